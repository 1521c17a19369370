"""Value change dumps (IEEE 1364), as PulseView, sigrok-cli and `wirelightctl trace` write them."""

import re
from collections.abc import Iterator

from wirelight.backends.captures.source import CHANNELS_MAX, Change, Lines, quoted

FEMTOSECONDS = {"s": 10**15, "ms": 10**12, "us": 10**9, "ns": 10**6, "ps": 10**3, "fs": 1}
HERTZ = {"": 1, "k": 1e3, "M": 1e6, "G": 1e9}
BITS = {"0": 0, "1": 1, **dict.fromkeys("xXzZ")}
# What sigrok-cli mixes into its standard output: the sample rate, and analogue values.
CHATTER = re.compile(r"META |FRAME-|[^#$:]+: -?\d")
# Enough for all that is read in any command. The rest of a long comment is dropped.
COMMAND_MAX_WORDS = 100
TIME_MAX_DIGITS = 30


class VcdReader:
    def __init__(self, lines: Lines) -> None:
        self.channels: list[str] = []
        self.sample_ns: float | None = None
        self.end_ns = 0
        self._lines = lines
        self._words = (
            word
            for line in lines
            if line[0] == "#" or not CHATTER.match(line) or "$" in line
            for word in line.split()
        )
        # By identifier. A bus has no place.
        self._places: dict[str, int | None] = {}
        self._tick_fs = 0
        keywords = self._read_header()
        self.tick_ns = self._tick_fs / FEMTOSECONDS["ns"]
        self.like_a_trace = (
            keywords == {"$timescale", "$scope", "$var", "$upscope"}
            and self.tick_ns == 1
            and "abcdefgh".startswith("".join(self._places))
        )

    def changes(self) -> Iterator[Change]:
        error, places, tick_fs, ticks = self._lines.error, self._places, self._tick_fs, 0
        for word in self._words:
            kind, rest = word[0], word[1:]
            if kind == "#":
                if not rest.isdecimal() or len(rest) > TIME_MAX_DIGITS:
                    raise error(f"{quoted(word)} is not a time")
                if int(rest) < ticks:
                    raise error(f"the time goes back, from #{ticks} to {word}")
                ticks = int(rest)
                self.end_ns = (ticks * tick_fs + 500_000) // 1_000_000
                continue
            if kind == "$":
                if word == "$comment":
                    self._command(word)
                continue  # The others only group changes.
            if kind not in BITS and kind not in "bBrR":
                raise error(f"{quoted(word)} is neither a time nor a change of value")
            code = rest if kind in BITS else next(self._words, "")
            if code not in places:
                raise error(f"{quoted(word)} is for no channel that a $var declares")
            if (place := places[code]) is not None:
                yield self.end_ns, place, BITS[kind] if kind in BITS else self._value(word)

    def _value(self, word: str) -> float | None:
        if word[0] in "bB" and word[1:] in BITS:
            return BITS[word[1:]]
        try:
            return duty if 0 <= (duty := float(word[1:])) <= 1 else None
        except ValueError:
            raise self._lines.error(f"{quoted(word)} is not a value") from None

    def _read_header(self) -> set[str]:
        """Returns the known keywords that it had."""
        error, keywords = self._lines.error, set[str]()
        for keyword in self._words:
            if not keyword.startswith("$"):
                raise error(f"{quoted(keyword)} stands before $enddefinitions")
            words = self._command(keyword)
            if keyword == "$enddefinitions":
                if not self._tick_fs:
                    raise error("the header has no $timescale, so its times have no unit")
                return keywords
            keywords.add(keyword if re.fullmatch(r"\$(timescale|var|(up)?scope)", keyword) else "")
            if keyword == "$var":
                self._declare(words)
            elif keyword == "$timescale":
                scale = re.fullmatch(r"([1-9]\d{0,9})([munpf]?s)", "".join(words).lower())
                if not scale:
                    raise error(f"{quoted(' '.join(words))} is not a $timescale like 100 ps")
                self._tick_fs = int(scale[1]) * FEMTOSECONDS[scale[2]]
            elif rate := re.search(r"channels at ([1-9]\d{0,9}\.?\d*) ([kMG]?)Hz", " ".join(words)):
                self.sample_ns = 1e9 / (float(rate[1]) * HERTZ[rate[2]])
        raise error("the file ends before $enddefinitions")

    def _declare(self, words: list[str]) -> None:
        if len(words) < 4:
            raise self._lines.error("a $var needs a type, a width, an identifier and a name")
        if len(self._places) == CHANNELS_MAX:
            raise self._lines.error(f"there are more channels than the limit of {CHANNELS_MAX}")
        kind, width, code, *name = words
        if code not in self._places:  # One signal may have several names.
            self._places[code] = None
            if width == "1" or kind == "real":
                self._places[code] = len(self.channels)
                self.channels.append(" ".join(name))

    def _command(self, keyword: str) -> list[str]:
        words: list[str] = []
        for word in self._words:
            if word == "$end":
                return words
            if len(words) < COMMAND_MAX_WORDS:
                words.append(word)
        raise self._lines.error(f"the file ends before the $end of {quoted(keyword)}")
