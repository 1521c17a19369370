"""A real Home Assistant drives simulated chips, through mosquitto and wirelight-mqtt.

Home Assistant is slow to start, so each test tells a longer story.
"""

import itertools
import json
import signal

from support.broker import Broker, Peer
from support.programs import backlight, wait_for

LIGHT, REASON = "light.hall_panel", "sensor.hall_panel_reason"
LIMIT, KEEP_AWAKE = "number.hall_panel_limit", "switch.hall_panel_keep_awake"
IN_USE, WAKE = "binary_sensor.hall_panel_in_use", "button.hall_panel_wake"
LUX, AUTO = "sensor.hall_panel_lux", "switch.hall_panel_auto"
PANEL = backlight("ln2113", en="BL0")


def start(home, config, state="on"):
    broker = Broker(home)
    assistant = home.start_assistant(broker)
    light = home.start_panel(config)
    home.start_bridge(broker)
    assistant.shows(LIGHT, state)
    return broker, assistant, light


def test_levels_steps_and_fades(home):
    keypad = backlight("ln2113", "key-pad", "max_brightness = 3", en="BL1")
    broker, assistant, light = start(home, PANEL + keypad)
    (name, entities), *others = assistant.ask()["devices"].items()
    assert (name, others) == ("hall", [])
    assert [each for each in entities if "panel" in each] == [
        "button.hall_panel_override",
        WAKE,
        LIGHT,
        LIMIT,
        REASON,
        KEEP_AWAKE,
    ]
    assistant.shows(LIGHT, "on", brightness=128, supported_color_modes=["brightness"])

    for percent, level in ((14, 5), (1, 1), (100, 32)):
        assistant.call("turn_on", LIGHT, brightness_pct=percent)
        assistant.shows(LIGHT, "on", brightness=round(percent * 255 / 100))
        assert home.screen() == level
    light.set(8)
    assistant.shows(LIGHT, "on", brightness=64)

    small, levels = "light.hall_key_pad", []
    assistant.call("turn_on", small, brightness=1)
    for brightness in range(1, 255, 6):
        assistant.shows(small, "on", brightness=brightness)
        levels.append(home.screen("key-pad"))
        assistant.call("turn_on", small, brightness_step=6)
    assert [level for level, _ in itertools.groupby(levels)] == [1, 2, 3]

    peer = Peer(home, broker)
    peer.wait_for("panel/light", "64")
    assistant.call("turn_on", LIGHT, brightness=255, transition=1.5)
    seen = set()
    wait_for(lambda: seen.add(light["ActualBrightness"]) or 32 in seen)
    assistant.call("turn_off", LIGHT, transition=0.5)
    wait_for(lambda: home.screen() == 0)
    assistant.shows(REASON, "off")
    assistant.call("turn_on", LIGHT)
    assistant.shows(LIGHT, "on", brightness=255)
    assert (home.screen(), len(seen) > 3) == (32, True)

    def published():
        """Without repeats, since Home Assistant's birth message may have all published again."""
        changes = [json.loads(text) for text, _ in itertools.groupby(peer.all_of("panel/light"))]
        return [(each["state"], each["brightness"]) for each in changes]

    wait_for(lambda: len(published()) >= 4)
    assert published() == [("ON", 64), ("ON", 255), ("OFF", 255), ("ON", 255)]

    assistant.call("turn_off", LIGHT, transition=6553)  # Longer than the daemon's longest
    assistant.shows(LIGHT, "off")
    assert home.screen() == 32
    assert (assistant.log, home.bridge.log.count("\n")) == ("", 1)


