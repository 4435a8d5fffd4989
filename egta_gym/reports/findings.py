"""What the report on one game says, whether a run of `solve` or `analyze` has found it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, NamedTuple

from egta_gym.analysis.exact.regrets import mixture_gains
from egta_gym.arrays import Floats, Ints
from egta_gym.games import EmpiricalGame, Reduction, Structure

ONLY_LISTED_DEVIATIONS = "Only deviations to the strategies listed here are considered."
"""An assumption that every report on an equilibrium states."""
GAIN_BY_DEVIATING = "the most that one player gains by deviating alone"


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
    gains: Callable[[Floats], Floats]
    """What each strategy earns above a mixture, or NaN if that is unknown."""
    meaning: str

    @classmethod
    def of_table(cls, structure: Structure, table: Floats, meaning: str) -> "Dynamics":
        """From payoffs by context and choice, which are NaN where unknown."""
        return cls(partial(mixture_gains, structure, table), meaning)


class Rival(NamedTuple):
    """Another equilibrium of the same game."""

    candidate: int | Floats
    regret: float
    bound: float
    confirmed: bool


class Drawings(NamedTuple):
    """Where one cannot be drawn, a sentence that says why may stand in its place."""

    deviations: Deviations | None = None
    history: History | str = ""
    dynamics: Dynamics | None = None


@dataclass(frozen=True)
class Findings:
    title: str
    verdict: Verdict
    game: EmpiricalGame
    confidence: float
    epsilon: float | None
    reduction: Reduction | None
    assumptions: Sequence[str]
    meaning_of_regret: str = GAIN_BY_DEVIATING
    listed: bool = True
    """If not, no table of the game may be made, and its payoffs are a model's."""
    mixture: Floats | None = None
    regret: float = float("nan")
    regret_is_partial: bool = False
    """Whether it counts only the deviations that are known."""
    bound: float = float("inf")
    bound_is_estimate: bool = False
    """Whether it is only a model's quantile, with no guarantee."""
    drawings: Drawings = field(default_factory=Drawings)
    figures: dict[str, str] = field(default_factory=dict)
    """Further numbers for the head of the page, by their names."""
    remark_on_samples: str = ""
    rivals: Sequence[Rival] = ()
    next_profiles: Sequence[int] = ()
