"""Simulators with true mechanics, whose expected payoffs are known closely enough to score by."""

from collections.abc import Callable
from functools import partial

from egta_gym.auctions import AllPay, FirstPrice, Linear
from egta_gym.simulators.markets.auction_game import AuctionGame
from egta_gym.simulators.markets.credit_network import CreditNetwork
from egta_gym.simulators.markets.double_auction import DoubleAuction, RandomDoubleAuctions
from egta_gym.simulators.protocol import Simulator
from egta_gym.simulators.reduced import ReducedSimulator

__all__ = ["BUILT_IN", "AuctionGame", "CreditNetwork", "DoubleAuction", "RandomDoubleAuctions"]


def _shares(*shares: float) -> dict[str, Linear]:
    return {f"bid-{share:.0%}": Linear(share) for share in shares}


_MARKETS: dict[str, tuple[Callable[[], Simulator], str]] = {
    "double-auction": (
        DoubleAuction,
        "Six traders, each a buyer or a seller by chance, trade through an order book (6x5)",
    ),
    "double-auction-roles": (
        lambda: DoubleAuction(traders=(3, 2)),
        "The double auction with three buyers and two sellers (3x5 + 2x5)",
    ),
    "double-auction-reduced": (
        lambda: ReducedSimulator(DoubleAuction(), "hr:3"),
        "The six traders of the double auction, reduced hierarchically to three (3x5)",
    ),
    "credit-network": (
        CreditNetwork,
        "Six agents choose whom to give credit, and then trade along it (6x6)",
    ),
    "credit-network-20": (
        lambda: CreditNetwork(runs=20),
        "The credit network, with the mean of 20 runs as one sample (6x6)",
    ),
    "first-price": (
        lambda: AuctionGame(FirstPrice(3), _shares(0.4, 0.55, 0.7, 0.85, 1.0), (0.0, 0.6)),
        "Three bidders in a first-price auction each bid a share of their value (3x5)",
    ),
    "all-pay": (
        lambda: AuctionGame(AllPay(4), _shares(0.0, 0.1, 0.25, 0.5, 0.75), (-0.75, 1.0)),
        "Four bidders in an all-pay auction each bid a share of their value (4x5)",
    ),
}


def _built_in(name: str) -> Simulator:
    return _MARKETS[name][0]()


BUILT_IN: dict[str, Callable[[], Simulator]] = {name: partial(_built_in, name) for name in _MARKETS}
"""The built-in simulators: by name, a function without arguments that makes each."""
DESCRIPTIONS = {name: description for name, (_, description) in _MARKETS.items()}
