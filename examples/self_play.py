"""A weak and a strong bidder learn a first-price auction together. Needs the `pettingzoo` extra.

Each is an independent policy-gradient learner, which sees only its own values and rewards. What
they have learned is judged by its exact regret.
"""

import argparse

import numpy as np
from scipy import stats

from egta_gym.auctions import FirstPrice, Piecewise, distance, score
from egta_gym.envs.auctions.parallel import AuctionParallelEnv

KNOTS = 5
AUCTIONS_AN_EPISODE = 500


class Learner:
    """REINFORCE. A bid is Gaussian, and its mean is piecewise linear in the value.

    Values and bids are shares of the auction's scale.
    """

    def __init__(self, top_value, rng):
        self.rng, self.knots = rng, np.linspace(0, top_value, KNOTS)
        self.means = self.knots.copy()  # Truthful bids, to begin with.

    def act(self, observation, noise):
        bid = np.interp(observation[0], self.knots, self.means) + noise * self.rng.normal()
        return np.array([2 * bid - 1])

    def learn(self, observations, actions, rewards, step):
        # How much of each value's mean bid is each knot's.
        shares = np.column_stack(
            [np.interp(observations[:, 0], self.knots, k) for k in np.eye(KNOTS)]
        )
        explored = (actions[:, 0] + 1) / 2 - shares @ self.means
        advantages = rewards - shares @ np.linalg.lstsq(shares, rewards)[0]
        terms = shares * (explored * advantages)[:, None]
        # Each knot's gradient is measured in its standard errors, so that all move at one pace.
        gradient = terms.sum(axis=0) / np.sqrt((terms**2).sum(axis=0) + 1e-18)
        self.means = (self.means + step * gradient).clip(0, 1)


def play_episode(env, learners, noise):
    """Each agent's observations, actions and rewards."""
    records = {agent: [] for agent in learners}
    observations, _ = env.reset()
    while env.agents:
        actions = {agent: learners[agent].act(observations[agent], noise) for agent in env.agents}
        following, rewards, *_ = env.step(actions)
        for agent, record in records.items():
            record.append((observations[agent], actions[agent], rewards[agent]))
        observations = following
    return {agent: map(np.array, zip(*record, strict=True)) for agent, record in records.items()}


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="train too briefly to learn much")
parser.add_argument("--seed", type=int, default=0)
arguments = parser.parse_args()

tops, rng = (1, 2), np.random.default_rng([arguments.seed, 1])
auction = FirstPrice(values=[stats.uniform(0, top) for top in tops])
env = AuctionParallelEnv(auction, budget=AUCTIONS_AN_EPISODE)
env.reset(seed=arguments.seed)
learners = {
    agent: Learner(top / auction.scale, rng) for agent, top in zip(env.agents, tops, strict=True)
}

episodes = 10 if arguments.quick else 500
for episode in range(episodes + 1):
    if episode % (episodes // 5) == 0:
        bids = [
            Piecewise(auction.scale * x.knots, auction.scale * x.means) for x in learners.values()
        ]
        regrets = " and ".join(f"{score(auction, bids, bidder=i).regret:.4f}" for i in range(2))
        apart = distance(auction, bids, auction.equilibrium())
        print(
            f"{episode * AUCTIONS_AN_EPISODE:7,} auctions: exact regrets {regrets}, "
            f"L2 distance from the equilibrium {apart:.3f}"
        )
    # Exploration and steps both shrink, so that the bids settle.
    fading = 0.15 ** (episode / episodes)
    for agent, record in play_episode(env, learners, noise=0.1 * fading).items():
        learners[agent].learn(*record, step=0.01 * fading**1.5)
