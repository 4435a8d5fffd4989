"""Stock PPO learns to bid in a first-price auction. Needs the `sb3` extra.

The opponent bids half its value, and the best response is to do the same.
"""

import argparse

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

from egta_gym.auctions import FirstPrice, Linear, Piecewise, expected_utility, score

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="train too briefly to learn much")
parser.add_argument("--seed", type=int, default=0)
arguments = parser.parse_args()
torch.set_num_threads(1)

auction, opponent = FirstPrice(bidders=2), Linear(0.5)
env = make_vec_env(
    "egta_gym:egta/Bid-v0", 8, env_kwargs={"auction": auction, "opponents": opponent}
)
# One auction does not affect the next, so later rewards are only noise: gamma is 0.
# The default exploration is as wide as the whole range of bids, and blurs what is learned.
model = PPO(
    "MlpPolicy",
    env,
    gamma=0.0,
    n_steps=256,
    batch_size=256,
    policy_kwargs={"log_std_init": -1.5},
    seed=arguments.seed,
)
model.learn(2_048 if arguments.quick else 60_000)

values = np.linspace(0, 1, 101)
halfway = np.column_stack([values, np.full_like(values, 0.5)])
actions, _ = model.predict(halfway, deterministic=True)
learned = Piecewise(values, (actions[:, 0] + 1) / 2)

for value in (0.25, 0.5, 0.75, 1.0):
    print(f"value {value:.2f}: bid {learned(value):.3f}, best {value / 2:.3f}")
utility, regret = (
    expected_utility(auction, learned, opponent),
    score(auction, learned, opponent).regret,
)
print(
    f"exact regret {regret:.5f}: {utility / (utility + regret):.1%} of the best response's utility"
)
