"""The protocol of bounds on regret."""

from typing import NamedTuple, Protocol

from egta_gym.analysis.exact.regrets import Candidate
from egta_gym.analysis.terms import Terms
from egta_gym.arrays import Ints
from egta_gym.games import EmpiricalGame


class Interval(NamedTuple):
    """A lower and an upper bound on regret, each one-sided at the task's confidence."""

    low: float
    high: float


UNKNOWN = Interval(0.0, float("inf"))
"""What a bound gives while the samples are too few."""


class Review(NamedTuple):
    """A bound's answer to a policy that would like to make a claim."""

    interval: Interval
    wanted: Ints | None = None
    """If a claim is in sight but needs more samples, a profile for each one to start now. The bound
    is to be asked again about the same candidate, after a wait if this is empty."""


class Figures(NamedTuple):
    """What is said of an answer's regret. The fields are those of a solution."""

    regret: float
    regret_bound: float
    guarantee: str
    rarest: float | None = None
    estimated: bool = False


class Bound(Protocol):
    """Says how large a candidate's true regret can be. Any bound can stop any sampler.

    It is called as `bound(terms, game, candidate)`, where `terms` is the task, and returns a lower
    and an upper bound, `low` and `high`. Each is one-sided at the task's confidence.

    It may also have any of these:

    - `review(terms, game, candidate)`, which gives a `Review`, if it asks for samples of its own.
    - `reset(terms, rng)`, if it remembers anything during an episode.
    - `resume(terms, game)`: a candidate that it was examining in an earlier episode, or None.
    - `rarest(terms)`: the least chance of an outcome that it allows for, if it makes that promise.
    - `aim`: the share of epsilon that a sampler should work toward, if that is less than all.
    """

    @property
    def guarantee(self) -> str:
        """What the bound assumes and promises, in a sentence or two."""

    def __call__(self, terms: Terms, game: EmpiricalGame, candidate: Candidate, /) -> Interval: ...


def review(bound: Bound, terms: Terms, game: EmpiricalGame, candidate: Candidate) -> Review:
    """The `Review` of any bound."""
    own = getattr(bound, "review", None)
    return own(terms, game, candidate) if own else Review(bound(terms, game, candidate))


def assumption(rarest: float | None, bound: str = "It") -> str:
    """What a bound assumes of rare outcomes, as a sentence to follow its guarantee."""
    if rarest is None or rarest >= 1:
        return f"{bound} does not allow for rare outcomes that the samples have not shown."
    if rarest == 0:
        return f"{bound} allows for every outcome, however rare."
    return (
        f"{bound} allows for any outcome with a chance of at least {rarest:.3g} in "
        "a sample, and assumes that no rarer one matters."
    )
