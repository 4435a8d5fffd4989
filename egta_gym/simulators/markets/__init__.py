"""Simulators with true mechanics, whose expected payoffs are known closely enough to score by."""

from collections.abc import Callable

from egta_gym.auctions import AllPay, FirstPrice, Linear
from egta_gym.simulators.markets.auction_game import AuctionGame
from egta_gym.simulators.markets.credit_network import CreditNetwork
from egta_gym.simulators.markets.double_auction import DoubleAuction, RandomDoubleAuctions
from egta_gym.simulators.protocol import Simulator
from egta_gym.simulators.reduced import ReducedSimulator

__all__ = ["BUILT_IN", "AuctionGame", "CreditNetwork", "DoubleAuction", "RandomDoubleAuctions"]


def _double_auction() -> Simulator:
    """Six traders, each a buyer or a seller by chance, trade through an order book (6x5)."""
    return DoubleAuction()


def _double_auction_roles() -> Simulator:
    """The double auction with three buyers and two sellers (3x5 + 2x5)."""
    return DoubleAuction(traders=(3, 2))


def _double_auction_reduced() -> Simulator:
    """The six traders of the double auction, reduced hierarchically to three (3x5)."""
    return ReducedSimulator(DoubleAuction(), "hr:3")


def _credit_network() -> Simulator:
    """Six agents choose whom to give credit, and then trade along it (6x6)."""
    return CreditNetwork()


def _credit_network_20() -> Simulator:
    """The credit network, with the mean of 20 runs as one sample (6x6)."""
    return CreditNetwork(runs=20)


def _shares(*shares: float) -> dict[str, Linear]:
    return {f"bid-{share:.0%}": Linear(share) for share in shares}


def _first_price() -> Simulator:
    """Three bidders in a first-price auction each bid a share of their value (3x5)."""
    return AuctionGame(FirstPrice(3), _shares(0.4, 0.55, 0.7, 0.85, 1.0), (0.0, 0.6))


def _all_pay() -> Simulator:
    """Four bidders in an all-pay auction each bid a share of their value (4x5)."""
    return AuctionGame(AllPay(4), _shares(0.0, 0.1, 0.25, 0.5, 0.75), (-0.75, 1.0))


BUILT_IN: dict[str, Callable[[], Simulator]] = {
    "double-auction": _double_auction,
    "double-auction-roles": _double_auction_roles,
    "double-auction-reduced": _double_auction_reduced,
    "credit-network": _credit_network,
    "credit-network-20": _credit_network_20,
    "first-price": _first_price,
    "all-pay": _all_pay,
}
"""By name, what makes each simulator. Its docstring is the description."""
