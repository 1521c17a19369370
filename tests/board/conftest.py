import os
import tempfile
from pathlib import Path

import pytest

from support import pinlab
from support.programs import Lab

if not os.path.exists("/proc/pinlab"):
    pytest.exit("These tests change the machine that they run on. Use `make test-board`.")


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
def newest():
    """The environment that puts the newest libraries before Debian's."""
    return {"PYTHONPATH": f"/opt/job/newest:{os.environ['PYTHONPATH']}"}
