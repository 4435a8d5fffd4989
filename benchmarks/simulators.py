"""What `solve` adds to a simulator's own time, and what it gains from many jobs.

python benchmarks/simulators.py [overhead | jobs] [--policy NAME] [--games N]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from egta_gym.api.solving import solve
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
    command, game = simulator(folder, 0, 0.0, 20.0)
    print("ms per sample, median of 5     CPU of solve   wall clock less the simulator's")
    for title, name, n, stored in [
        ("uniform", "uniform", 10_000, False),
        (policy, policy, 10_000, False),
        ("uniform, with a store", "uniform", 1_000, True),
    ]:
        times = []
        for run in range(6):
            terms = {"policy": name, "store": folder / f"{run}.db" if stored else None}
            cpu, wall = time.process_time(), time.perf_counter()
            done = solve(command, game, epsilon=0, budget=n, watch=lambda _: None, **terms)
            cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
            wall -= bare_seconds(command, done.simulations)
            times.append(1000 * np.array([cpu, wall]) / done.simulations)
        cpu, wall = np.median(times[1:], axis=0)  # The first run compiles.
        print(f"{title:<31}{cpu:>12.3f}{wall:>13.3f}")


def jobs(folder: Path, policy: str, seeds: range) -> None:
    """One job does not sleep here. It is charged 0.1 s a simulation, the least that it can take."""
    print("game   simulations: 1 job  16 jobs   seconds: 1 job  16 jobs")
    rows = []
    for seed in seeds:
        terms = {"epsilon": 2.0, "policy": policy, "seed": seed}
        one = solve(*simulator(folder, seed, 0.0, 30.0), **terms)
        start = time.perf_counter()
        many = solve(*simulator(folder, seed, 0.1, 30.0), jobs=16, **terms)
        seconds = time.perf_counter() - start
        rows.append([one.simulations, many.simulations, 0.1 * one.simulations, seconds])
        missed = "" if one.certified and many.certified else "  (not certified)"
        print("{:>4}{:>21}{:>9}{:>17.1f}{:>9.1f}".format(seed, *rows[-1]) + missed, flush=True)
    spent_one, spent_many, time_one, time_many = np.sum(rows, axis=0)
    print(f"In all, 16 jobs finish {time_one / time_many:.1f} times sooner, ", end="")
    print(f"with {spent_many / spent_one - 1:+.1%} simulations.")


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
