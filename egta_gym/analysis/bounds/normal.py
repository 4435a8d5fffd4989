"""A candidate's regret when each payoff is believed normal around its sample mean."""

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.exact.regrets import reachable
from egta_gym.analysis.exact.tolerance import allowed_regret
from egta_gym.analysis.models.independent import sample_belief
from egta_gym.arrays import Floats
from egta_gym.errors import InputError, real_number, whole_number
from egta_gym.games import EmpiricalGame

QUANTILE_DRAWS = 4000
"""Enough to put some 200 draws beyond a 95% quantile."""


def normal_regrets(
    game: EmpiricalGame, candidate: ArrayLike, rng: np.random.Generator, *, draws: int = 1000
) -> Floats:
    """The regret of a profile or mixture in games drawn from independent normals (after Reeves).

    Unlike the bootstrap this needs only means and standard errors, and ignores the correlation
    between the payoffs of one sample. Of samples that share a seed, it takes only the first.

    Args:
        game: the samples.
        candidate: a pure profile, by its index, or a mixture, with a probability for each strategy.
        rng: the source of randomness.
        draws: how many games to draw. The result has a regret for each.
    """
    whole_number("draws", draws)
    game = game.independent()
    needed, least = reachable(game.structure, candidate), 1 if game.exact else 2
    if game.counts[needed].min() < least:
        scarce = int(needed[game.counts[needed].argmin()])
        raise InputError(
            f"The regret distribution needs {least} or more samples of "
            f"{game.structure.assignment(scarce)}, which has {game.counts[scarce]}."
        )
    return sample_belief(game).regrets(candidate, rng, draws)


def equilibrium_probability(
    game: EmpiricalGame,
    candidate: ArrayLike,
    epsilon: float,
    rng: np.random.Generator,
    *,
    draws: int = 10_000,
) -> float:
    """The posterior probability that a candidate is an epsilon-equilibrium (after Vorobeychik).

    The prior is flat, and the sample variances are taken for the true ones.

    Args:
        game: the samples.
        candidate: a pure profile, by its index, or a mixture, with a probability for each strategy.
        epsilon: the greatest regret that counts as an equilibrium.
        rng: the source of randomness.
        draws: how many games to draw.
    """
    real_number("epsilon", epsilon, 0.0)
    regrets = normal_regrets(game, candidate, rng, draws=draws)
    return float(np.mean(regrets <= allowed_regret(epsilon, sample_belief(game).means)))
