"""A damped iteration on piecewise-linear bids, for equilibria that are not linear."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.optimize import isotonic_regression

from egta_agents.auctions.objectives import rising_queries, schedule
from egta_gym.arrays import Floats
from egta_gym.auctions.families import PiecewiseFamily
from egta_gym.envs.auctions import AuctionProcedure, AuctionTask, Estimates, Request
from egta_gym.envs.auctions.policy import Search
from egta_gym.errors import InputError, real_number, whole_number

# The least half-gap between two bids compared. It starts wide, to reach bids that sometimes win.
_FIRST_GAP, _LAST_GAP, _NARROWING = 0.3, 0.004, 0.3
_MEMORY = 10
"""Rounds over which the usual size of each knot's slope is remembered."""


@dataclass(kw_only=True)
class DampedResponse(AuctionProcedure):
    """Move each knot of a piecewise-linear bid a small step toward its best response.

    In an equilibrium with rising bids, the value midway between two knots does as well with either
    knot's bid. Each round tries both on common random numbers, against the current function, and
    moves the upper knot toward the better one. Comparing with the knot below, and never the one
    above, keeps the iteration from cycling, as full best responses do in the all-pay auction.

    A move is about `step` times the half-gap between the two bids, falling to `last_step`.
    `smoothing` damps zigzags. The answer is the average over the later half of the rounds.
    """

    kinds: ClassVar[tuple[str, ...]] = ("equilibrium",)

    rounds: int = 500
    step: float = 0.8
    last_step: float = 0.15
    smoothing: float = 0.02

    def __post_init__(self) -> None:
        whole_number("rounds", self.rounds)
        real_number("step", self.step, 1e-6, 1)
        real_number("last_step", self.last_step, 1e-6, 1)
        real_number("smoothing", self.smoothing, 0, 0.03)

    def reset(self, task: AuctionTask, rng: np.random.Generator) -> None:
        if not isinstance(task.family, PiecewiseFamily):
            raise InputError('damped-response needs piecewise-linear bids: set bids="piecewise".')
        super().reset(task, rng)
        self._family, self._average = task.family, task.start

    def run(self) -> Search:
        family, scale = self._family, self.task.scale
        rounds, queries = schedule(self.task.budget, 2 * family.size, self.rounds)
        below = np.maximum(np.arange(family.size) - 1, 0)
        values = np.tile((family.knots + family.knots[below]) / 2, 2)
        zigzags = np.diff(np.eye(family.size), 3, axis=0)
        bids, usual, averaged = self._rising(self.task.start), np.zeros(family.size), 0

        for j, count in enumerate(rising_queries(rounds, queries, 1.0)):
            progress = j / rounds
            least = _FIRST_GAP * (_LAST_GAP / _FIRST_GAP) ** min(progress / _NARROWING, 1)
            middle, gap = (bids + bids[below]) / 2, np.maximum((bids - bids[below]) / 2, least)
            pairs = np.clip([middle + gap, middle - gap], family.low, family.high)
            means = yield Request(scale * pairs.ravel(), count, bids, common=True, values=values)
            slopes = np.subtract(*means.reshape(2, -1)) / np.subtract(*pairs) / scale

            # Low values seldom win, so their slopes are tiny. Each is measured against its own.
            usual += (slopes**2 - usual) / min(j + 1, _MEMORY)
            step = self.step * (self.last_step / self.step) ** progress
            bids = bids + step * gap * slopes / np.sqrt(usual + 1e-30)
            bids = self._rising(bids - step * self.smoothing * zigzags.T @ (zigzags @ bids))

            averaged = count + (averaged if progress > 0.5 else 0)
            self._average = self._average + count / averaged * (bids - self._average)

    def _rising(self, bids: Floats) -> Floats:
        """The nearest bids that never fall as the value rises."""
        return np.clip(isotonic_regression(bids).x, self._family.low, self._family.high)

    def answer(self, seen: Estimates) -> Floats:
        return self._average
