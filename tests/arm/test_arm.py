"""The cross-built packages under Debian 13's systemd, on the PL061 of QEMU's `virt` machine."""

import re
import shutil
import tomllib
from pathlib import Path
from typing import NamedTuple

import pytest

from support.programs import run
from wirelight import __version__
from wirelight.backends.simulator.parameters import make_model

HERE = Path(__file__).parent
CHIPS = "ln2113", "cp2113"  # By their lines, as `inside` wires them.
PANEL_LINE = 2  # As panel.dts wires it.
# By a board's revision: the chip, its line and its levels, as `revision` configures them.
REVISIONS = {"v1": ("ln2113", 5, 32), "v2": ("cp2113", 6, 511)}
MACHINES = {"arm64": "aarch64", "armhf": "armv7l"}


class Boot(NamedTuple):
    architecture: str
    console: str
    # QEMU's own log of the controller's outputs.
    pins: str

    def fact(self, name):
        return re.search(f"(?m)^{name}: (.*)", self.console)[1]

    def text(self, name):
        return re.search(f"(?ms)^begin {name}\n(.*?)^end {name}$", self.console)[1]

    def events(self):
        """The kernel's trace, as (ns, words)."""
        rows = re.findall(r"(\d+)\.(\d{6}): (?:gpio_value|tracing_mark_write): (.*)", self.console)
        return [(int(seconds + us) * 1000, text.split()) for seconds, us, text in rows]

    def replay(self, name, chip, line, active="1"):
        """The levels that were expected and decoded, and what was written to the line."""
        model, number = make_model(chip, ["en"]), str(int(self.fact("first line")) + line)
        expected, decoded, driven = [], [], "0"
        for ns, words in self.events():
            if words[:2] == [number, "set"]:
                model.drive(ns, "en", words[2] == active)
                driven += words[2]
            elif words[:2] == ["expect", name]:
                expected.append(int(words[2]))
                decoded += [reading.level for reading in model.read(ns)]
        return expected, decoded, driven

    def on_the_pin(self, line):
        return re.findall(rf"setting output {line} to (\d)", self.pins)


def package(architecture):
    return HERE.parents[1] / f"dist/wirelight_{__version__}_{architecture}.deb"


def start(architecture, folder, script, tree=None):
    (folder / "job").mkdir(exist_ok=True)
    shutil.copy(package(architecture), folder / "job/wirelight.deb")
    shutil.copy(HERE / script, folder / "job/inside")
    if tree:
        shutil.copy(HERE / "revision", folder / "job")
    options = ["-dtb", tree, "-device", "bochs-display,romfile="] if tree else []
    run(HERE / "board", "run", architecture, folder, *options, timeout=None)
    console = (folder / "console").read_text(errors="replace")
    assert "\nfinished\n" in console, console
    return Boot(architecture, console, (folder / "pins").read_text())


def name_the_revision(tree, revision):
    names = f"acme,meter-{revision}", "linux,dummy-virt"
    run("fdtput", "--type", "s", tree, "/", "compatible", *names)


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    """QEMU's arm64 machine, with a panel that depends on a gpio-backlight."""
    folder = tmp_path_factory.mktemp("tree")
    run(HERE / "board", "tree", "arm64", folder / "virt.dtb")
    source = run("dtc", "-I", "dtb", folder / "virt.dtb").stdout + (HERE / "panel.dts").read_text()
    run("dtc", "-@", "-O", "dtb", "-o", folder / "board.dtb", input=source)
    name_the_revision(folder / "board.dtb", "v1")
    return folder / "board.dtb"


@pytest.fixture(scope="module")
def first_boot(tree, tmp_path_factory):
    return start("arm64", tmp_path_factory.mktemp("first"), "first-boot", tree)


