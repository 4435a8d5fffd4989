"""How often `directed`'s certificates are true, under every noise model and built-in simulator.

    python benchmarks/certificates.py [--episodes N] [--seed S] [--jobs N] [WORD...]

Prints a Markdown table. Words select the rows whose names hold one of them.
"""

import argparse

import numpy as np
from scipy.stats import binomtest

from egta_agents.registry import make_policy
from egta_gym.analysis import regret
from egta_gym.bench.task import episode_rngs
from egta_gym.games import CongestionGames, Structure, UniformGames, ZeroSumGames
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting
from egta_gym.running.executors import open_executor
from egta_gym.simulators import (
    BernoulliNoise,
    BimodalNoise,
    GumbelNoise,
    NormalNoise,
    SparseNoise,
    StudentNoise,
    UniformNoise,
)
from egta_gym.simulators.markets import BUILT_IN


def settings():
    uniform = UniformGames.symmetric(4, 4, rescale=True)
    rows = {
        "normal, sd U[0, 100]": (uniform, NormalNoise(100, varying=True), 2),
        "uniform, half-width U[0, 100]": (uniform, UniformNoise(100, varying=True), 2),
        "bimodal, width U[0, 50]": (uniform, BimodalNoise(50, varying=True), 2),
        "Gumbel, scale U[0, 60]": (uniform, GumbelNoise(60, varying=True), 2),
        "Student, sd U[0, 100]": (uniform, StudentNoise(100, varying=True), 2),
        "Bernoulli": (uniform, BernoulliNoise(), 2),
        "80% zeros": (uniform, SparseNoise(0.2), 5),
        "95% zeros": (uniform, SparseNoise(0.05), 10),
        "near ties: 4x4 in [0, 10], sd 30": (
            UniformGames.symmetric(4, 4, 0, 10),
            NormalNoise(30),
            2,
        ),
        "congestion 6x4, sd 30": (CongestionGames(6, 4), NormalNoise(30), 2),
        "tournament of 6, win or lose": (ZeroSumGames(6), BernoulliNoise(-100, 100), 8),
        "roles 3x3 + 2x3, sd 40": (UniformGames(Structure.of([3, 2], [3, 3])), NormalNoise(40), 2),
    }
    for name, make in BUILT_IN.items():
        rows[name] = make(), None, float(f"{0.03 * make().truth.spread:.1g}")
    return {name: Setting.of("certify", *row[:2], epsilon=row[2]) for name, row in rows.items()}


def measure(name, setting, episodes, seed):
    spent, true = [], []
    for number in range(episodes):
        world, mind = episode_rngs(seed, number)
        episode = setting.begin(world)
        play(make_policy("directed"), episode, mind)
        spent.append(episode.spent)
        if episode.claim:
            true.append(regret(episode.simulator.truth, episode.answer()) <= setting.task.epsilon)
    low, high = binomtest(int(sum(true)), len(true)).proportion_ci(method="wilson")
    return (
        f"| {name} | {setting.task.epsilon:g} | {np.mean(spent):,.0f} | {len(true)} "
        f"| {np.mean(true):.1%} [{low:.1%}, {high:.1%}] |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--episodes", type=int, default=150)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    print("| Noise or game | Epsilon | Simulations | Certified | True |\n|---|---|---|---|---|")
    with open_executor(args.jobs) as executor:
        chosen = {n: s for n, s in settings().items() if any(word in n for word in args.words)}
        rows = [executor.submit(measure, n, s, args.episodes, args.seed) for n, s in chosen.items()]
        for row in rows:
            print(row.result(), flush=True)


if __name__ == "__main__":
    main()
