"""What `solve` adds to a simulator's own time, and what it gains from many jobs.

python benchmarks/simulators.py [overhead | jobs] [--policy NAME] [--games N]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from egta_gym.api import solve
from egta_gym.games import Structure, UniformGames

# Replies with normal noise around the payoffs in the file that it is given, after sleeping.
PROGRAM = """
import json, random, sys, time
payoffs, sleep, noise = json.load(open(sys.argv[1])), float(sys.argv[2]), float(sys.argv[3])
for line in sys.stdin:
    request = json.loads(line)
    gauss = random.Random(request["configuration"]["seed"]).gauss
    means = payoffs[json.dumps(request["assignment"])]
    if sleep:
        time.sleep(sleep)
    print(json.dumps({"all": {s: gauss(mean, noise) for s, mean in means.items()}}), flush=True)
"""


def simulator(folder: Path, seed: int, sleep: float, noise: float) -> tuple[list[str], Path]:
    """The command and game file of a symmetric game of four players and four strategies."""
    game = UniformGames.symmetric(4, 4, rescale=True)(np.random.default_rng(seed))
    structure, payoffs = game.structure, {}
    for profile in range(structure.num_profiles):
        assignment, means = structure.assignment(profile), structure.named(game.payoffs[profile])
        payoffs[json.dumps(assignment)] = {s: means["all"][s] for s in assignment["all"]}
    (folder / "payoffs.json").write_text(json.dumps(payoffs))
    described = {"players": {"all": 4}, "strategies": {"all": structure.roles[0].strategies}}
    (folder / "game.json").write_text(json.dumps(described | {"configuration": {"seed": "{seed}"}}))
    arguments = [str(folder / "payoffs.json"), str(sleep), str(noise)]
    return [sys.executable, "-S", "-c", PROGRAM, *arguments], folder / "game.json"


def bare_seconds(command: list[str], n: int) -> float:
    """The simulator's own time, with all its requests already waiting."""
    structure = Structure.symmetric(4, 4)
    assignments = [structure.assignment(i % structure.num_profiles) for i in range(n)]
    lines = [json.dumps({"configuration": {"seed": 1}, "assignment": a}) for a in assignments]
    requests, start = "\n".join(lines).encode(), time.perf_counter()
    subprocess.run(command, input=requests, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


def overhead(folder: Path, policy: str) -> None:
    # This game has no symmetric pure equilibrium, so at epsilon 0 the whole budget is spent.
    command, game = simulator(folder, 2, 0.0, 20.0)
    print("ms per sample, median of 5     CPU of solve   wall clock less the simulator's")
    for title, name, n, stored in [
        ("uniform", "uniform", 10_000, False),
        (policy, policy, 10_000, False),
        ("uniform, with a store", "uniform", 300, True),
    ]:
        times = []
        for run in range(6):
            terms = {"policy": name, "store": folder / f"{run}.db" if stored else None}
            cpu, wall = time.process_time(), time.perf_counter()
            done = solve(command, game, epsilon=0, budget=n, watch=lambda _: None, **terms)
            cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
            assert done.simulations == n
            wall -= bare_seconds(command, n)
            times.append(1000 * np.array([cpu, wall]) / n)
        cpu, wall = np.median(times[1:], axis=0)  # The first run compiles.
        print(f"{title:<31}{cpu:>12.3f}{wall:>13.3f}")


def jobs(folder: Path, policy: str, seeds: range) -> None:
    """To save half an hour, the single job does not sleep, and is charged 0.1 s a simulation."""

    def timed(seed: int, sleep: float, jobs: int) -> tuple[int, float]:
        command, game = simulator(folder, seed, sleep, 30.0)
        start = time.perf_counter()
        found = solve(command, game, epsilon=2.0, policy=policy, seed=seed, jobs=jobs)
        seconds = time.perf_counter() - start
        if not found.certified:
            print(f"Game {seed} was not certified with {jobs} jobs.")
        return found.simulations, seconds + (0.1 - sleep) * found.simulations

    timed(seeds[0], 0.0, 1)  # Compiles.
    print("game   1 job: simulations  seconds   16 jobs: simulations  seconds")
    rows = []
    for seed in seeds:
        rows.append([*timed(seed, 0.0, 1), *timed(seed, 0.1, 16)])
        print("{:>4}{:>21}{:>9.1f}{:>23}{:>9.1f}".format(seed, *rows[-1]), flush=True)
    long = [row for row in rows if row[0] >= 500]
    for title, chosen in [("All", rows), ("Of 500 simulations or more,", long)]:
        if chosen:
            spent_one, time_one, spent_many, time_many = np.sum(chosen, axis=0)
            print(
                f"{title} {len(chosen)} games: 16 jobs finish {time_one / time_many:.1f} times "
                f"sooner, with {spent_many / spent_one - 1:+.1%} simulations."
            )
    print(f"Load average: {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["overhead", "jobs"])
    parser.add_argument("--policy", default="directed")
    parser.add_argument("--games", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if options.part != "jobs":
            overhead(Path(scratch), options.policy)
        if options.part != "overhead":
            jobs(Path(scratch), options.policy, range(options.seed, options.seed + options.games))
