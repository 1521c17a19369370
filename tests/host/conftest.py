import signal
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from support.programs import Lab

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# A shell's background job ignores SIGINT, and the programs under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def lab():
    """Always simulated and on its own bus, so that nothing of this machine is touched."""
    # tmp_path can be too long for a socket's address.
    with tempfile.TemporaryDirectory() as folder, Lab(Path(folder), ["--simulate"]) as lab:
        yield lab
