"""wirelight-mqtt's configuration. Its errors quote no value, which may be a misplaced password."""

import hashlib
import os
import re
import socket
import ssl
import stat
import tomllib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from wirelight import ConfigError
from wirelight.common.spelling import did_you_mean
from wirelight.common.text import UNDECODABLE, decode_text, tidy_toml

DEFAULT_PATH = "/etc/wirelight-mqtt.toml"
KEYS = ("broker", "username", "password_file", "ca_file", "id", "name", "discovery_prefix")
DEFAULT_DISCOVERY_PREFIX = "homeassistant"
PORTS = {"mqtt": 1883, "mqtts": 8883}
FILE_MAX_BYTES = 32 * 1024
# Only root need be able to read this password file, since systemd gives the service a copy of it
# in $CREDENTIALS_DIRECTORY.
CREDENTIAL_PATH = Path("/etc/wirelight-mqtt.password")
# The machine's default id in MQTT topics is made from these files. Boards that were flashed with
# one image may share their machine ID, but not their serial number.
IDENTITY_FILES = ("/etc/machine-id", "/sys/firmware/devicetree/base/serial-number")


@dataclass(frozen=True)
class BridgeConfig:
    host: str
    port: int
    tls: ssl.SSLContext | None
    username: str | None
    password: str | None = field(repr=False)
    id: str
    name: str
    discovery_prefix: str


def load(path: str) -> BridgeConfig:
    keys = _parse(_read_text(Path(path)))
    scheme, host, port = _broker(keys.get("broker", ""))
    # A relative path starts from the configuration's folder.
    files = {key: Path(path).parent / text for key, text in keys.items() if key.endswith("_file")}
    if "ca_file" in keys and scheme != "mqtts":
        raise ConfigError("ca_file needs a broker that begins with mqtts://")
    if "password_file" in keys and "username" not in keys:
        raise ConfigError("password_file needs a username")
    device_id = keys.get("id") or _default_id()
    if not re.fullmatch("[A-Za-z0-9_-]{1,64}", device_id):
        raise ConfigError("id takes up to 64 of A-Z a-z 0-9 _ -")
    return BridgeConfig(
        host=host,
        port=port,
        tls=_tls(files.get("ca_file")) if scheme == "mqtts" else None,
        username=keys.get("username"),
        password=_password(files["password_file"]) if "password_file" in files else None,
        id=device_id,
        name=keys.get("name") or keys.get("id") or socket.gethostname(),
        discovery_prefix=_discovery_prefix(keys.get("discovery_prefix", DEFAULT_DISCOVERY_PREFIX)),
    )


def _read_text(path: Path, error_prefix: str = "") -> str:
    try:
        with path.open("rb") as file:
            data = file.read(FILE_MAX_BYTES + 1)
    except OSError as error:
        fix = "; give it to group wirelight-mqtt" if isinstance(error, PermissionError) else ""
        raise ConfigError(f"{error_prefix}cannot be read: {error.strerror}{fix}") from None
    if len(data) > FILE_MAX_BYTES:
        raise ConfigError(f"{error_prefix}is larger than the limit of {FILE_MAX_BYTES // 1024} KiB")
    return decode_text(data)


def _parse(text: str) -> dict[str, str]:
    try:
        keys = tomllib.loads(tidy_toml(text))
    except (ValueError, RecursionError) as error:
        line = re.search(r"line \d+", str(error))
        place = line[0] if line else "the last line"
        raise ConfigError(
            f'{place} is not valid; give each key once, as key = "text" in plain quotes'
        ) from None
    for key, value in keys.items():
        if key == "password":
            raise ConfigError("put the password in a file of its own, and name it in password_file")
        if key not in KEYS:
            hint = did_you_mean(key, KEYS)
            raise ConfigError(f"unknown key {key!r}; {hint}the keys are {', '.join(KEYS)}")
        if not isinstance(value, str) or not value.strip() or re.search("[\0-\x1f]", value):
            raise ConfigError(f"{key} takes one line of text, in quotes")
        if UNDECODABLE in value:
            raise ConfigError(f"{key} is not valid UTF-8; save the file as UTF-8")
    return {key: value.strip() for key, value in keys.items()}


def _broker(text: str) -> tuple[str, str, int]:
    """The scheme, the host and the port of the broker's URL."""
    if "@" in text:
        raise ConfigError("broker takes no user or password; use username and password_file")
    # `url.port` raises ValueError for a bad port, and the IDNA encoding for a bad host name.
    with suppress(ValueError):
        url = urlsplit(text)
        is_plain = not (url.path.strip("/") or url.query or " " in text or url.port == 0)
        if url.scheme in PORTS and url.hostname and url.hostname.encode("idna") and is_plain:
            return url.scheme, url.hostname, url.port or PORTS[url.scheme]
    raise ConfigError('write broker like "mqtt://homeassistant.local:1883", or with mqtts://')


def _discovery_prefix(text: str) -> str:
    prefix = text.rstrip("/")
    if not prefix or not prefix.isprintable() or "+" in prefix or "#" in prefix:
        raise ConfigError('write discovery_prefix like "homeassistant", without + or #')
    return prefix


def _password(path: Path) -> str:
    with suppress(OSError):  # If the file is out of reach, _read_text gives the cause.
        if path.stat().st_mode & stat.S_IROTH:
            raise ConfigError(f"everyone can read password_file; run `chmod o-r {path}`")
        if path == CREDENTIAL_PATH and (folder := os.environ.get("CREDENTIALS_DIRECTORY")):
            path = Path(folder, path.name)
    password = _read_text(path, "password_file ").strip("\n")
    if not password or "\n" in password or UNDECODABLE in password:
        raise ConfigError("password_file must hold the password alone, on one line, in UTF-8")
    return password


def _tls(ca_file: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise ConfigError("ca_file holds no certificate in PEM format") from None
    except OSError as error:
        raise ConfigError(f"ca_file cannot be read: {error.strerror}") from None


def _default_id() -> str:
    """This machine's id in MQTT topics: a hash, since machine-id(5) must stay off the network."""
    identity = b""
    for path in IDENTITY_FILES:
        with suppress(OSError):
            identity += Path(path).read_bytes()
    identity = identity or socket.gethostname().encode()
    return hashlib.sha256(b"wirelight" + identity).hexdigest()[:12]
