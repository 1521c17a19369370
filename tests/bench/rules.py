"""What rules cost while nothing happens, and how soon a change shows."""

import time
from statistics import median

from evdev import ecodes as e

from bench.footprint import BUS_ALONE, wake_ups_in
from support import devicelab, service
from support.kiosk_devices import lid_switch, send, wall_clock
from support.programs import Daemon, Light, process_status
from support.touch import TouchScreen
from wirelight.dbus.client import Client
from wirelight.dbus.wire.codec import Variant

NIGHT = 'rules.night = { between = "22:00-07:00", cap = 6 }'
HEAT = "rules.hot = { temperature_above = 75, cap = 9 }"
RULES = """[backlight.panel.rules]
battery = { on_battery = true, cap = 8 }
shut = { lid = "closed", cap = 0 }
asleep = { between = "00:00-05:30", cap = 0, wake_s = 2 }"""


def schedule(lab, pins):
    service.CONFIG.write_text(BUS_ALONE + NIGHT)
    with wall_clock() as set_clock:
        set_clock("2027-01-04 23:00")
        daemon = Daemon(["wirelightd"], lab.folder / "log").wait_until_ready()
        lab.callback(daemon.stop)
        time.sleep(20)
        count = wake_ups_in(600, daemon.pid)
    yield "Wake-ups in 10 minutes between a schedule's times", str(count), "", "0", count == 0


def rules(lab, pins):
    chip = pins.attach("ktd253", en="BL0")

    def longest_ms(do, level, undo):
        times_ms = []
        for _ in range(10):
            time.sleep(3)
            began_ns = time.monotonic_ns()
            do()
            time.sleep(0.5)
            assert chip.level() == level
            times_ms.append((chip.edges[-1][0] - began_ns) / 1e6)
            undo()
        return max(times_ms)

    def row(name, ms, target_ms):
        return name, f"{ms:.1f} ms", "", f"{target_ms} ms", ms <= target_ms

    with (
        devicelab.loaded(),
        wall_clock() as set_clock,
        lid_switch(lab) as lid,
        TouchScreen() as screen,
    ):
        set_clock("2027-01-04 12:00")
        service.CONFIG.write_text(BUS_ALONE + RULES)
        service.systemctl("restart")
        ms = longest_ms(lambda: devicelab.put(online=0), 8, lambda: devicelab.put(online=1))
        yield row("From unplugging the charger to its cap", ms, 300)
        ms = longest_ms(
            lambda: send(lid, e.EV_SW, e.SW_LID, 1), 0, lambda: send(lid, e.EV_SW, e.SW_LID, 0)
        )
        yield row("From closing the lid to dark", ms, 300)
        set_clock("2027-01-05 01:00")
        yield row("From a touch to lit", longest_ms(lambda: screen.tap(1, 1), 16, lambda: None), 20)
        mib = process_status(service.unit("MainPID"), "VmRSS") / 1024
        yield "Resident memory with those rules", f"{mib:.1f} MiB", "", "", None


def setting(lab, pins):
    chip, times_ms = pins.attach("ktd253", en="BL0"), []
    with wall_clock() as set_clock, Client(service.SYSTEM_BUS) as client:
        set_clock("2027-01-04 23:00")
        service.CONFIG.write_text(BUS_ALONE + NIGHT)
        service.systemctl("restart")
        for cap in range(7, 16):
            time.sleep(5)  # The last change is stored meanwhile.
            began_ns = time.monotonic_ns()
            Light(client).call("SetSettings", "a{sv}", {"rules.night.cap": Variant("u", cap)})
            time.sleep(0.5)  # Polling would take the one CPU from it.
            assert chip.level() == cap
            times_ms.append((chip.edges[-1][0] - began_ns) / 1e6)
    ours = f"median {median(times_ms):.1f} ms, worst {max(times_ms):.1f} ms"
    yield "From `SetSettings` to a rule's new cap", ours, "", "100 ms", max(times_ms) <= 100


def resume(lab, pins):
    chip = pins.attach("ktd253", en="BL0")
    with devicelab.loaded():
        service.CONFIG.write_text(BUS_ALONE + HEAT)
        service.systemctl("restart")
        for case, hangs in (("its sources answer", 0), ("a thermal zone hangs", 1)):
            times_ms = []
            for _ in range(5):
                times_ms.append(devicelab.suspend_and_time_the_light(chip, cpu_zone_hangs=hangs))
                devicelab.put(cpu_zone_hangs=0)
                time.sleep(20)  # The zone is read again meanwhile.
            ms = max(times_ms)
            yield f"From a resume to lit, while {case}", f"{ms:.0f} ms", "", "300 ms", ms <= 300


MEASUREMENTS = {"schedule": schedule, "rules": rules, "setting": setting, "resume": resume}
