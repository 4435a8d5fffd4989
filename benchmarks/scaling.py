"""How time and memory grow with ten times the profiles, samples or episodes; and start-up times.

    python benchmarks/scaling.py

Times are processor time. Memory is the peak of what Python and numpy allocate, in a second run.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from egta_gym.analysis import bootstrap_bound, mixed_equilibria
from egta_gym.api import bench, make_policy
from egta_gym.games import UniformGames
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting
from egta_gym.simulators import NormalNoise


def episode(policy, kind, games, budget=None, **terms):
    noise = None if kind == "revealed" else NormalNoise(50)
    run = Setting.of(kind, games, noise, budget, **terms).begin(np.random.default_rng(0))
    effort = play(make_policy(policy), run, np.random.default_rng(0))
    run.answer()
    return run, effort


def uniform(players, strategies=6):
    return UniformGames.symmetric(players, strategies, rescale=True)


def searched(policy, strategies):
    games = UniformGames.normal_form([strategies] * 5, pure_equilibrium=True)
    return episode(policy, "revealed", games, strategies**5 // 10)


def bootstrapped(samples):
    game = episode("uniform", "mixed", uniform(4, 4), samples, batch=100)[0].game
    return bootstrap_bound(game, [0.25] * 4, np.random.default_rng(0))


WORK = {
    "Equilibria: 462, then 4,368 profiles": (
        lambda n: mixed_equilibria(uniform(n)(np.random.default_rng(0))),
        (6, 11),
    ),
    "`directed`, mixed: 462, then 4,368 profiles": (
        lambda n: episode("directed", "mixed", uniform(n), 5000),
        (6, 11),
    ),
    "`directed`, pure: 462, then 4,368 profiles": (
        lambda n: episode("directed", "pure", uniform(n), 5000),
        (6, 11),
    ),
    "`directed`, revealed: a tenth of 7,776, then of 100,000": (
        lambda n: searched("directed", n),
        (6, 10),
    ),
    "`mrfs`: a tenth of 7,776, then of 100,000": (lambda n: searched("mrfs", n), (6, 10)),
    "`uniform`: 20,000, then 200,000 samples": (
        lambda n: episode("uniform", "mixed", uniform(8, 3), n),
        (20_000, 200_000),
    ),
    "`directed`, mixed: 20,000, then 200,000 samples": (
        lambda n: episode("directed", "mixed", uniform(8, 3), n),
        (20_000, 200_000),
    ),
    "Bootstrap: 7,000, then 70,000 samples": (bootstrapped, (7000, 70_000)),
    "`bench`: 100, then 1,000 episodes": (
        lambda n: bench("pure-3x5", "uniform", episodes=n, budget=100),
        (100, 1000),
    ),
}


def measure(work, size):
    start = time.process_time()
    work(size)
    seconds = time.process_time() - start
    tracemalloc.start()
    work(size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def command_seconds(*arguments, runs=5, **environment):
    """The median wall time of a whole command."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        command = [sys.executable, "-m", "egta_gym", *map(str, arguments)]
        subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)
        times.append(time.perf_counter() - start)
    return f"{np.median(times):.2f} s"


def main():
    print("| Work | Seconds | Megabytes |\n|---|---|---|")
    for name, (work, sizes) in WORK.items():
        work(sizes[0])
        (quick, small), (slow, large) = (measure(work, size) for size in sizes)
        print(f"| {name} | {quick:.2g}, {slow:.2g} | {small:.3g}, {large:.3g} |", flush=True)

    print()
    with tempfile.TemporaryDirectory() as folder:
        small, cache = Path(folder, "small.csv"), str(Path(folder, "cache"))
        small.write_text("0,-1,2\n1,0,-1\n-2,1,0\n")
        print("--help:", command_seconds("--help"))
        print(
            "analyze, first run:", command_seconds("analyze", small, runs=1, NUMBA_CACHE_DIR=cache)
        )
        print("analyze:", command_seconds("analyze", small, NUMBA_CACHE_DIR=cache))


if __name__ == "__main__":
    main()
