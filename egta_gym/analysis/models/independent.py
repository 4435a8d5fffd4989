"""Independent normal beliefs about every payoff."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.exact.contrasts import deviation_gains
from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.games import EmpiricalGame, Structure
from egta_gym.games.layout import Layout

POOLING = 8.0
"""How many samples' worth of weight the role's pooled variance has in each payoff's own."""


@dataclass(frozen=True)
class Belief:
    """Tables by (context, choice), zero in the padding. All their entries are finite."""

    structure: Structure
    means: Floats
    errors: Floats
    """The standard deviation of the belief about each payoff."""
    noise: Floats
    """The standard deviation of one more sample of it."""

    def errors_after(self, n: float | Floats) -> Floats:
        """What `errors` would become with n more samples of every payoff."""
        shrunk = np.sqrt(self.noise**2 + n * self.errors**2)
        return np.divide(self.errors * self.noise, shrunk, self.errors * (n == 0), where=shrunk > 0)

    def draw(self, rng: np.random.Generator, n: int) -> Floats:
        """(n, contexts, choices): the tables of n games drawn from the belief."""
        return self.means + self.errors * rng.standard_normal((n, *self.means.shape))

    def regrets(self, candidate: ArrayLike, rng: np.random.Generator, n: int = 1000) -> Floats:
        """The regret of a profile or mixture in n games drawn from the belief."""
        gains = deviation_gains(self.structure, candidate)
        at = gains.in_table(self.structure)
        # The gains are jointly normal, so draw them, and not every payoff behind them.
        loadings = gains.weights * self.errors[at][:, None]
        root = np.linalg.qr(loadings, mode="r") if len(loadings) > loadings.shape[1] else loadings
        drawn = self.means[at] @ gains.weights + rng.standard_normal((n, len(root))) @ root
        return np.asarray(drawn.max(axis=1, initial=0.0))


@kernel
def fit_tables(
    layout: Layout,
    counts: Ints,
    means: Floats,
    std_errors: Floats,
    pooling: float,
    shrink: bool,
) -> Floats:
    """(3, contexts, choices): the means, errors and noise of a belief; see `posterior`."""
    out = np.zeros((3, layout.profile_of.shape[0], layout.profile_of.shape[1]))
    for r in range(len(layout.starts) - 1):
        start, size = layout.starts[r], layout.starts[r + 1] - layout.starts[r]
        seen, centre, squares, inverse, freedom, pooled = 0, 0.0, 0.0, 0.0, 0.0, 0.0
        for c in range(layout.first_context[r], layout.first_context[r + 1]):
            for k in range(size):
                p = layout.profile_of[c, k]
                if counts[p] > 0:
                    seen += 1
                    shift = means[p, start + k] - centre
                    centre += shift / seen
                    squares += shift * shift * (seen - 1) / seen
                    inverse += 1.0 / counts[p]
                    if std_errors[p, start + k] >= 0.0:
                        # Capped, so that a few much-sampled payoffs do not speak for all.
                        weight = min(max(counts[p] - 1.0, 1e-9), 20.0)
                        freedom += weight
                        pooled += weight * std_errors[p, start + k] ** 2 * counts[p]
        spread = squares / (seen - 1) if seen > 1 else 0.0
        if spread == 0.0 and pooled == 0.0 and (freedom == 0.0 or seen < 2):
            spread = 1.0
        pooled = pooled / freedom if freedom > 0.0 else spread / 2.0
        blur = pooled * inverse / seen if seen > 0 else 0.0
        # The means' spread less what noise explains, but never less than that estimate's own error.
        prior = max(spread - blur, max(spread, blur) * min(1.0, math.sqrt(2.0 / max(seen, 1))))
        for c in range(layout.first_context[r], layout.first_context[r + 1]):
            for k in range(size):
                p = layout.profile_of[c, k]
                n, mean, variance, noise = counts[p], centre, prior, pooled
                if n > 0:
                    own = std_errors[p, start + k] ** 2 * n
                    if own >= 0.0 and n - 1 + pooling > 0.0:
                        noise = ((n - 1) * own + pooling * pooled) / (n - 1 + pooling)
                    mean, variance = means[p, start + k], noise / n
                    if shrink and variance > 0.0:
                        trust = prior / (prior + variance)
                        mean, variance = centre + trust * (mean - centre), trust * variance
                out[0, c, k] = mean
                out[1, c, k] = math.sqrt(variance)
                out[2, c, k] = math.sqrt(noise)
    return out


def _fit(game: EmpiricalGame, pooling: float, shrink: bool) -> Belief:
    moments = game.counts, game.means, game.std_errors
    return Belief(game.structure, *fit_tables(game.structure.layout, *moments, pooling, shrink))


def sample_belief(game: EmpiricalGame, pooling: float = 0.0) -> Belief:
    """The belief of the sampling papers: each payoff's sample mean and standard error.

    A payoff with one sample borrows its role's pooled variance, and one with none gets the prior
    of `posterior`. `pooling` mixes that many samples' worth of the pooled variance into the rest.
    """
    return _fit(game, float(pooling), shrink=False)


def posterior(game: EmpiricalGame) -> Belief:
    """The empirical-Bayes belief, which needs no knowledge of the noise or the payoff scale.

    Each role's payoffs share a normal prior, fitted to their sample means. Each payoff's noise
    leans on the role's pooled variance while its own samples are few, since real payoffs are
    often exactly equal several times running.
    """
    return _fit(game, POOLING, shrink=True)
