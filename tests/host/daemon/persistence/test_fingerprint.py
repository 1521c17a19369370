"""The fingerprint by which a daemon knows the chip and the wiring of the last run."""

import re
from dataclasses import make_dataclass, replace
from pathlib import Path

import pytest

from support.pinlab import UART, gated
from support.programs import backlight
from support.rig import Rig, configure
from wirelight.daemon.persistence import first_release
from wirelight.daemon.persistence.fingerprint import fingerprint, is_fingerprint_of

PANEL = backlight("ln2113", en="BL0")


def recorded(releases):
    text = Path(__file__).with_name(f"fingerprints-{releases}.txt").read_text()
    _, *parts = re.split(r"\n# (\d+)\n", text)
    return dict(zip(parts[1::2], map(int, parts[::2]), strict=True))


RELEASED = recorded("0.1.0")
RELEASED_LATER = recorded("0.2.0-to-0.4.0")


def is_taken_over(config, left):
    return is_fingerprint_of(left, configure(config).outputs[0].wiring, simulated=False)


def fingerprint_of(config):
    return fingerprint(configure(config).outputs[0].wiring, simulated=False)


@pytest.mark.parametrize("config", RELEASED, ids=lambda config: config.split('"')[1])
def test_a_handover_of_the_first_release_is_taken_for_its_own_wiring_alone(config):
    marks = [mark for mark in RELEASED.values() if is_taken_over(config, mark)]
    assert marks == [RELEASED[config]]


@pytest.mark.parametrize("config", RELEASED_LATER, ids=lambda config: config.split('"')[1])
def test_a_handover_of_a_later_release_is_taken_for_its_own_wiring_alone(config):
    wiring = configure(config).outputs[0].wiring
    marks = [mark for mark in RELEASED_LATER.values() if is_fingerprint_of(mark, wiring, False)]
    assert marks == [RELEASED_LATER[config]]


def test_a_wait_at_waking_that_a_user_adds_takes_effect_at_the_restart():
    assert not is_taken_over(PANEL + "timing.wake_us = 55", fingerprint_of(PANEL))


def test_each_wiring_has_a_fingerprint_of_its_own():
    assert len(set(map(fingerprint_of, RELEASED))) == len(RELEASED)
    assert is_taken_over(PANEL, fingerprint_of(PANEL))
    assert not is_taken_over(PANEL + "timing.off_us = 501", fingerprint_of(PANEL))


def test_the_fingerprint_outlasts_a_renamed_class_a_new_timing_and_new_wording():
    wiring = configure(PANEL).outputs[0].wiring
    timing = wiring.configured_chip.timing
    renamed = make_dataclass(
        "Renamed", [("new_us", float, 0)], bases=(type(timing),), frozen=True, kw_only=True
    )
    part = replace(wiring.configured_chip, timing=renamed(**vars(timing)), source="elsewhere")
    assert fingerprint(wiring._replace(configured_chip=part), simulated=False) == fingerprint_of(
        PANEL
    )
    assert fingerprint_of(PANEL + "timing.off_us = 500.0") == fingerprint_of(PANEL)


def test_an_aw9364e_takes_the_handover_that_the_first_release_left_for_an_aw9364():
    (mark,) = (
        mark for config, mark in RELEASED.items() if config.endswith("9364\"\npins.en = 'BL0'\n")
    )
    assert is_taken_over(backlight("aw9364e", en="BL0"), mark)


def test_a_line_named_gpio17_is_said_once_and_stored_as_ever():
    plain, with_gate = (Rig(en=pin).wiring for pin in ("GPIO17", gated(UART, "GPIO27")))
    assert str(plain) == "en on GPIO17"
    assert str(with_gate) == "en on UART /dev/ttyLAB0, gate GPIO27"
    assert plain.pins["en"].store_key == "GPIO GPIO17"
    assert with_gate.pins["en"].store_key == "UART /dev/ttyLAB0, gate GPIO GPIO27"
    assert [first_release.fingerprint(each) for each in (plain, with_gate)] == [
        721680141,
        197631769,
    ]


def test_an_ocp8178_takes_the_handover_of_releases_0_2_0_and_0_3_0():
    assert is_taken_over(backlight("ocp8178", en="BL0"), 3299485030)
