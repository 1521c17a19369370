"""The whole daemon but for its bus, on a mock clock, in a made-up machine.

It can be reloaded, restarted, killed and rebooted. The board's tests have the real drivers and
systemd.
"""

import json
import math
import os
import signal
import time
from contextlib import ExitStack, asynccontextmanager, closing
from datetime import datetime
from types import SimpleNamespace

import pytest
import trio
from evdev import ecodes as e

from support.fake_input import InputDevice
from support.fake_sysfs import Sysfs
from support.programs import backlight
from wirelight import HardwareError
from wirelight.daemon import app
from wirelight.daemon.config.load import load
from wirelight.daemon.configuration import Configuration
from wirelight.daemon.frontends.catalogue import KERNEL
from wirelight.daemon.outputs.chip import ChipOutput
from wirelight.daemon.persistence import notes
from wirelight.daemon.sources import clock, light
from wirelight.daemon.sources.input import lid, users, watcher

# Long enough for the chip to take any level.
MOMENT_S = 0.02


class Store:
    """systemd's store of descriptors."""

    def __init__(self):
        self.fds = {}

    def keep_only(self, keys):
        for key in self.fds.keys() - set(keys):
            self.drop(key)
        return self

    def has(self, key):
        return key in self.fds

    def obtain(self, key, create):
        if key not in self.fds:
            self.fds[key] = create()
        return os.dup(self.fds[key])

    def drop(self, key):
        if key in self.fds:
            os.close(self.fds.pop(key))


class WallClock:
    """It runs with the mock clock. Its timers are cancelled when it is set, as a timerfd is."""

    def __init__(self):
        self.timers, self._offset_s = [], 0
        self.set("2027-01-04 12:00")  # A Monday

    def time(self):
        return trio.current_time() + self._offset_s

    def set(self, text, cancels=True):
        self._offset_s = datetime.fromisoformat(text).timestamp() - trio.current_time()
        for timer in self.timers * cancels:
            timer.scope.cancel()

    def timer(self):
        async def wait():
            with timer.scope:
                while (left_s := timer.at - self.time()) > 0:
                    with trio.move_on_after(left_s) as timer.sleep:
                        await trio.sleep_forever()
            jumped, timer.scope = timer.scope.cancel_called, trio.CancelScope()
            return jumped

        def set_to(at):
            timer.at = math.ceil(at)
            timer.sleep.cancel()
            return True

        timer = SimpleNamespace(scope=trio.CancelScope(), sleep=trio.CancelScope(), wait=wait)
        timer.set, timer.close = set_to, lambda: self.timers.remove(timer)
        self.timers.append(timer)
        return timer