def test_idle_the_limit_and_the_sensor(home):
    idle = "idle = { off_after_s = 3, wake_from_off = true }\n"
    ambient = 'ambient = { lux = [10, 200], levels = ["25%", "75%"] }\n'
    _, assistant, light = start(home, PANEL + idle + ambient, "off")
    assistant.shows(REASON, "idle")
    assistant.shows(IN_USE, "off")
    assistant.call("set_value", LIMIT, value=14)
    assistant.shows(LIMIT, "14")
    assert (home.screen(), light["Brightness"]) == (0, 24)

    assistant.call("press", WAKE)
    assistant.shows(REASON, "cap:mqtt")
    assistant.shows(LIGHT, "off")
    assistant.call("turn_on", KEEP_AWAKE)
    assistant.shows(KEEP_AWAKE, "on")
    assistant.shows(LIGHT, "on", brightness=191)
    assert (home.screen(), len(light["Inhibitors"])) == (4, 1)
    assistant.call("set_value", LIMIT, value=1)
    assistant.shows(LIMIT, "1")
    assert home.screen() == 1
    assistant.call("set_value", LIMIT, value=100)
    assistant.shows(REASON, "sensor")
    assert (home.screen(), light["Dims"]) == (24, {})

    assistant.shows(LUX, "200.0", unit_of_measurement="lx")
    home.set_lux(400)
    assistant.shows(LUX, "400.0")
    assistant.shows(AUTO, "on")
    assistant.call("turn_off", AUTO)
    assistant.shows(AUTO, "off")
    assert not light["Auto"]

    assistant.call("turn_off", LIGHT)
    assistant.shows(REASON, "off")
    home.press_a_key()
    assistant.shows(IN_USE, "on")
    assistant.shows(LIGHT, "on")
    assistant.call("turn_off", KEEP_AWAKE)
    assistant.shows(REASON, "idle")

    # A reload takes entities away, and brings a locked rule.
    rule = 'rules.always = { lux_above = 1, cap = "25%", locked = true }\n'
    home.command(PANEL + ambient + rule)
    home.daemon.process.send_signal(signal.SIGHUP)
    assistant.shows(IN_USE, None)
    assistant.shows(REASON, "rule:always")
    assistant.call("turn_on", LIGHT, brightness=30)
    assistant.shows(LIGHT, "on", brightness=30)
    assistant.call("turn_on", LIGHT, brightness=200)
    assistant.shows(LIGHT, "on", brightness=64)
    assert (home.screen(), assistant.log) == (8, "")


def test_another_discovery_prefix(home):
    broker = Broker(home)
    assistant = home.start_assistant(broker, prefix="house/found")
    home.start_panel(PANEL)
    home.start_bridge(broker, 'id = "hall"\ndiscovery_prefix = "house/found/"')
    assistant.shows(LIGHT, "on", brightness=128)


def test_it_recovers_from_restarts_in_any_order(home):
    broker, assistant, light = start(home, PANEL + backlight("ln2113", "spare", en="BL1"))
    levels = itertools.count(20)

    def works():
        assistant.shows(LIGHT, "on")
        level = next(levels)
        assistant.call("turn_on", LIGHT, brightness=level * 8)
        assistant.shows(LIGHT, "on", brightness=level * 8)
        assistant.shows(LIMIT, "99")
        assistant.shows(KEEP_AWAKE, "on")
        wait_for(lambda: light["Inhibitors"])
        assert (home.screen(), list(light["Dims"])) == (level, ["cap:mqtt"])

    assistant.call("set_value", LIMIT, value=99)
    assistant.call("turn_on", KEEP_AWAKE)
    works()

    home.daemon.stop()
    assistant.shows(LIGHT, "unavailable")
    home.start_panel(PANEL)
    works()
    assistant.shows("light.hall_spare", None)

    broker.stop()  # It forgets all that was retained.
    assistant.shows(LIGHT, "unavailable")
    broker.start()
    works()

    assistant.stop()
    assistant.start()
    works()

    for stop in (home.daemon.stop, broker.stop, assistant.stop):
        stop()
    broker.start()
    assistant.start()
    assistant.shows(LIGHT, "unavailable")
    home.start_panel(PANEL + backlight("ln2113", "spare", en="BL1"))
    works()
    assistant.shows("light.hall_spare", "on")

    home.bridge.process.kill()
    assistant.shows(LIGHT, "unavailable")
    wait_for(lambda: not light["Inhibitors"])
    home.daemon.stop()
    home.start_panel(PANEL)
    home.start_bridge(broker)
    assistant.shows(LIGHT, "on")
    assistant.shows("light.hall_spare", None)
    assert home.bridge.stop() == 0
    assistant.shows(LIGHT, "unavailable")
