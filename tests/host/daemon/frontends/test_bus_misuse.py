"""Clients that misbehave neither stop the daemon nor grow its memory."""

import os
import random
import socket

import pytest
import trio

from support.fake_bus import CallError
from support.kiosk import kiosk_in
from support.programs import backlight, process_status, wait_for
from support.rig import on_mock_clock
from wirelight.daemon.frontends.bus.leases import CLIENTS_MAX
from wirelight.daemon.frontends.bus.objects import WAITING_CALLS_MAX
from wirelight.dbus import BACKLIGHT, BUS_NAME, OBJECT_MANAGER, PROPERTIES, ROOT_PATH
from wirelight.dbus.client import Client
from wirelight.dbus.wire.codec import Message, MessageFlag, Variant, encode
from wirelight.dbus.wire.transport import DRIVER, RemoteError, driver_call

PANEL = backlight("ln2113", en="BL0")
PATH = f"{ROOT_PATH}/panel"
GROWTH_MAX_KIB = 2048


def call(member, takes="", *body, interface=BACKLIGHT, path=PATH):
    return Message(BUS_NAME, path, interface, member, signature=takes, body=list(body))


def flood_with_writes(lab):
    client = lab.client()
    for number in range(20_000):
        message = call("SetBrightness", "uu", number % 33, 0)
        message.flags = MessageFlag.NO_REPLY_EXPECTED
        client.send(message)
    client.get("panel", "Name")


def never_read_the_replies(lab):
    client = lab.client()
    for _ in range(5000):
        client.send(call("GetManagedObjects", interface=OBJECT_MANAGER, path=ROOT_PATH))


def send_ever_new_signatures(lab):
    client, generator = lab.client(), random.Random(1)
    for _ in range(1500):
        members = "".join(generator.choices("yqutnix", k=100))
        value = Variant(f"a({members})", [])
        for message in (
            call("SetBrightness", f"a({members})", []),
            call("Set", "ssv", BACKLIGHT, "Brightness", value, interface=PROPERTIES),
        ):
            with pytest.raises(RemoteError, match="not "):
                client.ask(message)


def send_huge_arguments(lab):
    client = lab.client()
    with pytest.raises(RemoteError, match="at most 4096 bytes"):
        client.ask(call("Get", "ss", BACKLIGHT, "x" * 20_000_000, interface=PROPERTIES))
    with pytest.raises(RemoteError, match='not "ay"'):
        client.ask(call("Step", "ay", bytes(20_000_000)))
    client.send(call("Resync", path="/x" * 500_000))


def vanish_in_mid_call(lab):
    for number in range(1000):
        with Client(lab.address) as client:
            client.send(call("Dim", "u", number % 33))
            client.send(call("Resync"))
            client.socket.sendall(encode(call("Step", "i", 1), 9)[:-2])


def send_descriptors(lab):
    client = lab.client()
    client.get("panel", "Name")  # A bus takes no descriptors until the log-in is over.
    for serial in range(100, 300):
        message = call("Step", "h", 0)
        message.unix_fds, message.serial = [client.socket.fileno()], serial
        socket.send_fds(client.socket, [message._marshall(True)], message.unix_fds)
    client.get("panel", "Name")


@pytest.mark.parametrize(
    "misuse",
    [
        flood_with_writes,
        never_read_the_replies,
        send_ever_new_signatures,
        send_huge_arguments,
        vanish_in_mid_call,
        send_descriptors,
    ],
)
def test_the_daemon_goes_on_and_does_not_grow(lab, misuse):
    light = lab.start(PANEL)
    light.set(1)
    pid = lab.daemon.pid
    peak_kib, descriptors = process_status(pid, "VmHWM"), len(os.listdir(f"/proc/{pid}/fd"))
    misuse(lab)

    def obeys():
        light.set(20)
        return light["Simulated"].startswith("level 20,")

    wait_for(obeys)
    assert process_status(pid, "VmHWM") - peak_kib < GROWTH_MAX_KIB
    wait_for(lambda: len(os.listdir(f"/proc/{pid}/fd")) <= descriptors)


@on_mock_clock
async def test_waiting_calls_are_limited_for_each_client(tmp_path):
    # The Driver is paused, so that the chip gets no turn between the calls.
    refusals = []

    async def set_a_level(sender):
        try:
            await kiosk.call("SetBrightness", "uu", 16, 0, sender=sender)
        except CallError as error:
            refusals.append((sender, str(error)))

    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start("")
        for _ in range(2):
            light.driver.pause(light, 1)
            async with trio.open_nursery() as nursery:
                for sender in [":1.1"] * (WAITING_CALLS_MAX + 1) + [":1.2"]:
                    nursery.start_soon(set_a_level, sender)
    refusal = f"a client may have at most {WAITING_CALLS_MAX} calls waiting"
    assert refusals == [(":1.1", refusal)] * 2


def test_leases_are_limited_and_a_place_comes_free_again(lab):
    light = lab.start(PANEL)
    holders = [lab.light() for _ in range(CLIENTS_MAX)]
    for holder in holders:
        holder.call("Dim", "u", 9)
    with pytest.raises(RemoteError, match="which is the limit"):
        light.call("Dim", "u", 1)
    assert light["ActualBrightness"] == 9
    holders[0].call("Undim")
    light.call("Dim", "u", 1)
    assert light["ActualBrightness"] == 1


def test_signals_aimed_at_the_daemon_are_not_believed(lab):
    light = lab.start(PANEL)
    (owner,) = light.client.ask(driver_call("GetNameOwner", "s", BUS_NAME))
    logind = "/org/freedesktop/login1", "org.freedesktop.login1.Manager", "PrepareForSleep"
    for destination in (owner, None):
        for signal in (
            Message.new_signal(*logind, "b", [True]),
            Message.new_signal("/", DRIVER, "NameOwnerChanged"),
        ):
            signal.destination = destination
            light.client.send(signal)
    light.set(20)
    assert light["ActualBrightness"] == 20
