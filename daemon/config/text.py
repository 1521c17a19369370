"""Read one TOML file as people type it, and explain a mistake in its syntax."""

import re
import tomllib
from typing import Any

from wirelight import ConfigError
from wirelight.common.text import TOML_STRING_OR_COMMENT, UNDECODABLE, decode_text, tidy_toml
from wirelight.daemon.config.units import number_in_unit, unit_of

DEFAULT_PATH = "/etc/wirelight.toml"
FILE_MAX_BYTES = 256 * 1024
LINE_MAX_CHARACTERS = 10_000
# tomllib's time and memory grow with the square of the number of parts in a dotted key.
KEY_MAX_DOTS = 49
OVERLONG_KEY = rf"(?:\.[^.,=]*){{{KEY_MAX_DOTS + 1}}}"


class LineError(ConfigError):
    """A line of a file is not TOML."""

    def __init__(self, line_number: int, message: str) -> None:
        super().__init__(message)
        # The number of the bad line, counted from 1.
        self.line_number = line_number


def read_toml(path: str) -> dict[str, Any]:
    """Reads and parses a TOML file. Raises ConfigError, whose text does not name the file."""
    return parse_text(read_text(path))


def parse_toml(data: bytes) -> dict[str, Any]:
    return parse_text(_text_of(data))


def read_text(path: str) -> str:
    """A file's text, with each line ending in a line feed alone. Raises ConfigError."""
    try:
        with open(path, "rb") as file:
            return _text_of(file.read(FILE_MAX_BYTES + 1))
    except PermissionError:
        raise ConfigError("no permission to read it; run `chmod 644` on it") from None
    except OSError as error:
        raise ConfigError(f"cannot be read: {error.strerror}") from None


def parse_text(text: str) -> dict[str, Any]:
    """Parses TOML. Raises ConfigError, which is a LineError if one line is to blame."""
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if len(line) > LINE_MAX_CHARACTERS:
            message = f"line {number} is longer than {LINE_MAX_CHARACTERS} characters"
            raise LineError(number, message)
        if line.count(".") > KEY_MAX_DOTS and re.search(OVERLONG_KEY, _syntax_of(line)):
            message = f"line {number} has a key with {KEY_MAX_DOTS + 1} parts or more"
            raise LineError(number, message)
    try:
        return tomllib.loads(tidy_toml(text))
    except tomllib.TOMLDecodeError as error:
        raise _explained(str(error), lines) from None
    except (RecursionError, ValueError):
        raise ConfigError("has a value that is nested too deeply, or far too large") from None


def _text_of(data: bytes) -> str:
    if len(data) > FILE_MAX_BYTES:
        raise ConfigError(f"is larger than the limit of {FILE_MAX_BYTES // 1024} KiB")
    return decode_text(data)


def _syntax_of(line: str) -> str:
    """A line of TOML without its comment, and with nothing between its quotes."""
    return re.sub(TOML_STRING_OR_COMMENT, lambda found: "" if found[0][0] == "#" else '""', line)


def _explained(error: str, lines: list[str]) -> LineError:
    """Turns tomllib's message, which ends like "(at line 3, column 7)", into one with a hint."""
    cause, _, place = error.rpartition(" (at ")
    if stated := re.match(r"line (\d+)", place):
        number = int(stated[1])
    else:
        number = max((number for number, line in enumerate(lines, 1) if line.strip()), default=1)
    line = lines[number - 1].strip()
    message = f"line {number}: {cause[:1].lower()}{cause[1:120]}: {line[:80]!r}"
    hint = _hint(cause, line, lines[: number - 1])
    return LineError(number, f"{message}; {hint}" if hint else message)


def _hint(cause: str, line: str, lines_before: list[str]) -> str | None:
    syntax = _syntax_of(line).strip()
    if UNDECODABLE in syntax:
        return "the file is cut off, or in another encoding; save it as UTF-8"
    if re.search("[\u2018-\u201f]", syntax):
        return 'use plain quotes, like "this"'
    if "twice" in cause:
        return "merge this table into the earlier one"
    if "overwrite" in cause:
        return "it is given twice"
    if "immutable" in cause:
        return "an inline table, in braces, cannot be added to; put this key inside the braces"
    if syntax.count("{") > syntax.count("}") or re.search(r",\s*}", syntax):
        return (
            "an inline table, in braces, is one line with no comma after its last key; for "
            f"several lines, write {_header_for(line, lines_before)} and below it each key on a "
            "line of its own, with no braces or commas"
        )
    if syntax.endswith(",") and "newline" in cause:
        return "a line takes no comma at its end"
    for key in re.findall(r"(\w{1,40})\s*=\s*[-+]?[0-9.]+\s*[A-Za-z°µμΩ]", syntax):
        if unit_of(key):
            return f"{key} must be {number_in_unit(key)}"
    if re.search(r"=\s*[^\s\"'{\[]", syntax):
        return "text needs quotes, and a number takes no unit and a point for decimals"
    return None


def _header_for(line: str, lines_before: list[str]) -> str:
    """The [header] that can stand in place of the inline table which begins on this line."""
    headers = re.findall(r"(?m)^[ \t]*\[([\w.@\"' -]{1,160})\]", "\n".join(lines_before))
    key = re.match(r"[\w.@\"' -]{1,160}(?==)", line)
    parts = [*headers[-1:], key[0] if key else "NAME"]
    return f"[{'.'.join(part.strip() for part in parts)}]"
