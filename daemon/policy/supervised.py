"""Keeps one policy running, and keeps its faults from everything else."""

from collections.abc import Callable
from typing import Generic, TypeVar

import trio

from wirelight.daemon.policy.policy import Policy, Surroundings
from wirelight.daemon.system.events import UNEXPECTED

P = TypeVar("P", bound=Policy)
T = TypeVar("T")


class Supervised(Generic[P]):
    """Holds a policy of one kind for as long as that is configured and works.

    Every call to the policy goes through `ask`. If the call raises, the bug is reported, the
    policy's limits end, and a new policy is made after a wait.
    """

    def __init__(
        self, kind: type[P], surroundings: Surroundings, on_change: Callable[[], None]
    ) -> None:
        """`on_change` is called when the policy has failed, and when it has been made again."""
        self.kind, self._surroundings, self._on_change = kind, surroundings, on_change
        self._light, self._runtime = surroundings.light, surroundings.runtime
        self._subject = f"{kind.name} {self._light.name}"
        self._record = kind.make_record(self._runtime, self._subject)
        self._policy: P | None = None
        self._awaits_its_restart = False

    @property
    def is_running(self) -> bool:
        return self._policy is not None

    def ask(self, call: Callable[[P], T], otherwise: T) -> T:
        """What the call returns, or `otherwise` if there is no policy or it fails."""
        if self._policy is None:
            return otherwise
        try:
            return call(self._policy)
        except UNEXPECTED as error:
            self._fail(error)
            return otherwise

    def tell(self, event: Callable[[P], object]) -> None:
        self.ask(event, None)

    def follow_configuration(self) -> None:
        if not self.kind.is_configured(self._light.config):
            self._withdraw()
            return
        if self._policy is None and not self._awaits_its_restart:
            try:
                self._policy = self.kind(self._surroundings, self._record)
            except UNEXPECTED as error:
                self._fail(error)
        self.tell(lambda policy: policy.on_configuration())

    def _withdraw(self) -> None:
        """Ends the policy and its limits, including any that were kept through a restart."""
        self._policy = None
        self._runtime.status.forget(self._subject)
        for holder in list(self._light.layers):
            if holder.kind in self.kind.limit_kinds:
                self._light.release(holder)
        if self._record:
            self._record.take_previous()
            with self._runtime.bugs.contained(self._subject):
                self._record.write(None)

    def _fail(self, error: BaseException) -> None:
        wait_s = self._runtime.bugs.report(self._subject, error)
        self._withdraw()
        self._awaits_its_restart = True
        self._runtime.nursery.start_soon(self._restart_after, wait_s)

    async def _restart_after(self, wait_s: float) -> None:
        self._on_change()
        await trio.sleep(wait_s)
        self._awaits_its_restart = False
        self.follow_configuration()
        self._on_change()
