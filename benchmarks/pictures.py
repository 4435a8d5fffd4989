"""Draw the manual's picture of each environment: the end of an episode of a built-in policy."""

import gymnasium
import numpy as np
from matplotlib.image import imsave

from egta_gym.api import make_policy
from egta_gym.envs.auctions import search
from egta_gym.games import UniformGames
from egta_gym.loop.play import play
from pages import PLOTS

SAMPLING = {
    "revealed": "Revealed-v0",
    "noisy-pure": "NoisyPure-v1",
    "noisy-mixed": "NoisyMixed-v1",
    "certify": "Certify-v1",
    "verify": "Verify-v1",
    "rank": "Rank-v0",
    "large": "Large-v0",
    "large-certify": "LargeCertify-v0",
}
SEARCHES = {
    "best-response": ("BestResponse-v0", "cma-es"),
    "auction-equilibrium": ("AuctionEquilibrium-v0", "damped-response"),
}
OWN_GAMES = {"revealed": {"game": UniformGames.normal_form([20, 20], pure_equilibrium=True)}}
"""The default revealed game has five players, and so no picture of all its profiles."""
SEEDS = {"noisy-mixed": 1}
"""The answer of seed 0 is pure, which shows less."""


def make(name, **keywords):
    return gymnasium.make(f"egta/{name}", render_mode="rgb_array", **keywords)


def pictures():
    for page, name in SAMPLING.items():
        (env := make(name, **OWN_GAMES.get(page, {}))).reset(seed=SEEDS.get(page, 0))
        play(make_policy("directed"), env.unwrapped.episode, np.random.default_rng(0))
        yield page, env.render()
    for page, (name, policy) in SEARCHES.items():
        search(env := make(name), make_policy(policy), seed=0)
        yield page, env.unwrapped.render()
    observation, _ = (env := make("Bid-v0")).reset(seed=0)
    rng = np.random.default_rng(0)
    for _ in range(60):
        observation, *_ = env.step(2 * rng.uniform(0.3, 0.9) * observation[:1] - 1)
    yield "bid", env.render()


if __name__ == "__main__":
    for page, pixels in pictures():
        imsave(PLOTS / f"env-{page}.png", pixels, metadata={"Software": None})
