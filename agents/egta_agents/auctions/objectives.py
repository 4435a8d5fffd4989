"""What a black-box search climbs, and the base class of searches for a best response."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.families import BundleFamily, JointFamily
from egta_gym.envs.auctions import AuctionProcedure, AuctionTask, Estimates, Request
from egta_gym.envs.auctions.policy import Search
from egta_gym.errors import InputError, unknown, whole_number

Estimating: TypeAlias = Generator[Request, Floats, Floats]

PAPER_ITERATIONS = 150
"""The length of a search in Vorobeychik and Wellman (2008)."""


class Objective(ABC):
    """One or more noisy functions on the box from `low` to `high`, to be climbed side by side.

    `best` has a row for each function. It holds the start, and a search keeps it up to date.
    """

    def __init__(self, task: AuctionTask, start: Floats, common: bool) -> None:
        self.task, self.common = task, common
        self.low, self.high = task.family.low, task.family.high
        self.best = np.array([start])

    @abstractmethod
    def estimate(self, points: Floats, queries: int) -> Estimating:
        """The height of each of (candidates, functions, parameters), over the auction's scale."""

    def parameters(self) -> Floats:
        """The bid function that `best` amounts to."""
        return np.array(self.best[0])


class DirectObjective(Objective):
    """Mean utility, as a function of the bid function's parameters."""

    def __init__(
        self, task: AuctionTask, start: Floats, opponents: Floats | None, common: bool
    ) -> None:
        super().__init__(task, start, common)
        self.opponents = opponents

    def estimate(self, points: Floats, queries: int) -> Estimating:
        means = yield Request(points[:, 0], queries, self.opponents, self.common)
        return means[:, None] / self.task.scale


class RegressionObjective(DirectObjective):
    """The utility of each of some `values`, as a function of its bid. A fit joins the best bids."""

    def __init__(
        self,
        task: AuctionTask,
        start: Floats,
        opponents: Floats | None,
        common: bool,
        values: Floats,
    ) -> None:
        super().__init__(task, start, opponents, common)
        self.values, self.low, self.high = values, np.zeros(1), np.ones(1)
        self.best = np.minimum(task.family.function(start)(values) / task.scale, 1.0)[:, None]

    def estimate(self, points: Floats, queries: int) -> Estimating:
        bids, values = self.task.scale * points.ravel(), np.tile(self.values, len(points))
        means = yield Request(bids, queries, self.opponents, self.common, values)
        return means.reshape(points.shape[:2]) / self.task.scale

    def parameters(self) -> Floats:
        return self.task.family.fit(self.values, self.task.scale * self.best[:, 0])


@dataclass(kw_only=True)
class ResponseSearch(AuctionProcedure):
    """A black-box search for a best response.

    Args:
        form: "direct" searches the bid function's parameters. "regression" finds the best bid for
            each of some drawn values, and fits a function through them.
        common: whether the candidates of an iteration meet the same draws.
        types: how many values the regression form draws.
    """

    kinds: ClassVar[tuple[str, ...]] = ("response",)

    form: str = "direct"
    common: bool = False
    types: int = 10

    def __post_init__(self) -> None:
        if self.form not in ("direct", "regression"):
            raise unknown("form", self.form, ("direct", "regression"))
        whole_number("types", self.types, 2)

    @abstractmethod
    def climb(self, objective: Objective, budget: int, rng: np.random.Generator) -> Search:
        """Improve `objective.best`, with at most `budget` queries for all its functions."""

    def objective(
        self, task: AuctionTask, start: Floats, opponents: Floats | None, rng: np.random.Generator
    ) -> Objective:
        """The utility of a response to `opponents`, in this search's form."""
        if self.form == "direct":
            return DirectObjective(task, start, opponents, self.common)
        # The family would refuse too, but only at the fit, when the queries have been spent.
        if isinstance(task.family, BundleFamily):
            raise InputError("Bundle bids cannot be fitted by regression. Use form=direct.")
        if isinstance(task.family, JointFamily):
            raise InputError("Regression fits one bid function, not several. Use form=direct.")
        values = task.values.draw(rng, self.types)
        return RegressionObjective(task, start, opponents, self.common, values)

    def reset(self, task: AuctionTask, rng: np.random.Generator) -> None:
        """Begin an episode. Raises InputError if regression cannot fit the class of bids."""
        super().reset(task, rng)
        self._objective = self.objective(task, task.start, None, rng)

    def run(self) -> Search:
        """Climb from the task's start, with the whole budget."""
        yield from self.climb(self._objective, self.task.budget, self.rng)

    def answer(self, seen: Estimates) -> Floats:
        """The best parameters so far."""
        return self._objective.parameters()


def schedule(budget: int, estimates: int, iterations: int) -> tuple[int, int]:
    """Iterations of so many `estimates`, cut to what the budget allows, and queries for each."""
    iterations = min(max(iterations, 1), budget // estimates)
    return iterations, budget // (estimates * max(iterations, 1))


def rising_queries(iterations: int, queries: int, power: float) -> list[int]:
    """Queries for each iteration j, rising as j to this power, and at most `queries` on average."""
    shares = np.arange(1.0, iterations + 1) ** power
    return [1 + int((queries - 1) * share) for share in iterations * shares / (shares.sum() or 1)]
