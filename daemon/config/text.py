"""Read a TOML file the way that editors save it and people type it."""

import re
import tomllib
from typing import Any

from wirelight import ConfigError
from wirelight.common.text import wide_encoding

DEFAULT_PATH = "/etc/wirelight.toml"
FILE_MAX_BYTES = 256 * 1024
LINE_MAX_CHARACTERS = 10_000
# tomllib's time and memory grow with the square of a dotted key's length.
ENDLESS_KEY = re.compile(r"(?:\.[^.,=]*){50}")
STRING_OR_COMMENT = r""""(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*"""
# Outside strings: True and FALSE, and the spaces that come with text pasted from a web page.
LOOSE_SPELLING = re.compile(
    STRING_OR_COMMENT + r"|((?<![\w.-])(?i:true|false)(?=\s*(?:[,}#]|$)))|([\xa0\u200b\ufeff])",
    re.MULTILINE,
)


def read_toml(path: str) -> dict[str, Any]:
    try:
        with open(path, "rb") as file:
            data = file.read(FILE_MAX_BYTES + 1)
    except FileNotFoundError:
        raise ConfigError("no such file; write it, or name another with --config") from None
    except PermissionError:
        raise ConfigError("no permission to read it; run `chmod 644` on it") from None
    except OSError as error:
        raise ConfigError(f"cannot be read: {error.strerror}") from None
    return parse_toml(data)


def parse_toml(data: bytes) -> dict[str, Any]:
    if len(data) > FILE_MAX_BYTES:
        raise ConfigError(f"is larger than the limit of {FILE_MAX_BYTES // 1024} KiB")
    text = re.sub("\r\r?\n|\r", "\n", _decode(data)).removesuffix("\x1a")
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if len(line) > LINE_MAX_CHARACTERS:
            raise ConfigError(f"line {number} is longer than {LINE_MAX_CHARACTERS} characters")
        if line.count(".") >= 50 and ENDLESS_KEY.search(re.sub(STRING_OR_COMMENT, "", line)):
            raise ConfigError(f"line {number} has a key with 50 parts or more")
    try:
        return tomllib.loads(LOOSE_SPELLING.sub(_tidy, text))
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(_describe(str(error), lines)) from None
    except (RecursionError, ValueError):
        raise ConfigError("has a value that is nested too deeply, or far too large") from None


def _decode(data: bytes) -> str:
    if not (encoding := wide_encoding(data)):
        # A legacy code page does no harm in a comment. In a value, Table refuses it.
        return data.decode("utf-8", "surrogateescape")
    try:
        return data.decode(encoding)
    except UnicodeError:
        raise ConfigError(f"is not valid {encoding.upper()}; save it as UTF-8") from None


def _tidy(match: re.Match[str]) -> str:
    return " " if match[2] else match[0].lower() if match[1] else match[0]


def _describe(error: str, lines: list[str]) -> str:
    cause, _, place = error.rpartition(" (at ")
    stated = re.match(r"line (\d+)", place)
    last = max((number for number, line in enumerate(lines, 1) if line.strip()), default=1)
    number = int(stated[1]) if stated else last
    line = lines[number - 1].strip()
    hint = ""
    if re.search("[\u2018-\u201f]", line):
        hint = '; use plain quotes, like "this"'
    elif "twice" in cause:
        hint = "; merge this table into the earlier one"
    elif "overwrite" in cause:
        hint = "; it is given twice"
    elif re.search(r"=\s*[^\s\"'{\[]", line):
        hint = "; text needs quotes, and a number takes no unit and a point for decimals"
    return f"line {number}: {cause[:1].lower()}{cause[1:120]}: {line[:80]!r}{hint}"
