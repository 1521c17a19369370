import tempfile
from pathlib import Path

import pytest

from support.product import Meter


@pytest.fixture
def meter():
    # tmp_path can be too long for a socket's address.
    with tempfile.TemporaryDirectory() as folder, Meter(Path(folder)) as meter:
        yield meter
