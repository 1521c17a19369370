"""Runs `--decode` on a capture, and takes its output apart."""

import re

import pytest

from wirelight.daemon.tools.decode import decode


class Decoded:
    def __init__(self, passed, text):
        self.passed, self.text = passed, text
        self.levels = [int(level) for level in re.findall(r"level (\d+)", text)]
        self.faults = re.findall("fault: (.*)", text)
        self.rows = re.findall(r"(?m)^  ([a-z].*)", text)
        self.fitting = ", ".join(re.findall(r"(?m)^  ([a-z].*):", text)).split(", ")


@pytest.fixture
def read(tmp_path, capsys):
    def read(data, chip=None, channel=None, config=None, name="capture", invert=False):
        (path := tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        if config:
            (tmp_path / "config").write_text(config)
        channels = [channel] if isinstance(channel, str) else channel
        passed = decode(str(path), chip, channels, config and str(tmp_path / "config"), invert)
        return Decoded(passed, capsys.readouterr().out)

    return read
