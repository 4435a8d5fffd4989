"""The Bid environment, single and vector, over one set of dynamics."""

from functools import cached_property
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from egta_gym.arrays import Bools, Floats, Ints, read_only
from egta_gym.auctions import BidFunction, BundleBid, Linear, family_for, score
from egta_gym.auctions.bids import finite_array
from egta_gym.envs.auctions import rendering
from egta_gym.envs.auctions.policy import AuctionTask, BidHistory
from egta_gym.envs.auctions.settings import (
    RENDER_MODES,
    AuctionLike,
    as_auction,
    checked_action,
    checked_render_mode,
)
from egta_gym.envs.native import NativeVectorEnv
from egta_gym.envs.specs import HasStorableSpec, restored
from egta_gym.errors import InputError, whole_number

_Observation = NDArray[np.float32]


class _Episodes:
    """Several episodes side by side. Each draws all its auctions when it begins."""

    def __init__(
        self, count: int, auction: AuctionLike, opponents: BidFunction | None, budget: int
    ) -> None:
        self.auction = auction = as_auction(auction)
        self.truthful = BundleBid() if auction.value_shape else Linear()
        if opponents is None:
            opponents = auction.equilibrium() or self.truthful
        self.opponents = auction.checked("opponents", restored("opponents", opponents))
        self.budget = whole_number("budget", budget)
        self.size = int(np.prod(auction.value_shape))
        # One auction more than is held, to give the last observation a value.
        self.values = np.zeros((count, self.budget + 1, auction.bidders, *auction.value_shape))
        self.bids = np.zeros_like(self.values)
        self.utilities = np.zeros((count, self.budget))
        self.held = np.full(count, -1)
        self.rows = np.arange(count)
        top = max(auction.values.quantiles[-1] / auction.scale, 1.0)
        high = np.array([top] * self.size + [1.0], dtype=np.float32)
        self.observation_space = spaces.Box(np.zeros_like(high), high)
        self.action_space = spaces.Box(-1, 1, (self.size,), np.float32)

    def begin(self, row: int, rng: np.random.Generator) -> None:
        self.values[row] = self.auction.draw(rng, self.budget + 1)
        self.bids[row] = self.auction.bids(self.values[row], self.opponents)
        self.held[row] = 0

    def bid(self, rows: NDArray[np.intp], actions: Floats) -> Floats:
        """Hold the next auction of these episodes, and return the utilities."""
        now = self.held[rows]
        if ((now < 0) | (now == self.budget)).any():
            raise InputError("No episode is in progress. Call reset() first.")
        bids = (actions + 1) / 2 * self.auction.scale
        self.bids[rows, now, 0] = bids.reshape(-1, *self.auction.value_shape)
        utilities = self.auction.settle(self.values[rows, now], self.bids[rows, now])[:, 0]
        self.utilities[rows, now] = utilities
        self.held[rows] += 1
        return utilities

    def observe(self) -> _Observation:
        observations = np.empty((len(self.rows), self.size + 1), np.float32)
        values = self.values[self.rows, self.held, 0] / self.auction.scale
        observations[:, :-1] = values.reshape(-1, self.size)
        observations[:, -1] = 1 - self.held / self.budget
        return observations

    @cached_property
    def best_response(self) -> BidFunction:
        return score(self.auction, self.truthful, self.opponents).best_response

    def render(self, row: int, mode: str) -> Any:
        held = max(int(self.held[row]), 0)
        made = np.array([self.values[row, :held, 0], self.bids[row, :held, 0]])
        exact = rendering.curves(self.auction, self.best_response)
        title = f"utility {self.utilities[row, :held].sum():.3g} in {held} auctions"
        points = made[..., -1] if self.auction.value_shape else made
        return rendering.render(mode, title, points, exact, "best response", points=True)


