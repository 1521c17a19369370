"""The OCP8178's one source is its vendor's driver, which waits 1 ms after the detection."""

import pytest

from support.programs import backlight

OCP8178 = backlight("ocp8178", en="BL0")


@pytest.mark.parametrize(("setting", "decoded"), [("", True), ("timing.entry_rest_us = 10", False)])
def test_the_first_frame_waits_as_long_as_the_drivers(lab, setting, decoded):
    assert (lab.start(OCP8178 + setting)["Simulated"] != "undefined") == decoded
