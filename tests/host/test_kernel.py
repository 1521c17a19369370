"""`chip = "kernel"`, on a made-up /sys/class/backlight. The board has the real one."""

import re
from contextlib import ExitStack, asynccontextmanager
from types import SimpleNamespace

import pytest
import trio

from support.programs import backlight
from support.rig import configure, on_mock_clock
from wirelight import ConfigError, HardwareError
from wirelight.backends.clock import Clock
from wirelight.backends.linux import backlight as sysfs
from wirelight.backends.outputs.kernel import SysfsOutput, SysfsPin
from wirelight.daemon.assembly import Assembly
from wirelight.daemon.core.choice import NO_CHOICE, Choice

PANEL = backlight("kernel")


@pytest.fixture
def add(tmp_path, monkeypatch):
    monkeypatch.setattr(sysfs, "CLASS", str(tmp_path / "class"))
    monkeypatch.setattr(sysfs, "BRIDGE", f"{tmp_path}/wirelight/")
    (tmp_path / "class").mkdir()

    def add(name, parent="platform", **attributes):
        folder = tmp_path / parent / name
        folder.mkdir(parents=True)
        for key, value in {
            "brightness": 1,
            "bl_power": 0,
            "max_brightness": 31,
            **attributes,
        }.items():
            (folder / key).write_text(f"{value}\n")
        (tmp_path / "class" / name).symlink_to(folder)

    return add


def test_the_only_device_is_found_and_the_bridges_never_count(add):
    add("ours", parent="wirelight")
    with pytest.raises(HardwareError, match="no kernel driver has made one"):
        SysfsPin(None).probe()
    with pytest.raises(HardwareError, match="ours is wirelight's own device"):
        SysfsPin("ours").probe()
    add("10-0045", scale="non-linear")
    assert SysfsPin(None).probe() == SysfsPin("10-0045", 31, "non-linear")
    add("backlight@0", max_brightness=0)
    with pytest.raises(HardwareError, match='write sysfs = "10-0045" or sysfs = "backlight@0"'):
        SysfsPin(None).probe()
    with pytest.raises(HardwareError, match="did you mean 10-0045"):
        SysfsPin("11-0045").probe()
    with pytest.raises(HardwareError, match="has no lit level"):
        SysfsPin("backlight@0").probe()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PANEL + "pins.en = 'BL0'", "panel.pins: does not apply"),
        (PANEL + "led = 'lcd'", "panel.led: does not apply"),
        (PANEL + "sysfs = '../leds/x'", "must be a name in /sys/class/backlight"),
        (PANEL + "default = 'half'", "is not a level"),
        (PANEL + backlight("kernel", "second"), "is used twice: by backlight.panel.sysfs"),
        (backlight("ln2113", en="BL0", extra="sysfs = 'x'"), 'goes with chip = "kernel"'),
        (backlight("kernal", extra="sysfs = 'x'"), "did you mean kernel?"),
    ],
)
def test_mistakes(text, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        configure(text)


def test_a_path_names_its_device_and_the_bridge_makes_no_second():
    (chip,) = configure(PANEL + "sysfs = '/sys/class/backlight/10-0045/'\ndevice = true").chips
    assert chip.wiring.pins["sysfs"].name == "10-0045"
    assert not chip.backlights[0].device


def test_a_users_own_chip_of_that_name_still_counts():
    text = backlight("kernel", en="BL0") + "[chip.kernel]\nlike = 'ln2113'"
    assert configure(text).backlights[0].max_brightness == 32


def test_it_can_be_simulated(lab):
    light = lab.start(PANEL + "default = 4000")
    assert light["Simulated"] == "level 4000"
    light.power(False)
    assert light["Simulated"] == "level 0"


class Device:
    """Devices that are missing until `appear` is called."""

    def __init__(self, text, stored=NO_CHOICE):
        self.clock, self.pins, self.levels = Clock(), None, []
        store = SimpleNamespace(obtain=lambda key, create: create(), has=lambda key: False)
        state = SimpleNamespace(choices={"panel": stored}, store=lambda name, choice: None)
        status = SimpleNamespace(report=lambda *_, **__: None, problems={})
        self.assembly = Assembly(store, state, status, False, ExitStack())
        self.assembly._devices = lambda chip: self
        self.driver, (self.light,) = self.assembly.build(configure(text).chips[0])
        self.set_level = self.levels.append

    def open(self):
        if not self.pins:
            raise HardwareError("missing")
        return {"sysfs": SysfsOutput(self, self.pins["sysfs"].levels)}

    def close(self, broken):
        pass

    async def appear(self, levels, scale="unknown"):
        self.driver.backend.close()
        self.pins = {"sysfs": SysfsPin("late", levels, scale)}
        return await self.driver.resync().wait()


@asynccontextmanager
async def running(*arguments):
    device = Device(*arguments)
    with device.assembly.resources:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(device.driver.run)
            yield device
            nursery.cancel_scope.cancel()


@on_mock_clock
async def test_a_choice_and_a_cap_keep_their_share_of_whatever_range_appears():
    async with running(PANEL + "min_brightness = '10%'", Choice(24, 32)) as device:
        assert isinstance(await device.light.dim("night", 51).wait(), HardwareError)
        await device.appear(120_000)
        assert (device.light.brightness, device.light.min_brightness) == (90_000, 12_000)
        await device.appear(100)
        await device.light.undim("night").wait()
        assert device.levels == [24_000, 20, 75]
        assert device.light.choice == Choice(24, 32)


@on_mock_clock
async def test_a_level_in_the_table_is_judged_by_the_devices_range():
    async with running(PANEL + "max_brightness = 400") as device:
        assert "panel.max_brightness: 400 is out of range; give 0 to 32" in str(
            await device.appear(32)
        )
        assert await device.appear(1000) is None
        assert (device.light.max_brightness, device.levels) == (400, [200])


@pytest.mark.parametrize(("scale", "halfway"), [("non-linear", 500), ("linear", 187)])
@on_mock_clock
async def test_steps_look_even_on_either_scale(scale, halfway):
    async with running(PANEL + "default = 1") as device:
        await device.appear(1000, scale)
        await device.light.step(10).wait()
        assert device.light.scale == scale
        assert device.levels[-1] == pytest.approx(halfway, abs=1)
