"""The covariance matrix adaptation evolution strategy, from the `cmaes` library."""

import math
from dataclasses import dataclass

import numpy as np
from cmaes import CMA

from egta_agents.auctions.objectives import Objective, ResponseSearch, rising_queries, schedule
from egta_gym.envs.auctions.policy import Search
from egta_gym.errors import real_number, whole_number

_MOST_REDRAWS = 10
"""How often a candidate outside the box is drawn again, before it is clipped."""


@dataclass(kw_only=True)
class CmaEs(ResponseSearch):
    """CMA-ES, with each generation ranked on common random numbers.

    The answer is a running average of the search's mean.

    Args:
        form: "direct" searches the bid function's parameters. "regression" finds the best bid for
            each of some drawn values, and fits a function through them.
        common: whether the candidates of an iteration meet the same draws.
        types: how many values the regression form draws.
        generations: how many. By default their number grows with the budget.
        population: the candidates in a generation.
        step: the first standard deviation of the search, for two parameters.
        growth: the queries of generation j rise as j to this power, since later ones differ less.
        forget: the weight of the newest mean in the running average.
    """

    common: bool = True
    generations: int | None = None
    population: int = 16
    step: float = 0.4
    growth: float = 0.7
    forget: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.generations is not None:
            whole_number("generations", self.generations)
        whole_number("population", self.population, 4)
        real_number("step", self.step, 1e-9, 1)
        real_number("growth", self.growth, 0, 4)
        real_number("forget", self.forget, 0.01, 1)

    def climb(self, objective: Objective, budget: int, rng: np.random.Generator) -> Search:
        """Evolve a population for each function of `objective`, with at most `budget` queries."""
        functions, size = objective.best.shape
        bounds = np.column_stack([objective.low, objective.high])
        step = self.step * math.sqrt(2 / max(size, 2))
        searches = [
            CMA(start, step, bounds, _MOST_REDRAWS, int(rng.integers(1 << 31)), self.population)
            for start in objective.best
        ]
        wanted = self.generations or round(4 * budget ** (1 / 6) * math.sqrt(size))
        generations, queries = schedule(budget, self.population * functions, wanted)
        for count in rising_queries(generations, queries, self.growth):
            points = np.array([[one.ask() for one in searches] for _ in range(self.population)])
            heights = yield from objective.estimate(points, count)
            for row, one in enumerate(searches):
                one.tell(list(zip(points[:, row], -heights[:, row], strict=True)))
            means = np.clip([one.mean for one in searches], objective.low, objective.high)
            objective.best = objective.best + self.forget * (means - objective.best)
