"""Define an auction by its payoffs, and find its equilibrium."""

import numpy as np

from egta_agents.auctions import DampedResponse
from egta_gym.auctions import CustomAuction, Linear, distance
from egta_gym.envs.auctions import AuctionEquilibriumEnv, search


def average_price(values, bids):
    """The highest bidder wins, and pays the average of the two highest bids."""
    price = np.sort(bids, axis=1)[:, -2:].mean(axis=1, keepdims=True)
    highest = bids == bids.max(axis=1, keepdims=True)
    return highest / highest.sum(axis=1, keepdims=True) * (values - price)


auction = CustomAuction(average_price, bidders=3)
result = search(AuctionEquilibriumEnv(auction), DampedResponse(), seed=0)

for value in (0.25, 0.5, 0.75, 1.0):
    print(f"value {value:.2f}: bid {result.bids(value):.3f}")
print(f"regret {result.score.regret:.5f} +- {result.score.error:.5f}")
# With n bidders, the equilibrium bids (n - 1) / (n - 1/2) of the value.
print(f"L2 distance from the exact equilibrium: {distance(auction, result.bids, Linear(0.8)):.4f}")
