"""From the bytes of a file that a person has saved to its text."""

import io
import re
from typing import BinaryIO

# It stands in the text for bytes that are not valid in the file's encoding. Those of a legacy code
# page do no harm in a comment, so a reader refuses them only where they are part of a value.
UNDECODABLE = "\ufffd"
TOML_STRING_OR_COMMENT = r""""(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*"""
TOML_BOOLEAN = r"(?<![\w.-])(?i:true|false)(?=\s*(?:[,}#]|$))"
# A no-break space, a zero-width space and a byte-order mark come with text pasted from a web page.
PASTED_SPACE = "[\xa0\u200b\ufeff]"


def open_text(file: BinaryIO) -> io.TextIOWrapper:
    """Reads a seekable file of UTF-8, UTF-16 or UTF-32 from its start, with any line endings."""
    file.seek(0)
    encoding = _encoding_of(file.read(4))
    file.seek(0)
    return io.TextIOWrapper(file, encoding, errors="replace")


def decode_text(data: bytes) -> str:
    """As `open_text` reads it, less the Ctrl-Z with which `copy` on Windows ends a file."""
    return open_text(io.BytesIO(data)).read().removesuffix("\x1a")


def _encoding_of(start: bytes) -> str:
    """UTF-8, unless a file's first bytes show UTF-16 or UTF-32, as Windows programs save text."""
    if start[:4] in (b"\xff\xfe\0\0", b"\0\0\xfe\xff"):
        return "utf-32"
    if start[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return "utf-16"
    if start[:2].count(0) == 1:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def tidy_toml(text: str) -> str:
    """Makes `True` and pasted spaces valid TOML. Text in quotes is left as it is."""

    def tidied(found: re.Match[str]) -> str:
        if found["boolean"]:
            return found[0].lower()
        return " " if found["space"] else found[0]

    pattern = f"{TOML_STRING_OR_COMMENT}|(?P<boolean>{TOML_BOOLEAN})|(?P<space>{PASTED_SPACE})"
    return re.sub(pattern, tidied, text, flags=re.MULTILINE)
