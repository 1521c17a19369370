"""Lets a test choose the time of day for a real process, without setting any clock."""

import time

MINUTES_PER_DAY = 24 * 60


def zone_in_which_it_is(time_of_day):
    """A value for TZ that makes the local time this now, such as "21:30"."""
    hour, minute = map(int, time_of_day.split(":"))
    now = time.gmtime()
    behind_utc = ((now.tm_hour - hour) * 60 + now.tm_min - minute) % MINUTES_PER_DAY
    return f"TEST{behind_utc // 60}:{behind_utc % 60:02}"
