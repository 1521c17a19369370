"""The output that docs/captures.md shows is what `--decode` prints."""

import re

from support import CHECKOUT
from support.captures import archive, in_members, metadata, pulses, samples

PAGE = (CHECKOUT / "docs/captures.md").read_text()


def shown_after(command):
    (output,) = re.findall(rf"(?s)\$ wirelightd {command}\n(.*?)```", PAGE)
    return output.replace("...\n", "")


def session(widths_us):
    members = in_members(samples(widths_us, 24e6), 4 << 20)
    return archive({"metadata": metadata(probes="probe1=D0"), **members})


def test_the_chips_that_fit(read):
    found = read(session([5000, 5000, *pulses(8) * 3]))
    assert found.text.startswith(shown_after("--decode vendor.sr"))


def test_the_fault_of_a_named_chip(read):
    found = read(session([5000, 10_000, *pulses(11, 0.5, 0.9), 130, 5000]), "ktd253")
    assert found.text.endswith(shown_after("--decode mine.sr --chip ktd253"))
