"""Sealed-bid auctions, bid functions, and their exact utilities, regrets and equilibria."""

from egta_gym.auctions.auction import Auction, CustomAuction
from egta_gym.auctions.bids import BidFunction, BundleBid, Linear, Piecewise, UnitBids
from egta_gym.auctions.combinatorial import Combinatorial
from egta_gym.auctions.families import Family, family_for
from egta_gym.auctions.llg import LLG
from egta_gym.auctions.scoring import Score, distance, expected_utility, score
from egta_gym.auctions.signals import AffiliatedValues, CommonValue, CorrelatedValues
from egta_gym.auctions.single_item import AllPay, FirstPrice, SharedGood, Vickrey
from egta_gym.auctions.two_units import TwoUnits
from egta_gym.auctions.values import Values

__all__ = [
    "LLG",
    "AffiliatedValues",
    "AllPay",
    "Auction",
    "BidFunction",
    "BundleBid",
    "Combinatorial",
    "CommonValue",
    "CorrelatedValues",
    "CustomAuction",
    "Family",
    "FirstPrice",
    "Linear",
    "Piecewise",
    "Score",
    "SharedGood",
    "TwoUnits",
    "UnitBids",
    "Values",
    "Vickrey",
    "distance",
    "expected_utility",
    "family_for",
    "score",
]
