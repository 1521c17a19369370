"""Runs a state machine of Hypothesis against the whole daemon, on a mock clock."""

import math
import tempfile
import threading
from concurrent.futures import Future
from functools import partial, wraps
from pathlib import Path

import trio
import trio.testing
from hypothesis.stateful import RuleBasedStateMachine

from support.kiosk import kiosk_in


def in_trio(step):
    """Hypothesis calls plain functions, so trio has a thread. Its clock runs only within a step."""

    async def with_the_clock_running(self, **arguments):
        self.clock.autojump_threshold = 0
        try:
            await step(self, **arguments)
            self.screen = await self.kiosk.after()
        finally:
            self.clock.autojump_threshold = math.inf

    @wraps(step)
    def call(self, **arguments):
        run = partial(with_the_clock_running, self, **arguments)
        trio.from_thread.run(run, trio_token=self.token)

    return call


class InAKiosk(RuleBasedStateMachine):
    """Each run has its own Kiosk. Whatever ends that Kiosk's thread fails the run."""

    def __init__(self):
        super().__init__()
        self.clock, started, self._ended = trio.testing.MockClock(), Future(), Future()
        threading.Thread(target=self._run_trio, args=[started]).start()
        started.result()

    def teardown(self):
        if not self._ended.done():
            self.token.run_sync_soon(self._over.set)
        self._ended.result()

    @property
    def light(self):
        return self.kiosk.light

    @property
    def now(self):
        return self.clock.current_time()

    def _run_trio(self, started):
        try:
            self._ended.set_result(trio.run(self._main, started, clock=self.clock))
        except BaseException as error:
            self._ended.set_exception(error)

    async def _main(self, started):
        self.token, self._over = trio.lowlevel.current_trio_token(), trio.Event()
        with tempfile.TemporaryDirectory() as folder:
            async with kiosk_in(Path(folder)) as self.kiosk:
                started.set_result(None)
                await self._over.wait()
                self.clock.autojump_threshold = 0
