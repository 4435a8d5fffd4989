"""What `analyze` returns."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame, Structure

MODELLED = "model"
"""The `bound_method` of an analysis that lists no profiles, and so gives only estimates."""


class Certificate(NamedTuple):
    """What the run that filled a store has certified, on the very samples that it holds."""

    mixture: Floats
    epsilon: float
    confidence: float
    regret: float
    regret_bound: float
    rarest: float | None
    guarantee: str


@dataclass(frozen=True)
class Equilibrium:
    """A mixture or a pure profile, with regret and welfare in the game of the sample means.

    If it is `estimated`, they are what a model expects.
    """

    candidate: int | Floats
    """A profile's index, or a probability for each strategy."""
    regret: float
    """Where profiles are missing, this counts the known deviations, and is a lower bound."""
    welfare: float
    regret_bound: float | None = None
    """On the true regret. None if the samples allow no bound."""
    welfare_ci: tuple[float, float] | None = None
    """For the true welfare of a profile, or of the true equilibrium that a mixture estimates."""
    confirmed: bool = True
    """Whether every deviation has data, and none gains."""
    missing: tuple[int, ...] = ()
    """The profiles that would settle it."""
    rarest: float | None = None
    """The least chance of an outcome that the bound allows for. It is more than was asked for if
    the samples are too few, and None if there is no bound or the payoffs are exact."""
    gains: Floats | None = None
    """What a model expects a player to gain by leaving the mixture for each strategy."""
    regret_quantile: float | None = None
    """That model's quantile of the regret, at the confidence asked for. It is no bound."""

    @property
    def estimated(self) -> bool:
        """Whether all its figures come from a model, with no guarantee."""
        return self.gains is not None


@dataclass(frozen=True)
class Analysis:
    """What `analyze` has found in a game."""

    game: EmpiricalGame
    equilibria: tuple[Equilibrium, ...]
    """Role-symmetric mixtures that no known deviation beats, the surest first."""
    bound_method: str
    """Where the bounds come from: "exact", "bootstrap" or "normal". With "model" there are none,
    and `equilibria` are a model's."""
    confidence: float
    notes: tuple[str, ...]
    pure: tuple[Equilibrium, ...] = ()
    """Every pure equilibrium whose deviations all have data, weak ones included."""
    refuted: tuple[Equilibrium, ...] = ()
    """In an incomplete game, the equilibria of restrictions that come closest but are beaten."""
    next_profiles: tuple[int, ...] = ()
    """In an incomplete game, the profiles most worth simulating."""
    standings: dict[str, float] = field(default_factory=dict)
    """In a symmetric two-player game, each strategy's estimated payoff against a random
    opponent, highest first."""
    certificate: Certificate | None = None
    """With "model", that of a store, if it still stands."""

    @property
    def estimated(self) -> bool:
        """Whether the equilibria are a model's, with no guarantee."""
        return self.bound_method == MODELLED

    @property
    def observed(self) -> int:
        """How many profiles have data."""
        return self.game.num_observed

    def to_json(self) -> dict[str, Any]:
        """The document that `egta-gym analyze --json` prints."""
        structure, kept = self.game.structure, self.certificate
        return {
            "roles": [
                {"name": role.name, "players": role.players, "strategies": list(role.strategies)}
                for role in structure.roles
            ],
            "profiles": structure.num_profiles,
            "observed": self.observed,
            "samples": None if self.game.exact else self.game.total,
            "bound_method": self.bound_method,
            "estimated": self.estimated,
            "confidence": self.confidence,
            "certificate": kept and kept._asdict() | {"mixture": structure.named(kept.mixture)},
            "equilibria": [_entry(structure, found) for found in self.equilibria],
            "pure": [_entry(structure, found) for found in self.pure],
            "refuted": [_entry(structure, found) for found in self.refuted],
            "next": [structure.assignment(profile) for profile in self.next_profiles],
            "standings": self.standings,
            "notes": list(self.notes),
        }


def _entry(structure: Structure, found: Equilibrium) -> dict[str, Any]:
    pure = isinstance(found.candidate, int)
    entry = {
        "profile" if pure else "mixture": (
            structure.assignment(int(found.candidate)) if pure else structure.named(found.candidate)
        ),
        "regret": found.regret,
        "regret_bound": found.regret_bound,
        "rarest": found.rarest,
        "welfare": found.welfare,
        "welfare_ci": found.welfare_ci and list(found.welfare_ci),
        "confirmed": found.confirmed,
        "missing": [structure.assignment(profile) for profile in found.missing],
        "estimated": found.estimated,
    }
    if found.gains is not None:
        entry |= {"gains": structure.named(found.gains), "regret_quantile": found.regret_quantile}
    return entry
