"""Bets on fresh samples that each of a fixed candidate's gains is small.

They are those of Waudby-Smith and Ramdas (2024), placed a block of samples at a time. The proof of
`FreshSampleBound` rests on this module, and holds whatever the predictions and the stakes. The
manual's page of concepts has the argument.
"""

import math
from typing import NamedTuple

import numpy as np

from egta_gym.analysis.exact.contrasts import Contrasts
from egta_gym.arrays import Floats, Ints
from egta_gym.games import EmpiricalGame


class Block(NamedTuple):
    """A batch of bets, all fixed before any of its samples is drawn."""

    earlier: Ints
    """(profiles,): how many raw samples were asked for before it. Its own are the next ones."""
    counts: Ints
    """(profiles,): the samples to take. Each is `expected`, rounded up or down at random."""
    expected: Floats
    predictions: Floats
    """For each payoff."""
    stakes: Floats
    """For each gain."""
    noise_scale: float | None
    """If the bets rest on it, and not on the range."""


class Bets:
    """The test of one frozen candidate: a bettor for each gain, who wins if that gain is small.

    Against the hypothesis that gain k is b or more, the bettor's wealth is now
    exp(winnings[k] + b * staked[k]). If the hypothesis is true, that is a supermartingale.
    """

    def __init__(self, gains: Contrasts, risk: float) -> None:
        self.gains = gains._replace(weights=gains.weights[:, gains.weights.any(axis=0)])
        self.profiles, self._first, self._profile_of = np.unique(
            gains.profiles, return_index=True, return_inverse=True
        )
        self.goal = math.log(1 / risk)
        self.winnings, self.staked = np.zeros((2, self.gains.weights.shape[1]))
        self.bounds = np.full(len(self.staked), math.inf)
        """For each gain, the least b whose bettor has ever multiplied its wealth by 1 / risk."""

    def by_profile(self, by_payoff: Floats) -> Floats:
        """Rows for each payoff, added up into rows for each profile."""
        return np.add.reduceat(by_payoff, self._first)

    def asked_for(self, game: EmpiricalGame) -> Ints:
        """(profiles,): the raw samples that have come or are pending."""
        raw = np.bincount(game.history, minlength=game.structure.num_profiles)
        return np.asarray(raw[self.profiles] + game.pending[self.profiles])

    def settle(self, block: Block, game: EmpiricalGame) -> bool:
        """Settle a block's bets; or do nothing, and say so, if its samples are not all there."""
        samples, ends = game.packed_samples, block.earlier + block.counts
        rows = [
            np.flatnonzero(game.history == p)[end - n : end]
            for p, n, end in zip(self.profiles, block.counts, ends, strict=True)
        ]
        if sum(map(len, rows)) < block.counts.sum():
            return False
        weights, stakes = self.gains.weights, block.stakes
        self.staked += stakes
        self.winnings -= stakes * (block.predictions @ weights)
        for p, own_rows in enumerate(rows):
            own = self._profile_of == p
            shortfalls = block.predictions[own] - samples[own_rows][:, self.gains.places[own]]
            returns = shortfalls @ weights[own] * stakes / block.expected[p]
            if block.noise_scale is None:
                self.winnings += np.log1p(returns).sum(axis=0)
            else:
                scales = block.noise_scale * np.abs(weights[own]).sum(axis=0) * stakes
                self.winnings += returns.sum(axis=0) - scales**2 / block.expected[p] / 2
        now = np.divide(
            self.goal - self.winnings, self.staked, self.bounds.copy(), where=stakes > 0
        )
        self.bounds = np.minimum(self.bounds, now)
        return True
