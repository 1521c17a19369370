"""No mix of faults leaves a kernel's device dark without a true reason.

Sources raise, hang or give EAGAIN, devices come and go, and reloads bring other ranges. After each
sequence, `on` must light the panel unless the daemon gives a reason that the manual has and that
the test itself brought about. A stop must then leave the panel lit, unless it was told not to.
"""

import signal

import trio
from hypothesis import strategies as st

from support.fake_bus import CallError
from support.fake_sysfs import Slow, hang, try_again
from support.kiosk import raise_planted
from support.walk import Walk, step

one_of = st.sampled_from

RULES = """
connector = "card1-DSI-1"
ambient = true
idle = { dim_after_s = 10, off_after_s = 20, presence = "GPIO23" }
rules.night = { between = "22:00-07:00", cap = "60%", fade_s = 30 }
rules.dusk = { lux_below = 10, cap = "60%" }
rules.low = { battery_below = "15%", cap = "20%", locked = true }
rules.hot = { temperature_above = 75, cap = 0 }
rules.shut = { lid = "closed", cap = 0 }
rules.door = { gpio = "GPIO24", cap = 0 }
"""
CONFIGURATIONS = st.builds(
    "max_brightness = '{}%'\nmin_brightness = '{}%'\ndark_at_shutdown = {}\n{}".format,
    one_of([100, 50]),
    one_of([1, 5]),
    one_of(["false", "true"]),
    one_of([RULES, RULES, "idle.off_after_s = 20", "default = 300"]),
)
RANGES = one_of([7, 255, 120_000])
FAULTS = {"raises": raise_planted, "hangs": hang, "gives EAGAIN": try_again, "is slow": None}
# The reads that may block, and so are made in a thread.
SLOW_READS = ["temp", "capacity", "online", "in_illuminance_input", "GPIO23", "GPIO24"]
# The kernel answers these from its memory.
QUICK_READS = ["dpms", "input_devices", "wall_timer"]
READ_OF_FACT = {"hot": "temp", "door": "GPIO24", "display": "dpms"}
# A source that has fallen silent is in doubt after this time, at the latest.
DOUBT_AFTER_S = 20
# The longest that a resume may keep the panel dark.
RESUME_MAX_S = 0.3


