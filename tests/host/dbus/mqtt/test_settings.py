"""The daemon's settings as Home Assistant's configuration entities."""

from wirelight.daemon.config import automatic
from wirelight.dbus.mqtt.settings import setting_entities


def test_home_assistant_can_show_every_time_that_the_daemon_takes():
    options = setting_entities({"idle.off_after_s": 60.0})["idle.off_after_s"].options
    assert (options["min"], options["max"]) == (0, automatic.IDLE_MAX_S)


def test_a_rules_name_may_look_like_a_key():
    settings = {
        "rules.a.enabled.cap": 3,
        "rules.a.enabled.enabled": True,
        "rules.a.enabled.between": "",
    }
    titles = {key: entity.title for key, entity in setting_entities(settings).items()}
    assert titles == {"rules.a.enabled.enabled": "rule a.enabled"}
