"""Intervals and comparisons, as pure functions of per-episode values."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.arrays import Floats

_RESAMPLES = 2000


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def _resampled_means(values: Floats) -> Floats:
    """Means over the first axis. Equal lengths meet equal resamples, which keeps pairs paired."""
    rng, n = np.random.default_rng(0), len(values)
    return np.array([values[rng.integers(n, size=n)].mean(axis=0) for _ in range(_RESAMPLES)])


def _estimate(value: float, resampled: Floats, n: int, confidence: float) -> Estimate:
    """The percentile interval, widened for small n as Hesterberg (2015) proposes."""
    from scipy.special import ndtr, stdtrit

    tail = 0.0 if n < 2 else ndtr(stdtrit(n - 1, (1 - confidence) / 2) * (n / (n - 1)) ** 0.5)
    low, high = np.quantile(resampled, [tail, 1 - tail], method="nearest")
    return Estimate(float(value), float(min(low, value)), float(max(high, value)))


def mean_interval(values: ArrayLike, confidence: float = 0.95) -> Estimate:
    """The mean, with a bootstrap interval. For a paired difference, pass the differences."""
    array = np.asarray(values, np.float64)
    return _estimate(array.mean(), _resampled_means(array), len(array), confidence)


def ratio_interval(above: ArrayLike, below: ArrayLike, confidence: float = 0.95) -> Estimate:
    """The ratio of two paired means, with a bootstrap interval. It is infinite over zero."""
    pairs = np.column_stack([above, below]).astype(np.float64)
    means = np.vstack([pairs.mean(axis=0), _resampled_means(pairs)])
    ratios = np.divide(
        means[:, 0], means[:, 1], out=np.full(len(means), np.inf), where=means[:, 1] != 0
    )
    return _estimate(ratios[0], ratios[1:], len(pairs), confidence)


def first_reaching(simulations: ArrayLike, regrets: ArrayLike, target: float) -> float | None:
    """When a falling curve of regret comes down to `target`, or None if it never does.

    The curve is first smoothed to be monotone, so that a lucky dip does not count, and is
    interpolated in the logarithm of the simulations.
    """
    from scipy.optimize import isotonic_regression

    x = np.log(np.asarray(simulations, np.float64))
    y = isotonic_regression(np.asarray(regrets, np.float64), increasing=False).x
    if y[-1] > target:
        return None
    i = int(np.argmax(y <= target))
    return float(np.exp(x[0] if i == 0 else np.interp(target, y[[i, i - 1]], x[[i, i - 1]])))
