"""wirelightd as a program."""

import signal
import socket

import pytest

from support.programs import GIVE_UP_S, backlight, program, run, wait_for
from wirelight import __version__
from wirelight.backends.chips import CHIPS
from wirelight.daemon.system.log import printable

PANEL = backlight("ln2113", en="BL0")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_is_a_clean_stop_that_stores_the_level(lab, number):
    lab.start(PANEL).set(7)
    lab.daemon.process.send_signal(number)
    assert lab.daemon.wait() == 0
    assert lab.start(PANEL)["Brightness"] == 7


def test_a_signal_of_no_meaning_leaves_the_light_and_the_level(lab):
    light = lab.start(PANEL)
    light.set(7)
    for number in (signal.SIGUSR1, signal.SIGUSR2):
        lab.daemon.process.send_signal(number)
        wait_for(lambda name=number.name: f"{name} changes nothing" in lab.daemon.log)
    assert light["ActualBrightness"] == 7


@pytest.mark.parametrize("prefix", ["", "@"], ids=["path", "abstract"])
def test_systemd_hears_from_it_even_without_the_library(lab, prefix):
    (lab.folder / "sitecustomize.py").write_text("import sys; sys.modules['systemd'] = None")
    address = f"{prefix}{lab.folder}/notify"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address.replace("@", "\0"))
        systemd.settimeout(GIVE_UP_S)
        environment = {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "10000000"}
        lab.launch(PANEL, environment=environment | {"PYTHONPATH": str(lab.folder)})
        heard = []
        while b"READY=1" not in heard:
            heard += systemd.recv(4096).splitlines()
    assert {b"FDSTORE=1", b"WATCHDOG=1", b"STATUS=Simulating panel"} <= set(heard)


@pytest.mark.parametrize(
    ("config", "flags", "status", "cause"),
    [
        (PANEL + "colour = 1", [], 78, "wirelight.toml: backlight.panel: unknown key 'colour'"),
        (PANEL + "colour = 1", ["--check"], 78, "unknown key 'colour'"),
        (PANEL, ["--config", "/nonexistent.toml"], 78, "/nonexistent.toml: no such file"),
        (PANEL, ["--config", "/"], 78, "Is a directory"),
        (PANEL, ["--bus", "nonsense"], 1, "is not a bus"),
        (PANEL, ["--nonsense"], 1, "unrecognized arguments"),
    ],
)
def test_an_expected_failure_has_its_status_and_no_traceback(lab, config, flags, status, cause):
    daemon = lab.launch(config, *flags)
    assert daemon.wait() == status
    assert cause in daemon.log


def test_list_chips_and_version(lab):
    rows = run(*lab.command(PANEL, "--list-chips")).stdout.splitlines()[1:]
    assert [row.split()[0] for row in rows] == [*CHIPS, "kernel"]
    assert run(*program("wirelightd"), "--version").stdout == f"wirelightd {__version__}\n"


def test_a_front_end_that_is_not_configured_is_not_imported(lab):
    lab.start(PANEL, environment={"PYTHONVERBOSE": "1"})
    imported = {
        line.split("'")[1] for line in lab.daemon.log.splitlines() if line[:8] == "import '"
    }
    assert {name.split(".")[3] for name in imported if ".frontends." in name} == {
        "running",
        "catalogue",
        "common",
        "bus",
    }
    assert not imported & {"pyfuse3", "evdev", "systemd", "asyncio"}


def test_a_missing_module_says_what_to_install_and_the_rest_works(lab):
    hide = "import sys; sys.modules.update(pyfuse3=None, evdev=None, systemd=None)"
    (lab.folder / "sitecustomize.py").write_text(hide)
    environment = {"PYTHONPATH": str(lab.folder), "NOTIFY_SOCKET": str(lab.folder / "notify")}
    light = lab.start(f'mount = "{lab.folder}/tree"\n{PANEL}keys = true', environment=environment)
    for package in ("python3-pyfuse3", "python3-evdev", "python3-systemd"):
        assert f"apt install {package}" in lab.daemon.log
    assert light["InSync"]


def test_messages_stay_plain_text():
    assert printable("µ\n\x1b[2J\udcb5") == r"µ\n\x1b[2J\udcb5"


def test_the_native_bit_banging_is_built_and_reports_a_failing_device(tmp_path):
    from wirelight.backends.linux import _bitbang

    with (
        open(tmp_path / "file", "w") as not_a_line,
        pytest.raises(OSError, match="Inappropriate ioctl"),
    ):
        _bitbang.bitbang(not_a_line.fileno(), True, ((True, 0, 1),), False)
