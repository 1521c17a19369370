"""No wrong level on a busy machine whose CPU vanishes in mid-burst."""

import os
import shutil

import pytest

from support import pinlab
from support.levels import random_changes
from support.programs import backlight
from wirelight.dbus.wire.transport import RemoteError

CHIPS = ["ln2113", "aic1841", "cp2113"]


def refusals_in_450_changes(light, chip):
    refusals = []
    with pinlab.busy_machine():
        for level in pinlab.with_stalls(random_changes(450, light["MaxBrightness"])):
            try:
                light.set(level)
            except RemoteError as error:
                refusals.append(error.name)
            else:
                assert chip.level() == level
    assert light["Statistics"]["retries"] > 0, "no stall hit a burst"
    assert set(refusals) <= {"org.wirelight1.Error.Timing"}
    return len(refusals)


@pytest.mark.parametrize("name", CHIPS)
def test_native_bit_banging_at_real_time_priority(lab, pins, name):
    chip = pins.attach(name, en="BL0")
    assert refusals_in_450_changes(lab.start(backlight(name, en="BL0")), chip) == 0


@pytest.mark.parametrize("name", CHIPS)
def test_without_real_time_priority(lab, pins, name):
    chip = pins.attach(name, en="BL0")
    light = lab.start(backlight(name, en="BL0"), prefix=pinlab.NO_REALTIME)
    assert refusals_in_450_changes(light, chip) < 45
    assert "allow real-time priority" in light["Advice"]


@pytest.mark.parametrize("name", CHIPS)
def test_python_bit_banging(lab, pins, name):
    site = lab.folder / "site"
    shutil.copytree("/opt/job/site", site, ignore=shutil.ignore_patterns("*.so"))
    chip = pins.attach(name, en="BL0")
    light = lab.start(backlight(name, en="BL0"), environment={"PYTHONPATH": os.fspath(site)})
    assert refusals_in_450_changes(light, chip) < 45
    assert "with a C compiler" in light["Advice"]
