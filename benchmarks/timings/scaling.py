"""How time and memory grow with the size of the work, and how long the commands take."""

import os
import shlex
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
from pages import header, row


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


def command_seconds(*arguments, cache):
    """The wall time and the processor time of a whole command, with kernels kept in `cache`."""
    before, start = os.times(), time.perf_counter()
    command = [sys.executable, "-m", "egta_gym", *map(str, arguments)]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    subprocess.run(command, env=environment, capture_output=True, check=True)
    after = os.times()
    used = after.children_user + after.children_system
    return time.perf_counter() - start, used - before.children_user - before.children_system


def first_runs():
    """First runs.

    Seconds for a whole command, first with an empty cache and then again. The first has only the
    kernels that were compiled with the package. `analyze` and `solve` have the README's files.
    """
    examples = Path(__file__).parents[2] / "examples"
    simulator = shlex.join([sys.executable, str(examples / "line_simulator.py")])
    solve = ["solve", "--game", examples / "commute.json", "--simulator", simulator]
    header("Command", "First, by the clock", "Later", "First, of processor time", "Later")
    with tempfile.TemporaryDirectory() as folder:
        commands = {
            "--help": lambda run: ["--help"],
            "analyze": lambda run: ["analyze", examples / "matches.csv"],
            "solve": lambda run: [*solve, "--epsilon", 0.5],
            "bench": lambda run: ["bench", "--out", Path(folder, f"results-{run}")],
        }
        for name, arguments in commands.items():
            cache = Path(folder, f"cache-{name}")
            times = np.array([command_seconds(*arguments(run), cache=cache) for run in range(2)])
            row(f"`{name}`", *(f"{seconds:.1f}" for seconds in times.T.ravel()))


def growth():
    """At ten times the size.

    Processor time, and the peak memory that Python and numpy allocate. In the two rows of revealed
    games there are 13 times as many profiles, and each has nearly twice the deviations.
    """
    header("Work", "Seconds", "Megabytes")
    for name, (work, sizes) in WORK.items():
        work(sizes[0])
        (quick, small), (slow, large) = (measure(work, size) for size in sizes)
        row(name, f"{quick:.2g}, {slow:.2g}", f"{small:.3g}, {large:.3g}")
