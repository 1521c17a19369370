import os
import tempfile
from pathlib import Path

import pytest

from support import pinlab, service
from support.kiosk_devices import Bh1780
from support.programs import Lab, run

# .ci/run makes this file from the host, since the board's clock does not show the host's time.
OUT_OF_TIME = Path("/job/.board-out-of-time")

if not os.path.exists("/proc/pinlab"):
    pytest.exit("These tests change the machine that they run on. Use `make test-board`.")


def pytest_configure(config):
    config.addinivalue_line("markers", "together(name, weight): these run on one board")
    config.addinivalue_line("markers", "powers_off: no test can run after this one")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Take this board's share. The tests that install the package run last, since it stays."""
    board, boards = map(int, os.environ.get("BOARD_SHARE", "1/1").split("/"))
    items.sort(key=lambda item: "bare_service" not in item.fixturenames)
    items.sort(key=lambda item: "service_lab" in item.fixturenames)
    items.sort(key=lambda item: item.get_closest_marker("powers_off") is not None)
    weights, shares = dict(map(group_of, items)), [{} for _ in range(boards)]
    for group in sorted(weights, key=weights.get, reverse=True):
        min(shares, key=lambda share: sum(share.values()))[group] = weights[group]
    items[:] = [item for item in items if group_of(item)[0] in shares[board - 1]]


def group_of(item):
    """Its name, and about how long it takes on the host's clock, counted in average tests."""
    mark = item.get_closest_marker("together")
    return (mark.args[0], mark.kwargs["weight"]) if mark else (item.nodeid, 1)


def pytest_runtest_setup():
    if OUT_OF_TIME.exists():
        pytest.skip("CI ran out of time")


def pytest_runtest_logreport(report):
    if report.failed:  # At once, since the end of the run may be many minutes away.
        print(f"\n{report.longrepr}\n{report.capstdout}", flush=True)


@pytest.fixture(scope="session")
def pin_log():
    return pinlab.PinLog()


@pytest.fixture
def pins(pin_log):
    pinlab.reset_parameters()
    pin_log.restart()
    yield pin_log
    pinlab.reset_parameters()


@pytest.fixture
def lab(pins):
    # Not tmp_path, which other users cannot enter.
    with tempfile.TemporaryDirectory() as folder, Lab(Path(folder)) as lab:
        os.chmod(folder, 0o777)
        yield lab


@pytest.fixture
def service_lab(pins, tmp_path):
    # Not by the time, since some tests set the clock.
    cursor = run("journalctl", "--lines=1", "--show-cursor").stdout.split()[-1]
    with service.ServiceLab(tmp_path) as lab:
        yield lab
    service.stop_and_forget()
    units = "--unit=wirelight", "--unit=wirelight-fallback"
    journal = run("journalctl", f"--after-cursor={cursor}", *units).stdout
    print(journal)
    assert "Traceback" not in journal


@pytest.fixture
def bare_service(service_lab):
    """The board's own systemd and bus, without the package."""
    if service.is_installed():
        run("dpkg", "--purge", "wirelight")
    return service_lab


@pytest.fixture
def installed_service(service_lab):
    """The same with the package. Installing it is slow, so it stays for the next test."""
    if not service.is_installed():
        service.install()
    return service_lab


@pytest.fixture
def sensor():
    yield Bh1780()
    run("rmmod", "i2c-stub")


@pytest.fixture
def newest():
    """The environment that puts the newest libraries before Debian's."""
    return {"PYTHONPATH": f"/opt/job/newest:{os.environ['PYTHONPATH']}"}


@pytest.fixture
def report(capsys):
    """Prints a finding even if the test passes."""

    def show(text):
        with capsys.disabled():
            print(f"\n  {text}", flush=True)

    return show
