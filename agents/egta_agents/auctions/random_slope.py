"""The calibration baseline of Vorobeychik and Wellman (2008)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.envs.auctions import AuctionPolicy, AuctionTask, Estimates


@dataclass
class RandomSlope(AuctionPolicy):
    """Bid a share of the value drawn from U[0, 1], and make no query."""

    kinds: ClassVar[tuple[str, ...]] = ("response", "equilibrium")

    def reset(self, task: AuctionTask, rng: np.random.Generator) -> None:
        """Begin an episode, and draw its share."""
        super().reset(task, rng)
        self._slope = rng.random()

    def act(self, seen: Estimates) -> None:
        """Stop at once."""
        return

    def answer(self, seen: Estimates) -> Floats:
        """The parameters that bid the drawn share of the value."""
        family = self.task.family
        return np.clip(self._slope * family.truthful, family.low, family.high)
