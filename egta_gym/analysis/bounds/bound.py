"""The protocol of bounds on regret."""

from typing import NamedTuple, Protocol

from egta_gym.analysis.exact.regrets import Candidate
from egta_gym.analysis.terms import Terms
from egta_gym.games import EmpiricalGame


class Interval(NamedTuple):
    """A lower and an upper bound on regret, each one-sided at the task's confidence."""

    low: float
    high: float


UNKNOWN = Interval(0.0, float("inf"))
"""What a bound gives while the samples are too few."""


class Bound(Protocol):
    """Says how large a candidate's true regret can be. Any bound can stop any sampler."""

    @property
    def guarantee(self) -> str:
        """What the bound assumes and promises, in a sentence or two."""

    def __call__(self, terms: Terms, game: EmpiricalGame, candidate: Candidate, /) -> Interval: ...
