"""Confidence intervals for a mean of a number of samples that is fixed beforehand."""

import numpy as np
from scipy.special import betaincinv

from egta_gym.arrays import Floats
from egta_gym.errors import InputError
from egta_gym.tasks import Task

_NO_WINS = 1e-6
"""A number of wins or losses under this is none, but for rounding."""


def noise_scale(task: Task, policy: str) -> float:
    """The least sigma for which the task's terms make the noise sub-Gaussian."""
    scales = [] if task.noise_scale is None else [task.noise_scale]
    if task.payoff_range is not None:
        scales.append((task.payoff_range[1] - task.payoff_range[0]) / 2)
    if not scales:
        raise InputError(
            f"{policy} needs to know how far a sample can stray, and this task does not say. "
            "Declare a payoff range or a noise scale, or choose another policy."
        )
    return min(scales)


def empirical_bennett(variance: Floats, m: Floats, width: float, log: float) -> Floats:
    """The radius from m samples in a range of this width; NaN for fewer than two.

    It fails with chance 3 exp(-log): once in each tail, and once in the bound on the variance.
    """
    m = np.where(m > 1, m, np.nan)
    square = width**2 * log
    slack = (1 / 3 + 1 / (2 * log)) * (square / (m - 1)) ** 2 + 2 * square * variance / m
    ceiling = variance + 2 * square / (3 * m) + np.sqrt(slack)
    return np.asarray(width * log / (3 * m) + np.sqrt(2 * ceiling * log / m))


def clopper_pearson(share: float, n: int, delta: float) -> tuple[float, float]:
    """The exact two-sided interval for a chance of winning, after winning this share of n."""
    wins = min(max(share, 0.0), 1.0) * n
    lower = betaincinv(wins, n - wins + 1, delta / 2) if wins > _NO_WINS else 0.0
    upper = 1 - betaincinv(n - wins, wins + 1, delta / 2) if n - wins > _NO_WINS else 1.0
    return float(lower), float(upper)
