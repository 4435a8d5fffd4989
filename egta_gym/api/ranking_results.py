"""What `rank` has found."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from egta_gym.games import EmpiricalGame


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


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


@dataclass(frozen=True, kw_only=True)
class Ranking:
    """The strategies of a symmetric game of two players, from the best down."""

    method: str
    standings: tuple[Standing, ...]
    confidence: float
    game: EmpiricalGame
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

    top: int | None = None
    within: float | None = None
    """None if no certificate was asked for."""
    certified: bool = False
    """Whether no other strategy outscores one of the first `top` by more than `within`."""
    regret_bound: float = math.inf
    """The most by which one could, at this confidence."""
    guarantee: str = ""
    """What that bound means."""

    ending: str | None = None
    """Of a run, as for a `Solution`: "running", "certified", "budget" or "stopped"."""
    budget: int | None = None
    new_simulations: int = 0
    failures: int = 0

    @property
    def order(self) -> list[str]:
        """The names, best first."""
        return [standing.name for standing in self.standings]

    def to_json(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "order": self.order,
            "standings": [
                each._asdict() | {"low": _finite(each.low), "high": _finite(each.high)}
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
            "regret_bound": _finite(self.regret_bound),
            "guarantee": self.guarantee or None,
            "ending": self.ending,
            "simulations": self.simulations,
            "new_simulations": self.new_simulations,
            "budget": self.budget,
            "failures": self.failures,
            "notes": list(self.notes),
        }
