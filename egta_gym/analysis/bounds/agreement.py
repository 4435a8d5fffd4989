"""Whether samples agree with other samples, or with what was declared of them."""

from collections.abc import Iterable

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame

_PERMUTATIONS = 4999
_MOST_ROWS = 256
"""Of a profile in either set. The latest are taken."""
ROUNDING = 1e-14
"""Payoffs that differ by less than this share are the same. A spreadsheet keeps 15 digits."""
_SURPRISE = 16.0
"""A true noise scale is refuted with a chance under exp(-this) for each strategy."""


def chance_of_agreement(pairs: Iterable[tuple[Floats, Floats]]) -> float:
    """The p-value of a permutation test on the means, which holds for noise of any shape.

    Each pair has one profile's samples in the two sets, as rows.
    """
    rng, statistics = np.random.default_rng(0), np.zeros(1 + _PERMUTATIONS)
    for both in pairs:
        first, second = (rows[-_MOST_ROWS:] for rows in both)
        if not (len(first) and len(second)):
            continue
        rows = np.vstack([first, second])
        rows = rows[:, np.ptp(rows, axis=0) > ROUNDING * np.abs(rows).max(axis=0)]
        rows = (rows - rows[0]) / np.ptp(rows, axis=0)
        scores = (rows - rows.mean(axis=0)) / rows.std(axis=0)
        in_first = np.tile(np.arange(len(rows)) < len(first), (len(statistics), 1))
        rng.permuted(in_first[1:], axis=1, out=in_first[1:])
        statistics += ((in_first @ scores) ** 2).sum(axis=1) * len(rows) / len(first) / len(second)
    return float(np.mean(statistics >= statistics[0] * (1 - 1e-9)))


def noise_beyond(game: EmpiricalGame, scale: float) -> float | None:
    """The standard deviation of a strategy's raw samples, if no noise of this scale would give it.

    The limit is that of Hsu, Kakade and Zhang (2012) for a quadratic form in sub-Gaussian noise.
    """
    seen = game.independent().observations()
    counts, payoffs = seen.counts[seen.samples == 1], seen.payoffs[seen.samples == 1]
    profiles, first, which = np.unique(counts, axis=0, return_index=True, return_inverse=True)
    which, sums = which.ravel(), np.zeros(profiles.shape)
    shifts = payoffs - payoffs[first[which]]
    shifts[np.abs(shifts) <= ROUNDING * np.abs(payoffs)] = 0.0
    np.add.at(sums, which, shifts)
    squares = ((shifts - (sums / np.bincount(which)[:, None])[which]) ** 2).sum(axis=0)
    freedom = (counts > 0).sum(axis=0) - (profiles > 0).sum(axis=0)
    limits = scale**2 * (freedom + 2 * np.sqrt(freedom * _SURPRISE) + 2 * _SURPRISE)
    refuted = squares > limits
    return float(np.sqrt(squares[refuted] / freedom[refuted]).max()) if refuted.any() else None
