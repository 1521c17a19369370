"""The manual is true of the code. support/manual.py explains the marks on its blocks."""

import re
import runpy
import shlex
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

from support import CHECKOUT
from support.manual import PAGES, README, Command, anchors_of, blocks_of, prose_of
from support.programs import Daemon, program, run
from support.rig import configure
from wirelight.backends.chips import CHIPS
from wirelight.daemon.config.automatic import AMBIENT_KEYS, IDLE_KEYS
from wirelight.daemon.config.load import BACKLIGHT_KEYS
from wirelight.daemon.config.rules import RULE_KEYS
from wirelight.daemon.main import build_parser
from wirelight.dbus.ctl import arguments as wirelightctl

KIOSK_PAGE = CHECKOUT / "docs/kiosk.md"
LINKING_PAGES = [*PAGES, *CHECKOUT.glob("CONTRIBUTING.md"), CHECKOUT / "tests/board/README.md"]
BLOCKS = [block for page in PAGES for block in blocks_of(page)]
MAN_PAGE = (CHECKOUT / "packaging/man/wirelight.toml.5").read_text()
CONFIGURATIONS = {
    **{str(block): block.text for block in BLOCKS if block.is_a_configuration},
    **{path.name: path.read_text() for path in sorted(CHECKOUT.glob("packaging/examples/*.toml"))},
    **{f"man-{n}": text for n, text in enumerate(re.findall(r"(?s)\.EX\n(.*?)\.EE", MAN_PAGE))},
}
PAGES_WITH_COMMANDS = sorted({block.page for block in BLOCKS if block.commands_to_run})
# A page's commands run at noon, unless its examples are about another time.
TIMES_OF_DAY = {KIOSK_PAGE: "23:00"}


def read(path):
    return (CHECKOUT / path).read_text()


def name_of(page):
    return str(page.relative_to(CHECKOUT))


def configurations_of(page):
    return [block.text for block in blocks_of(page) if block.is_a_configuration]


class Reader:
    """Types the manual's commands, with a simulated board behind them."""

    def __init__(self, lab, time_of_day="12:00"):
        self._lab, self._time_of_day = lab, time_of_day
        self._config_file = lab.folder / "wirelight.toml"
        self._daemon, self._variables = None, {}

    def start(self, text):
        if self._daemon:
            assert self._daemon.stop() == 0
        # `mount` and `led` need the real kernel, and the board's tests cover them.
        self._config_file.write_text(re.sub(r"(?m)^(mount|led) = .*", "", text))
        board = [sys.executable, "-m", "support.simulated_board"]
        command = [*board, self._config_file, self._lab.address, self._time_of_day]
        self._daemon = Daemon(command, self._lab.folder / "daemon.log", cwd=CHECKOUT / "tests")
        self._lab.callback(self._daemon.stop)
        self._daemon.wait_until_ready()

    def type(self, command):
        """Returns what the command prints, and fails if the command does."""
        assert command.runs_in_the_simulator, command.line
        if command.is_an_assignment:
            name, _, value = command.words[0].partition("=")
            self._variables[f"${name}"] = value.split()
            return ""
        name, *words = (part for word in command.words for part in self._expanded(word))
        if "inhibit" in words:  # The program that it runs is only an example.
            words[words.index("--") + 1 :] = ["true"]
        simulated = ["--simulate", "--config", self._config_file]
        start = {
            # umockdev hides this machine's devices.
            "wirelightd": ["umockdev-run", "--", *program("wirelightd"), *simulated],
            "wirelightctl": [*program("wirelightctl"), "--bus", self._lab.address],
            "busctl": ["busctl", f"--address={self._lab.address}"],
        }
        return run(*start[name], *words, stdin=subprocess.DEVNULL, cwd=self._lab.folder).stdout

    def _expanded(self, word):
        return self._variables.get(word, [word])


def with_a_chip(text):
    """A panel of 32 levels in place of the kernel's, since the manual's examples show those."""
    return text.replace('chip = "kernel"', 'chip = "ln2113"\npins.en = "BL0"', 1)


def is_shown_by(shown, printed):
    """A line of three dots stands for any lines."""
    parts = map(re.escape, re.split(r"(?m)^ *\.\.\.\n", shown))
    return re.fullmatch(r"(?:.*\n)*".join(parts), printed) is not None


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_block_runs_in_the_simulator_or_has_a_mark(page):
    blocks = blocks_of(page)
    assert len(re.findall("```|~~~", page.read_text())) == 2 * len(blocks), "a fence is misread"
    assert "<!-- tested" not in prose_of(page), "a mark must stand right before its fence"
    unchecked = {str(block): block.unchecked for block in blocks if block.unchecked}
    assert unchecked == {}, "tests/support/manual.py says which marks there are"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_each_test_that_a_mark_names_exists(page):
    for block in blocks_of(page):
        for test in block.tests:
            path, _, name = test.partition("::")
            assert (CHECKOUT / path).is_file(), f"{block} names {test}"
            if path.endswith(".py"):
                names = re.findall(r"(?m)^(?:async )?def (test_\w+)", read(path))
                assert name in names, f"{block} names {test}"


@pytest.mark.parametrize("place", CONFIGURATIONS)
def test_every_configuration_passes_the_check_and_runs(lab, place):
    text, reader = CONFIGURATIONS[place], Reader(lab)
    assert len(configure(text).outputs) == len(re.findall(r"\[backlight\.[^.\]]+\]", text))
    reader.start(text)
    assert "The configuration is good" in reader.type(Command("wirelightd --check", None))
    for light in lab.client().backlights().values():
        assert light["InSync"]
        assert light["Simulated"] != "undefined"


