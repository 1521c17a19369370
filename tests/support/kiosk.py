"""The whole daemon on a mock clock, in a made-up machine.

It can be reloaded, restarted, killed and rebooted. The board's tests have the real drivers and
systemd.
"""

import errno
import json
import re
import signal
import time
from contextlib import asynccontextmanager, closing

import pytest
import trio
from evdev import ecodes as e

from support.machine import InputLine, MadeUpMachine
from support.programs import backlight
from wirelight.daemon import app
from wirelight.daemon.configuration import Configuration
from wirelight.daemon.system.events import raise_again
from wirelight.dbus import MANAGER, PROPERTIES, ROOT_PATH, object_path
from wirelight.dbus.wire.codec import Variant

# Long enough for the chip to take any level.
MOMENT_S = 0.02


class PlantedError(Exception):
    """An unexpected exception fails a test, unless its class's name begins with "Planted"."""


def raise_planted(*_, **__):
    raise PlantedError


class Kiosk:
    """What a test can do to the daemon and its machine, and what it can see of them."""

    def __init__(self, folder, nursery, patch):
        self.config_file = folder / "wirelight.toml"
        self.state_file, self.settings_file = folder / "state.json", folder / "settings.json"
        self.machine = machine = MadeUpMachine(folder)
        self.sysfs, self.clock, self.systemd = machine.sysfs, machine.clock, machine.systemd
        self.devices, self.plug_in, self.unplug = machine.devices, machine.plug_in, machine.unplug
        self.signal = machine.signal
        self.lux, self.reads = 300, 0
        # What the next readings give in place of `lux`. None is a read that fails.
        self.bad_readings = []
        self.sysfs.put("bus/iio/devices/iio:device0", name="made-up", in_illuminance_input="")
        self.sysfs.live["in_illuminance_input"] = self._read_lux
        # Every Brightness since this was last cleared, and each new level that was sent.
        self.seen, self.sent = set(), []
        self._nursery, self._patch = nursery, patch
        self._life, self._ended = trio.CancelScope(), None

    # What can be seen

    @property
    def screen(self):
        return self.screens[0]

    @property
    def screens(self):
        """What the simulated chips have decoded."""
        chips = [devices for _, devices in self.machine.chips.values()]
        return [reading.level for devices in chips for reading in devices.read()] or [None]

    @property
    def reason(self):
        return str(self.light.sent.reason)

    @property
    def problems(self):
        return " | ".join(self.controllers[0].problems)

    @property
    def rules(self):
        """By name: each rule and its state, in words."""
        return self.policies.describe_rules()

    @property
    def notices(self):
        """Each text that systemd has been given for the status."""
        return [re.sub("^Driving .*", "all well", each) for each in self.systemd.statuses]

    @property
    def stored(self):
        if not self.state_file.exists():
            return None
        return json.loads(self.state_file.read_text())["backlights"].get("panel")

    def observe(self, observer):
        self.light.observers.add(observer, raise_again)

    # The machine

    def add_line(self, name="GPIO23", has_interrupt=True):
        self.machine.lines[name] = InputLine(has_interrupt)
        return self.machine.lines[name]

    def set_zone(self, name):
        self._patch.setenv("TZ", name)
        time.tzset()
        self.machine.announce()

    def close_lid(self, closed=True):
        self.devices["lid"].send(e.EV_SW, e.SW_LID, int(closed))

    def power(self, plugged_in, percent=80):
        self.sysfs.supply("BAT0", type="Battery", capacity=percent)
        self.sysfs.supply("AC", type="Mains", online=int(plugged_in))

    async def after(self, seconds=MOMENT_S):
        await trio.sleep(seconds)
        return self.screen

    async def in_light(self, lux, seconds=20):
        self.lux = lux
        return await self.after(seconds)

    def fall_asleep(self):
        self.machine.connection.prepare_for_sleep(True)

    def wake_up(self):
        self.machine.connection.prepare_for_sleep(False)

    async def suspend(self, lux=None, meanwhile=lambda: None):
        """Hardly any time passes, as on the monotonic clock."""
        self.fall_asleep()
        await self.settle()
        self.lux = self.lux if lux is None else lux
        meanwhile()
        self.wake_up()
        await self.settle()

    async def settle(self):
        """Returns once the daemon has taken what the bus had for it, and has sent the levels."""
        await self.call("Ping", interface="org.freedesktop.DBus.Peer")
        for each in self.controllers:
            await each.light.driver.wake().wait()

    # A client

    async def call(self, member, *arguments, name="panel", **options):
        path = object_path(name)
        return await self.machine.connection.call(path, member, *arguments, **options)

    async def get(self, property_name, name="panel"):
        found = await self.call("Get", "ss", "", property_name, name=name, interface=PROPERTIES)
        return found.value

    async def set_settings(self, settings):
        variants = {key: Variant("s", str(value)) for key, value in settings.items()}
        await self.call("SetSettings", "a{sv}", variants)

    async def factory_reset(self):
        await self.machine.connection.call(ROOT_PATH, "FactoryReset", interface=MANAGER)

    # The daemon's life

    def configure(self, extra, chip="ln2113"):
        pins = {} if chip == "kernel" else {"en": "BL0"}
        text = extra if extra.startswith("[backlight.") else backlight(chip, extra=extra, **pins)
        self.config_file.write_text(text)

    async def launch(self):
        """Returns as soon as the daemon has been put together, and before its first light."""
        self.systemd.ready = trio.Event()
        self._life, self._ended = trio.CancelScope(), trio.Event()
        self.daemon = await self._nursery.start(self._run)
        self.controllers = self.daemon.controllers
        self.light, self.policies = self.controllers[0].light, self.controllers[0].policies
        self.observe(self._note_a_try)

    async def start(self, extra=None, chip="ln2113", how="restart"):
        """`how` the last run ends, as for `stop`. No `extra` is the same again."""
        if extra is not None:
            self.configure(extra, chip)
        await self.stop(how)
        await self.launch()
        await self.systemd.ready.wait()
        await trio.sleep(MOMENT_S)
        return self.light

    async def reload(self, extra=None, chip="ln2113"):
        """Returns the refusal, if there is one."""
        if extra is not None:
            self.configure(extra, chip)
        return await self.daemon.reload().wait()

    async def stop(self, how="reboot"):
        """By "restart", "kill", "stop" or "reboot"."""
        if self._ended is not None:
            if how == "kill":
                self._life.cancel()
            if how == "restart":
                self.signal(signal.SIGURG)
            self.signal(signal.SIGTERM)
            await self._ended.wait()
            self._ended = None
        if how in ("stop", "reboot"):
            self.systemd.keep_only()

    async def _run(self, task_status):
        configuration = Configuration(str(self.config_file))
        options = app.Options(configuration, "", str(self.state_file.parent), simulate=False)
        with self._life:
            failure = await app.run(configuration.load(), options, self.machine, task_status)
            assert failure is None
        self._ended.set()

    def _note_a_try(self):
        self.seen.add(self.light.brightness)
        if self.sent[-1:] != [self.light.sent.level]:
            self.sent.append(self.light.sent.level)

    def _read_lux(self):
        self.reads += 1
        reading = self.bad_readings.pop(0) if self.bad_readings else self.lux
        if reading is None:
            raise OSError(errno.EIO, "the read failed")
        return reading


@asynccontextmanager
async def kiosk_in(folder):
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TZ", "Europe/Berlin")
            time.tzset()
            async with trio.open_nursery() as nursery:
                kiosk = Kiosk(folder, nursery, patch)
                with closing(kiosk.sysfs):
                    yield kiosk
                    await kiosk.stop()
            bugs = re.findall(r"failed unexpectedly with (\w+)", " ".join(kiosk.notices))
            unplanted = {each for each in bugs if not each.startswith("Planted")}
            assert not unplanted, "the log has the traceback"
    finally:
        time.tzset()
