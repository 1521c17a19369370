"""The manual is true of the code."""

import re
import runpy
import sys
from dataclasses import fields
from pathlib import Path

import pytest

from support import CHECKOUT
from support.programs import run
from support.rig import configure
from wirelight.backends.chips import CHIPS
from wirelight.daemon.config.load import BACKLIGHT_KEYS
from wirelight.daemon.main import build_parser

PAGES = [CHECKOUT / "README.md", *CHECKOUT.glob("docs/*.md"), CHECKOUT / "tests/board/README.md"]
BLOCKS = [text for page in PAGES for text in re.findall("(?s)```toml\n(.*?)```", page.read_text())]
CONFIGURATIONS = [
    *(text for text in BLOCKS if "[backlight." in text and not text.startswith("# /")),
    *(path.read_text() for path in CHECKOUT.glob("packaging/examples/*.toml")),
    *re.findall(r"(?s)\.EX\n(.*?)\.EE", (CHECKOUT / "packaging/man/wirelight.toml.5").read_text()),
]


def read(path):
    return (CHECKOUT / path).read_text()


@pytest.mark.parametrize("text", sorted(CONFIGURATIONS), ids=lambda text: "")
def test_every_configuration_that_is_shown_passes_the_check_and_runs(lab, text):
    # pyfuse3, which `mount` needs, takes a compiler. umockdev hides this machine's devices.
    command = lab.command(re.sub(r"(?m)^mount = .*", "", text), "--check")
    assert "The configuration is good" in run("umockdev-run", "--", *command).stdout
    # These would reach for those devices. The board's tests cover them.
    keys = r"(mount|led|keys|idle|ambient|connector|rules)[ .].*"
    without_devices = re.sub(rf"(?m)^{keys}|^\[.*rules\](\n.+)*", "", text)
    assert len(configure(text).outputs) == len(re.findall(r"\[backlight\.[^.\]]+\]", text))
    lab.launch(without_devices).wait_until_ready()
    for light in lab.client().backlights().values():
        assert light["InSync"]
        assert light["Simulated"] != "undefined"


def test_the_diagrams_are_those_of_todays_waveforms():
    script = runpy.run_path(str(CHECKOUT / "docs/diagrams.py"))
    for page in script["PAGES"]:
        assert script["DIAGRAM"].search(page.read_text())
        assert script["redrawn"](page.read_text()) == page.read_text(), "run `make diagrams`"


def test_every_chip_key_timing_and_flag_is_in_the_manual():
    assert [name for name in CHIPS if f"`{name}`" not in read("docs/chips.md")] == []
    timings = [chip.timing for chip in CHIPS.values() if hasattr(chip, "timing")]
    names = {field.name for timing in timings for field in fields(timing)}
    flags = re.findall(r"--[a-z-]+", build_parser().format_usage())
    page = read("docs/configuration.md")
    assert [name for name in [*BACKLIGHT_KEYS, *names, *flags] if f"`{name}" not in page] == []
    man_page = read("packaging/man/wirelightd.8").replace("\\-", "-")
    assert [flag for flag in flags if flag not in man_page] == []
    man_page = read("packaging/man/wirelight.toml.5")
    assert [key for key in BACKLIGHT_KEYS if not re.search(rf"(?m)^\.B.* {key}\b", man_page)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall("(?m)^#+ (.*)", target.read_text())
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_demo_ends_by_itself_with_all_five_chips_decoded(monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    output = run(sys.executable, CHECKOUT / "docs/demo.py").stdout
    assert set(re.findall(r"The ([A-Z0-9]+) ", output)) == {
        *("LN2113", "AIC1841", "CP2113", "YB1313", "BL244")
    }
    assert re.findall(r"Brightness u (\d+)", output) == re.findall(r"decoded level (\d+)", output)
    assert output.split()[-2:] == ["make", "play"]


@pytest.mark.parametrize(
    ("words", "offered"), [("--se", "--setup"), ("--inv", "--invert"), ("--chip ke", "kernel")]
)
def test_bash_completes_wirelightd(monkeypatch, words, offered):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    script = f"""source {CHECKOUT}/packaging/completions/wirelightd.bash
        COMP_WORDS=(wirelightd {words}); COMP_CWORD={len(words.split())}
        _wirelightd; echo "${{COMPREPLY[@]}}" """
    assert run("bash", "-c", script).stdout.split() == [offered]
