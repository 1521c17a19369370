"""What the tests on the host, the tests on the board and the benchmarks share."""