@pytest.fixture(scope="module")
def arm64(first_boot, tree, tmp_path_factory):
    """The next boot, after the steps that --setup gave."""
    folder, config = tmp_path_factory.mktemp("arm64"), first_boot.text("with the chip")
    (folder / "job").mkdir()
    (folder / "job/setup.toml").write_text(config)
    (folder / "wirelight.dts").write_text(first_boot.text("overlay"))
    shutil.copy(tree, folder / "BOARD.dtb")
    for command in re.findall("(?m)^# +((?:dtc|fdtoverlay) -.*)", config):
        run(*command.replace("/job/", "").split(), cwd=folder)
    name_the_revision(folder / "BOARD-wirelight.dtb", "v2")
    return start("arm64", folder, "inside", folder / "BOARD-wirelight.dtb")


@pytest.fixture(scope="module")
def armhf(tmp_path_factory):
    return start("armhf", tmp_path_factory.mktemp("armhf"), "inside")


@pytest.fixture(params=MACHINES)
def boot(request):
    return request.getfixturevalue(request.param)


def test_setup_offers_the_kernels_backlights_and_the_way_to_levels(first_boot):
    text = first_boot.text("alone")
    tables = tomllib.loads(text)["backlight"]
    assert {name: (each["chip"], each["sysfs"]) for name, each in tables.items()} == {
        "panel_1": ("kernel", "backlight@0"),
        "panel_2": ("kernel", "keyboard"),
    }
    assert text.count("--setup --chip NAME --overlay") == 1
    assert '#connector = "Virtual-1"' in text
    assert first_boot.fact("check") == "Ready for the service's user, wirelight."


def test_a_busy_pin_names_its_holder_and_the_panel(first_boot):
    gpio, pwm = re.findall("is busy.*", first_boot.text("busy"))
    assert "/backlight@0 (gpio-backlight), and the panel /panel (innolux,at043tn24) depends" in gpio
    assert "/keyboard (pwm-backlight); `wirelightd --setup`" in pwm


def test_setup_moves_no_pin(first_boot):
    assert first_boot.fact("writes") == "0"
    assert first_boot.fact("panel") == "panel-simple"


def test_after_the_overlay_the_panel_is_bound_and_the_chip_holds_its_level(first_boot, arm64):
    config = first_boot.text("with the chip")
    assert tomllib.loads(config)["backlight"]["backlight@0"] == {
        "chip": "ln2113",
        "pins": {"en": {"gpio": f"9030000.pl061:{PANEL_LINE}", "inverted": True}},
        "connector": "Virtual-1",
    }
    targets = re.findall("target.* = (.*);", first_boot.text("overlay"))
    assert targets == ["<&backlight>", "<&supply>", '"/panel"', "<&backlight>"]
    assert (arm64.fact("panel"), arm64.fact("supply")) == ("panel-simple", "enabled")
    expected, decoded, _ = arm64.replay("panel", "ln2113", PANEL_LINE, active="0")
    assert decoded == expected == [16, 9, 27]
    assert arm64.on_the_pin(PANEL_LINE)[-1] == "0"
    assert arm64.fact("again") in config.splitlines()


@pytest.mark.parametrize(("fixture", "revision"), [("first_boot", "v1"), ("arm64", "v2")])
def test_one_image_drives_the_chip_of_whichever_revision_it_boots_on(request, fixture, revision):
    boot = request.getfixturevalue(fixture)
    chip, line, levels = REVISIONS[revision]
    expected, decoded, _ = boot.replay("product", chip, line)
    assert decoded == expected == [9, 12]
    assert boot.fact("product's levels") == str(levels)
    driven_lines = [each for _, each, _ in REVISIONS.values() if "1" in boot.on_the_pin(each)]
    assert driven_lines == [line]


def test_the_package_installs_and_its_service_runs_the_native_bit_banging(boot):
    assert boot.fact("system") == f"debian 13 {MACHINES[boot.architecture]}"
    assert boot.fact("status").removesuffix(", backlight@0") == "Driving ln2113, cp2113"
    assert boot.fact("extension") == "_bitbang.abi3.so"


@pytest.mark.parametrize("chip", CHIPS)
def test_the_chip_holds_each_level_that_was_set(boot, chip):
    expected, decoded, driven = boot.replay(chip, chip, CHIPS.index(chip))
    assert decoded == expected != []
    assert boot.on_the_pin(CHIPS.index(chip)).count("1") == driven.count("01")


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
