"""The `gpio` condition, on a made-up line. The board has the kernel's own."""

import errno
import re

import pytest

from support.kiosk import kiosk_in
from support.programs import backlight
from support.rig import configure, on_mock_clock
from wirelight import ConfigError

HIGH = "rules.headlights = { gpio = 'GPIO23', cap = 9 }\n"
LOW = "rules.daylight = { gpio = { gpio = 'GPIO23', inverted = true }, cap = 12 }\n"


@pytest.mark.parametrize("has_interrupt", [True, False])
@pytest.mark.parametrize(
    ("rules", "when_low", "when_high"), [(HIGH, 16, 9), (LOW, 12, 16), (HIGH + LOW, 12, 9)]
)
@on_mock_clock
async def test_it_holds_while_the_line_is_active(
    tmp_path, has_interrupt, rules, when_low, when_high
):
    async with kiosk_in(tmp_path) as kiosk:
        line = kiosk.add_line(has_interrupt=has_interrupt)
        await kiosk.start(rules)
        for is_high, level in ((True, when_high), (False, when_low)):
            line.set(is_high)
            assert await kiosk.after(0.3) == await kiosk.after(999) == level
        assert (kiosk.sent, kiosk.problems) == ([when_low, when_high, when_low], "")


@on_mock_clock
async def test_a_glitch_changes_nothing_and_a_bouncing_switch_is_one_change(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        line = kiosk.add_line()
        await kiosk.start(HIGH)
        for is_high in (True, False):
            line.set(is_high)
            await kiosk.after(0.04)
        assert (await kiosk.after(1), kiosk.sent) == (16, [16])
        for is_high in (True, False) * 20:
            line.set(is_high)
            await kiosk.after(0.025)
        assert kiosk.sent == [16]
        line.set(True)
        assert (await kiosk.after(0.15), kiosk.sent) == (9, [16, 9])


@on_mock_clock
async def test_no_other_level_shows_at_a_boot_a_restart_a_reload_or_a_resume(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        line = kiosk.add_line()
        line.set(True)
        await kiosk.start(HIGH)
        await kiosk.start()
        await kiosk.reload(HIGH + "default = 20")
        await kiosk.suspend(meanwhile=lambda: line.set(False))
        await kiosk.after(1)
        assert [level for level in kiosk.sent if level] in ([9, 16], [9, 20])


@on_mock_clock
async def test_a_line_that_is_missing_or_fails_makes_no_rule_hold(tmp_path):
    def fail():
        raise OSError(errno.EIO, "Input/output error")

    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start(LOW.replace("12", "0"))
        assert (kiosk.screen, "no GPIO line is named GPIO23" in kiosk.problems) == (16, True)
        line = kiosk.add_line()
        assert (await kiosk.after(6), kiosk.problems) == (0, "")
        line.fault = fail
        line.set(True)
        line.set(False)
        assert (await kiosk.after(1), "GPIO23" in kiosk.problems) == (16, True)


@on_mock_clock
async def test_a_rule_and_presence_share_one_line(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        line = kiosk.add_line()
        await kiosk.start(HIGH + "idle = { off_after_s = 10, presence = 'GPIO23' }")
        assert await kiosk.after(11) == 0
        line.set(True)
        assert (await kiosk.after(99), kiosk.problems) == (9, "")


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("'BL0'", "used twice: by backlight.panel.pins.en and by backlight.panel.rules.r"),
        ("{ gpio = 'bl0', inverted = true }", "used twice"),
        ("'BL1'", "used twice: by backlight.panel.rules.r and by backlight.other.pins.en"),
        ("23", 'a number alone names no line; write it like "gpiochip0:17"'),
        ("{ spi = '/dev/spidev0.0', mosi = 'idles-high' }", "r.gpio: must be a GPIO line"),
        ("{ gpio = 'GPIO23', open_drain = true }", "rules.r.gpio: must be a GPIO line"),
    ],
)
def test_a_chips_own_pin_and_other_mistakes_are_refused(value, message):
    panel = backlight("ln2113", en="BL0", extra=f"rules.r = {{ gpio = {value}, cap = 1 }}\n")
    with pytest.raises(ConfigError, match=re.escape(message)):
        configure(panel + backlight("ln2113", "other", en="BL1"))
