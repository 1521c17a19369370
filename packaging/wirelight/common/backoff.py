"""How long to wait before the next try."""


class Backoff:
    """Waits that double from one try to the next."""

    def __init__(self, first_s: float = 0.1) -> None:
        self._first_s, self._wait_s = first_s, 0.0

    def next_s(self, longest_s: float) -> float:
        self._wait_s = min(2 * self._wait_s or self._first_s, longest_s)
        return self._wait_s

    def reset(self) -> None:
        self._wait_s = 0
