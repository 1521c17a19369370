"""`--decode` reads PWM as duty cycles, and tells it from a burst of pulses."""

import itertools
import random

import pytest

from support.captures import csv, pulses, session, vcd


def test_pwm_is_read_as_its_duty(read):
    found = read(vcd([50_000, *[250.01, 750] * 20, *[900, 100.01] * 20, 50_000]), "pwm")
    assert found.levels == [0, 250, 900, 1000]
    assert "level 250 at 1000 Hz" in found.text


@pytest.mark.parametrize("seed", range(3))
def test_pwm_that_jitters_has_one_level(read, seed):
    late_us = random.Random(seed).choices([0, 0, 1, 2, 30], k=200)
    edges_us = [n // 2 * 1000 + n % 2 * 250 + late for n, late in enumerate(late_us)]
    found = read(vcd([b - a for a, b in itertools.pairwise(edges_us)], high=True))
    assert found.rows == ["pwm: 250"]
    assert "runs at 1000 Hz" in found.text


def test_each_step_of_a_fade_is_read(read):
    steps = range(100, 900, 70)
    widths_us = [us for duty in steps for us in [1000 - duty, duty] * 16]
    assert read(vcd(widths_us), "pwm").levels == [*steps]
    assert "ktd253" in read(vcd([5000, 5000, *[5, 5000] * 25])).fitting
    assert read(vcd([5000, *[20, 30] * 90])).fitting == ["pwm"]


def test_the_frequency_is_that_of_all_periods(read):
    assert "runs at 71430 Hz" in read(session([9, 5] * 400 + [9.1, 5, 1], hertz=24e6)).text


@pytest.mark.parametrize("widths_us", [[5000, *pulses(6, 2, 2, 1)], pulses(7, 2, 2, 1)[1:]])
def test_a_burst_is_not_pwm(read, widths_us):
    fitting = read(csv(widths_us, high=True)).fitting
    assert ("ktd253" in fitting, "pwm" in fitting) == (True, False)


def test_a_level_that_the_capture_cuts_short_may_be_the_start_of_pwm(read):
    found = read(vcd([50_000, 50_000, 5000]), "pwm")
    assert found.levels == [0, 1000, 0]
    assert "level 0 if the line then stayed low" in found.text
