"""How far regret and welfare may be from what a fixed set of samples shows.

The percentile bootstrap takes the samples for the whole population. With few of them its bounds
are too tight, and a payoff whose samples happen to be equal gets no error at all. So three things
are added to it, all of which fade as the samples grow:

- the variance lost by dividing by n and not n - 1;
- the variance by which a payoff's own falls short of the one that leans on its role's;
- Student's tails, with the degrees of freedom of Welch and Satterthwaite.

Summaries have no samples to resample, and do not say how the payoffs of one profile are
correlated. They get normal errors, with the worst correlation.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.bounds.bootstrap import resample
from egta_gym.analysis.exact.contrasts import Contrasts, deviation_gains
from egta_gym.analysis.exact.welfare import constant_sum, welfare_contrast
from egta_gym.analysis.models.independent import MOST_POOLED, POOLING
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame

_DRAWS = 2000
_ENOUGH_EQUAL = 30
"""After so many equal samples of each payoff, a role is believed to have no noise."""


class Uncertainty:
    """Bounds for candidates of one game. None is a bound that its samples do not allow."""

    def __init__(self, game: EmpiricalGame, confidence: float = 0.95) -> None:
        self.game, self.confidence = game, confidence
        self.method: Literal["exact", "bootstrap", "normal"]
        self.method = "exact" if game.exact else "bootstrap" if game.has_raw_samples else "normal"
        self._constant_sum = not game.exact and constant_sum(game)
        self._variances = np.zeros(0) if game.exact else self._cautious_variances()

    def _cautious_variances(self) -> Floats:
        """A table of the variance to assume for one sample; NaN if there is none."""
        structure, variances = self.game.structure, self.game.variances
        freedom = np.maximum(self.game.counts - 1.0, 0.0)[:, None]
        # Where all play alike and the total is fixed, so is each player's share of it.
        fixed = self._constant_sum & (structure.played.sum(axis=1) == 1) & (self.game.counts > 0)
        for at in structure.slices:
            own = variances[:, at]
            weights = np.minimum(freedom, MOST_POOLED) * (structure.played[:, at] & ~np.isnan(own))
            weights[fixed] = 0.0
            pooled = np.nansum(weights * own) / max(weights.sum(), 1.0)
            own[:] = np.maximum(own, (freedom * own + POOLING * pooled) / (freedom + POOLING))
            if pooled == 0.0:
                own[self.game.counts < _ENOUGH_EQUAL] = np.nan
        variances[fixed] = 0.0
        return structure.table(variances)

    def regret_bound(self, candidate: ArrayLike, rng: np.random.Generator) -> float | None:
        """A one-sided bound on the true regret of a profile or mixture."""
        gains = self._draws(deviation_gains(self.game.structure, candidate), rng)
        if gains is None:
            return None
        return float(np.quantile(gains.max(axis=1, initial=0.0), self.confidence))

    def welfare_interval(
        self, candidate: ArrayLike, rng: np.random.Generator
    ) -> tuple[float, float] | None:
        """A two-sided interval for its true welfare."""
        contrast = welfare_contrast(self.game.structure, candidate)
        totals = self._draws(contrast, rng, exact=self._constant_sum)
        if totals is None:
            return None
        low, high = np.quantile(totals, [(1 - self.confidence) / 2, (1 + self.confidence) / 2])
        return float(low), float(high)

    def _draws(
        self, contrasts: Contrasts, rng: np.random.Generator, *, exact: bool = False
    ) -> Floats | None:
        """(draws, contrasts): plausible true values."""
        counts, weights = self.game.counts[contrasts.profiles], contrasts.weights
        if not counts.all():
            return None
        centre = contrasts.at(self.game.moments.means) @ weights
        if exact or self.game.exact or not len(counts):
            return centre[None]
        variances = contrasts.at(self._variances) / counts
        if np.isnan(variances).any():
            return None

        starts = np.flatnonzero(np.diff(contrasts.profiles, prepend=-1))
        sizes = np.abs(weights) * np.sqrt(variances)[:, None]
        worst = np.add.reduceat(sizes, starts) ** 2
        if self.method == "bootstrap":
            errors = resample(self.game, contrasts, rng, _DRAWS) - centre
            seen = np.nan_to_num(contrasts.at(self.game.moments.errors)) ** 2 * (1 - 1 / counts)
            errors += _normal(weights, np.maximum(variances - seen, 0.0), rng)
        else:
            widening = _ratio(worst.sum(axis=0), (sizes**2).sum(axis=0))
            errors = _normal(weights, variances, rng) * np.sqrt(widening)

        shares = _ratio(worst, worst.sum(axis=0))
        freedom = np.maximum(counts[starts, None] - 1.0, 1.0)
        pooled_freedom = 1.0 / np.maximum((shares**2 / freedom).sum(axis=0), 1e-12)
        tails = np.sqrt(pooled_freedom / rng.chisquare(pooled_freedom, errors.shape))
        return np.asarray(centre + errors * tails)


def _normal(weights: Floats, variances: Floats, rng: np.random.Generator) -> Floats:
    """What independent normal errors in the payoffs do to the contrasts."""
    root = np.linalg.qr(weights * np.sqrt(variances)[:, None], mode="r")
    return np.asarray(rng.standard_normal((_DRAWS, len(root))) @ root)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(np.divide(top, bottom, np.zeros(top.shape), where=bottom > 0))
