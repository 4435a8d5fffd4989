"""Kiefer-Wolfowitz stochastic approximation, the rival in Vorobeychik and Wellman (2008)."""

import math
from dataclasses import dataclass

import numpy as np

from egta_agents.auctions.objectives import PAPER_ITERATIONS, Objective, ResponseSearch, schedule
from egta_gym.envs.auctions.policy import Search
from egta_gym.errors import real_number, whole_number

_PLAY_OFF = 0.1
"""The share of the budget that picks among the runs."""


@dataclass(kw_only=True)
class StochasticApproximation(ResponseSearch):
    """Climb finite-difference gradients, in several runs from random starts.

    Args:
        form: "direct" searches the bid function's parameters. "regression" finds the best bid for
            each of some drawn values, and fits a function through them.
        common: whether the candidates of an iteration meet the same draws.
        types: how many values the regression form draws.
        iterations: of all runs together. By default the paper's 150, or fewer under a small budget.
        runs: how many. The first begins at the task's start.
        gain: iteration j moves by `gain / j` times the gradient.
        width: iteration j takes central differences of half-width `width / j^(1/6)`. By default it
            is narrower, the more queries each point gets.
    """

    iterations: int | None = None
    runs: int = 3
    gain: float = 0.35
    width: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.iterations is not None:
            whole_number("iterations", self.iterations)
        whole_number("runs", self.runs)
        real_number("gain", self.gain, 1e-9)
        if self.width is not None:
            real_number("width", self.width, 1e-6, 1)

    def climb(self, objective: Objective, budget: int, rng: np.random.Generator) -> Search:
        """Make the runs, and leave the best of their ends in `objective.best`."""
        (functions, size), low, high = objective.best.shape, objective.low, objective.high
        wanted = self.iterations or min(PAPER_ITERATIONS, round(0.7 * math.sqrt(budget)))
        final = int(_PLAY_OFF * budget / (self.runs * functions)) if self.runs > 1 else 0
        runs = self.runs if final else 1
        share = budget // runs - final * functions
        iterations, queries = schedule(share, 2 * size * functions, wanted // runs)
        first_width = self.width or 0.45 / max(queries, 1) ** (1 / 3)
        axes, ends = np.eye(size)[:, None, :], []
        for run in range(runs):
            point = rng.uniform(low, high, (functions, size)) if run else objective.best
            for j in range(1, iterations + 1):
                width = first_width / j ** (1 / 6)
                up = np.minimum(point + width * axes, high)
                down = np.maximum(point - width * axes, low)
                heights = yield from objective.estimate(np.concatenate([up, down]), queries)
                gradient = (heights[:size] - heights[size:]) / (up - down).sum(axis=2)
                point = np.clip(point + self.gain / j * gradient.T, low, high)
                if not run:
                    objective.best = point
            ends.append(point)
        if runs > 1:
            heights = yield from objective.estimate(np.array(ends), final)
            objective.best = np.array(ends)[heights.argmax(axis=0), np.arange(functions)]
