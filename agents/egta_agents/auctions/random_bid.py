"""The baseline for bidding."""

from dataclasses import dataclass
from typing import ClassVar

from egta_gym.arrays import Floats
from egta_gym.envs.auctions import AuctionPolicy, BidHistory
from egta_gym.loop.base_policy import refuse_observation


@dataclass
class RandomBid(AuctionPolicy):
    """Bid a share of the value, drawn anew from U[0, 1] for each auction."""

    kinds: ClassVar[tuple[str, ...]] = ("bid",)

    def act(self, seen: BidHistory) -> Floats:
        """A random share of the value."""
        refuse_observation(seen)
        return self.rng.random() * seen.value
