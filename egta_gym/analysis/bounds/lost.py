"""How likely the outcomes are that a simulator has lost by failing.

Nothing is known of a lost outcome, so a bound holds only if it may assume that outcome away, as it
does any that is rarer than `rarest`. As in `unseen`, what counts is the chance for a player of one
strategy, whose opponents follow the candidate.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.exact.contrasts import deviation_gains
from egta_gym.arrays import Floats, Ints
from egta_gym.games import EmpiricalGame

_RISK_SPENT = 0.1
"""The share of the allowed risk at each look. It is small, since there may be a dozen looks."""
_RISK_OF_GIVING_UP = 0.05
_GROWTH = 1.4
"""By what factor a lottery's samples grow between two looks."""


class Lottery(NamedTuple):
    """The profiles that a player of one strategy meets, as far as they have been sampled."""

    strategy: int
    profiles: Ints
    """Empty if all of the strategy's samples count as those of one profile."""
    shares: Floats
    samples: Floats
    lost: Floats

    @property
    def chance(self) -> float:
        """That of a lost outcome, as the samples have it."""
        return float(self.shares / self.samples @ self.lost)

    def _quantile(self, level: float, one_more: float) -> float:
        """Fay and Feuer's (1997) gamma interval for a weighted sum of counts."""
        from scipy.special import gammaincinv

        mean = self.chance + one_more
        variance = (self.shares / self.samples) ** 2 @ self.lost + one_more**2
        return float(gammaincinv(mean**2 / variance, level) * variance / mean)

    def at_most(self, confidence: float) -> float:
        risk = _RISK_SPENT * (1 - confidence)
        return min(self._quantile(1 - risk, float((self.shares / self.samples).max())), 1.0)

    def is_plainly_over(self, chance: float) -> bool:
        return self._quantile(_RISK_OF_GIVING_UP, 0.0) > chance

    def top_up(self, batch: int) -> Iterator[int]:
        """A profile for each action until the next look."""
        target = _GROWTH * (self.samples / self.shares).min()
        for profile, share, had in zip(self.profiles, self.shares, self.samples, strict=False):
            yield from [int(profile)] * math.ceil((target * share - had) / batch)


def lotteries_with_losses(
    game: EmpiricalGame, candidate: ArrayLike | None, lost: Mapping[int | None, int]
) -> list[Lottery]:
    """Those behind a candidate's gains; or without one, all the samples of each strategy.

    `lost` counts outcomes by profile. Any of an unknown profile are held against every lottery.
    """
    placed = {profile: n for profile, n in lost.items() if profile is not None}
    each = _pooled(game, placed) if candidate is None else _weighted(game, candidate, placed)
    spread = (
        own._replace(lost=own.lost + lost.get(None, 0) * own.samples / own.samples.sum())
        for own in each
        if own.samples.any()
    )
    return [lottery for lottery in spread if lottery.chance > 0]


def _weighted(
    game: EmpiricalGame, candidate: ArrayLike, lost: Mapping[int, int]
) -> Iterator[Lottery]:
    gains, losses = deviation_gains(game.structure, candidate), np.zeros(len(game.counts))
    losses[list(lost)] = list(lost.values())
    sizes = np.abs(gains.weights).sum(axis=1)
    # Against a pure profile, each payoff is a lottery of its own.
    labels = gains.strategies if np.ndim(candidate) else np.arange(len(sizes))
    for label in np.unique(labels):
        own = labels == label
        strategy = int(gains.strategies[own][0])
        sampled = own & (game.counts[gains.profiles] > 0)
        profiles, shares = gains.profiles[sampled], sizes[sampled] / sizes[own].sum()
        yield Lottery(strategy, profiles, shares, 1.0 * game.counts[profiles], losses[profiles])


def _pooled(game: EmpiricalGame, lost: Mapping[int, int]) -> Iterator[Lottery]:
    seen, losses = game.observations(), np.zeros(game.structure.num_strategies)
    for profile, n in lost.items():
        losses[game.structure.strategies_in(profile)] += n
    for strategy, pair in enumerate(zip(seen.samples @ (seen.counts > 0), losses, strict=True)):
        yield Lottery(strategy, np.empty(0, np.int64), np.ones(1), *np.reshape(pair, (2, 1)))
