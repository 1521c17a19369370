"""What the installed daemon costs a board: wake-ups, memory and start-up time."""

import os
import subprocess
import time
from pathlib import Path
from statistics import median

from support import service
from support.keyboard import Keyboard
from support.levels import random_changes
from support.programs import Daemon, Light, backlight, process_status
from wirelight.dbus.client import Client

BUS_ALONE = backlight("ktd253", en="BL0")
MORE_FRONT_ENDS = f'mount = "/run/wirelight/backlight"\n{BUS_ALONE}led = "panel-light"\nkeys = true'
IDLE_S = 600
POLLING_S = 60


def exercise():
    with Client(service.SYSTEM_BUS) as client:
        for level in random_changes(500, 32):
            Light(client).set(level)
    time.sleep(20)  # The state is written, and its thread ends.


def wake_ups_in(seconds, pid):
    def switches():
        threads = os.listdir(f"/proc/{pid}/task")
        return sum(process_status(thread, "voluntary_ctxt_switches") for thread in threads)

    before = switches()
    time.sleep(seconds)
    return switches() - before


def idle(lab, pins):
    service.CONFIG.write_text(MORE_FRONT_ENDS)
    with Keyboard():
        # By hand, so that there is no watchdog to feed.
        daemon = Daemon(["wirelightd"], lab.folder / "log").wait_until_ready()
        lab.callback(daemon.stop)
        exercise()
        count = wake_ups_in(IDLE_S, daemon.pid)
    yield f"Wake-ups in {IDLE_S // 60} idle minutes", str(count), "", "0", count == 0


def connector(lab, pins):
    def used_so_far(pid):
        cpu_ns = int(Path(f"/proc/{pid}/schedstat").read_text().split()[0])
        return cpu_ns, process_status(pid, "voluntary_ctxt_switches")

    service.CONFIG.write_text(f'{BUS_ALONE}connector = "Virtual-1"')
    with service.display():
        service.systemctl("restart")
        time.sleep(5)
        assert service.unit("StatusText") == "Driving panel"
        pid = service.unit("MainPID")
        before = used_so_far(pid)
        time.sleep(POLLING_S)
        cpu_ns, wake_ups = (b - a for a, b in zip(before, used_so_far(pid), strict=True))
    cost = (
        f"{wake_ups / POLLING_S:.1f} wake-ups a second, {cpu_ns / POLLING_S / 1e9:.2%} of the CPU"
    )
    yield "Polling a `connector`", cost, "", "", None


def memory(lab, pins):
    def resident_mib(config):
        service.CONFIG.write_text(config)
        service.systemctl("restart")
        exercise()
        return process_status(service.unit("MainPID"), "VmRSS") / 1024

    command = ["python3", "-c", "import trio; print(flush=True); input()"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as bare:
        bare.stdout.readline()
        peer = f"Python with trio {process_status(bare.pid, 'VmRSS') / 1024:.1f} MiB"
        bare.stdin.write(b"\n")
    mib = resident_mib(BUS_ALONE)
    yield "Resident memory, D-Bus alone", f"{mib:.1f} MiB", peer, "29.5 MiB", mib <= 29.5
    with Keyboard():
        mib = resident_mib(MORE_FRONT_ENDS)
    yield "Resident memory with files, a LED and keys", f"{mib:.1f} MiB", "", "", None


def start(lab, pins):
    service.CONFIG.write_text(BUS_ALONE)
    chip, ours_ns, trio_ns = pins.attach("ktd253", en="BL0"), [], []
    for _ in range(5):
        began_ns = time.monotonic_ns()
        subprocess.run(["python3", "-c", "import trio"], check=True)
        trio_ns.append(time.monotonic_ns() - began_ns)

        began_ns = time.monotonic_ns()
        daemon = Daemon(["wirelightd"], lab.folder / "log")
        time.sleep(5)  # Polling would take the one CPU from it.
        assert chip.level() == 16
        ours_ns.append(chip.edges[-1][0] - began_ns)
        daemon.stop()
    ratio = median(ours_ns) / median(trio_ns)
    ours = f"{median(ours_ns) / 1e6:.0f} ms, {ratio:.2f} ×"
    yield (
        "From exec to lit",
        ours,
        f"`import trio` {median(trio_ns) / 1e6:.0f} ms",
        "2 ×",
        ratio <= 2,
    )


MEASUREMENTS = {"idle": idle, "connector": connector, "memory": memory, "start": start}
