"""Policies for the auction environments."""

from egta_agents.auctions.annealing import Annealing
from egta_agents.auctions.cma_es import CmaEs
from egta_agents.auctions.damped_response import DampedResponse
from egta_agents.auctions.iterated_response import IteratedResponse
from egta_agents.auctions.random_bid import RandomBid
from egta_agents.auctions.random_slope import RandomSlope
from egta_agents.auctions.regret_search import RegretSearch
from egta_agents.auctions.shading_bandit import ShadingBandit
from egta_agents.auctions.stochastic_approximation import StochasticApproximation

__all__ = [
    "Annealing",
    "CmaEs",
    "DampedResponse",
    "IteratedResponse",
    "RandomBid",
    "RandomSlope",
    "RegretSearch",
    "ShadingBandit",
    "StochasticApproximation",
]
