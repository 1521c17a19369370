"""A TPS61161 takes PWM on its one pin, if that is too quick to pass for a detection sequence."""

import pytest

from support.rig import Rig, on_mock_clock
from wirelight import ConfigError

PWM = '{ pwm = "pwmchip0:0" }'
RESISTOR = "set_resistor_ohms = 10"


@pytest.mark.parametrize("hertz", ["", ", hertz = 5000", ", hertz = 100_000"])
@pytest.mark.parametrize("name", ["tps61160", "tps61161", "tps61165"])
@on_mock_clock
async def test_each_level_has_the_current_that_a_frame_gives(name, hertz):
    by_pwm = Rig(name, RESISTOR, ctrl=f'{{ pwm = "pwmchip0:0"{hertz} }}')
    by_frames, faults = Rig(name, RESISTOR), []
    by_pwm.model.on_fault = faults.append
    for level in (*range(32), 0, 1):
        await by_pwm.reach(level)
        await by_frames.reach(level)
        assert by_pwm.devices.read()[0] == pytest.approx(by_frames.devices.read()[0])
    assert (by_pwm.model.wakes, faults) == (2, [])


@on_mock_clock
async def test_a_chip_that_the_boot_loader_left_taking_frames_is_reset_into_pwm():
    rig = Rig("tps61161", en=PWM)
    rig.model.join("en", high=True)
    await rig.reach(20)
    assert rig.level == 20


@pytest.mark.parametrize("hertz", [1000, 4999, 100_001])
def test_a_rate_outside_the_datasheet_is_refused(hertz):
    with pytest.raises(ConfigError, match="takes PWM of 5000 to 100000 Hz"):
        Rig("tps61161", en=f'{{ pwm = "pwmchip0:0", hertz = {hertz} }}')


@pytest.mark.parametrize("name", ["tps61158", "al3050", "ocp8178", "cp2113"])
def test_a_chip_whose_rates_are_not_known_takes_no_pwm_there(name):
    with pytest.raises(ConfigError, match="takes no PWM on en"):
        Rig(name, en=PWM)
