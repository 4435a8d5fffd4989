"""Environments for bidding, best responses and Bayes-Nash equilibria in auctions."""

from egta_gym.envs.auctions.bid import BidEnv, BidVectorEnv
from egta_gym.envs.auctions.parameters import AuctionEquilibriumEnv, BestResponseEnv
from egta_gym.envs.auctions.play import SearchResult, search
from egta_gym.envs.auctions.policy import (
    AuctionPolicy,
    AuctionProcedure,
    AuctionTask,
    BidHistory,
    Estimates,
    Request,
)

__all__ = [
    "AuctionEquilibriumEnv",
    "AuctionPolicy",
    "AuctionProcedure",
    "AuctionTask",
    "BestResponseEnv",
    "BidEnv",
    "BidHistory",
    "BidVectorEnv",
    "Estimates",
    "Request",
    "SearchResult",
    "search",
]
