"""Waits that grow between tries."""

FIRST_WAIT_S = 0.1


class Backoff:
    def __init__(self) -> None:
        self._wait_s = 0.0

    def next_s(self, longest_s: float) -> float:
        self._wait_s = min(2 * self._wait_s or FIRST_WAIT_S, longest_s)
        return self._wait_s

    def reset(self) -> None:
        self._wait_s = 0
