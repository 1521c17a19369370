"""What the tests on the host, the tests on the board and the benchmarks share."""

from pathlib import Path

CHECKOUT = Path(__file__).parents[2]
