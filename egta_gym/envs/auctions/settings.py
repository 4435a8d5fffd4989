"""Checks on the settings and actions that the three environments share."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from egta_gym import auctions
from egta_gym.arrays import Floats
from egta_gym.auctions import Auction, CustomAuction
from egta_gym.auctions.auction import checked_functions
from egta_gym.auctions.bids import Profile, finite_array
from egta_gym.envs.specs import restored
from egta_gym.errors import InputError, unknown

AuctionLike: TypeAlias = Auction | str | Callable[[Floats, Floats], Any]

_NAMED: dict[str, Callable[[], Auction]] = {
    "first-price": auctions.FirstPrice,
    "vickrey": auctions.Vickrey,
    "shared-good": auctions.SharedGood,
    "all-pay": auctions.AllPay,
    "combinatorial": auctions.Combinatorial,
    "llg": auctions.LLG,
    "llg-proxy": partial(auctions.LLG, "proxy"),
    "llg-nearest-bid": partial(auctions.LLG, "nearest-bid"),
}


def as_auction(auction: AuctionLike) -> Auction:
    """An Auction as it is; a name or a payoff function as an auction of two players on U[0, 1]."""
    auction = restored("auction", auction)
    if isinstance(auction, Auction):
        return auction
    if isinstance(auction, type):
        raise InputError(f"auction is a class. Make one of it, as in {auction.__name__}().")
    if callable(auction):
        return CustomAuction(auction)
    if not isinstance(auction, str) or auction not in _NAMED:
        raise unknown("auction", auction, _NAMED)
    return _NAMED[auction]()


def checked_opponents(auction: Auction, opponents: Any) -> Profile:
    """One function for all of the first bidder's opponents, or a tuple with one for each."""
    count = auction.players - 1
    if not isinstance(opponents, list | tuple):
        return checked_functions(auction, "opponents", restored("opponents", opponents), count)[0]
    given = [restored("opponents", function) for function in opponents]
    return tuple(checked_functions(auction, "opponents", given, count))


def with_first_bidder(opponents: Profile) -> Profile:
    """A profile for all players. The first is given a stand-in, since it bids for itself."""
    return (opponents[0], *opponents) if isinstance(opponents, Sequence) else opponents


def checked_action(action: Any, shape: tuple[int, ...]) -> Floats:
    """The action as floats of this shape, moved into [-1, 1] as Gaussian policies need."""
    array = finite_array("The action", action)
    if array.size != np.prod(shape):
        raise InputError(f"The action must have shape {shape}, not {array.shape}.")
    return array.reshape(shape).clip(-1, 1)
