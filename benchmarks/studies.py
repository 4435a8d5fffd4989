"""What it costs to ask for many simulations at once, or for batches of one profile."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from egta_gym.analysis import regret
from egta_gym.api import Study, solve
from egta_gym.games import Game, UniformGames
from egta_gym.simulators import NormalNoise, Simulator
from egta_gym.tasks.solution import Solution
from pages import header, parser_for, row, run

EPSILON, NOISE = 2.0, 30.0


def in_rounds(n: int, simulator: Simulator, seed: int) -> tuple[Solution, int]:
    """A study that is closed after every round, as the commands close it."""
    structure, rounds = simulator.structure, 0
    with tempfile.TemporaryDirectory() as folder:
        while True:
            with Study(structure, epsilon=EPSILON, store=Path(folder, "s"), seed=seed) as study:
                if study.done:
                    return study.solution(), rounds
                for request in study.ask(n):
                    profile = structure.index(structure.vector(request.assignment).astype(int))
                    study.tell(request, simulator.sample(profile, 1, request.seed))
            rounds += 1


def in_batches(batch: int, simulator: Simulator, seed: int) -> tuple[Solution, int]:
    found = solve(simulator, epsilon=EPSILON, batch=batch, seed=seed)
    return found, found.simulations // batch


def show(title: str, way: Callable[..., tuple[Solution, int]], games: dict[int, Game]) -> None:
    runs = []
    for seed, truth in games.items():
        found, rounds = way(NormalNoise(NOISE).simulator(truth, np.random.default_rng(seed)), seed)
        false = regret(truth, truth.structure.vector(found.mixture)) > EPSILON
        runs.append([found.simulations, rounds, found.certified, found.certified and false])
    simulations, rounds, certified, false = np.array(runs, float).T
    margin = 1.96 * simulations.std(ddof=1) / len(runs) ** 0.5
    counts = (f"{number:,.0f}" for number in (rounds.mean(), certified.sum(), false.sum()))
    row(title, f"{simulations.mean():,.0f} ± {margin:,.0f}", *counts)


def cost_of_rounds(options) -> None:
    """What rounds cost.

    `directed` certifies epsilon 2 in symmetric games of four players and four strategies, with
    noise of standard deviation 30. Means have 95% margins. With `ask`, the study is closed after
    every round. With `batch`, a round is one request.
    """
    family = UniformGames.symmetric(4, 4, rescale=True)
    seeds = [1000 * options.seed + k for k in range(options.games)]
    drawn = {seed: family(np.random.default_rng(seed)) for seed in seeds}
    header("Way", "Simulations", "Rounds", f"Certified, of {options.games}", "Falsely")
    for size in (1, 10, 100):
        show(f"`solve(batch={size})`", partial(in_batches, size), drawn)
    for size in (20, 100, 500):
        show(f"`ask -n {size}`", partial(in_rounds, size), drawn)


if __name__ == "__main__":
    parser = parser_for(__doc__, [cost_of_rounds])
    parser.add_argument("--games", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    run(parser)
