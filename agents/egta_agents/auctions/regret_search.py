"""Nested regret minimisation: Algorithm 2 of Vorobeychik and Wellman (2008)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from egta_agents.auctions.annealing import Annealing
from egta_agents.auctions.objectives import Estimating, Objective, ResponseSearch
from egta_agents.auctions.searches import named_search
from egta_agents.auctions.stochastic_approximation import StochasticApproximation
from egta_gym.arrays import Floats
from egta_gym.envs.auctions import AuctionProcedure, AuctionTask, Estimates, Request
from egta_gym.envs.auctions.policy import Search
from egta_gym.errors import unknown, whole_number


class _MinusRegret(Objective):
    """Minus the regret of all players using one bid function, as an inner search estimates it."""

    def __init__(self, task: AuctionTask, inner: ResponseSearch, rng: np.random.Generator) -> None:
        super().__init__(task, task.start, inner.common)
        self.inner, self.rng = inner, rng

    def estimate(self, points: Floats, queries: int) -> Estimating:
        # The deviation is measured on fresh draws, since those that chose it flatter it.
        fresh, gains = queries // 4, np.zeros((len(points), 1))
        for row, point in enumerate(points[:, 0] if fresh else ()):
            utility = self.inner.objective(self.task, point, point, self.rng)
            yield from self.inner.climb(utility, queries - 2 * fresh, self.rng)
            pair = np.array([utility.parameters(), point])
            deviating, staying = yield Request(pair, fresh, point, self.common)
            gains[row] = deviating - staying
        return -gains / self.task.scale


@dataclass(kw_only=True)
class RegretSearch(AuctionProcedure):
    """Search for the bid function of least regret, estimating each regret by a best response.

    Args:
        outer: the search over bid functions: "annealing" or "stochastic-approximation".
        iterations: the steps of the outer search. By default 30 and 15, in that order.
        search: how a best response is found: "annealing", "stochastic-approximation" or "cma-es".
        form: that search's form, "direct" or "regression".
        common: whether its candidates meet the same draws. None keeps the search's own default.
    """

    kinds: ClassVar[tuple[str, ...]] = ("equilibrium",)

    outer: str = "annealing"
    iterations: int | None = None
    search: str = "annealing"
    form: str = "direct"
    common: bool | None = None

    def __post_init__(self) -> None:
        if self.iterations is not None:
            whole_number("iterations", self.iterations)
        outers = {
            "annealing": Annealing(iterations=self.iterations or 30),
            "stochastic-approximation": StochasticApproximation(
                iterations=self.iterations or 15, gain=0.6, width=0.2
            ),
        }
        if self.outer not in outers:
            raise unknown("outer search", self.outer, outers)
        self._outer = outers[self.outer]
        self._inner = named_search(self.search, self.form, self.common)

    def reset(self, task: AuctionTask, rng: np.random.Generator) -> None:
        """Begin an episode. Raises InputError if `form` does not suit the class of bids."""
        super().reset(task, rng)
        self._inner.objective(task, task.start, task.start, rng)  # Refuses a form that cannot work.
        self._minus_regret = _MinusRegret(task, self._inner, rng)

    def run(self) -> Search:
        """Run the outer search, with an inner one for each regret that it asks for."""
        yield from self._outer.climb(self._minus_regret, self.task.budget, self.rng)

    def answer(self, seen: Estimates) -> Floats:
        """The parameters that the outer search holds."""
        return self._minus_regret.parameters()