class Faults(Walk):
    @step(configuration=CONFIGURATIONS, levels=RANGES)
    async def boot(self, configuration, levels):
        kiosk = self.kiosk
        # The reasons for a dark screen that the test has brought about and not yet ended.
        self.true_reasons = set()
        self.faults, self.devices = {}, {}
        self.add_device("panel", levels, "raw")
        for name in ("keyboard", "lid"):
            kiosk.plug_in(name)
        kiosk.add_line("GPIO23"), kiosk.add_line("GPIO24")
        kiosk.power(plugged_in=True)
        kiosk.sysfs.heat(40)
        kiosk.sysfs.display()
        await kiosk.start(configuration, "kernel")

    def add_device(self, name, levels, kind):
        sysfs = self.kiosk.sysfs
        self.devices[name] = sysfs.backlight(name, max_brightness=levels, brightness=5, type=kind)

    def note_reason(self, reason, is_true):
        (self.true_reasons.add if is_true else self.true_reasons.discard)(reason)

    async def call(self, *arguments):
        """A call may be refused while there is no device."""
        try:
            await self.kiosk.call(*arguments)
        except CallError:
            assert not self.light.in_sync

    def level(self, percent):
        return -(-self.light.range.max_brightness * percent // 100)

    # Faults

    @step(read=one_of(SLOW_READS), fault=one_of([*FAULTS]))
    async def a_slow_read_fails(self, read, fault):
        self.plant(read, FAULTS[fault] or Slow(3))

    @step(read=one_of(QUICK_READS))
    async def a_quick_read_raises(self, read):
        self.plant(read, raise_planted)

    @step(when=lambda self: self.faults)
    async def the_faults_end(self):
        for read in list(self.faults):
            self.plant(read, None)

    def plant(self, read, fault):
        machine = self.kiosk.machine
        if read in machine.lines:
            machine.lines[read].fault = fault or (lambda: None)
        else:
            place = vars(machine) if hasattr(machine, read) else machine.sysfs.faults
            place.pop(read, None)
            if fault:
                place[read] = fault
        self.faults.pop(read, None)
        if fault:
            self.faults[read] = fault

    # Devices

    @step(levels=RANGES, at_a_reload=st.booleans(), name=one_of(["panel", "acpi_video0"]))
    async def a_backlight_comes_or_goes(self, levels, at_a_reload, name):
        if at_a_reload:
            self.kiosk.signal(signal.SIGHUP)
            await trio.lowlevel.checkpoint()
        if name in self.devices:
            self.devices.pop(name).remove()
        else:
            self.add_device(name, levels, "raw" if name == "panel" else "firmware")

    @step(name=one_of(["keyboard", "lid"]))
    async def an_input_device_comes_or_goes(self, name):
        kiosk = self.kiosk
        (kiosk.unplug if name in kiosk.devices else kiosk.plug_in)(name)
        if name == "lid":
            self.note_reason("rule:shut", False)

    # Facts

    @step(fact=one_of(["hot", "shut", "door", "display"]), is_so=st.booleans())
    async def a_dark_fact_changes(self, fact, is_so):
        self.set_fact(fact, is_so)

    @step(fact=one_of([*READ_OF_FACT]), fault=one_of([*FAULTS]))
    async def a_source_fails_while_it_darkens(self, fact, fault):
        self.set_fact(fact, True)
        await trio.sleep(15)
        read = READ_OF_FACT[fact]
        self.plant(read, raise_planted if read in QUICK_READS else FAULTS[fault] or Slow(3))

    def set_fact(self, fact, is_so):
        kiosk = self.kiosk
        if fact == "hot":
            kiosk.sysfs.heat(90 if is_so else 40)
        elif fact == "door":
            kiosk.machine.lines["GPIO24"].set(is_so)
        elif fact == "display":
            kiosk.sysfs.display(dpms="Off" if is_so else "On")
        elif "lid" in kiosk.devices:
            kiosk.close_lid(is_so)
        else:
            return
        self.note_reason("connector" if fact == "display" else f"rule:{fact}", is_so)

    @step(lux=one_of([0, 300]), percent=one_of([10, 80]), hour=one_of([12, 23]))
    async def the_dim_facts_change(self, lux, percent, hour):
        self.kiosk.lux = lux
        self.kiosk.power(False, percent)
        self.kiosk.clock.set(f"2027-01-04 {hour}:00")

    @step(seconds=one_of([1, 4, 25]))
    async def time_passes(self, seconds):
        await trio.sleep(seconds)

    # Users and programs

    @step(percent=one_of([0, 30, 100]), fade_ms=one_of([0, 10_000]))
    async def set(self, percent, fade_ms):
        await self.call("SetBrightness", "uu", self.level(percent), fade_ms)

    @step(on=st.booleans())
    async def switch(self, on):
        await self.call("Switch", "bu", on, 0)

    @step(percent=one_of([None, 0, 10]), fade_ms=one_of([0, 10_000]))
    async def dim(self, percent, fade_ms):
        if percent is None:
            await self.call("ClearCap")
        else:
            await self.call("SetCap", "uu", self.level(percent), fade_ms)
        self.note_reason("cap", percent == 0)

    @step()
    async def ring_the_doorbell(self):
        await self.call("Override", "uu", self.level(100), 8000)

    # The daemon and the machine

    @step(configuration=CONFIGURATIONS)
    async def reload(self, configuration):
        await self.kiosk.reload(configuration, "kernel")

    @step(how=one_of(["restart", "kill", "stop"]))
    async def start_again(self, how):
        await self.kiosk.start(how=how)
        if how == "stop":
            self.note_reason("cap", False)

    @step()
    async def suspend(self):
        await self.check_a_resume()

    async def check_a_resume(self):
        self.kiosk.fall_asleep()
        await self.kiosk.after(1)
        self.kiosk.wake_up()
        await self.kiosk.after(RESUME_MAX_S)
        assert self.kiosk.reason != "suspend"
        if self.light.in_sync and self.light.sent.level:
            assert self.driven_device.panel

    # The promise

    @property
    def driven_device(self):
        return self.devices[self.light.driver.output.device.name]

    @step(user_switches_off=st.booleans(), is_a_shutdown=st.booleans())
    async def check_and_start_again(self, user_switches_off, is_a_shutdown):
        await self.check_the_promise(user_switches_off, is_a_shutdown)
        await self.kiosk.start(how="stop")
        self.note_reason("cap", False)

    async def at_the_end(self):
        await self.check_the_promise()

    async def check_that_on_lights_it(self):
        await self.kiosk.after(DOUBT_AFTER_S)
        await self.kiosk.call("Switch", "bu", True, 0)
        device, light = self.driven_device, self.light
        assert (light.in_sync, light.range.levels) == (True, device["max_brightness"])
        assert device.panel or self.kiosk.reason in self.true_reasons

    async def check_the_promise(self, user_switches_off=False, is_a_shutdown=False):
        kiosk = self.kiosk
        if not self.devices:
            self.add_device("panel", 255, "raw")
        await self.check_that_on_lights_it()
        # The faults go on, so a source may never learn that its reason for the dark has ended.
        for fact in READ_OF_FACT:
            self.set_fact(fact, False)
        await self.check_that_on_lights_it()
        await self.check_a_resume()
        device, light = self.driven_device, self.light
        if user_switches_off:
            await kiosk.call("Switch", "bu", False, 0)
        else:
            await kiosk.after(25)  # Idle darkens it, if anything could wake it.
        if is_a_shutdown:
            kiosk.signal(signal.SIGPWR)
        await kiosk.stop("stop")
        is_to_be_dark = user_switches_off or (is_a_shutdown and light.config.dark_at_shutdown)
        assert bool(device.panel) != is_to_be_dark
        assert all(each.panel for each in self.devices.values() if each is not device)


test_no_fault_leaves_it_dark = Faults.as_a_test(sequences=40, length=25)
