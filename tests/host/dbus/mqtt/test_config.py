"""The configuration of wirelight-mqtt."""

import re

import pytest

from support import CHECKOUT
from wirelight import ConfigError
from wirelight.dbus.mqtt import config
from wirelight.dbus.mqtt.entities import ENTITIES

PAGE = (CHECKOUT / "docs/home-assistant.md").read_text()
BROKER = 'broker = "mqtt://hub"\n'
LOGIN = f'{BROKER}username = "panel"\npassword_file = "password"\n'


@pytest.fixture
def load(tmp_path):
    def load(text, password=b"hunter2\n", mode=0o600):
        (tmp_path / "password").write_bytes(password)
        (tmp_path / "password").chmod(mode)
        (tmp_path / "mqtt.toml").write_bytes(text.encode() if isinstance(text, str) else text)
        return config.load(str(tmp_path / "mqtt.toml"))

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_the_manuals_configuration_as_editors_save_it(load, encoding):
    text = re.search("(?s)```toml\n(broker.*?)```", PAGE)[1].replace("/etc/wirelight-mqtt.", "")
    text = text.replace(" = ", "\xa0= ").replace("\n", "\r\n")
    found = load(text.encode(encoding), " pä ss\r\n".encode(encoding))
    assert (found.host, found.port, found.tls) == ("homeassistant.local", 1883, None)
    assert (found.username, found.password) == ("panel", " pä ss")
    assert "pä ss" not in repr(found)


def test_tls_has_its_own_port_and_checks_the_name(load):
    found = load('broker = "mqtts://[::1]/"')
    assert (found.host, found.port, found.tls.check_hostname) == ("::1", 8883, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "write broker like"),
        ('broker = "hub:1883"', "write broker like"),
        ('broker = "http://hub"', "write broker like"),
        ('broker = "mqtt://hub:99999"', "write broker like"),
        ('broker = "mqtt://hub..local"', "write broker like"),
        ('broker = "mqtt://panel:hunter2@hub"', "use username and password_file"),
        (BROKER + 'password = "hunter2"', "in a file of its own"),
        (BROKER + "password = hunter2\n", "line 2 is not valid"),
        (BROKER + 'username = "a"\npassword_file = "hunter2"', "password_file cannot be read"),
        (BROKER + 'password_file = "password"', "needs a username"),
        (BROKER + 'usernme = "a"', "did you mean username?"),
        (BROKER + "id = 7", "id takes one line of text"),
        (BROKER + 'id = "a/b"', "id takes up to 64"),
        (BROKER + 'discovery_prefix = "home/#"', "without + or #"),
        (BROKER + 'discovery_prefix = "/"', "write discovery_prefix like"),
        (BROKER + 'ca_file = "ca"', "mqtts://"),
        ('broker = "mqtts://hub"\nca_file = "ca"', "ca_file cannot be read"),
        ('broker = "mqtts://hub"\nca_file = "password"', "no certificate"),
        (BROKER.encode() + b'name = "K\xfcche"', "save the file as UTF-8"),
        (BROKER + "#" * 40_000, "larger than the limit"),
    ],
    ids=lambda each: str(each)[-30:],
)
def test_a_bad_configuration_is_named_and_shows_no_password(load, text, message):
    with pytest.raises(ConfigError, match=re.escape(message)) as error:
        load(text)
    assert "hunter2" not in str(error.value)


def test_a_password_file_that_cannot_be_right(load):
    with pytest.raises(ConfigError, match="everyone can read"):
        load(LOGIN, mode=0o644)
    for content in (b"\n", b"panel\nhunter2\n"):
        with pytest.raises(ConfigError, match="the password alone"):
            load(LOGIN, content)


def test_boards_from_one_image_differ_by_their_serial_number(load, tmp_path, monkeypatch):
    def id_of(serial):
        (tmp_path / "serial").write_text(serial)
        return load(BROKER).id

    (tmp_path / "machine-id").write_text("0123456789abcdef" * 2)
    monkeypatch.setattr(config, "IDENTITY_FILES", [tmp_path / "machine-id", tmp_path / "serial"])
    assert id_of("1") == id_of("1") != id_of("2")


def test_the_manual_has_every_key_and_entity():
    man_page = (CHECKOUT / "packaging/man/wirelight-mqtt.8").read_text()
    assert [key for key in config.KEYS if f".B {key}\n" not in man_page] == []
    assert [key for key in [*config.KEYS, *ENTITIES] if f"`{key}`" not in PAGE] == []
