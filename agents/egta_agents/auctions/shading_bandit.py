"""Learning how far to shade a bid, as a Gaussian-process bandit (Srinivas et al., 2010)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.envs.auctions import AuctionPolicy, AuctionTask, BidHistory
from egta_gym.errors import real_number
from egta_gym.loop.base_policy import refuse_observation

_SHARES = np.linspace(0, 1, 21)
_NOISE = 0.2**2
"""The variance of one auction's utility, over the scale squared."""
_PRIOR = 0.1**2
"""The prior variance of a share's mean utility, in the same unit."""


@dataclass
class ShadingBandit(AuctionPolicy):
    """Bid the share of the value whose utility has the highest upper confidence bound.

    Args:
        optimism: the bound lies so many standard deviations above the mean at first, and falls to
            the mean as the auctions run out.
        smoothness: shares within about this much of each other are believed to earn alike.
    """

    kinds: ClassVar[tuple[str, ...]] = ("bid",)

    optimism: float = 1.0
    smoothness: float = 0.3

    def __post_init__(self) -> None:
        real_number("optimism", self.optimism, 0)
        real_number("smoothness", self.smoothness, 0.01)

    def reset(self, task: AuctionTask, rng: np.random.Generator) -> None:
        """Begin an episode from the prior."""
        super().reset(task, rng)
        gaps = np.subtract.outer(_SHARES, _SHARES) / self.smoothness
        self._means, self._covariance = np.zeros(len(_SHARES)), _PRIOR * np.exp(-(gaps**2) / 2)
        self._chosen = len(_SHARES) // 2

    def act(self, seen: BidHistory) -> Floats:
        """Learn from the last auction, and bid in the next. The first bid is half the value."""
        refuse_observation(seen)
        if len(seen.utilities):
            self._learn(seen.utilities[-1] / self.task.scale)
            optimism = self.optimism * (1 - len(seen.utilities) / self.task.budget)
            deviations = np.sqrt(self._covariance.diagonal().clip(0))
            self._chosen = int(np.argmax(self._means + optimism * deviations))
        return np.asarray(_SHARES[self._chosen] * seen.value)

    def _learn(self, utility: float) -> None:
        shared = self._covariance[self._chosen]
        weights = shared / (shared[self._chosen] + _NOISE)
        self._means = self._means + weights * (utility - self._means[self._chosen])
        self._covariance = self._covariance - np.outer(weights, shared)
