"""A day and a night of the wall panel in docs/kiosk.md, for the picture on that page.

The whole daemon runs that page's configuration in a made-up machine, on a mock clock. As a program,
this prints what the screen showed as JSON, which docs/day_picture.py draws.
"""

import json
import math
import re
import tempfile
from pathlib import Path

import trio
import trio.testing

from support import CHECKOUT
from support.kiosk import kiosk_in

# Times are in hours after Monday's midnight, so 26 is two o'clock on Tuesday.
FIRST_HOUR, LAST_HOUR = 6, 27
SOMEBODY_IS_NEAR = [(6.25, 9), (11.5, 14.5), (17, 24.5)]
LAMP_IS_ON = [(6.25, 8), (18, 24.5)]
LAMP_LUX, NOON_LUX, SUNRISE_HOUR, SUNSET_HOUR = 120, 1500, 7.5, 18.5
LEVEL_IS_SET_AT, TOUCH_AT, DOORBELL_AT = 20, 25, 26
LEVELS = 100
# The screen is looked at this long into each minute, when the sensor's fade has ended.
LOOK_AT_S = 20


def is_within(hour, spans):
    return any(start <= hour < end for start, end in spans)


def lux_at(hour):
    share_of_the_day = (hour - SUNRISE_HOUR) / (SUNSET_HOUR - SUNRISE_HOUR)
    daylight = NOON_LUX * math.sin(math.pi * share_of_the_day) ** 2
    lamp = LAMP_LUX if is_within(hour, LAMP_IS_ON) else 1
    return lamp + (round(daylight) if 0 < share_of_the_day < 1 else 0)


async def live_the_day(folder):
    """Returns the level in percent, and its reason, for each minute."""
    page = (CHECKOUT / "docs/kiosk.md").read_text()
    minutes = []
    async with kiosk_in(folder) as kiosk:
        panel = kiosk.sysfs.backlight("10-0045", max_brightness=LEVELS, brightness=LEVELS)
        motion_sensor, touch_screen = kiosk.add_line("GPIO23"), kiosk.plug_in("touch")
        # The daemon starts early, so that the screen has gone dark when the picture begins.
        kiosk.clock.set(f"2027-01-04 {FIRST_HOUR - 1:02}:00")
        # The half second keeps each change of light apart from the sensor's readings.
        first_minute_at = trio.current_time() + 3600.5
        await kiosk.start(re.findall("(?s)```toml\n(.*?)```", page)[0])
        for minute in range((LAST_HOUR - FIRST_HOUR) * 60):
            await trio.sleep_until(first_minute_at + minute * 60)
            hour = FIRST_HOUR + minute / 60
            kiosk.lux = lux_at(hour)
            motion_sensor.set(is_within(hour, SOMEBODY_IS_NEAR))
            if hour == LEVEL_IS_SET_AT:
                await kiosk.call("SetBrightness", "uu", 60, 0)
            if hour == TOUCH_AT:
                touch_screen.tap()
            if hour == DOORBELL_AT:
                await kiosk.call("Override", "uu", LEVELS, 60_000)
            await trio.sleep(LOOK_AT_S)
            minutes.append((panel.panel, kiosk.reason))
    return minutes


def main():
    with tempfile.TemporaryDirectory() as folder:
        clock = trio.testing.MockClock(autojump_threshold=0)
        minutes = trio.run(live_the_day, Path(folder), clock=clock)
    events = {"you set 60%": LEVEL_IS_SET_AT, "a touch": TOUCH_AT, "a doorbell": DOORBELL_AT}
    day = {"first_hour": FIRST_HOUR, "minutes": minutes, "near": SOMEBODY_IS_NEAR, "events": events}
    print(json.dumps(day))


if __name__ == "__main__":
    main()