class BidEnv(HasStorableSpec, gymnasium.Env[_Observation, NDArray[np.float32]]):
    """Bid well for a private value, in one auction after another.

    Args:
        auction: an `Auction`, its name, or a function from values and bids to payoffs.
        opponents: their bid function. By default the known equilibrium, or else truthful.
        budget: auctions in an episode.

    Observation: the value over the auction's scale, then the share of auctions left.
    Action: the bid, from -1 for zero to 1 for the scale. Beyond that it is clipped.
    In the combinatorial auction a value and a bid are three numbers each.
    Ends: with the budget. Return: the utility gained, in the auction's own units.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        auction: AuctionLike = "first-price",
        opponents: BidFunction | None = None,
        budget: int = 100,
        render_mode: str | None = None,
    ) -> None:
        self._episodes = episodes = _Episodes(1, auction, opponents, budget)
        self.auction, self.opponents = episodes.auction, episodes.opponents
        self.render_mode = checked_render_mode(render_mode)
        self.metadata = dict(self.metadata)  # Gymnasium 1.2's vector environments write to it.
        self.observation_space = episodes.observation_space
        self.action_space = episodes.action_space

    @property
    def task(self) -> AuctionTask:
        """The public terms, for `AuctionPolicy.reset`."""
        auction, budget = self.auction, self._episodes.budget
        family = family_for(auction, "bundle" if auction.value_shape else "linear")
        return AuctionTask("bid", budget, auction.values, auction.scale, family, family.truthful)

    @property
    def seen(self) -> BidHistory:
        """The value to bid on and the auctions so far, for `AuctionPolicy.act`."""
        episodes, held = self._episodes, max(int(self._episodes.held[0]), 0)
        # Copies, since a view would lead back to the other bidders' values.
        values, bids = episodes.values[0, : held + 1, 0].copy(), episodes.bids[0, :held, 0].copy()
        return BidHistory(values[-1], values[:-1], bids, read_only(episodes.utilities[0, :held]))

    def action_for(self, bid: Any) -> Floats:
        """The action that makes this bid."""
        return 2 * finite_array("The bid", bid) / self.auction.scale - 1

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_Observation, dict[str, Any]]:
        super().reset(seed=seed)
        self._episodes.begin(0, self.np_random)
        return self._episodes.observe()[0], {}

    def step(self, action: Any) -> tuple[_Observation, float, bool, bool, dict[str, Any]]:
        episodes = self._episodes
        (utility,) = episodes.bid(episodes.rows, checked_action(action, (episodes.size,))[None])
        done = bool(episodes.held[0] == episodes.budget)
        return episodes.observe()[0], float(utility), done, False, {}

    def render(self) -> Any:
        return None if self.render_mode is None else self._episodes.render(0, self.render_mode)


class BidVectorEnv(HasStorableSpec, NativeVectorEnv):
    """`num_envs` Bid environments stepped at once. It gives what a SyncVectorEnv of them would."""

    def __init__(
        self,
        num_envs: int = 1,
        auction: AuctionLike = "first-price",
        opponents: BidFunction | None = None,
        budget: int = 100,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
    ) -> None:
        single = BidEnv(auction, opponents, budget, render_mode)
        super().__init__(single, num_envs, autoreset_mode, max_episode_steps)
        self._episodes = _Episodes(self.num_envs, single.auction, single.opponents, budget)

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        return tuple(self._episodes.render(row, self.render_mode) for row in range(self.num_envs))

    def _checked(self, actions: Any) -> Floats:
        return checked_action(actions, (self.num_envs, self._episodes.size))

    def _begin(self, slot: int, rng: np.random.Generator) -> None:
        self._episodes.begin(slot, rng)

    def _advance(self, slots: Ints, actions: Floats) -> tuple[Floats, Bools]:
        episodes = self._episodes
        return episodes.bid(slots, actions), episodes.held[slots] == episodes.budget

    def _observe(self) -> _Observation:
        return self._episodes.observe()
