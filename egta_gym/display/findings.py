"""What the report on one game says, whether a run of `solve` or `analyze` has found it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from egta_gym.arrays import Floats, Ints
from egta_gym.games import EmpiricalGame, Reduction


class Verdict(NamedTuple):
    text: str
    tone: Literal["good", "plain", "doubt"]


class Deviations(NamedTuple):
    """What a player gains by leaving the mixture for each strategy."""

    estimates: Floats
    """NaN where there is none."""
    low: Floats
    high: Floats
    """The ends of each interval, which are infinite where the samples set no limit."""
    meaning: str


class History(NamedTuple):
    """Bounds on the mixture's regret from the first samples alone."""

    samples: Ints
    bounds: dict[str, Floats]
    """By their names in the legend, the main one first. They are infinite while there is none."""
    meaning: str


class Dynamics(NamedTuple):
    table: Floats
    """The payoffs, by context and choice. They are NaN where unknown."""
    meaning: str


class Rival(NamedTuple):
    """Another equilibrium of the same game."""

    candidate: int | Floats
    regret: float
    bound: float
    confirmed: bool


@dataclass(frozen=True)
class Findings:
    """Where a part cannot be drawn, a sentence that says why stands in its place."""

    title: str
    verdict: Verdict
    game: EmpiricalGame
    confidence: float
    epsilon: float | None
    reduction: Reduction | None
    assumptions: Sequence[str]
    mixture: Floats | None = None
    regret: float = float("nan")
    regret_is_partial: bool = False
    """Whether it counts only the deviations that are known."""
    bound: float = float("inf")
    bound_is_estimate: bool = False
    """Whether it is only a model's quantile, with no guarantee."""
    deviations: Deviations | None = None
    history: History | str = ""
    dynamics: Dynamics | None = None
    figures: dict[str, str] = field(default_factory=dict)
    """Further numbers for the head of the page, by their names."""
    remark_on_samples: str = ""
    rivals: Sequence[Rival] = ()
    next_profiles: Sequence[int] = ()
