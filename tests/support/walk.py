"""Random sequences of steps through the whole daemon, on a mock clock.

Hypothesis draws each sequence, and shrinks one that fails. Its own state machines are not used,
because they leave out most kinds of step in each run, and then seldom bring two features together.
"""

import tempfile
from pathlib import Path

import trio
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from support.kiosk import kiosk_in
from support.rig import on_mock_clock


def step(when=lambda walk: True, **strategies):
    """Marks a method as a step, with a strategy for each argument. It is skipped unless `when`."""

    def mark(method):
        method.when, method.arguments = when, st.fixed_dictionaries(strategies)
        return method

    return mark


class Walk:
    """A subclass has steps. The one that is named `boot` comes first, and only then."""

    def __init__(self, kiosk):
        self.kiosk = kiosk

    @property
    def light(self):
        return self.kiosk.light

    @property
    def now(self):
        return trio.current_time()

    async def after_a_step(self, began_at):
        await self.kiosk.after()

    async def at_the_end(self):
        pass

    @classmethod
    def as_a_test(cls, sequences, length):
        names = [name for name in vars(cls) if hasattr(getattr(cls, name), "when")]
        names.remove("boot")
        # A failing sequence shrinks towards None, which is no step at all.
        any_step = st.one_of(
            st.none(), *(st.tuples(st.just(name), getattr(cls, name).arguments) for name in names)
        )

        @settings(max_examples=sequences, suppress_health_check=list(HealthCheck))
        @given(cls.boot.arguments, st.lists(any_step, min_size=length, max_size=length))
        def test(boot, steps):
            with tempfile.TemporaryDirectory() as folder:
                on_mock_clock(cls._run)(Path(folder), [("boot", boot), *filter(None, steps)])

        return test

    @classmethod
    async def _run(cls, folder, steps):
        async with kiosk_in(folder) as kiosk:
            walk = cls(kiosk)
            for name, arguments in steps:
                if getattr(cls, name).when(walk):
                    began_at = walk.now
                    await getattr(walk, name)(**arguments)
                    await walk.after_a_step(began_at)
            await walk.at_the_end()
