"""Payoff samples for one bidder, who tries candidates against the other players' functions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.auction import Auction
from egta_gym.auctions.bids import Profile, function_of


@dataclass(frozen=True)
class Matchup:
    """`bidder` meets players who bid by `profile`. Its own function there is not used.

    Payoffs have the shape (candidates, queries). With `common`, all candidates meet the same draws.
    """

    auction: Auction
    profile: Profile
    bidder: int

    def try_functions(
        self, candidates: Sequence[Profile], rng: np.random.Generator, queries: int, common: bool
    ) -> Floats:
        signals, values, bids = self.deal(rng, queries if common else len(candidates) * queries)
        if not common:
            shape = (len(candidates), queries, *values.shape[1:])
            signals, values, bids = (part.reshape(shape) for part in (signals, values, bids))
        seen = [signals[:, self.bidder]] * len(candidates) if common else signals[:, :, self.bidder]
        own = [function_of(f, self.bidder)(row) for f, row in zip(candidates, seen, strict=True)]
        return self.payoffs(values, bids, np.array(own))

    def try_bids(
        self, signals: Floats, own: Floats, rng: np.random.Generator, queries: int, common: bool
    ) -> Floats:
        """Single bids, each made on a signal that is given and not drawn."""
        if common and self.auction.setting.independent:
            # The others' bids do not depend on the signal, and are made once for all candidates.
            _, values, bids = self.deal(rng, queries)
            values = values[None].repeat(len(own), axis=0)
            values[:, :, self.bidder] = signals[:, None]
        else:
            fixed = signals[:, None] if common else signals.repeat(queries, axis=0)
            _, values, bids = self.deal(rng, queries if common else len(fixed), fixed)
            shape = (len(own), queries, self.auction.bidders, *self.auction.value_shape)
            values, bids = values.reshape(shape), bids.reshape(shape)
        return self.payoffs(values, bids, own[:, None])

    def deal(
        self, rng: np.random.Generator, auctions: int, own: Floats | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Signals and values as `Auction.deal` gives them, and the profile's bids."""
        signals, values = self.auction.deal(rng, auctions, self.bidder, own)
        bids = self.auction.bids(self._flat(signals), self.profile)
        return signals, values, bids.reshape(signals.shape)

    def payoffs(self, values: Floats, bids: Floats, own: Floats) -> Floats:
        """The payoffs from each row of `own` bids, in auctions shared by the rows or not."""
        shape = (len(own), *values.shape[-2 - len(self.auction.value_shape) :])
        values = values if values.shape == shape else values[None].repeat(len(own), axis=0)
        bids = bids if bids.shape == shape else bids[None].repeat(len(own), axis=0)
        bids[:, :, self.bidder] = own
        payoffs = self.auction.unchecked_payoffs(self._flat(values), self._flat(bids))
        return payoffs[:, self.bidder].reshape(shape[:2])

    def _flat(self, array: Floats) -> Floats:
        shape = (-1, self.auction.bidders, *self.auction.value_shape)
        return np.ascontiguousarray(array).reshape(shape)