class Kiosk:
    def __init__(self, folder, nursery, patch):
        self.state_file, self.config_file = folder / "state.json", folder / "wirelight.toml"
        self.lux, self.reads, self.devices = 300, 0, {}
        # What the next readings give in place of `lux`. None is a read that fails.
        self.bad_readings = []
        # Every Brightness since this was last cleared, and each new level that was sent.
        self.seen, self.sent = set(), []
        self.notices, self.store, self.clock = [], Store(), WallClock()
        self.sysfs = Sysfs(folder / "sys", patch)
        self._nursery, self._killed, self._run, self._patch = nursery, False, None, patch
        self._changed = trio.Event()

        async def at_once(function, *arguments, **_):  # A thread would let the mock clock run away.
            await trio.lowlevel.checkpoint()
            return None if self._killed and arguments else function(*arguments)

        async def wait_for_a_change():
            await self._changed.wait()

        def is_closed(fd):
            (device,) = (d for d in self.devices.values() if fd in [c.fd for c in d.clients])
            return bool(device.state.get((e.EV_SW, e.SW_LID)))

        def all_devices():
            return [(id(each), key, each.abilities) for key, each in self.devices.items()]

        def only_the_kernels(daemon, kinds, front_ends=app.Daemon._front_ends):
            return front_ends(daemon, [each for each in kinds if each == KERNEL])

        async def no_watchdog():
            pass

        sensor = SimpleNamespace(name="made-up", read_lux=self._read_lux)
        watch = SimpleNamespace(wait=wait_for_a_change, close=lambda: None)
        systemd = SimpleNamespace(present=True, notify=self._notify, feed_watchdog=no_watchdog)
        wall = SimpleNamespace(**vars(time) | {"time": self.clock.time})
        patch.setattr(trio.to_thread, "run_sync", at_once)
        patch.setattr(os, "fsync", lambda fd: None)
        patch.setattr(app, "gc", SimpleNamespace(freeze=lambda: None, enable=lambda: None))
        patch.setattr(app, "Systemd", lambda: systemd)
        patch.setattr(app, "FdStore", lambda systemd, keys: self.store.keep_only(keys))
        patch.setattr(app.Daemon, "_front_ends", only_the_kernels)
        patch.setattr(notes, "monotonic", trio.current_time)
        patch.setattr(light, "find_sensor", lambda name: sensor)
        patch.setattr(watcher, "FolderWatch", lambda events: watch)
        patch.setattr(watcher, "all_devices", all_devices)
        patch.setattr(watcher, "InputDevice", lambda path: self.devices[path].open())
        patch.setattr(users, "pass_only", lambda *_: None)
        patch.setattr(lid, "pass_only", lambda *_: None)
        patch.setattr(lid, "_is_closed", is_closed)
        patch.setattr(clock, "time", wall)
        patch.setattr(clock, "WallTimer", self.clock.timer)
        patch.setattr(clock, "FolderWatch", lambda events: watch)
        patch.setattr(clock, "_zone", lambda: os.environ.get("TZ"))

    @property
    def screen(self):
        return self.screens[0]

    @property
    def screens(self):
        """What the simulated chips have decoded."""
        lights = (each.light for each in self.policies)
        chips = (each for each in lights if isinstance(each.driver.output, ChipOutput))
        return [c.driver.output.backend.devices.read()[c.bank].level for c in chips] or [None]

    @property
    def reason(self):
        return str(self.light.sent.reason)

    @property
    def problems(self):
        return " | ".join(self.policies[0].status.problems.values())

    @property
    def stored(self):
        if not self.state_file.exists():
            return None
        return json.loads(self.state_file.read_text())["backlights"].get("panel")

    def plug_in(self, name, key=None, links=()):
        self.devices[key or name] = InputDevice(name, links)
        self._announce()
        return self.devices[key or name]

    def unplug(self, name):
        self.devices.pop(name).unplug()
        self._announce()

    def set_zone(self, name):
        self._patch.setenv("TZ", name)
        time.tzset()
        self._announce()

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

    def configure(self, extra, chip="ln2113"):
        pins = {} if chip == "kernel" else {"en": "BL0"}
        text = extra if extra.startswith("[backlight.") else backlight(chip, extra=extra, **pins)
        self.config_file.write_text(text)

    async def start(self, extra=None, chip="ln2113", how="restart"):
        """`how` the last run ends, as for `stop`. No `extra` is the same again."""
        if extra is not None:
            self.configure(extra, chip)
        await self.stop(how)
        self._run = await self._nursery.start(self._daemon)
        await trio.sleep(MOMENT_S)
        return self.light

    async def reload(self, extra=None, chip="ln2113"):
        """Returns the refusal, if there is one."""
        if extra is not None:
            self.configure(extra, chip)
        return await self.daemon.ask_for_a_reload().wait()

    async def stop(self, how="reboot"):
        """By "restart", "kill", "stop" or "reboot"."""
        if self._run is not None:
            self._killed = how == "kill"
            for number in [signal.SIGURG] * (how == "restart") + [signal.SIGTERM]:
                self.signal(number)
            await self._run.wait()
            self._killed, self._run = False, None
        if how in ("stop", "reboot"):
            self.store.keep_only([])

    def signal(self, number):
        self._signals.send_nowait(number)

    async def suspend(self, lux=None, meanwhile=lambda: None):
        """No time passes, as on the monotonic clock."""
        for each in self.policies:
            await each.machine.suspend().wait()
        self.lux = self.lux if lux is None else lux
        meanwhile()
        for each in self.policies:
            await each.machine.resume().wait()

    async def _daemon(self, task_status):
        self.notices.clear()
        self._signals, signals = trio.open_memory_channel(math.inf)
        config, ended = load(self.config_file), trio.Event()
        simulate = "kernel" not in self.config_file.read_text()
        options = app.Options(
            Configuration(str(self.config_file)), "", str(self.state_file.parent), simulate
        )
        with ExitStack() as resources:
            async with trio.open_nursery() as nursery:
                self.daemon = daemon = app.Daemon(config, options, nursery, resources)
                self.policies = daemon._policies
                first = self.policies[0]
                self.light, self.idle, self.machine = first.light, first.idle, first.machine
                self.light.observers.add(self._note_a_try)
                nursery.start_soon(daemon.run)
                await daemon._started.wait()
                task_status.started(ended)
                await daemon.follow_signals(signals)
                nursery.cancel_scope.cancel()
            if not self._killed:
                await daemon.leave_the_lights()
        ended.set()

    def _note_a_try(self):
        self.seen.add(self.light.brightness)
        if self.sent[-1:] != [self.light.sent.level]:
            self.sent.append(self.light.sent.level)

    def _notify(self, state, fds=()):
        if state.startswith("STATUS="):
            self.notices.append(state.replace("Simulating panel", "all well"))

    def _announce(self):
        self._changed.set()
        self._changed = trio.Event()

    def _read_lux(self):
        self.reads += 1
        reading = self.bad_readings.pop(0) if self.bad_readings else self.lux
        if reading is None:
            raise HardwareError("the read failed")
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
    finally:
        time.tzset()
