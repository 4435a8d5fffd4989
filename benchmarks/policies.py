"""Measure the published policies against their targets, and what an episode of each costs.

    python benchmarks/policies.py [quality] [cost] [large] [--seed N] [--game FILE]

Times are processor time, compilation aside. With --game, `cost` also runs ECVI on that file.
"""

import argparse
import resource
import time

import gymnasium
import numpy as np

from egta_agents.registry import make_policy
from egta_gym.bench.statistics import mean_interval, ratio_interval
from egta_gym.bench.suites import TASKS
from egta_gym.bench.task import episode_rngs
from egta_gym.games import UniformGames
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting

INTERVAL = "{:.2f} [{:.2f}, {:.2f}]"


def quality(seed: int) -> None:
    for task, policy, episodes in (("pure-3x5", "igs", 400), ("mixed-8x3", "ecvi", 600)):
        ours, baseline = (
            [TASKS[task].play(make_policy(name), seed, i).excess_regret for i in range(episodes)]
            for name in (policy, "uniform")
        )
        ratio = INTERVAL.format(*ratio_interval(ours, baseline))
        print(f"{task}, {episodes} episodes: {policy} has {ratio} of round-robin's excess regret")
    results = [TASKS["revealed-5x5"].play(make_policy("mrfs"), seed, i) for i in range(200)]
    share = INTERVAL.format(*mean_interval([100 * r.simulations / 5**5 for r in results]))
    print(f"revealed-5x5, {len(results)} episodes: mrfs evaluates {share}% of the profiles")


def cost(seed: int, game: str | None) -> None:
    rows = [
        (task, TASKS[task].setting, policy, episodes)
        for task, policies, episodes in (
            ("revealed-5x5", ("mrfs", "tabu"), 20),
            ("pure-3x5", ("mrfs", "ecvi", "evi", "igs"), 10),
            ("mixed-8x3", ("ecvi", "equilibrium-weighted", "evi"), 5),
            ("certify-4x4", ("eqc", "sem", "cibef"), 5),
            ("verify-4x4", ("cibsr",), 10),
        )
        for policy in policies
    ]
    if game:
        rows.append((game, Setting.of("mixed", game, budget=25_000), "ecvi", 2))
    for task, setting, policy, episodes in rows:
        seconds = []
        for i in (0, *range(episodes)):
            start, (world, mind) = time.process_time(), episode_rngs(seed, i)
            play(make_policy(policy), episode := setting.begin(world), mind)
            episode.answer()
            seconds.append(time.process_time() - start)
        print(f"{task}, {policy}: {np.mean(seconds[1:]):.2f} s, at most {max(seconds[1:]):.2f} s")


def large(seed: int) -> None:
    """MRFS through the environment, on a game whose lack of an equilibrium takes every profile."""
    games = UniformGames.normal_form([10] * 5, -100, 100)
    env = gymnasium.make("egta_gym:egta/Revealed-v0", game=games, observation="last")
    policy, steps = make_policy("mrfs"), 0
    while steps < games.structure.num_profiles:
        start, steps, done = time.process_time(), 0, False
        env.reset(seed=seed)
        episode = env.unwrapped.episode
        policy.reset(episode.task, np.random.default_rng(seed))
        while not done:
            _, _, terminated, truncated, _ = env.step(policy.act(episode.view))
            steps, done = steps + 1, terminated or truncated
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"5x10, mrfs: {steps:,} steps, {time.process_time() - start:.1f} s, {peak:.0f} MB")
        seed += 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["large", "quality", "cost"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--game")
    arguments = parser.parse_args()
    seed = arguments.seed
    parts = {
        "large": lambda: large(seed),
        "quality": lambda: quality(seed),
        "cost": lambda: cost(seed, arguments.game),
    }
    for part in arguments.parts:
        parts.get(part, lambda: parser.error(f"choose among {', '.join(parts)}"))()


if __name__ == "__main__":
    main()
