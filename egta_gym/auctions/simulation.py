"""Payoff samples for the first player, who tries candidates against the others' one function."""

from collections.abc import Sequence

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.auction import Auction
from egta_gym.auctions.bids import BidFunction


def try_functions(
    auction: Auction,
    candidates: Sequence[BidFunction],
    opponents: BidFunction,
    rng: np.random.Generator,
    queries: int,
    common: bool,
) -> Floats:
    """Payoffs of shape (candidates, queries). With `common`, all candidates meet the same draws."""
    values, bids = _rounds(auction, opponents, rng, len(candidates), queries, common)
    for row, candidate in enumerate(candidates):
        bids[row, :, 0] = candidate(values[row, :, 0])
    return _own_payoffs(auction, values, bids)


def try_bids(
    auction: Auction,
    own_values: Floats,
    own_bids: Floats,
    opponents: BidFunction,
    rng: np.random.Generator,
    queries: int,
    common: bool,
) -> Floats:
    """The same for single bids, each made with a value that is given and not drawn."""
    values, bids = _rounds(auction, opponents, rng, len(own_bids), queries, common)
    values[:, :, 0], bids[:, :, 0] = own_values[:, None], own_bids[:, None]
    return _own_payoffs(auction, values, bids)


def _rounds(
    auction: Auction,
    opponents: BidFunction,
    rng: np.random.Generator,
    candidates: int,
    queries: int,
    common: bool,
) -> tuple[Floats, Floats]:
    values = auction.draw(rng, queries if common else candidates * queries)
    bids = auction.bids(values, opponents)
    if common:
        return values[None].repeat(candidates, axis=0), bids[None].repeat(candidates, axis=0)
    shape = (candidates, queries, *values.shape[1:])
    return values.reshape(shape), bids.reshape(shape)


def _own_payoffs(auction: Auction, values: Floats, bids: Floats) -> Floats:
    shape = (-1, *values.shape[2:])
    return auction.settle(values.reshape(shape), bids.reshape(shape))[:, 0].reshape(len(values), -1)
