"""How often 95% certificates are false, and what they cost, in one Markdown table.

    python benchmarks/certificates.py [--episodes N] [--seed S] [--jobs N] [WORD...]

Words select the games whose names hold one of them.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from certificate_games import THROUGH_SOLVE, declared, hard, insurance, ordinary, standard
from scipy.stats import binomtest

from egta_agents import CIBEF, Directed
from egta_gym.analysis import regret
from egta_gym.api import solve
from egta_gym.api.proving import proving
from egta_gym.bench.task import episode_rngs
from egta_gym.formats import GameFile
from egta_gym.games import EmpiricalGame, Structure
from egta_gym.loop.play import play
from egta_gym.running.executors import open_executor

WAYS = {
    "default": Directed,
    "`proved=True`": lambda: proving(Directed()),
    "`cibef`": CIBEF,
}
PROOF_BUDGET = 5
"""A proof may spend so many times the budget."""
SLOW_LOSSES = [sys.executable, "-S", str(Path(__file__).with_name("slow_losses.py"))]
SLOW_ROWS = ((0.05, 48), (0.02, 64))
"""The chance of a loss, and the jobs."""
SLOW_EPISODES = 60


def outcome(found, truth):
    mixture = found.task.structure.vector(found.mixture)
    false = found.certified and regret(truth, mixture) > found.task.epsilon
    return found.simulations, found.certified, false


def simulated(name, setting, way, episodes, seed):
    """(episodes, 3): the simulations, and whether there was a certificate, and a false one."""
    if way == "`proved=True`":
        setting = setting.with_terms(budget=PROOF_BUDGET * setting.task.budget)
    epsilon, outcomes = setting.task.epsilon, []
    for number in range(episodes):
        world, mind = episode_rngs(seed, number)
        episode = setting.begin(world)
        truth = episode.simulator.truth
        if name == THROUGH_SOLVE:
            terms = {"epsilon": epsilon, "policy": WAYS[way](), "seed": episode.key}
            outcomes.append(outcome(solve(episode.simulator, **terms), truth))
        else:
            play(WAYS[way](), episode, mind)
            false = bool(episode.claim) and regret(truth, episode.answer()) > epsilon
            outcomes.append((episode.spent, bool(episode.claim), false))
    return np.array(outcomes)


def with_real_jobs(chance, jobs, seed):
    """As `simulated`, in processes in which a loss takes 50 times as long as any other run."""
    settings = {"chance": chance, "slow": 0.25, "quick": 0.005, "seed": "{seed}"}
    game = GameFile(EmpiricalGame(Structure.symmetric(3, ["insured", "bare"])), settings)
    seeds = range(seed * SLOW_EPISODES, (seed + 1) * SLOW_EPISODES)
    runs = (solve(SLOW_LOSSES, game, epsilon=2, jobs=jobs, seed=each) for each in seeds)
    return np.array([outcome(found, insurance(chance).truth) for found in runs])


def row(name, way, epsilon, outcomes, usual=None):
    spent, (certified, false) = outcomes[:, 0].mean(), outcomes[:, 1:].sum(axis=0)
    _, most = binomtest(false, certified).proportion_ci(method="wilson")
    times = "" if usual is None else f" ({spent / usual[:, 0].mean():.1f} times)"
    return (
        f"| {name} | {way} | {epsilon:g} | {spent:,.0f}{times} | {certified} of {len(outcomes)} "
        f"| {false / certified:.1%} | {most:.1%} |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--episodes", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()

    def chosen(name):
        return any(word in name for word in args.words)

    rivals, provable = standard(), declared()
    print("| Game or noise | Way | Epsilon | Simulations | Certified | False | At most |")
    print("|---|---|--:|--:|--:|--:|--:|")
    with open_executor(args.jobs) as executor:
        work = []
        for name, setting in (rivals | ordinary() | hard() | provable).items():
            for way, games in zip(WAYS, ([name], provable, rivals), strict=True):
                if name in games and chosen(name):
                    arguments = name, setting, way, args.episodes, args.seed
                    work.append((name, setting, way, executor.submit(simulated, *arguments)))
        for name, setting, way, future in work:
            if way == "default":
                usual = future.result()
                print(row(name, way, setting.task.epsilon, usual), flush=True)
            else:
                print(row("", way, setting.task.epsilon, future.result(), usual), flush=True)
    for chance, jobs in SLOW_ROWS:
        if chosen(name := f"insurance, chance {chance}, slow losses"):
            print(row(name, f"{jobs} jobs", 2, with_real_jobs(chance, jobs, args.seed)), flush=True)


if __name__ == "__main__":
    main()
