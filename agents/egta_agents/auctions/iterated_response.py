"""Iterated best response, as in Vorobeychik and Wellman (2008)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from egta_agents.auctions.searches import named_search
from egta_gym.arrays import Floats
from egta_gym.envs.auctions import AuctionProcedure, AuctionTask, Estimates
from egta_gym.envs.auctions.policy import Search
from egta_gym.errors import real_number, whole_number


@dataclass(kw_only=True)
class IteratedResponse(AuctionProcedure):
    """Replace every player's bid function by a best response to it, five times over.

    Args:
        rounds: how many responses are found. They share the budget equally.
        search: how a best response is found: "annealing", "stochastic-approximation" or "cma-es".
        form: that search's form, "direct" or "regression".
        common: whether its candidates meet the same draws. None keeps the search's own default.
        damping: the share of the old function that is kept. The paper keeps none.
    """

    kinds: ClassVar[tuple[str, ...]] = ("equilibrium",)

    rounds: int = 5
    search: str = "annealing"
    form: str = "direct"
    common: bool | None = None
    damping: float = 0.0

    def __post_init__(self) -> None:
        whole_number("rounds", self.rounds)
        real_number("damping", self.damping, 0, 0.99)
        self._responder = named_search(self.search, self.form, self.common)

    def reset(self, task: AuctionTask, rng: np.random.Generator) -> None:
        """Begin an episode at the task's start."""
        super().reset(task, rng)
        self._begin_round(task.start)

    def _begin_round(self, current: Floats) -> None:
        self._current = current
        self._utility = self._responder.objective(self.task, current, current, self.rng)

    def run(self) -> Search:
        """In each round, search for a best response to the current function and move to it."""
        budget = self.task.budget // self.rounds
        for _ in range(self.rounds):
            yield from self._responder.climb(self._utility, budget, self.rng)
            response = self._utility.parameters()
            self._begin_round(response + self.damping * (self._current - response))

    def answer(self, seen: Estimates) -> Floats:
        """The parameters after the last whole round."""
        return self._current
