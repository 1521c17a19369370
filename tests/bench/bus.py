"""What a change costs over D-Bus."""

import re
import time
from pathlib import Path
from statistics import median

from support import pinlab, service
from support.levels import random_changes
from support.programs import Light, backlight, process_status, run, wait_for
from wirelight.dbus import BACKLIGHT, BUS_NAME, object_path
from wirelight.dbus.client import Client
from wirelight.dbus.logind import LOGIND, MANAGER, PATH
from wirelight.dbus.wire.codec import Message, encode
from wirelight.dbus.wire.transport import results

TRACING = Path("/sys/kernel/tracing")
ENDURANCE_CHANGES, PART_CHANGES = 100_000, 5000


def median_ms(set_level):
    times_ns = []
    for level in random_changes(200, 32):
        began_ns = time.monotonic_ns()
        set_level(level)
        times_ns.append(time.monotonic_ns() - began_ns)
    return median(times_ns) / 1e6


def call(lab, pins):
    service.CONFIG.write_text(backlight("ktd253", en="BL0"))
    service.systemctl("start")
    client = lab.enter_context(Client(service.SYSTEM_BUS))
    run("systemd-run", "--unit=seat", *service.FOREGROUND_SESSION, "sleep", "infinity")
    lab.callback(run, "systemctl", "stop", "seat")
    (session,) = wait_for(lambda: client.ask(Message(LOGIND, PATH, MANAGER, "ListSessions"))[0])
    time.sleep(3)  # The session's own start-up.

    def through_logind(level):
        body = ["backlight", pinlab.KERNEL_BACKLIGHT.name, level]
        interface = f"{LOGIND}.Session"
        client.ask(
            Message(LOGIND, session[-1], interface, "SetBrightness", signature="ssu", body=body)
        )

    ours_ms, logind_ms = median_ms(Light(client).set), median_ms(through_logind)
    ratio = ours_ms / logind_ms
    ours = f"{ours_ms:.2f} ms, {ratio:.2f} × logind's"
    yield "SetBrightness, median", ours, f"logind {logind_ms:.2f} ms", "0.4 ×", ratio <= 0.4


def set_brightness(name, level):
    path = object_path(name)
    return Message(BUS_NAME, path, BACKLIGHT, "SetBrightness", signature="uu", body=[level, 0])


def flood(lab, pins):
    chip = pins.attach("ktd253", en="BL0")
    client = lab.start(backlight("ktd253", en="BL0")).client
    client.get("panel", "Name")
    levels = [*random_changes(999, 31), 32]
    data = b"".join(encode(set_brightness("panel", n), 9 + at) for at, n in enumerate(levels))
    # The kernel's trace of its system calls shows when the daemon read the last of them.
    switch = TRACING / "events/syscalls/sys_exit_recvmsg/enable"
    (TRACING / "trace_clock").write_text("mono")
    (TRACING / "set_event_pid").write_text(str(lab.daemon.pid))
    switch.write_text("1")
    sent_ns = time.monotonic_ns()
    client.socket.sendall(data)
    time.sleep(5)
    switch.write_text("0")
    for _ in levels:
        results(client.receive())
    reads = re.findall(r" (\d+\.\d+): sys_recvmsg", (TRACING / "trace").read_text())
    assert chip.level() == 32
    done_ms = chip.edges[-1][0] / 1e6
    lag_ms = done_ms - float(reads[-1]) * 1000
    ours = f"{lag_ms:.1f} ms after its read, {done_ms - sent_ns / 1e6:.0f} ms after the first send"
    yield "The last of 1,000 writes is in the chip", ours, "", "50 ms", 0 < lag_ms <= 50


def endurance(lab, pins):
    def cpu_us_per_change(lights):
        def cpu_ns():
            return int(Path(f"/proc/{lab.daemon.pid}/schedstat").read_text().split()[0])

        before_ns = cpu_ns()
        for number in range(PART_CHANGES):
            # Each backlight moves on by five levels at each of its turns.
            lights[number % len(lights)].set(1 + number // backlights * 5 % 32)
        pins.restart(read=False)
        return (cpu_ns() - before_ns) / PART_CHANGES / 1000

    backlights = 1
    alone_us = cpu_us_per_change([lab.start(backlight("ktd253", en="BL0"))])
    lab.daemon.stop()
    wires = [*(f"BL{line}" for line in range(7)), pinlab.spi()]
    backlights = len(wires)
    lab.start("".join(backlight("ktd253", f"b{n}", en=wire) for n, wire in enumerate(wires)))
    clients = [lab.client() for _ in range(100)]
    lights = [Light(clients[number % 100], f"b{number % backlights}") for number in range(200)]
    parts = [
        (cpu_us_per_change(lights), process_status(lab.daemon.pid, "VmRSS") / 1024)
        for _ in range(ENDURANCE_CHANGES // PART_CHANGES)
    ]
    (first_us, first_mib), (last_us, last_mib) = parts[0], parts[-1]
    figure = "8 backlights, 100 clients, 100,000 changes"
    ours, peer = f"{first_us:.0f} µs, then {last_us:.0f} µs", f"1 and 1: {alone_us:.0f} µs"
    yield f"{figure}: CPU per change", ours, peer, "flat", last_us < 1.1 * min(first_us, alone_us)
    ours = f"{first_mib:.1f} MiB, then {last_mib:.1f} MiB"
    yield f"{figure}: memory", ours, "", "flat", last_mib < first_mib + 0.5


FIGURES = {"call": call, "flood": flood, "endurance": endurance}
