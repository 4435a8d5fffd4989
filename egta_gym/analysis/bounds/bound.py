"""The protocol of bounds on regret, and what they return."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from typing import Protocol

from egta_gym.analysis.exact.regrets import Candidate
from egta_gym.analysis.terms import Terms
from egta_gym.arrays import Ints
from egta_gym.games import EmpiricalGame


class BoundStanding(Enum):
    """How far a bound can be trusted. Only the first two can bear a certificate."""

    PROVED = "proved"
    MEASURED = "measured"
    """Its coverage has been measured on benchmarks, under adaptive sampling and stopping."""
    ESTIMATED = "estimated"
    """It comes of a model or an approximation, with no guarantee."""


@dataclass(frozen=True)
class Assessment:
    """What a bound says of a candidate's regret. It unpacks as `low, high`."""

    low: float
    """A lower bound, which is one-sided at the task's confidence."""
    high: float
    """An upper bound, likewise. It is infinite while the samples are too few for one."""
    standing: BoundStanding
    """Whether they are proved, measured or only estimated."""
    guarantee: str = ""
    """What they assume and promise, in words."""
    rarest: float | None = None
    """The least chance of an outcome that they allow for: 0 in a proof, and None if they make no
    such promise."""
    wanted: Ints | None = field(default=None, compare=False)
    """If a claim is in sight but needs more samples, a profile for each one to start now. The bound
    is to be asked again about the same candidate, after a wait if this is empty."""
    regret: float = math.nan
    """The best guess at the regret itself, if one has been worked out."""
    proviso: str | None = None
    """What a certificate would take for granted, as a clause that begins with "if"; likewise."""

    def __iter__(self) -> Iterator[float]:
        return iter((self.low, self.high))


class Bound(Protocol):
    """Says how large a candidate's true regret can be. Any bound can stop any sampler.

    It is called as `bound(terms, game, candidate)`, where `terms` is the task, and returns an
    `Assessment`. To stop a `Method`, any object with a `low` and a `high` will do.

    It may also have any of these:

    - `review(terms, game, candidate)`, which is called in its place when a claim is sought. That
      may ask for samples of its own, as the assessment's `wanted`.
    - `reset(terms, rng)`, if it remembers anything during an episode.
    - `resume(terms, game)`: a candidate that it was examining in an earlier episode, or None.
    - `aim`: the share of epsilon that a sampler should work toward, if that is less than all.
    """

    @property
    def guarantee(self) -> str:
        """What the bound assumes and promises, in a sentence or two."""

    def __call__(
        self, terms: Terms, game: EmpiricalGame, candidate: Candidate, /
    ) -> Assessment: ...


PROVISO_OF_PROOF = "if samples are independent and keep to what was declared"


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


def assessed(
    low: float, high: float, standing: BoundStanding, method: str, rarest: float | None = None
) -> Assessment:
    """An assessment whose guarantee is the account of its `method`, and then what it assumes."""
    promised = rarest if rarest is not None and rarest < 1 else None
    return Assessment(low, high, standing, f"{method} {assumption(rarest)}", promised)
