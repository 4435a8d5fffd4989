"""The best guess that a belief supports."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.exact.equilibria import solve_table
from egta_gym.analysis.exact.regrets import (
    context_weights,
    gains,
    largest,
    table_pure_regrets,
    weigh,
)
from egta_gym.analysis.models.independent import Belief
from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.games.layout import Layout

_DRAWS = 256
_SHORTLIST = 64


@lru_cache(maxsize=16)
def fixed_normals(columns: int) -> Floats:
    """(256, columns) antithetic draws, always the same: an answer depends on the samples alone."""
    half = np.random.default_rng(0).standard_normal((_DRAWS // 2, columns))
    return np.vstack([half, -half])


@kernel
def profile_regret_draws(
    layout: Layout, means: Floats, errors: Floats, profiles: Ints, normals: Floats
) -> Floats:
    """[i, d]: the regret of `profiles[i]` in draw d. `normals` is (draws, strategies x choices)."""
    regrets = np.zeros((len(profiles), len(normals)))
    width = means.shape[1]
    for i in range(len(profiles)):
        for r in range(len(layout.starts) - 1):
            size = layout.starts[r + 1] - layout.starts[r]
            for own in range(size):
                j = layout.starts[r] + own
                c = layout.context_of[profiles[i], j]
                if c < 0:
                    continue
                for d in range(len(normals)):
                    best = -np.inf
                    for k in range(size):
                        best = max(best, means[c, k] + errors[c, k] * normals[d, j * width + k])
                    payoff = means[c, own] + errors[c, own] * normals[d, j * width + own]
                    regrets[i, d] = max(regrets[i, d], best - payoff)
    return regrets


@kernel
def mixture_regret_draws(
    layout: Layout, means: Floats, errors: Floats, mixture: Floats, normals: Floats
) -> Floats:
    """The regret of `mixture` in each draw. `normals` is (draws, strategies)."""
    weights = context_weights(layout, mixture)
    values, variances = weigh(layout, means, weights), weigh(layout, errors**2, weights**2)
    regrets, drawn = np.empty(len(normals)), np.empty(len(mixture))
    for d in range(len(normals)):
        for j in range(len(mixture)):
            drawn[j] = values[j] + variances[j] ** 0.5 * normals[d, j]
        regrets[d] = largest(gains(layout, drawn, mixture))
    return regrets


def best_profile(belief: Belief) -> int:
    """The pure profile whose expected regret is least."""
    layout = belief.structure.layout
    profiles = np.arange(belief.structure.num_profiles)
    if len(profiles) > _SHORTLIST:
        profiles = np.sort(np.argpartition(_wary_regrets(belief), _SHORTLIST)[:_SHORTLIST])
    normals = fixed_normals(belief.structure.num_strategies * belief.means.shape[1])
    regrets = profile_regret_draws(layout, belief.means, belief.errors, profiles, normals)
    return int(profiles[regrets.mean(axis=1).argmin()])


def _wary_regrets(belief: Belief) -> Floats:
    """A cheap stand-in for expected regret: its mean over a few whole games."""
    tables = belief.draw(np.random.default_rng(0), 4)
    tables = np.concatenate([tables, 2 * belief.means - tables])
    return np.asarray(
        np.sum([table_pure_regrets(belief.structure.layout, t) for t in tables], axis=0)
    )


def expected_regrets(belief: Belief, mixtures: Floats) -> Floats:
    """The regret of each mixture, averaged over the belief."""
    layout, normals = belief.structure.layout, fixed_normals(belief.structure.num_strategies)
    draws = [
        mixture_regret_draws(layout, belief.means, belief.errors, x, normals) for x in mixtures
    ]
    return np.asarray(np.mean(draws, axis=1))


def best_mixture(belief: Belief, warm: ArrayLike = (), starts: int = 16) -> Floats:
    """That equilibrium of the believed means whose expected regret is least."""
    mixtures = solve_table(belief.structure, belief.means, starts, warm)
    return np.array(mixtures[expected_regrets(belief, mixtures).argmin()])
