"""Simulated annealing: Algorithm 1 of Vorobeychik and Wellman (2008)."""

import math
from dataclasses import dataclass

import numpy as np

from egta_agents.auctions.objectives import PAPER_ITERATIONS, Objective, ResponseSearch, schedule
from egta_gym.arrays import Floats
from egta_gym.envs.auctions.policy import Search
from egta_gym.errors import real_number, whole_number


@dataclass(kw_only=True)
class Annealing(ResponseSearch):
    """Simulated annealing: propose a nearby candidate, and mostly keep the better of the two.

    Candidate and incumbent are both estimated afresh.

    Args:
        form: "direct" searches the bid function's parameters. "regression" finds the best bid for
            each of some drawn values, and fits a function through them.
        common: whether the candidates of an iteration meet the same draws.
        types: how many values the regression form draws.
        iterations: by default the paper's 150, or fewer under a small budget.
        step: the standard deviation of the first Gaussian proposal.
        last_step: that of the last one. By default it is finer, the more iterations there are.
        temperature: at iteration j the temperature is `temperature / j`.
    """

    iterations: int | None = None
    step: float = 0.5
    last_step: float | None = None
    temperature: float = 0.001

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.iterations is not None:
            whole_number("iterations", self.iterations)
        real_number("step", self.step, 1e-9, 1)
        if self.last_step is not None:
            real_number("last_step", self.last_step, 1e-9, 1)
        real_number("temperature", self.temperature, 0)

    def climb(self, objective: Objective, budget: int, rng: np.random.Generator) -> Search:
        """Propose and accept moves of `objective.best`, with at most `budget` queries."""
        functions, size = objective.best.shape
        # Common draws make a comparison less noisy, so a budget stretches to more of them.
        affordable = round((1.4 if objective.common else 0.45) * budget**0.5)
        wanted = self.iterations or min(PAPER_ITERATIONS, affordable)
        iterations, queries = schedule(budget, 2 * functions, wanted)
        last_step = self.last_step or min(self.step, (8 if size > 1 else 3) / max(iterations, 1))
        # The steps are set for two parameters. A proposal is as long however many there are.
        steps = np.geomspace(self.step, last_step, iterations) * math.sqrt(2 / size)
        for j, step in enumerate(steps, start=1):
            incumbent = objective.best
            candidate = _propose(objective, step, rng)
            held, offered = yield from objective.estimate(np.array([incumbent, candidate]), queries)
            # This happens with probability min(1, exp((offered - held) / T)).
            accept = held - offered <= self.temperature / j * rng.exponential(size=functions)
            objective.best = np.where(accept[:, None], candidate, incumbent)


def _propose(objective: Objective, step: float, rng: np.random.Generator) -> Floats:
    """A Gaussian step from the incumbent, drawn again until it is inside the box."""
    candidate = np.full(objective.best.shape, np.inf)
    step = min(step, (objective.high - objective.low).min())
    while (outside := (candidate < objective.low) | (candidate > objective.high)).any():
        candidate[outside] = objective.best[outside] + step * rng.standard_normal(outside.sum())
    return candidate
