"""The result of one try at a chip, shared by all the requests that it covers."""

from collections.abc import Callable

import trio

from wirelight import WirelightError

Callback = Callable[[WirelightError | None], None]


class Outcome:
    """Callbacks and not tasks, so that a thousand waiting writes cost little."""

    def __init__(self) -> None:
        self._callbacks: list[Callback] | None = []
        self._error: WirelightError | None = None

    def then(self, callback: Callback) -> None:
        if self._callbacks is None:
            callback(self._error)
        else:
            self._callbacks.append(callback)

    async def wait(self) -> WirelightError | None:
        finished = trio.Event()
        self.then(lambda error: finished.set())
        await finished.wait()
        return self._error

    def finish(self, error: WirelightError | None) -> None:
        callbacks, self._callbacks, self._error = self._callbacks, None, error
        for callback in callbacks or ():
            callback(error)
