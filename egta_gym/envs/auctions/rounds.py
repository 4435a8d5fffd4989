"""One auction after another, in which the first bidders act and the others follow functions."""

from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from egta_gym.arrays import Floats
from egta_gym.auctions import Auction, score
from egta_gym.auctions.auction import BUNDLE, truthful
from egta_gym.auctions.bids import Profile
from egta_gym.envs.auctions.rendering import Panel
from egta_gym.envs.auctions.settings import checked_opponents, with_first_bidder
from egta_gym.errors import InputError, whole_number


class Rounds:
    """Several episodes side by side. Each draws all its auctions when it begins.

    The first `learners` bidders act. The other players bid by `opponents`, which by default is the
    known equilibrium, or else truthful.

    Attributes:
        size: the numbers in one value, and in one bid.
        held: how many auctions each episode has held, or -1 before it begins.
        rows: the indices of all the episodes.
    """

    def __init__(
        self, count: int, auction: Auction, opponents: Any, budget: int, learners: int = 1
    ) -> None:
        self.auction, self.learners = auction, learners
        if opponents is None:
            known = auction.equilibrium() or truthful(auction)
            opponents = known[1:] if isinstance(known, tuple) else known
        self.opponents = checked_opponents(auction, opponents)
        self.budget = whole_number("budget", budget)
        self.size = int(np.prod(auction.value_shape))
        # One auction more than is held, to give the last observation a signal.
        self.signals = np.zeros((count, self.budget + 1, auction.bidders, *auction.value_shape))
        self.values, self.bids = np.zeros_like(self.signals), np.zeros_like(self.signals)
        self.utilities = np.zeros((count, self.budget, learners))
        self.held = np.full(count, -1)
        self.rows = np.arange(count)
        top = max(auction.setting.signal(bidder).quantiles[-1] for bidder in range(learners))
        top = max((2 if auction.value_shape == BUNDLE else 1) * top / auction.scale, 1.0)
        high = np.array([top] * self.size + [1.0], dtype=np.float32)
        self.observation_space = spaces.Box(np.zeros_like(high), high)
        self.action_space = spaces.Box(-1, 1, (self.size,), np.float32)

    def begin(self, row: int, rng: np.random.Generator) -> None:
        self.signals[row], self.values[row] = self.auction.deal(rng, self.budget + 1)
        self.bids[row] = self.auction.bids(self.signals[row], with_first_bidder(self.opponents))
        self.held[row] = 0

    def bid(self, rows: NDArray[np.intp], actions: Floats) -> Floats:
        """Hold the next auction of these episodes, and return each learner's utility in each."""
        now, learners = self.held[rows], self.learners
        if ((now < 0) | (now == self.budget)).any():
            raise InputError("No episode is in progress. Call reset() first.")
        bids = (actions + 1) / 2 * self.auction.scale
        self.bids[rows, now, :learners] = bids.reshape(-1, learners, *self.auction.value_shape)
        payoffs = self.auction.unchecked_payoffs(self.values[rows, now], self.bids[rows, now])
        self.utilities[rows, now] = utilities = payoffs[:, :learners]
        self.held[rows] += 1
        return utilities

    def observe(self) -> NDArray[np.float32]:
        """An observation for each episode and learner."""
        observations = np.empty((len(self.rows), self.learners, self.size + 1), np.float32)
        signals = self.signals[self.rows, self.held, : self.learners] / self.auction.scale
        observations[..., :-1] = signals.reshape(-1, self.learners, self.size)
        observations[..., -1] = 1 - self.held[:, None] / self.budget
        return observations

    @cached_property
    def _target(self) -> tuple[str, Profile]:
        """What the bids are drawn against, and the name of that."""
        truthful_bids = truthful(self.auction)
        if self.learners == 1:
            return "best response", score(self.auction, truthful_bids, self.opponents).best_response
        known = self.auction.equilibrium()
        return ("equilibrium", known) if known else ("truthful", truthful_bids)

    def render(self, row: int, mode: str) -> Any:
        held, panel = max(int(self.held[row]), 0), Panel(self.auction, self.learners > 1)
        kinds = np.array([self.auction.setting.kind(bidder) for bidder in range(self.learners)])
        made = np.array([self.signals[row, :held], self.bids[row, :held]])[:, :, : self.learners]
        points = []
        for kind in np.unique(kinds):
            units = np.moveaxis(made[:, :, kinds == kind].reshape(2, -1, self.size), -1, 0)
            points += list(units[-1:] if self.auction.value_shape == BUNDLE else units)
        name, target = self._target
        title = f"utility {self.utilities[row, :held].sum():.3g} in {held} auctions"
        return panel.render(mode, title, points, panel.curves(target), name, points=True)
