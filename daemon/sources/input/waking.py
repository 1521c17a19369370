"""Which input devices a user would try on a dark screen.

A screen goes dark by itself only while there is such a device. Any other device's input still wakes
it. Many machines list keys that nobody would try, or that do not exist, so each doubt here is
settled in favour of a screen that stays lit.
"""

from evdev import ecodes as e

from wirelight.daemon.system.input_devices import Abilities

# Nobody presses these keys to see the screen, and firmware or a webcam may list them without having
# such a button.
SYSTEM_KEYS = {
    *(e.KEY_POWER, e.KEY_POWER2, e.KEY_SLEEP, e.KEY_SUSPEND, e.KEY_WAKEUP, e.KEY_RESTART),
    *(e.KEY_RFKILL, e.KEY_WLAN, e.KEY_CAMERA),
}
# A sound card lists a headset's keys, whether or not one is plugged in. These keys or a jack's
# switch show that an input device is a sound card's.
MEDIA_KEYS = {
    *(e.KEY_PLAYPAUSE, e.KEY_PLAY, e.KEY_PLAYCD, e.KEY_PAUSECD, e.KEY_STOPCD, e.KEY_MEDIA),
    *(e.KEY_NEXTSONG, e.KEY_PREVIOUSSONG, e.KEY_FASTFORWARD, e.KEY_REWIND),
    *(e.KEY_VOICECOMMAND, e.KEY_MUTE, e.KEY_MICMUTE),
}
JACK_SWITCHES = {e.SW_HEADPHONE_INSERT, e.SW_MICROPHONE_INSERT, e.SW_LINEOUT_INSERT}
# These keys are ignored on a sound card. Elsewhere, volume keys and numbered buttons are real.
HEADSET_KEYS = {*MEDIA_KEYS, e.KEY_VOLUMEUP, e.KEY_VOLUMEDOWN, *range(e.BTN_0, e.BTN_5 + 1)}
# ACPI's "Video Bus" lists these keys on nearly every PC, even on one with no keyboard.
VIDEO_BUS_KEYS = {
    *(e.KEY_SWITCHVIDEOMODE, e.KEY_VIDEO_NEXT, e.KEY_VIDEO_PREV, e.KEY_DISPLAY_OFF),
    *(e.KEY_BRIGHTNESSUP, e.KEY_BRIGHTNESSDOWN, e.KEY_BRIGHTNESS_CYCLE, e.KEY_BRIGHTNESS_ZERO),
}


def can_wake(abilities: Abilities) -> bool:
    """Whether a user could wake a dark screen if this were the only input device."""
    if _is_a_remote_control(abilities):
        return False
    return abilities.has_movement or bool(_keys_that_a_user_would_try(abilities))


def _keys_that_a_user_would_try(abilities: Abilities) -> set[int]:
    keys = abilities.keys - SYSTEM_KEYS
    if keys & MEDIA_KEYS or abilities.switches & JACK_SWITCHES:
        keys -= HEADSET_KEYS
    if e.KEY_VIDEO_NEXT in keys:
        keys -= VIDEO_BUS_KEYS
    return keys


def _is_a_remote_control(abilities: Abilities) -> bool:
    """Whether this is an HDMI-CEC or IR receiver, which the kernel lists even with no remote."""
    properties = abilities.properties & {e.INPUT_PROP_POINTING_STICK, e.INPUT_PROP_POINTER}
    return properties == {e.INPUT_PROP_POINTING_STICK} and e.EV_REP in abilities.kinds
