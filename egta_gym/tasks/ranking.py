"""What `rank` has found."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from egta_gym.games import EmpiricalGame
from egta_gym.tasks.solution import finite_or_none


class Standing(NamedTuple):
    """One strategy's place. The interval and the range hold for it, not for all at once."""

    name: str
    score: float
    low: float
    high: float
    best_rank: int
    worst_rank: int
    matches: int
    """Against other strategies."""


@dataclass(frozen=True, kw_only=True)
class Ranking:
    """The strategies of a symmetric game of two players, from the best down."""

    method: str
    """How the strategies were scored: `"mean"`, `"bradley-terry"`, `"nash"` or `"alpha-rank"`."""
    standings: tuple[Standing, ...]
    """Each strategy's place, best first.

    A standing has the `name`, the `score` and its interval from `low` to `high`, the `best_rank`
    and `worst_rank` that are plausible, and the `matches` against others.
    """
    confidence: float
    """The level of the intervals and of `regret_bound`."""
    game: EmpiricalGame
    """The matches, or the exact payoffs, on which the ranking rests."""
    simulations: int
    """The matches in the file, or those counted toward a run's budget."""
    mixture: dict[str, float] | None = None
    """The equilibrium against which Nash averaging scores."""
    cycle: tuple[str, ...] = ()
    """Each of these beats the next beyond chance, and the last beats the first."""
    parts: tuple[tuple[str, ...], ...] = ()
    """The groups that no match connects, largest first; or none, if all are connected."""
    next_matches: tuple[tuple[str, str], ...] = ()
    """The pairs whose next match would do most to settle the top, or else the order, by `mean`."""
    notes: tuple[str, ...] = ()
    """How the data were read, and what limits the ranking."""

    top: int | None = None
    """How many of the best strategies were asked for, if any."""
    within: float | None = None
    """The margin that was to be certified, or None if no certificate was asked for."""
    certified: bool = False
    """Whether no other strategy outscores one of the first `top` by more than `within`."""
    regret_bound: float = math.inf
    """The most by which another strategy may outscore one of the `top`; infinite if unknown."""
    guarantee: str = ""
    """What `regret_bound` means, in words."""

    ending: str | None = None
    """How a run ended: `"certified"`, `"budget"`, `"stopped"` or not yet, `"running"`.

    It is None if there was no run.
    """
    budget: int | None = None
    """The most matches that a run could play, earlier ones included."""
    new_simulations: int = 0
    """The matches that this run played."""
    failures: int = 0
    """Attempts at a match that failed and were repeated."""
    doubt: str | None = None
    """Why a run's matches can support no bound however many they are, if that is so."""

    @property
    def order(self) -> list[str]:
        """The names, best first."""
        return [standing.name for standing in self.standings]

    def to_json(self) -> dict[str, Any]:
        """The document that `egta-gym rank --json` prints."""
        return {
            "method": self.method,
            "order": self.order,
            "standings": [
                each._asdict()
                | {"low": finite_or_none(each.low), "high": finite_or_none(each.high)}
                for each in self.standings
            ],
            "confidence": self.confidence,
            "mixture": self.mixture,
            "cycle": list(self.cycle),
            "parts": [list(part) for part in self.parts],
            "next_matches": [list(pair) for pair in self.next_matches],
            "top": self.top,
            "within": self.within,
            "certified": self.certified,
            "regret_bound": finite_or_none(self.regret_bound),
            "guarantee": self.guarantee or None,
            "ending": self.ending,
            "simulations": self.simulations,
            "new_simulations": self.new_simulations,
            "budget": self.budget,
            "failures": self.failures,
            "doubt": self.doubt,
            "notes": list(self.notes),
        }
