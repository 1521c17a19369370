"""The LED and the backlight device, where a terminal plays the kernel's side of their descriptor.

tests/board has them with the real kernel.
"""

import os
import select
import shutil
import struct
import tty
from contextlib import ExitStack

import pytest
import trio

from support.kiosk import kiosk_in, raise_planted
from support.programs import GIVE_UP_S, backlight
from support.rig import on_mock_clock
from wirelight.daemon.frontends import device, led

WITHDRAWN = 0


class DeviceFile:
    """A character device in the made-up machine, which the daemon and the test both hold."""

    def __init__(self, path, opened):
        self._kernel, self._user = os.openpty()
        for fd in (self._kernel, self._user):
            opened.callback(os.close, fd)
        tty.setraw(self._user)
        path.parent.mkdir(exist_ok=True)
        path.symlink_to(os.ttyname(self._user))

    def send(self, data):
        os.write(self._kernel, data)
        assert select.select([self._user], [], [], GIVE_UP_S)[0]

    def take(self):
        """All that the daemon has written since the last call."""
        data = b""
        while select.select([self._kernel], [], [], 0)[0]:
            data += os.read(self._kernel, 4096)
        return data


@pytest.fixture
def opened():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def bridge(tmp_path, opened):
    return DeviceFile(tmp_path / "dev/wirelight", opened)


def request(bridge, request_id, action=WITHDRAWN, value=0):
    """A terminal's read blocks, so the daemon's first look for a request must always find one."""
    bridge.send(device.REQUEST.pack(request_id, action, value))


class Leds:
    """/dev/uleds, and the folders that the kernel makes and removes for it."""

    def __init__(self, kiosk, opened):
        self._kiosk, self._folder = kiosk, kiosk.sysfs.folder / "class/leds"
        self.uleds = DeviceFile(kiosk.config_file.parent / "dev/uleds", opened)
        self.made = 0
        notify = kiosk.systemd.notify

        def follow_the_store(state, fds=()):
            if state.startswith("FDSTORE=1\nFDNAME=LED"):
                name, _ = led.ULEDS_SETUP.unpack(self.uleds.take())
                self.file(name.rstrip(b"\0").decode()).parent.mkdir(parents=True)
                self.file().write_text("0")
                self.made += 1
            if state.startswith("FDSTOREREMOVE=1\nFDNAME=LED"):
                shutil.rmtree(self.file().parent)
            return notify(state, fds)

        kiosk.systemd.notify = follow_the_store

    def file(self, name="lcd"):
        return self._folder / name / "brightness"

    def notify(self):
        self.uleds.send(struct.pack("i", 0))

    def write(self, level):
        self.file().write_text(str(level))
        self.notify()


@on_mock_clock
async def test_a_device_stays_through_a_bug_and_carries_out_the_write_that_met_it(
    tmp_path, bridge, monkeypatch
):
    async with kiosk_in(tmp_path) as kiosk:
        request(bridge, 1)
        light = await kiosk.start("")
        bridge.take()
        with monkeypatch.context() as patch:
            patch.setattr(light, "set_brightness", raise_planted)
            request(bridge, 2, device.SET_BRIGHTNESS, 5)
            await kiosk.after()
        assert "a bug in device panel" in kiosk.problems
        request(bridge, 2, device.SET_BRIGHTNESS, 5)  # The bridge offers it until it is answered.
        assert await kiosk.after(2) == 5
        # Nothing but reports has been written, so no second device was set up.
        reports = list(struct.iter_unpack("=6I", bridge.take()))
        assert reports == [(0, False, 16, 16, True, False), (2, False, 5, 5, True, False)]


@on_mock_clock
async def test_a_device_that_a_reload_narrows_is_set_up_within_its_new_range(tmp_path, bridge):
    async with kiosk_in(tmp_path) as kiosk:
        request(bridge, 1)
        light = await kiosk.start("")
        light.driver.pause(light, 1)  # The chip holds level 16 for that long.
        bridge.take()
        async with trio.open_nursery() as nursery:
            nursery.start_soon(kiosk.reload, "max_brightness = 10")
            notify = kiosk.systemd.notify

            def offer_a_request_to_a_new_device(state, fds=()):
                if state.startswith("FDSTORE=1\nFDNAME=device"):
                    request(bridge, 2)
                return notify(state, fds)

            kiosk.systemd.notify = offer_a_request_to_a_new_device
        setup = bridge.take()
        assert device.SETUP.unpack_from(setup)[1] == 10
        assert device.STATE.unpack_from(setup, device.SETUP.size)[:2] == (light.brightness, 10)


@on_mock_clock
async def test_a_led_stays_through_a_bug_and_follows_writes_again(tmp_path, opened, monkeypatch):
    async with kiosk_in(tmp_path) as kiosk:
        leds = Leds(kiosk, opened)
        leds.notify()
        light = await kiosk.start('led = "lcd"')
        assert leds.file().read_text() == "16"
        with monkeypatch.context() as patch:
            patch.setattr(light, "set_brightness", raise_planted)
            leds.write(20)
            assert await kiosk.after() == 16
        await kiosk.after(2)
        leds.write(25)
        assert (await kiosk.after(), leds.made) == (25, 1)


@on_mock_clock
async def test_a_led_that_a_reload_gives_to_another_backlight_follows_that_one(tmp_path, opened):
    def with_the_led_on(owner):
        return "".join(
            backlight("ln2113", name, 'led = "lcd"' if name == owner else "", en=pin)
            for name, pin in [("panel", "BL0"), ("keys", "BL1")]
        )

    async with kiosk_in(tmp_path) as kiosk:
        leds = Leds(kiosk, opened)
        leds.notify()
        await kiosk.start(with_the_led_on("panel"))
        kiosk.systemd.wait_until_heard = leds.notify  # The next LED has its first notification.
        assert await kiosk.reload(with_the_led_on("keys")) is None
        leds.write(25)
        await kiosk.after()
        assert kiosk.screens == [16, 25]
