"""The Bid environment, single and vector, over one set of dynamics."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from egta_gym.arrays import Bools, Floats, Ints, read_only
from egta_gym.auctions import family_for
from egta_gym.auctions.auction import BUNDLE
from egta_gym.auctions.bids import Profile, finite_array
from egta_gym.envs.auctions.policy import AuctionTask, BidHistory
from egta_gym.envs.auctions.rounds import Rounds
from egta_gym.envs.auctions.settings import (
    AuctionLike,
    as_auction,
    checked_action,
)
from egta_gym.envs.base import BaseEnv
from egta_gym.envs.native import NativeVectorEnv
from egta_gym.envs.specs import HasStorableSpec

_Observation = NDArray[np.float32]


class BidEnv(BaseEnv):
    """Bid well for a private value, in one auction after another.

    Args:
        auction: an `Auction`, its name, or a function from values and bids to payoffs.
        opponents: their bid function, or a list with one for each. By default the known
            equilibrium, or else truthful.
        budget: auctions in an episode.
        render_mode: "ansi", "rgb_array" or None.

    Observation: the value, or signal, over the auction's scale, then the share of auctions left.
    Action: the bid, from -1 for zero to 1 for the scale. Beyond that it is clipped.
    A value and a bid are two numbers each for two units, and three in the combinatorial auction.
    Ends: with the budget. Return: the utility gained, in the auction's own units.
    """

    def __init__(
        self,
        auction: AuctionLike = "first-price",
        opponents: Profile | None = None,
        budget: int = 100,
        render_mode: str | None = None,
        **others: Any,
    ) -> None:
        super().__init__(render_mode)
        self._refuse_unknown(others)
        self._episodes = episodes = Rounds(1, as_auction(auction), opponents, budget)
        self.auction, self.opponents = episodes.auction, episodes.opponents
        self.observation_space = episodes.observation_space
        self.action_space = episodes.action_space

    @property
    def task(self) -> AuctionTask:
        """The public terms, for `AuctionPolicy.reset`."""
        auction, budget = self.auction, self._episodes.budget
        family = family_for(auction, "bundle" if auction.value_shape == BUNDLE else "linear")
        family = family.of_bidder(0)
        return AuctionTask("bid", budget, auction.values, auction.scale, family, family.truthful)

    @property
    def seen(self) -> BidHistory:
        """The value to bid on and the auctions so far, for `AuctionPolicy.act`."""
        episodes, held = self._episodes, max(int(self._episodes.held[0]), 0)
        # Copies, since a view would lead back to the other bidders' values.
        values, bids = episodes.signals[0, : held + 1, 0].copy(), episodes.bids[0, :held, 0].copy()
        return BidHistory(values[-1], values[:-1], bids, read_only(episodes.utilities[0, :held, 0]))

    def action_for(self, bid: Any) -> Floats:
        """The action that makes this bid."""
        return 2 * finite_array("The bid", bid) / self.auction.scale - 1

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_Observation, dict[str, Any]]:
        """Draw the auctions of a new episode, and return the first observation."""
        super().reset(seed=seed)
        self._episodes.begin(0, self.np_random)
        return self._episodes.observe()[0, 0], {}

    def step(self, action: Any) -> tuple[_Observation, float, bool, bool, dict[str, Any]]:
        """Bid in one auction. The reward is the utility gained in it."""
        episodes = self._episodes
        utility = episodes.bid(episodes.rows, checked_action(action, (episodes.size,))).item()
        done = bool(episodes.held[0] == episodes.budget)
        return episodes.observe()[0, 0], utility, done, False, {}

    def render(self) -> Any:
        """The bids against the exact ones, as text or as pixels according to `render_mode`."""
        return None if self.render_mode is None else self._episodes.render(0, self.render_mode)


class BidVectorEnv(HasStorableSpec, NativeVectorEnv):
    """`num_envs` Bid environments stepped at once. It gives what a SyncVectorEnv of them would.

    Args:
        num_envs: how many episodes run side by side.
        auction: an `Auction`, its name, or a function from values and bids to payoffs.
        opponents: their bid function, or a list with one for each, as for `BidEnv`.
        budget: auctions in an episode.
        autoreset_mode: when a finished episode is replaced, as Gymnasium defines it.
        render_mode: "ansi", "rgb_array" or None.
        max_episode_steps: the steps after which an episode is truncated, if any.
    """

    def __init__(
        self,
        num_envs: int = 1,
        auction: AuctionLike = "first-price",
        opponents: Profile | None = None,
        budget: int = 100,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        **others: Any,
    ) -> None:
        single = BidEnv(auction, opponents, budget, render_mode, **others)
        super().__init__(single, num_envs, autoreset_mode, max_episode_steps)
        self._episodes = Rounds(self.num_envs, single.auction, single.opponents, budget)

    def render(self) -> tuple[Any, ...] | None:
        """What `BidEnv.render` gives, for each environment."""
        if self.render_mode is None:
            return None
        return tuple(self._episodes.render(row, self.render_mode) for row in range(self.num_envs))

    def _checked(self, actions: Any) -> Floats:
        return checked_action(actions, (self.num_envs, self._episodes.size))

    def _begin(self, slot: int, rng: np.random.Generator) -> None:
        self._episodes.begin(slot, rng)

    def _advance(self, slots: Ints, actions: Floats) -> tuple[Floats, Bools]:
        episodes = self._episodes
        return episodes.bid(slots, actions)[:, 0], episodes.held[slots] == episodes.budget

    def _observe(self) -> _Observation:
        return self._episodes.observe()[:, 0]
