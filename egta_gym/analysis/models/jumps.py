"""What the raw samples show of a few large outcomes, or *jumps*, on top of steadier payoffs.

A jump's size is measured as the ratio of the residuals' third moment to their second. For one rare
outcome that is its size, with its sign, however many steady samples stand beside it. For symmetric
noise it is near zero. Summaries show no jumps.
"""

from typing import NamedTuple

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.games import EmpiricalGame
from egta_gym.games.layout import Layout, payoffs_of

_WILD_SKEWNESS = 3.0
"""That of an outcome that comes about once in twelve samples. An exponential's is 2."""


def wildness(skewness: Floats) -> Floats:
    """From 0 for symmetric noise, toward 1 where rare outcomes make nearly all of it."""
    squares = skewness**2
    return np.asarray(squares / (squares + _WILD_SKEWNESS**2))


class Jumps(NamedTuple):
    """Tables by (context, choice). All but the first are over all of a strategy's samples."""

    own: Floats
    """The size of the jumps in the payoff's own samples."""
    size: Floats
    noise: Floats
    """The standard deviation of a sample."""

    @property
    def skewness(self) -> Floats:
        return np.asarray(np.divide(self.size, self.noise, 0 * self.size, where=self.noise > 0))

    @property
    def wildness(self) -> Floats:
        return wildness(self.skewness)


@kernel
def _measure(
    layout: Layout, history: Ints, samples: Floats, counts: Ints, means: Floats, unit: float
) -> Floats:
    own, pooled = np.zeros((3, *means.shape)), np.zeros((3, layout.starts[-1]))
    for i in range(len(history)):
        freedom = 1.0 - 1.0 / counts[history[i]]
        for place, payoff in enumerate(payoffs_of(layout, history[i])):
            residual = (samples[i, place] - means[payoff.context, payoff.choice]) / unit
            for moment, power in enumerate((freedom, residual**2, residual**3)):
                own[moment, payoff.context, payoff.choice] += power
                pooled[moment, payoff.strategy] += power
    tables = np.zeros(own.shape)
    for payoff in layout.payoffs:
        c, k, j = payoff.context, payoff.choice, payoff.strategy
        if own[1, c, k] > 0.0:
            tables[0, c, k] = own[2, c, k] / own[1, c, k] * unit
        if pooled[1, j] > 0.0:
            tables[1, c, k] = pooled[2, j] / pooled[1, j] * unit
            tables[2, c, k] = (pooled[1, j] / max(pooled[0, j], 1.0)) ** 0.5 * unit
    return tables


def jumps(game: EmpiricalGame) -> Jumps:
    """This takes a pass over all the samples."""
    samples, (counts, means, _) = game.packed_samples, game.moments
    unit = float(np.abs(samples).max(initial=0.0)) or 1.0
    return Jumps(*_measure(game.structure.layout, game.history, samples, counts, means, unit))
