"""What follows when a simulation fails, and which failures lose an outcome.

A failure may be the outcome: a market that does not clear, a game that never ends. To repeat it
until it works would quietly take that outcome out of the payoffs. So a run is told of each outcome
that was lost, and a certificate answers for them.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from egta_gym.errors import SimulatorError
from egta_gym.games.samples import Features
from egta_gym.simulators.children import Failure
from egta_gym.simulators.replies import Assignment
from egta_gym.simulators.seeds import SPARES
from egta_gym.text import printable

ATTEMPTS = 3
"""With a simulation's own seed. In a run, each of its spare seeds then gets one."""

log = logging.getLogger("egta_gym")
_Sample = TypeVar("_Sample")


class Failed(NamedTuple):
    """An attempt that gave no sample."""

    cause: str
    lost: bool
    """Whether another outcome was put in the place of the one that it would have had."""


@dataclass
class Account:
    """What a run learns of a request besides its payoffs, and how the request is to be played."""

    shuffled: bool = True
    declared: Sequence[str] = ()
    """The names of the features that each reply must have."""
    failures: list[Failed] = field(default_factory=list)
    features: list[Features] = field(default_factory=list)
    """Of each simulation, in the order of the rows that were returned."""


_account: ContextVar[Account | None] = ContextVar("account", default=None)
current_account = _account.get
"""That of the request on which this thread is working, or None outside a run."""


@contextmanager
def accounting(account: Account) -> Iterator[None]:
    """It goes beside the calls, so that it also reaches a simulator that another wraps."""
    token = _account.set(account)
    try:
        yield
    finally:
        _account.reset(token)


def spare_after(failures: int) -> int:
    """The number of the seed to try after so many failures of a simulation; see `spare_seed`."""
    return 0 if failures < ATTEMPTS else (failures - ATTEMPTS) % SPARES + 1


@dataclass
class Attempts(Generic[_Sample]):
    """Gets samples of one profile from a simulator that may fail.

    Args:
        attempt: given the places of some samples in their request and the number of a spare seed,
            it returns those samples, or raises Failure.
        assignment: gives the profile, for a message.
        seeded: whether the simulator is given its seed.
        count: is called at each failure.
    """

    attempt: Callable[[Sequence[int], int], list[_Sample]]
    assignment: Callable[[], Assignment]
    seeded: bool
    count: Callable[[], None] = lambda: None

    def samples(self, places: Sequence[int]) -> list[_Sample]:
        """All in one attempt if that works, and else one by one."""
        if len(places) == 1:
            return [self._sample(places[0])]
        try:
            return self.attempt(places, 0)
        except Failure as failure:
            self.count()
            cause = str(failure)
        failures = (current_account() or Account()).failures
        before = len(failures)
        samples = [self._sample(place) for place in places]
        # If it struck again, that was the same outcome.
        self._note([cause], lost=not any(each.lost for each in failures[before:]))
        return samples

    def _sample(self, place: int) -> _Sample:
        # Outside a run nothing answers for lost outcomes, so no seed is passed over.
        allowed, causes = ATTEMPTS + (SPARES if current_account() else 0), list[str]()
        while True:
            try:
                [sample] = self.attempt([place], spare_after(len(causes)))
            except Failure as failure:
                self.count()
                causes.append(str(failure))
                if len(causes) == allowed:
                    self._note(causes, lost=False)  # The request stays open, with its seed.
                    raise self._broken(failure, allowed) from failure.__cause__
            else:
                if causes:
                    is_same = len(causes) < ATTEMPTS and self._repeats(place, sample)
                    self._note(causes, lost=not is_same)
                return sample

    def _repeats(self, place: int, sample: _Sample) -> bool:
        """Whether the seed fixes the outcome, so that the failures had nothing to do with it."""
        for _ in range(ATTEMPTS if self.seeded and current_account() else 0):
            with suppress(Failure):
                return self.attempt([place], 0) == [sample]
        return False

    @staticmethod
    def _note(causes: Sequence[str], *, lost: bool) -> None:
        """The failures on the way to one sample, which stands in for at most one lost outcome."""
        if account := current_account():
            account.failures += [Failed(cause, lost and not i) for i, cause in enumerate(causes)]
        else:
            for cause in causes:
                log.warning("A simulation failed: %s.", printable(cause))

    def _broken(self, failure: Failure, attempts: int) -> SimulatorError:
        output = f"\nIts error output:\n{failure.output}" if failure.output else ""
        return SimulatorError(
            f"The simulator failed {attempts} times in a row on {self.assignment()}. "
            f"The last time, {failure}.{output}"
        )
