"""The covariance matrix adaptation evolution strategy, from the `cmaes` library."""

import math
from dataclasses import dataclass

import numpy as np
from cmaes import CMA

from egta_agents.auctions.objectives import Objective, ResponseSearch, rising_queries, schedule
from egta_gym.envs.auctions.policy import Search
from egta_gym.errors import real_number, whole_number


@dataclass(kw_only=True)
class CmaEs(ResponseSearch):
    """CMA-ES, with each generation ranked on common random numbers.

    Later generations get more queries, since their members differ less. The answer is a running
    average of the search's mean, which forgets at the rate `forget`. By default the number of
    generations grows with the budget.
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
        functions, size = objective.best.shape
        bounds = np.column_stack([objective.low, objective.high])
        step = self.step * math.sqrt(2 / max(size, 2))
        searches = [
            CMA(start, step, bounds, 10, int(rng.integers(1 << 31)), self.population)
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
