"""The real core and backend around a simulated chip, in this process and on a mock clock."""

import functools

import trio
import trio.testing

from support.programs import backlight
from wirelight.backends.backend import Backend
from wirelight.backends.simulator.board import SimulatedDevices
from wirelight.daemon.config.load import parse_config
from wirelight.daemon.config.text import parse_toml
from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.core.decision import Holder, HolderKind
from wirelight.daemon.core.driver import Driver
from wirelight.daemon.outputs.chip import ChipOutput


def configure(text):
    return parse_config(parse_toml(text.encode() if isinstance(text, str) else text))


def cap(name=""):
    return Holder(HolderKind.CAP, name)


def on_mock_clock(test):
    @functools.wraps(test)
    def run(*arguments, **named):
        clock = trio.testing.MockClock(autojump_threshold=0)
        trio.run(functools.partial(test, *arguments, **named), clock=clock)

    return run


class Rig:
    def __init__(self, chip="ln2113", extra="", **pins):
        (self.config,) = configure(backlight(chip, extra=extra, **pins or {"en": "BL0"})).outputs
        self.wiring = self.config.wiring
        self.top = self.wiring.effective_chip.currents.levels
        self.devices = SimulatedDevices(self.wiring)
        self.model = self.devices.model
        self.backend = Backend(self.wiring, self.devices)

    async def reach(self, *levels):
        await self.backend.reach(lambda: levels)

    @property
    def levels(self):
        """What the simulated chip has decoded."""
        return tuple(reading.level for reading in self.devices.read())

    @property
    def level(self):
        (level,) = self.levels
        return level

    async def sample(self, seconds, every_s=0.01):
        levels = []
        for _ in range(round(seconds / every_s)):
            await trio.sleep(every_s)
            levels.append(self.level)
        return levels

    async def __aenter__(self):
        """Runs the core as the daemon does."""
        self.driver = Driver(ChipOutput(self.config, self.backend))
        self.lights = [Backlight(each, self.driver) for each in self.config.backlights]
        self.light = self.lights[0]
        self._opened_nursery = trio.open_nursery()
        self._nursery = await self._opened_nursery.__aenter__()
        self._nursery.start_soon(self.driver.run)
        await self.driver.wake().wait()
        return self

    async def __aexit__(self, *_):
        self._nursery.cancel_scope.cancel()
        await self._opened_nursery.__aexit__(None, None, None)
