"""The environments whose action is a bid function's parameters."""

from abc import abstractmethod
from typing import Any, ClassVar, Literal

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from egta_gym.arrays import Floats
from egta_gym.auctions import BundleBid, FirstPrice, Linear, Score, UnitBids, family_for
from egta_gym.auctions.auction import BUNDLE, TWO_UNITS, payoff_scale
from egta_gym.auctions.bids import Profile, finite_array
from egta_gym.envs.auctions.policy import AuctionTask, Estimates, Request
from egta_gym.envs.auctions.queries import SearchEpisode
from egta_gym.envs.auctions.rendering import Panel
from egta_gym.envs.auctions.settings import (
    AuctionLike,
    as_auction,
    checked_action,
    checked_opponents,
)
from egta_gym.envs.base import BaseEnv
from egta_gym.errors import InputError, unknown, whole_number

_Observation = NDArray[np.float32]
_LARGEST_PAYOFF = 10.0
"""Where an observed payoff or standard error is clipped, in units of the scale."""


class SearchEnv(BaseEnv):
    """The core of BestResponse and AuctionEquilibrium.

    Args:
        auction: an `Auction`, its name, or a function from values and bids to payoffs.
        bids: the class of bid functions: "linear", "piecewise" or "bundle".
        knots: of a piecewise-linear function.
        budget: queries in an episode.
        batch: queries in a step. By default a fiftieth of the budget.
        common: whether every action meets the same draws. They are charged each time.
        start: "truthful", "random", or parameters: the answer before any query.
        reward: "final", or "dense" for the fall in regret at each step. The return is the same.
        render_mode: "ansi", "rgb_array" or None.

    An action holds parameters, each mapped from [-1, 1] onto its range and clipped. `step` also
    takes a `Request`, which sets its own candidates, queries and common random numbers.

    Observation: the last action; the answer, as an action; the last mean payoff, its standard
    error and the answer's mean payoff, each over the scale; and the share of the budget left.
    Ends: with the budget. Return: minus the answer's regret, over the utility of the scale.
    `info` holds `simulations`; and `regret`, `excess_regret` and `regret_error`, once
    `regret_known`.
    """

    kind: ClassVar[Literal["response", "equilibrium"]]
    """The kind of task, which a policy must have among its `kinds`."""
    _sets_opponents: ClassVar[bool] = False
    """Whether an action holds the opponents' bids too, as in a search for an equilibrium."""
    default_bids: ClassVar[str]
    """The class that is searched if `bids` is left out, except in the combinatorial auction."""
    default_budget: ClassVar[int]
    """The queries in an episode if `budget` is left out."""
    default_start: ClassVar[str]
    """The first answer if `start` is left out."""

    def __init__(
        self,
        auction: AuctionLike,
        bids: str | None = None,
        knots: int = 21,
        budget: int | None = None,
        batch: int | None = None,
        common: bool = False,
        start: Any = None,
        reward: str = "final",
        render_mode: str | None = None,
        **others: Any,
    ) -> None:
        super().__init__(render_mode)
        self._refuse_unknown(others)
        self.auction = as_auction(auction)
        default_bids = "bundle" if self.auction.value_shape == BUNDLE else self.default_bids
        family = family_for(self.auction, default_bids if bids is None else bids, knots)
        self.family = family if self._sets_opponents else family.of_bidder(0)
        self.budget = whole_number("budget", self.default_budget if budget is None else budget)
        self.batch = whole_number("batch", max(self.budget // 50, 1) if batch is None else batch)
        if self.batch > self.budget:
            raise InputError(f"batch ({batch}) must not be more than the budget ({self.budget}).")
        if reward not in ("final", "dense"):
            raise unknown("reward", reward, ("final", "dense"))
        self._payoff_scale = payoff_scale(self.auction)
        self._common, self._dense = common, reward == "dense"
        self._start = self._checked_start(self.default_start if start is None else start)
        self._episode: SearchEpisode | None = None

        self._action = np.zeros(self.family.size * (2 if self._sets_opponents else 1))
        self.action_space = spaces.Box(-1, 1, self._action.shape, np.float32)
        actions = np.ones(len(self._action) + self.family.size)
        most = _LARGEST_PAYOFF
        self._low = np.r_[-actions, -most, 0, -most, 0].astype(np.float32)
        self._high = np.r_[actions, most, most, most, 1].astype(np.float32)
        self.observation_space = spaces.Box(self._low, self._high)

    def _checked_start(self, start: Any) -> Floats | None:
        if isinstance(start, str):
            if start not in ("truthful", "random"):
                raise unknown("start", start, ("truthful", "random"))
            return self.family.truthful if start == "truthful" else None
        family, array = self.family, finite_array("start", start)
        if array.shape != family.low.shape or (array != array.clip(family.low, family.high)).any():
            raise InputError(
                f"start must be {family.size} parameters from {family.low.tolist()} "
                f"to {family.high.tolist()}, not {array.tolist()}."
            )
        return array

    @abstractmethod
    def _draw_opponents(self) -> Profile | None: ...

    @property
    def episode(self) -> SearchEpisode:
        """The episode in progress. It holds the auction, so it is not for policies."""
        if self._episode is None:
            raise InputError("Call reset() first.")
        return self._episode

    @property
    def task(self) -> AuctionTask:
        """The public terms of this episode, for `AuctionPolicy.reset`."""
        return self.episode.task

    @property
    def seen(self) -> Estimates:
        """What the last step brought, for `AuctionPolicy.act`."""
        return self.episode.seen

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_Observation, dict[str, Any]]:
        """Begin an episode, and return its first observation and its info."""
        super().reset(seed=seed)
        auction, family, start = self.auction, self.family, self._start
        start = self.np_random.uniform(family.low, family.high) if start is None else start.copy()
        task = AuctionTask(self.kind, self.budget, auction.values, auction.scale, family, start)
        self._episode = SearchEpisode(auction, task, self._draw_opponents(), self.np_random)
        self._action, self._paid = np.zeros_like(self._action), 0.0
        return self._observe(), self._info(None)

    def spend(self, action: Any) -> None:
        """What `step` does to the episode, without the cost of a reward or an observation."""
        episode = self.episode
        if not episode.seen.left:
            raise InputError("The budget is spent. Call reset() to begin another episode.")
        if not isinstance(action, Request):
            self._action = checked_action(action, self._action.shape)
            own, *rest = self.family.from_action(self._action.reshape(-1, self.family.size))
            action = Request(own, min(self.batch, episode.seen.left), *rest[:1])
            if self._common:
                episode.rewind()
        episode.run(action)

    def step(self, action: Any) -> tuple[_Observation, float, bool, bool, dict[str, Any]]:
        """Spend a batch of queries on an action, or those that a `Request` asks for."""
        self.spend(action)
        episode, reward, score = self.episode, 0.0, None
        done = not episode.seen.left
        if done or self._dense:
            score = episode.score(episode.bids(episode.answer), excess=done)
            paid, self._paid = self._paid, -score.regret / self._payoff_scale
            reward = self._paid - paid
        return self._observe(), reward, done, False, self._info(score if done else None)

    def _observe(self) -> _Observation:
        episode, seen = self.episode, self.episode.seen
        payoffs = np.zeros(3)
        if len(seen.means):
            best = episode.best_mean if np.isfinite(episode.best_mean) else 0.0
            payoffs = np.array([seen.means[0], seen.std_errors[0], best]) / self._payoff_scale
        answer, left = self.family.to_action(episode.answer), [seen.left / self.budget]
        observation = np.concatenate([self._action, answer, payoffs, left])
        return np.asarray(observation.clip(self._low, self._high), np.float32)

    def _info(self, score: Score | None) -> dict[str, Any]:
        return {
            "simulations": self.episode.spent,
            "regret": score.regret if score else 0.0,
            "excess_regret": score.excess_regret if score else 0.0,
            "regret_error": score.error if score else 0.0,
            "regret_known": int(score is not None),
        }

    def target(self, score: Score) -> tuple[str, Profile]:
        """The name and the bids of what `render` compares an answer of this `score` with."""
        known = self.auction.equilibrium() if self._sets_opponents else None
        return ("equilibrium", known) if known else ("best response", score.best_response)

    def render(self) -> Any:
        """The answer against the exact bids, as text or as pixels according to `render_mode`."""
        if self.render_mode is None:
            return None
        episode = self.episode
        bids = episode.bids(episode.answer, episode.answer_function)
        score = episode.score(bids, excess=False)
        name, target = self.target(score)
        panel = Panel(self.auction, self._sets_opponents)
        title = f"regret {score.regret:.2g} after {episode.spent:,} queries"
        return panel.render(self.render_mode, title, panel.curves(bids), panel.curves(target), name)


class BestResponseEnv(SearchEnv):
    """Find the best bid function against fixed opponents, within a budget of queries.

    Args:
        auction: an `Auction`, its name, or a function from values and bids to payoffs.
        opponents: their bid function, or a list with one for each. By default they bid a share of
            their value, drawn from U[0, 1] at each reset.
        **settings: `bids`, `knots`, `budget`, `batch`, `common`, `start`, `reward` and
            `render_mode`, as `SearchEnv` describes them.

    Action: a bid function's parameters. Answer: the one tried that had the highest mean payoff.
    """

    kind = "response"
    default_bids, default_budget, default_start = "linear", 5_000, "truthful"

    def __init__(
        self,
        auction: AuctionLike = "first-price",
        opponents: Profile | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(auction, **settings)
        self._opponents = None if opponents is None else checked_opponents(self.auction, opponents)

    def _draw_opponents(self) -> Profile:
        if self._opponents is not None:
            return self._opponents
        shares = self.np_random.random(3).tolist()
        if self.auction.value_shape == TWO_UNITS:
            return UnitBids(Linear(max(shares[:2])), Linear(min(shares[:2])))
        return BundleBid(*shares) if self.auction.value_shape else Linear(shares[0])


class AuctionEquilibriumEnv(SearchEnv):
    """Find a Bayes-Nash equilibrium in which like bidders bid alike, within a budget of queries.

    Args:
        auction: an `Auction`, its name, or a function from values and bids to payoffs. The default
            is first-price with five bidders.
        **settings: `bids`, `knots`, `budget`, `batch`, `common`, `start`, `reward` and
            `render_mode`, as `SearchEnv` describes them.

    Action: one's own parameters, then those of all the opponents. Answer: the last own parameters,
    judged against themselves. With several kinds of bidder, each half of the action has a function
    for every kind, each query draws whose payoff it gives, and regret is the largest of any kind.
    """

    kind = "equilibrium"
    _sets_opponents = True
    default_bids, default_budget, default_start = "piecewise", 3_750_000, "random"

    def __init__(self, auction: AuctionLike | None = None, **settings: Any) -> None:
        super().__init__(FirstPrice(5) if auction is None else auction, **settings)

    def _draw_opponents(self) -> None:
        return None
