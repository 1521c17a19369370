"""What a change costs over D-Bus."""

import re
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from support import pinlab, service
from support.levels import random_changes
from support.programs import Light, backlight, process_status, run, wait_for
from wirelight.dbus import BACKLIGHT, BUS_NAME, PEER, object_path
from wirelight.dbus.client import Client
from wirelight.dbus.logind import LOGIND, MANAGER, PATH
from wirelight.dbus.wire.codec import HEADERS_KEPT, Message, encode
from wirelight.dbus.wire.transport import DRIVER, driver_call, results

TRACING = Path("/sys/kernel/tracing")
CALLS = 200
ENDURANCE_CHANGES, PART_CHANGES = 100_000, 5000
# Another client, which keeps a hundred reads waiting for as long as it lives.
FLOODER = """
import sys
from wirelight.dbus import BACKLIGHT, BUS_NAME, PROPERTIES, object_path
from wirelight.dbus.client import Client
from wirelight.dbus.wire.codec import Message

client, body = Client(sys.argv[1]), [BACKLIGHT, "Name"]
call = Message(BUS_NAME, object_path("panel"), PROPERTIES, "Get", signature="ss", body=body)
for _ in range(100):
    client.send(call)
print(flush=True)
while client.receive():
    client.send(call)
"""


def cpu_ns(pid):
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0])


def median_ms(set_level, count=CALLS):
    times_ns = []
    for level in random_changes(count, 32):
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
    yield from beside_a_ping(client)


def beside_a_ping(client):
    """Both messages are made once, so that the client's own work flatters the ratio less."""

    def change(level):
        message.body = [level, 0]
        client.ask(message)

    message, ping = set_brightness("panel", 1), Message(LOGIND, PATH, PEER, "Ping")
    (bus_pid,) = client.ask(driver_call("GetConnectionUnixProcessID", "s", DRIVER))
    pids = {"daemon": service.unit("MainPID"), "bus": bus_pid, "client": "self"}
    before_ns = {name: cpu_ns(pid) for name, pid in pids.items()}
    ours_ms = median_ms(change)
    shares_us = {name: (cpu_ns(pid) - before_ns[name]) / CALLS / 1000 for name, pid in pids.items()}
    ping_ms = median_ms(lambda _: client.ask(ping))
    ratio = ours_ms / ping_ms
    ours, peer = f"{ours_ms:.2f} ms, {ratio:.2f} × a Ping", f"Ping of logind {ping_ms:.2f} ms"
    yield "SetBrightness, from a ready message", ours, peer, "3 ×", ratio <= 3
    shares = ", ".join(f"{name} {share_us:.0f} µs" for name, share_us in shares_us.items())
    yield "The same: CPU for each call", shares, "", "", None


def ctl(lab, pins):
    def median_run_ms(command):
        def once(level):
            subprocess.run(command(level), env={}, stdout=subprocess.DEVNULL, check=True)

        return median_ms(once, count=11)

    service.CONFIG.write_text(backlight("ktd253", en="BL0"))
    service.systemctl("start")
    ours_ms = median_run_ms(lambda level: ["/usr/bin/wirelightctl", "set", str(level)])
    python_ms = median_run_ms(lambda _: ["/usr/bin/python3", "-c", "pass"])
    ratio = ours_ms / python_ms
    ours, peer = f"{ours_ms:.0f} ms, {ratio:.2f} × Python's", f"python3 -c pass {python_ms:.1f} ms"
    yield "wirelightctl set, median", ours, peer, "4 ×", ratio <= 4
    floor_ms = median_run_ms(lambda _: ["/usr/bin/python3", "-c", "import re, socket, typing"])
    ours = f"{floor_ms:.0f} ms, {floor_ms / python_ms:.2f} ×"
    yield "Of that, Python and the modules that dbus-next's codec needs", ours, "", "", None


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


