"""Samples per second of `rg-ucb`, through the environment, and of OpenSpiel's ResponseGraphUCB.

    python benchmarks/rg_ucb.py [OBSERVATION]

Needs open_spiel, matplotlib and networkx. Both sides play the same win-or-lose games, with the
same rule, interval and delta. Times are processor time. Most of ours is the environment's step,
so its kind of observation matters; the policy reads `env.game`, and needs none.
"""

import sys
import time
from collections.abc import Iterator

import gymnasium
import numpy as np

from egta_agents.later.rg_ucb import ResponseGraphUCB
from egta_gym.games import Game
from egta_gym.simulators import BernoulliNoise

DELTA = 0.1
RULES = {
    "uniform": "uniform",
    "exhaustive": "uniform-exhaustive",
    "valence": "valence-weighted",
    "count": "count-weighted",
}
INTERVALS = {"hoeffding": "ucb-standard", "clopper-pearson": "clopper-pearson-ucb"}


def ours(chances: np.ndarray, rule: str, interval: str, samples: int, observation: str) -> float:
    game, noise = Game.from_tensors(chances), BernoulliNoise(0, 1)
    env = gymnasium.make(
        "egta_gym:egta/NoisyPure-v0",
        game=game,
        noise=noise,
        budget=samples,
        observation=observation,
    )
    policy, core = ResponseGraphUCB(rule, interval, DELTA), env.unwrapped
    start = time.process_time()
    env.reset(seed=0)
    policy.reset(core.task, np.random.default_rng(0))
    done = False
    while not done and (action := policy.act(core.game)) is not None:
        done = env.step(action)[2]
    return core.game.total / (time.process_time() - start)


def theirs(chances: np.ndarray, rule: str, interval: str, samples: int) -> float:
    from open_spiel.python.algorithms import response_graph_ucb, response_graph_ucb_utils

    game = response_graph_ucb_utils.BernoulliGameSampler(chances.shape[1:], chances, [0, 1])
    sampler = response_graph_ucb.ResponseGraphUCB(game, RULES[rule], INTERVALS[interval], DELTA)
    start = time.process_time()
    taken = sampler.run(verbose=False, max_total_iterations=samples)["interactions"]
    return taken / (time.process_time() - start)


def compare(observation: str = "dict", samples: int = 3000) -> Iterator[tuple[str, float, float]]:
    """For each game, rule and interval: a label, our samples per second, and OpenSpiel's."""
    for shape in ((4, 4), (3, 3, 3)):
        chances = np.random.default_rng(0).random((len(shape), *shape))
        for interval in INTERVALS:
            for rule in RULES:
                ours(chances, rule, interval, 50, observation)  # Loads the compiled kernels.
                label = f"{'x'.join(map(str, shape))} {rule} {interval}"
                run = chances, rule, interval, samples
                yield label, ours(*run, observation), theirs(*run)


if __name__ == "__main__":
    for label, fast, slow in compare(*sys.argv[1:2]):
        print(f"{label:34} {fast:8,.0f} against {slow:6,.0f} a second: {fast / slow:5.1f} times")
