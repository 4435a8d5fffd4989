"""What `solve` adds to a simulator's own time, and what it gains from many jobs."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from egta_gym.api import solve
from egta_gym.games import Structure, UniformGames
from pages import header, row

GAMES, JOBS, SLEEP = 20, 16, 0.1
# Replies with normal noise around the payoffs in the file that it is given, after sleeping.
PROGRAM = """
import json, random, sys, time
payoffs, sleep, noise = json.load(open(sys.argv[1])), float(sys.argv[2]), float(sys.argv[3])
for line in sys.stdin:
    request = json.loads(line)
    gauss = random.Random(request["configuration"]["seed"]).gauss
    means = payoffs[json.dumps(request["assignment"], sort_keys=True)]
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
        payoffs[json.dumps(assignment, sort_keys=True)] = {
            s: means["all"][s] for s in assignment["all"]
        }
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


def overheads(folder: Path, policy: str, n: int, stored: bool):
    """For six runs of n samples, the processor time and the added wall time of each sample."""
    # This game has no symmetric pure equilibrium, so at epsilon 0 the whole budget is spent.
    command, game = simulator(folder, 2, 0.0, 20.0)
    for run in range(6):
        terms = {"policy": policy, "store": folder / f"{run}.db" if stored else None}
        cpu, wall = time.process_time(), time.perf_counter()
        done = solve(command, game, epsilon=0, budget=n, watch=lambda _: None, **terms)
        cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
        assert done.simulations == n
        yield cpu / n, (wall - bare_seconds(command, n)) / n


def overhead() -> None:
    """What `solve` adds to a simulator.

    Milliseconds a sample on the line protocol, as the median of five runs. A store's cost is mostly
    the disk's, for one commit a request, and `--batch` shares that out.
    """
    header("Policy", "Processor time of `solve`", "Wall time added to the simulator's")
    for title, *way in [
        ("`uniform`", "uniform", 10_000, False),
        ("`directed`, its thinking included", "directed", 10_000, False),
        ("`uniform`, with a store", "uniform", 300, True),
    ]:
        with tempfile.TemporaryDirectory() as folder:
            _, *times = overheads(Path(folder), *way)  # The first run may compile.
        row(title, *(f"{1000 * seconds:.2f}" for seconds in np.median(times, axis=0)))


def certifying(seed: int, sleep: float, jobs: int) -> tuple[int, float]:
    """The simulations of a run, and its seconds had each of them slept for `SLEEP`."""
    with tempfile.TemporaryDirectory() as folder:
        command, game = simulator(Path(folder), seed, sleep, 30.0)
        start = time.perf_counter()
        found = solve(command, game, epsilon=2.0, seed=seed, jobs=jobs)
        seconds = time.perf_counter() - start
    assert found.certified
    return found.simulations, seconds + (SLEEP - sleep) * found.simulations


def many_jobs() -> None:
    """Many jobs.

    On a line simulator that sleeps 0.1 s, `directed` certifies epsilon 2 in symmetric games of four
    players and four strategies, with noise of standard deviation 30. Short runs gain less, because
    16 simulators must be started and ended. The single job is run without sleeping, and is charged
    0.1 s a simulation.
    """
    certifying(0, 0.0, 1)  # It may compile.
    runs = [(*certifying(seed, 0.0, 1), *certifying(seed, SLEEP, JOBS)) for seed in range(GAMES)]
    spent_one, time_one, spent_many, time_many = np.sum(runs, axis=0)
    header("Games", f"{JOBS} jobs finish sooner than one by", "Change in simulations")
    row(f"All {GAMES}", f"{time_one / time_many:.1f} times", f"{spent_many / spent_one - 1:+.1%}")