def flooded_burst(lab, pins):
    def bursts():
        """The longest in µs, and the median wait from a call to its first edge in ms."""
        lengths_ns, waits_ns = [], []
        light.set(1)
        chip.level()
        for level in range(2, 33):  # Each is 31 pulses.
            sent_ns = time.monotonic_ns()
            light.set(level)
            assert chip.level() == level
            lengths_ns.append(chip.edges[-1][0] - chip.edges[0][0])
            waits_ns.append(chip.edges[0][0] - sent_ns)
        return max(lengths_ns) / 1000, median(waits_ns) / 1e6

    chip = pins.attach("ktd253", en="BL0")
    light = lab.start(backlight("ktd253", en="BL0"))
    quiet_us, quiet_ms = bursts()
    flooder = lab.spawn(sys.executable, "-c", FLOODER, lab.address, stdout=subprocess.PIPE)
    flooder.stdout.readline()
    flooded_us, flooded_ms = bursts()
    assert flooder.poll() is None
    ours = f"{flooded_us:.0f} µs, {light['Statistics']['retries']} retries"
    met = flooded_us < 1.25 * quiet_us
    yield "31 pulses under a flood, the longest", ours, f"quiet {quiet_us:.0f} µs", "1.25 ×", met
    measurement = "From a call to its first edge, behind 100 others"
    yield measurement, f"{flooded_ms:.1f} ms", f"quiet {quiet_ms:.1f} ms", "", None


def endurance(lab, pins):
    def cpu_us_per_change(lights):
        before_ns = cpu_ns(lab.daemon.pid)
        for number in range(PART_CHANGES):
            # Each backlight moves on by five levels at each of its turns.
            lights[number % len(lights)].set(1 + number // backlights * 5 % 32)
        pins.restart(read=False)
        return (cpu_ns(lab.daemon.pid) - before_ns) / PART_CHANGES / 1000

    backlights = 1
    alone_us = cpu_us_per_change([lab.start(backlight("ktd253", en="BL0"))])
    # So many take turns that the codec has kept no header of the next.
    turns = [Light(lab.client()) for _ in range(HEADERS_KEPT + 1)]
    few_us = cpu_us_per_change(turns)
    lab.daemon.stop()
    wires = [*(f"BL{line}" for line in range(7)), pinlab.spi()]
    backlights = len(wires)
    lab.start("".join(backlight("ktd253", f"b{n}", en=wire) for n, wire in enumerate(wires)))
    clients = [lab.client() for _ in range(100)]
    lights = [Light(clients[number % 100], f"b{number % backlights}") for number in range(200)]
    parts = []
    for done in range(PART_CHANGES, ENDURANCE_CHANGES + 1, PART_CHANGES):
        part_us = cpu_us_per_change(lights)
        part_mib = process_status(lab.daemon.pid, "VmRSS") / 1024
        parts.append((part_us, part_mib))
        # This measurement takes half an hour, so it prints its progress to show that it runs.
        print(f"{done:,} changes: {part_us:.0f} µs each, {part_mib:.1f} MiB", file=sys.stderr)
    (first_us, first_mib), (last_us, last_mib) = parts[0], parts[-1]
    measurement = "8 backlights, 100 clients, 100,000 changes"
    ours = f"{first_us:.0f} µs, then {last_us:.0f} µs"
    peers = f"1 and {len(turns)}: {few_us:.0f} µs; 1 and 1: {alone_us:.0f} µs"
    yield (
        f"{measurement}: CPU per change",
        ours,
        peers,
        "flat",
        last_us < 1.1 * min(first_us, few_us),
    )
    ours = f"{first_mib:.1f} MiB, then {last_mib:.1f} MiB"
    yield f"{measurement}: memory", ours, "", "flat", last_mib < first_mib + 0.5


MEASUREMENTS = {
    "call": call,
    "ctl": ctl,
    "flood": flood,
    "flooded_burst": flooded_burst,
    "endurance": endurance,
}
