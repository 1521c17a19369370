"""The wall panel of docs/home-assistant.md, with that page's own configuration and automation."""

import json
import re

from support import CHECKOUT
from support.broker import Broker, Peer
from support.programs import wait_for

PAGE = (CHECKOUT / "docs/home-assistant.md").read_text()
# A simulated chip of 32 levels takes the place of the kernel's device.
PANEL = re.search(r"(?s)```toml\n(\[backlight.*?)```", PAGE)[1].replace(
    'chip = "kernel"', 'chip = "ln2113"\npins.en = "BL0"'
)
AUTOMATION, PUBLISH_ACTION = re.findall("(?s)```yaml\n(.*?)```", PAGE)

LIGHT, REASON = "light.hall_panel", "sensor.hall_panel_reason"
DIM_AFTER, OFF_AFTER = "number.hall_panel_dim_after", "number.hall_panel_off_after"
NIGHT, NIGHT_HOURS = "switch.hall_panel_rule_night", "text.hall_panel_rule_night_hours"
DOORBELL = "binary_sensor.doorbell"
DAY_LEVEL, NIGHT_LEVEL = 24, 6


def start(home, **options):
    broker = Broker(home)
    assistant = home.start_assistant(broker, **options)
    home.set_local_time("12:00")
    light = home.start_panel(PANEL)
    home.start_bridge(broker)
    assistant.shows(NIGHT, "on")
    return broker, assistant, light


def test_the_doorbell_at_night_leaves_the_motion_sensor_and_the_morning_alone(home):
    broker, assistant, light = start(home, automation=AUTOMATION)
    bell = Peer(home, broker, root="homeassistant/binary_sensor/doorbell")
    discovery = {"name": "doorbell", "state_topic": f"{bell.root}/state"}
    bell.send("state", "OFF", retain=True)
    bell.send("config", json.dumps(discovery), retain=True)
    assistant.shows(DOORBELL, "off")

    assistant.call("turn_on", LIGHT, brightness_pct=75)
    wait_for(lambda: home.screen() == DAY_LEVEL)
    assistant.call("set_value", DIM_AFTER, value=0)
    assistant.call("set_value", OFF_AFTER, value=5)
    assistant.call("set_value", NIGHT_HOURS, value="21:00-06:00")
    assistant.shows(OFF_AFTER, "5")
    assistant.shows(NIGHT_HOURS, "21:00-06:00")

    home.set_local_time("21:30")  # It is night only by the new hours.
    wait_for(lambda: (light["Brightness"], home.screen()) == (NIGHT_LEVEL, 0))
    assistant.shows(REASON, "idle")
    assistant.shows(LIGHT, "off")

    bell.send("state", "ON")
    assistant.shows(REASON, "override")
    assistant.shows(LIGHT, "on")
    wait_for(lambda: home.screen() == 32)

    # The page's other action replaces that minute with a shorter time, which then runs out.
    assistant.ask(PUBLISH_ACTION)
    wait_for(lambda: home.screen() == 16)
    assistant.shows(REASON, "idle")
    wait_for(lambda: home.screen() == 0)

    home.start_moving()
    assistant.shows(REASON, "rule:night")
    wait_for(lambda: home.screen() == NIGHT_LEVEL)

    home.set_local_time("06:30")  # It is day only by the new hours.
    assistant.shows(LIGHT, "on", brightness=191)
    wait_for(lambda: home.screen() == DAY_LEVEL)
    assert (assistant.log, home.bridge.log.count("\n")) == ("", 1)


def test_as_the_page_warns_only_a_touch_undoes_an_off_and_motion_does_not(home):
    broker = Broker(home)
    home.set_local_time("12:00")
    light = home.start_panel(PANEL)
    home.ctl("settings", "idle.dim_after_s=0", "idle.off_after_s=5")
    home.start_bridge(broker)
    peer = Peer(home, broker)
    peer.wait_for("panel/reason", "idle")
    peer.wait_for("panel/light", '"OFF"')

    peer.send("panel/light/set", peer.all_of("panel/light")[-1])
    peer.wait_for("panel/reason", "off")
    assert "wirelightctl off" not in home.ctl("why").stdout
    home.start_moving()
    wait_for(lambda: light["InUse"])
    assert (light["Reason"], home.screen()) == ("off", 0)
    home.press_a_key()
    wait_for(lambda: home.screen() > 0)


def test_settings_are_entities_that_follow_the_daemon(home):
    _, assistant, light = start(home)
    settings = [DIM_AFTER, OFF_AFTER, NIGHT, NIGHT_HOURS]
    wait_for(lambda: assistant.ask()["configuration"] == settings, "the four entities")
    assert [each for each in settings if f"`{each}`" not in PAGE] == []
    assistant.shows(OFF_AFTER, "300", unit_of_measurement="s")
    assistant.shows(NIGHT_HOURS, "22:00-07:00")

    home.start_moving()
    home.set_local_time("23:00")
    assistant.shows(REASON, "rule:night")
    assistant.call("turn_off", NIGHT)
    assistant.shows(NIGHT, "off")
    assistant.shows(REASON, "default")
    home.ctl("settings", "rules.night.enabled=true", "idle.off_after_s=120")
    assistant.shows(NIGHT, "on")
    assistant.shows(OFF_AFTER, "120")

    refused = [(OFF_AFTER, 3), (DIM_AFTER, 500), (NIGHT_HOURS, "late"), (NIGHT_HOURS, "9:30-11pm")]
    for entity, value in refused:
        assistant.call("set_value", entity, value=value)
        wait_for(lambda value=value: f"'{value}': " in home.bridge.log, f"the refusal of {value}")
    states = assistant.ask()["states"]
    assert [states[each]["state"] for each in settings] == ["60", "120", "on", "22:00-07:00"]

    # A reload takes idle and the night away. Of the new rules, one has no hours, and one is locked.
    home.command(
        PANEL.partition("idle =")[0]
        + 'rules."week.end" = { days = "Sat, Sun", cap = "90%" }\n'
        + 'rules.late = { between = "01:00-02:00", cap = "90%", locked = true }\n'
    )
    home.ctl("reload")
    wait_for(lambda: assistant.ask()["configuration"] == ["switch.hall_panel_rule_week_end"])
    assistant.shows("switch.hall_panel_rule_week_end", "on")
    assistant.call("turn_off", "switch.hall_panel_rule_week_end")
    wait_for(lambda: "rules.week.end.enabled" in light["ChangedSettings"])

    home.command(PANEL)
    home.ctl("reload")
    wait_for(lambda: assistant.ask()["configuration"] == settings, "the four entities again")
    assistant.shows(NIGHT_HOURS, "22:00-07:00")
    assert assistant.log == ""