@pytest.mark.parametrize("page", PAGES_WITH_COMMANDS, ids=name_of)
def test_a_pages_commands_work_in_their_order_and_print_what_it_shows(lab, page):
    """Each runs with the last configuration above it, or else with the README's wall panel."""
    reader = Reader(lab, TIMES_OF_DAY.get(page, "12:00"))
    configuration_to_start = configurations_of(README)[0]
    for block in blocks_of(page):
        if block.is_a_configuration:
            configuration_to_start = block.text
        for command in block.commands_to_run:
            if configuration_to_start:
                reader.start(with_a_chip(configuration_to_start))
                configuration_to_start = None
            printed = reader.type(command)
            if command.output is not None:
                assert is_shown_by(command.output, printed), f"{block}: {command.line}\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_commands_in_sentences_and_in_marked_blocks_are_well_formed(page, monkeypatch, capsys):
    lines = re.findall(r"`((?:sudo )?(?:wirelightctl|wirelightd|make)\s[^`]+)`", prose_of(page))
    commands = [Command(line, None) for line in lines]
    commands += [command for block in blocks_of(page) for command in block.commands]
    flags = {"--help", *re.findall(r"--[a-z-]+", build_parser().format_usage())}
    targets = re.findall(r"(?m)^([a-z-]+):", read("Makefile"))
    for command in commands:
        name, *words = command.words
        if name == "wirelightd":
            assert {word for word in words if word.startswith("-")} <= flags, command.line
        elif name == "make" and not re.search("-C|BR2_", command.line):
            assert words[0] in targets, command.line
        elif name == "wirelightctl" and command.runs_in_the_simulator:
            # A command's name alone, or with a word in capitals, only refers to the command.
            if len(words) == 1 or any(re.search(r"\b[A-Z]{2,}\b", word) for word in words):
                assert words[0] in wirelightctl.COMMANDS or words[0][0] == "-", command.line
                continue
            words = [*words[: words.index("--") + 1], "true"] if "--" in words else words
            monkeypatch.setattr(sys, "argv", [name, "--bus", "unix:path=/nowhere", *words])
            assert wirelightctl.run() != wirelightctl.EXIT_USAGE, capsys.readouterr().err


@pytest.mark.parametrize("number", [0, 1], ids=["wall panel", "handheld"])
def test_the_commands_that_swayidle_is_given_dim_and_darken_the_panel(lab, number):
    (swayidle,) = [each for block in BLOCKS for each in block.commands if "swayidle" in each.words]
    reader = Reader(lab)
    reader.start(with_a_chip(configurations_of(KIOSK_PAGE)[number]))
    panel, levels = lab.light(), []
    panel.set(20)
    for word in swayidle.words:
        if shlex.split(word)[0] == "wirelightctl":
            reader.type(Command(word, None))
            levels.append(panel["ActualBrightness"])
    assert levels == [3, 20, 0, 20]


def test_the_layers_can_be_tried_without_hardware(lab, monkeypatch):
    blocks = blocks_of(CHECKOUT / "docs/configuration.md")
    (drop_ins := lab.folder / "try.toml.d").mkdir()
    for block in blocks:
        if path := re.match(r"# (/\S+)", block.text):
            (drop_ins / Path(path[1]).name).write_text(block.text)
    (session,) = [block for block in blocks if "try.toml" in block.text]
    # umockdev hides this machine's devices.
    check, serve, set_the_level = (
        ["umockdev-run", "--", *program(each.words[0]), *each.words[1:]]
        for each in session.commands
    )
    monkeypatch.chdir(lab.folder)
    monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", lab.address)
    assert "read from try.toml.d/50-owner.toml" in run(*check).stdout
    daemon = Daemon(serve, lab.folder / "daemon.log")
    lab.callback(daemon.stop)
    daemon.wait_until_ready()
    lab.light().set(1)
    run(*set_the_level)
    assert lab.light()["Simulated"].startswith("level 16")


@pytest.fixture
def diagrams(monkeypatch):
    monkeypatch.syspath_prepend(CHECKOUT / "docs")
    return runpy.run_path(str(CHECKOUT / "docs/diagrams.py"))


def test_the_diagrams_are_those_of_todays_waveforms(diagrams):
    for page in diagrams["PAGES"]:
        assert diagrams["DIAGRAM"].search(page.read_text())
        assert diagrams["redrawn"](page.read_text()) == page.read_text(), "run `make diagrams`"


def test_the_picture_of_a_wall_panels_day_is_what_the_daemon_does_today(diagrams):
    picture, path = diagrams["day_picture"], diagrams["DAY_PICTURE"]
    day = picture.simulate()
    assert {reason for _, reason in day.minutes} == set(picture.REASONS)
    assert picture.draw(day) == path.read_text(), "run `make diagrams`, and look at the picture"
    assert f"]({path.name})" in KIOSK_PAGE.read_text()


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


def test_every_key_of_idle_ambient_and_a_rule_has_a_row():
    first_cells = " ".join(re.findall(r"(?m)^\| (`[^|]*)\|", KIOSK_PAGE.read_text()))
    keys = (*IDLE_KEYS, *AMBIENT_KEYS, *RULE_KEYS)
    assert [key for key in keys if f"`{key}`" not in first_cells] == []


def test_the_readmes_table_has_every_page():
    listed = re.findall(r"(?m)^\| \[[^]]+\]\((docs/[^)]+)\)", README.read_text())
    assert sorted(listed) == sorted(name_of(page) for page in PAGES if page != README)


@pytest.mark.parametrize("page", LINKING_PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", prose_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), f"{path}#{anchor}"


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
