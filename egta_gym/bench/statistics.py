"""Intervals and comparisons, as pure functions of per-episode values."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.arrays import Floats

_CONFIDENCE = 0.95
_RESAMPLES = 2000
_BLOCK = 100
"""So many resamples are drawn at once."""
LARGEST_RATIO = 100.0
"""In the overall score no task counts for more than this factor either way, so that a mean loss
of zero does not decide everything."""


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def _resampled_means(values: Floats, seed: int = 0) -> Floats:
    """Means over the first axis. Equal lengths meet equal resamples, which keeps pairs paired."""
    rng, n = np.random.default_rng(seed), len(values)
    blocks = (rng.integers(n, size=(_BLOCK, n)) for _ in range(_RESAMPLES // _BLOCK))
    return np.concatenate([values[picks].mean(axis=1) for picks in blocks])


def _estimate(value: float, resampled: Floats, n: int, confidence: float = _CONFIDENCE) -> Estimate:
    """The percentile interval, widened for small n as Hesterberg (2015) proposes."""
    from scipy.special import ndtr, stdtrit

    tail = 0.0 if n < 2 else ndtr(stdtrit(n - 1, (1 - confidence) / 2) * (n / (n - 1)) ** 0.5)
    low, high = np.quantile(resampled, [tail, 1 - tail], method="nearest")
    return Estimate(float(value), float(min(low, value)), float(max(high, value)))


def mean_interval(values: ArrayLike, confidence: float = _CONFIDENCE) -> Estimate:
    """The mean, with a bootstrap interval. For a paired difference, pass the differences."""
    array = np.asarray(values, np.float64)
    return _estimate(array.mean(), _resampled_means(array), len(array), confidence)


def ratio_interval(above: ArrayLike, below: ArrayLike) -> Estimate:
    """The ratio of two paired means, with a bootstrap interval. It is infinite over zero."""
    pairs = np.column_stack([above, below]).astype(np.float64)
    means = np.vstack([pairs.mean(axis=0), _resampled_means(pairs)])
    ratios = np.divide(
        means[:, 0], means[:, 1], out=np.full(len(means), np.inf), where=means[:, 1] != 0
    )
    return _estimate(ratios[0], ratios[1:], len(pairs))


def clearly_less(first: ArrayLike, second: ArrayLike) -> bool:
    """Whether paired episodes show the first's mean to be less than the second's.

    The interval of the difference must lie below zero. A bootstrap of a few episodes is too sure of
    itself, so a two-sided randomisation test must also agree, which takes six unequal pairs.
    """
    differences = np.subtract(first, second, dtype=np.float64)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_RESAMPLES, len(differences)))
    as_large = np.abs(signs @ differences) >= abs(differences.sum()) * (1 - 1e-9)
    chance = max(
        (as_large.sum() + 1) / (_RESAMPLES + 1), 2.0 ** (1 - np.count_nonzero(differences))
    )
    return bool(chance < 1 - _CONFIDENCE and mean_interval(differences).high < 0)


def geometric_mean_ratio(strata: Sequence[tuple[ArrayLike, ArrayLike]], among: int) -> Estimate:
    """The geometric mean, over `among` strata, of the ratio of each one's two paired means.

    Strata that are not given count as a ratio of 1. The interval is a stratified bootstrap's
    (Agarwal and others, 2021): each stratum's pairs are resampled on their own.
    """
    logs, fewest = np.zeros(1 + _RESAMPLES), []
    for seed, stratum in enumerate(strata):
        pairs = np.column_stack(stratum).astype(np.float64)
        above, below = np.vstack([pairs.mean(axis=0), _resampled_means(pairs, seed)]).T
        floor = np.maximum(np.maximum(above, below) / LARGEST_RATIO, 1e-300)
        logs += np.log(np.maximum(above, floor) / np.maximum(below, floor))
        fewest.append(len(pairs))
    means = np.exp(logs / among)
    return _estimate(means[0], means[1:], min(fewest))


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
