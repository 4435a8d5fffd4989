"""What the model of waves says of a game's mixtures. Nothing here comes with a guarantee."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.answers.unlisted import (
    equilibria,
    estimated_bound,
    gains_over,
    ranked,
    regret_draws,
)
from egta_gym.analysis.models.waves import WaveBelief, wave_belief
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame

MODEL = "a model of payoffs as smooth in the players' shares"

_SAMPLES_PER_STRATEGY = 2
"""With fewer, the model cannot tell the size of the payoffs from that of the noise."""
_STARTS, _CONCENTRATION = 32, 0.3
"""The search for further equilibria has so many starts. The second number is their Dirichlet
parameter, which makes them lean to the faces of the simplex."""
_CONVERGED = 0.01
"""The regret at which a search has arrived, as a share of the greatest gain at its start."""
_DISTINCT = 0.1
"""Two equilibria are told apart if some strategy's probability differs by this much."""


class Estimate(NamedTuple):
    """A mixture, as a belief sees it. All figures are in the game's own units."""

    gains: Floats
    """What a player expects to gain by leaving the mixture for each strategy."""
    errors: Floats
    """The standard errors of those."""
    regret: float
    """Its mean. That is more than the greatest gain, since any gain may be underestimated."""
    regret_quantile: float
    """Widened where the payoffs may be too rough for the model."""
    welfare: float


def can_be_estimated(game: EmpiricalGame) -> bool:
    return game.total >= _SAMPLES_PER_STRATEGY * game.structure.num_strategies


def modelled_belief(game: EmpiricalGame, rows: int | None = None) -> WaveBelief:
    """The belief after a game's observations, or after the first so many."""
    counts, payoffs, samples, _ = game.observations()
    return wave_belief(game.structure, counts[:rows], payoffs[:rows], samples[:rows])


def estimate(belief: WaveBelief, mixture: Floats, confidence: float) -> Estimate:
    structure = belief.waves.structure
    (means,), (errors,) = belief.payoffs(mixture[None])
    # Row j holds how much of each strategy's payoff goes into the gain of strategy j.
    effects = np.eye(len(mixture)) - mixture * (structure.role_of[:, None] == structure.role_of)
    return Estimate(
        gains=effects @ means,
        errors=np.sqrt(effects**2 @ errors**2),
        regret=float(regret_draws(belief, mixture[None]).mean()),
        regret_quantile=estimated_bound(belief, mixture, confidence),
        welfare=float((structure.players_of * mixture) @ means),
    )


def believed_spread(belief: WaveBelief) -> float:
    """The standard deviation of a payoff against a random mixture, its uncertainty included."""
    mixtures = belief.waves.structure.random_mixtures(_STARTS, np.random.default_rng(0))
    means, errors = belief.payoffs(mixtures)
    return float(np.sqrt(means.var() + np.mean(errors**2)))


def mean_gains(belief: WaveBelief, mixtures: Floats) -> Floats:
    """(mixtures, strategies): what each deviation gains in the belief's mean game."""
    return gains_over(belief.waves.structure, mixtures, belief.payoffs(mixtures)[0])


def are_distinct(one: ArrayLike, other: ArrayLike) -> bool:
    return bool(np.abs(np.subtract(one, other)).max() >= _DISTINCT)


def other_equilibria(belief: WaveBelief, known: Floats, rng: np.random.Generator) -> list[Floats]:
    """Distinct equilibria of the mean game that are far from a `known` one, the safest first."""
    starts = belief.waves.structure.random_mixtures(_STARTS, rng, _CONCENTRATION)
    ends = ranked(belief, equilibria(belief.waves, belief.weights, starts))
    before, after = (mean_gains(belief, mixtures).max(axis=1) for mixtures in (starts, ends))
    kept = [known]
    for mixture in ends[after <= _CONVERGED * np.median(before)]:
        if all(are_distinct(mixture, other) for other in kept):
            kept.append(mixture)
    return kept[1:]
