"""The cross-built packages under Debian 13's systemd, on the PL061 of QEMU's `virt` machine."""

import re
from pathlib import Path
from typing import NamedTuple

import pytest

from support.programs import run
from wirelight import __version__
from wirelight.backends.simulator.parameters import make_model

HERE = Path(__file__).parent
CHIPS = "ln2113", "cp2113"  # By their lines, as `inside` wires them.
MACHINES = {"arm64": "aarch64", "armhf": "armv7l"}


class Boot(NamedTuple):
    architecture: str
    console: str
    # QEMU's own log of the controller's outputs.
    pins: str

    def fact(self, name):
        return re.search(f"(?m)^{name}: (.*)", self.console)[1]

    def events(self):
        """The kernel's trace, as (ns, words)."""
        rows = re.findall(r"(\d+)\.(\d{6}): (?:gpio_value|tracing_mark_write): (.*)", self.console)
        return [(int(seconds + us) * 1000, text.split()) for seconds, us, text in rows]


def package(architecture):
    return HERE.parents[1] / f"dist/wirelight_{__version__}_{architecture}.deb"


@pytest.fixture(scope="module", params=MACHINES)
def boot(request, tmp_path_factory):
    architecture, folder = request.param, tmp_path_factory.mktemp(request.param)
    run(HERE / "board", "run", architecture, package(architecture), folder, timeout=None)
    console = (folder / "console").read_text(errors="replace")
    assert "\nfinished\n" in console, console
    return Boot(architecture, console, (folder / "pins").read_text())


def test_the_package_installs_and_its_service_runs_the_native_bit_banging(boot):
    assert boot.fact("system") == f"debian 13 {MACHINES[boot.architecture]}"
    assert boot.fact("status") == "Driving ln2113, cp2113"
    assert boot.fact("extension") == "_bitbang.abi3.so"


@pytest.mark.parametrize("chip", CHIPS)
def test_the_chip_holds_each_level_that_was_set(boot, chip):
    line, model = CHIPS.index(chip), make_model(chip, ["en"])
    number = str(int(boot.fact("first line")) + line)
    expected, decoded, driven = [], [], "0"
    for ns, words in boot.events():
        if words[:2] == [number, "set"]:
            model.drive(ns, "en", words[2] == "1")
            driven += words[2]
        elif words[:2] == ["expect", chip]:
            expected.append(int(words[2]))
            decoded += [reading.level for reading in model.read(ns)]
    assert decoded == expected != []
    on_the_pin = re.findall(rf"setting output {line} to (\d)", boot.pins)
    assert on_the_pin.count("1") == driven.count("01")


def test_a_restart_makes_no_edge(boot):
    events = [words for _, words in boot.events()]
    during = events[events.index(["restarting"]) : events.index(["restarted"])]
    assert [words for words in during if "set" in words] == []


def test_the_armhf_package_has_no_code_that_an_armv6_lacks(tmp_path):
    run("dpkg-deb", "--extract", package("armhf"), tmp_path)
    (extension,) = tmp_path.rglob("*.so")
    # The linker records the newest architecture among all that it has put in.
    attributes = run("readelf", "--arch-specific", extension).stdout
    assert re.findall(r"Tag_(?:CPU|FP)_arch: (.*)", attributes) == ["v6", "VFPv2"]
