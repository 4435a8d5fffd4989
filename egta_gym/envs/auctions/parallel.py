"""An auction in which every player learns, for PettingZoo. Needs the extra `pettingzoo`."""

import copy
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding
from numpy.typing import NDArray

from egta_gym.envs.auctions.rounds import Rounds
from egta_gym.envs.auctions.settings import (
    AuctionLike,
    as_auction,
    checked_action,
)
from egta_gym.envs.base import RENDER_MODES, checked_render_mode
from egta_gym.errors import InputError

try:
    from pettingzoo import ParallelEnv
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "This environment needs PettingZoo. Install the extra: pip install 'egta-gym[pettingzoo]'.",
        name=error.name,
    ) from error

__all__ = ["AuctionParallelEnv"]

_Observations = dict[str, NDArray[np.float32]]
_Infos = dict[str, dict[str, Any]]


class AuctionParallelEnv(ParallelEnv):  # type: ignore[misc]
    """`Bid` with every player an agent, named "bidder_0", "bidder_1" and so on.

    Args:
        auction: an `Auction`, its name, or a function from values and bids to payoffs.
        budget: auctions in an episode.
        render_mode: "ansi", "rgb_array" or None.

    Observation: the agent's own signal over the auction's scale, then the share of auctions left.
    Action: its bid, from -1 for zero to 1 for the scale. Beyond that it is clipped.
    Reward: its utility. Ends: for all agents at once, with the budget.
    """

    metadata = {"name": "egta_auction_v0", "render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        auction: AuctionLike = "first-price",
        budget: int = 100,
        render_mode: str | None = None,
    ) -> None:
        self.auction = as_auction(auction)
        self.render_mode = checked_render_mode(render_mode)
        self._rounds = rounds = Rounds(1, self.auction, None, budget, learners=self.auction.players)
        self.possible_agents = [f"bidder_{player}" for player in range(self.auction.players)]
        self.agents: list[str] = []
        # A space has a generator of its own, which each agent must be able to seed apart.
        self.observation_spaces, self.action_spaces = (
            {agent: copy.deepcopy(space) for agent in self.possible_agents}
            for space in (rounds.observation_space, rounds.action_space)
        )
        self._rng: np.random.Generator | None = None

    def observation_space(self, agent: str) -> spaces.Box:
        """The space of this agent's observations."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Box:
        """The space of this agent's actions."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_Observations, _Infos]:
        """Draw the auctions of a new episode, and return each agent's first observation."""
        if seed is not None or self._rng is None:
            self._rng = seeding.np_random(seed)[0]
        self._rounds.begin(0, self._rng)
        self.agents = list(self.possible_agents)
        return self._observe(), {agent: {} for agent in self.agents}

    def step(
        self, actions: dict[str, Any]
    ) -> tuple[_Observations, dict[str, float], dict[str, bool], dict[str, bool], _Infos]:
        """Hold one auction. `actions` must have a bid for every agent."""
        rounds, agents = self._rounds, self.agents
        if not agents:
            raise InputError("No episode is in progress. Call reset() first.")
        if not isinstance(actions, dict) or set(actions) != set(agents):
            raise InputError(f"Give a dict with an action for each of {agents}, not {actions!r}.")
        bids = np.array([checked_action(actions[agent], (rounds.size,)) for agent in agents])
        (utilities,) = rounds.bid(rounds.rows, bids[None])
        done = bool(rounds.held[0] == rounds.budget)
        self.agents = [] if done else agents
        return (
            self._observe(),
            dict(zip(agents, utilities.tolist(), strict=True)),
            dict.fromkeys(agents, done),
            dict.fromkeys(agents, False),
            {agent: {} for agent in agents},
        )

    def _observe(self) -> _Observations:
        return dict(zip(self.possible_agents, self._rounds.observe()[0], strict=True))

    def render(self) -> Any:
        """The bids against the equilibrium, or truthful bids if none is known: text or pixels."""
        return None if self.render_mode is None else self._rounds.render(0, self.render_mode)
