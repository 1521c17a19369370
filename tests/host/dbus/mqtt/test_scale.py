"""Home Assistant's scale of brightness, on chips with few levels and with many."""

import pytest

from wirelight.dbus.backlight import State
from wirelight.dbus.mqtt.scale import Scale


@pytest.mark.parametrize(("lowest", "highest"), [(1, 1), (1, 3), (4, 32), (1, 255), (1, 120_000)])
def test_every_value_is_lit_and_reads_back(lowest, highest):
    state = State({"Name": "", "MinBrightness": lowest, "MaxBrightness": highest})
    scale, levels = Scale(255), []
    for value in range(1, 256):
        levels.append(scale.level_for_request(value, state))
        assert scale.value(levels[-1], state) == value
    assert levels == sorted(levels)
    assert (levels[0] >= lowest, levels[-1]) == (True, highest)
    assert scale.value(lowest, state) >= 1
    assert scale.value(2 * highest, state) == 255
