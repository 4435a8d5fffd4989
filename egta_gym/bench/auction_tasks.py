"""The auction tasks, as the benchmark plays and scores them. A name never changes its meaning."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from egta_gym.auctions import (
    LLG,
    AffiliatedValues,
    AllPay,
    Auction,
    Combinatorial,
    CommonValue,
    CorrelatedValues,
    FirstPrice,
    Linear,
    SharedGood,
    TwoUnits,
    Values,
    Vickrey,
)
from egta_gym.auctions.auction import BUNDLE, checked_functions
from egta_gym.auctions.interim import CurveInterim
from egta_gym.auctions.values import golden_levels
from egta_gym.bench.task import BenchTask, EpisodeResult, check_kind, checkpoints, episode_rngs
from egta_gym.envs.auctions import AuctionEquilibriumEnv, BestResponseEnv, BidEnv, search
from egta_gym.envs.auctions.parameters import SearchEnv
from egta_gym.envs.auctions.play import Bidding
from egta_gym.envs.auctions.rendering import POINTS, Panel
from egta_gym.errors import InputError, whole_number
from egta_gym.loop.play import play

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BIDS = 100_000


def spread_share(seed: int, episode: int) -> float:
    """Uniform on [0, 1], yet spread evenly over any run of episodes, by the golden ratio.

    Most of a search's regret comes from the few opponents who bid a small share of their value.
    """
    return float(golden_levels(np.random.default_rng(seed).random(), episode))


def environment_seed(seed: int, episode: int) -> int:
    """The seed with which every policy's environment is reset in this episode."""
    return int(episode_rngs(seed, episode)[0].integers(1 << 63))


@dataclass(frozen=True)
class _BiddingTask:
    name: str
    description: str
    kind: Literal["bid", "response", "equilibrium"]
    auction: Auction
    budget: int
    episodes: int
    policies: tuple[str, ...]
    stretch: int = 1

    @property
    def baselines(self) -> tuple[str, ...]:
        return self.policies[:1]

    def with_budget(self, budget: int) -> Self:
        return replace(self, budget=whole_number("budget", budget))

    @property
    def _panel(self) -> Panel:
        return Panel(self.auction, everyone=self.kind == "equilibrium")

    def draw(self, axes: "Axes", picture: list[float]) -> None:
        # The exact curves come first, and the rest of the points are the policy's.
        curves = len(self._panel.names)
        halves = np.split(np.reshape(picture, (2, -1)), [curves * POINTS], axis=1)
        exact, found = (np.split(half, curves, axis=1) for half in halves)
        known = self.kind == "equilibrium" and self.auction.equilibrium() is not None
        target = "equilibrium" if known else "best response"
        self._panel.draw(axes, found, exact, target, points=self.kind == "bid")


class SearchTask(_BiddingTask):
    """A best response to opponents who bid a share of their value, or an equilibrium."""

    def _env(self, seed: int, episode: int) -> SearchEnv:
        if self.kind == "equilibrium":
            return AuctionEquilibriumEnv(self.auction, budget=self.budget)
        opponents = Linear(spread_share(seed, episode))
        return BestResponseEnv(self.auction, opponents, budget=self.budget)

    def check(self, policy: Any) -> None:
        check_kind(policy, self.kind)
        env = self._env(0, 0)
        env.reset(seed=0)
        policy.reset(env.task, np.random.default_rng(0))

    def play(self, policy: Any, seed: int, episode: int) -> EpisodeResult:
        env = self._env(seed, episode)
        result = search(env, policy, environment_seed(seed, episode), checkpoints(self.budget))
        picture = []
        if episode == 0:
            exact = self._panel.curves(env.target(result.score)[1])
            picture = np.hstack(exact + self._panel.curves(result.bids)).ravel().tolist()
        return EpisodeResult(
            regret=result.score.regret,
            excess_regret=result.score.excess_regret,
            simulations=result.queries,
            decisions=result.decisions,
            seconds=result.seconds,
            curve=result.curve,
            picture=picture,
        )


class BidTask(_BiddingTask):
    """Regret is the expected utility that a bid gives up at its value, averaged over auctions."""

    def with_budget(self, budget: int) -> Self:
        if budget > _MOST_BIDS:
            raise InputError(f"{self.name} holds at most {_MOST_BIDS:,} auctions, not {budget:,}.")
        return super().with_budget(budget)

    def check(self, policy: Any) -> None:
        check_kind(policy, self.kind)
        policy.reset(BidEnv(self.auction, budget=self.budget).task, np.random.default_rng(0))

    def play(self, policy: Any, seed: int, episode: int) -> EpisodeResult:
        env = BidEnv(self.auction, budget=self.budget)
        env.reset(seed=environment_seed(seed, episode))
        effort = play(policy, Bidding(env), episode_rngs(seed, episode)[1])

        others = checked_functions(
            self.auction, "opponents", env.opponents, self.auction.players - 1
        )
        interim = self.auction.interim(others)
        if not isinstance(interim, CurveInterim):
            raise InputError(f"Task {self.name!r} cannot be scored: it has no exact utilities.")
        best, values, bids = interim.best_response(), env.seen.values, env.seen.bids
        losses = (interim.utility(values, best(values)) - interim.utility(values, bids)).clip(0)
        curve = [float(losses[:count].mean()) for count in checkpoints(self.budget)]
        picture = np.hstack([*self._panel.curves(best), [values, bids]]).ravel().tolist()
        return EpisodeResult(
            regret=curve[-1],
            excess_regret=curve[-1],
            simulations=self.budget,
            decisions=self.budget,
            seconds=effort.seconds,
            curve=curve,
            picture=picture if episode == 0 else [],
        )


_RESPONDERS = (
    "annealing",
    "random-slope",
    "annealing:form=regression",
    "annealing:common=true",
    "stochastic-approximation",
    "stochastic-approximation:common=true",
    "cma-es",
)


def _response(name: str, what: str, auction: Auction, episodes: int) -> SearchTask:
    description = f"Best linear bid; {what}, opponents bid a share U[0, 1] of their value"
    return SearchTask(
        f"response-{name}", description, "response", auction, 5_000, episodes, _RESPONDERS, 8
    )


def _equilibrium(name: str, what: str, auction: Auction, episodes: int, *rivals: str) -> SearchTask:
    bids = "bundle" if auction.value_shape == BUNDLE else "piecewise-linear"
    description = f"Bayes-Nash equilibrium; {what}, {bids} bids from a random start"
    policies = ("iterated-response", *rivals)
    return SearchTask(
        f"equilibrium-{name}", description, "equilibrium", auction, 3_750_000, episodes, policies
    )


_DAMPED, _NESTED = "damped-response", "regret-search"

AUCTION_TASKS: tuple[BenchTask, ...] = (
    _response("first-price-2", "first-price, 2 bidders", FirstPrice(2), 150),
    _response("first-price-5", "first-price, 5 bidders", FirstPrice(5), 150),
    _response("shared-good-2", "shared-good, 2 bidders", SharedGood(2), 40),
    _equilibrium("first-price-5", "first-price, 5 bidders", FirstPrice(5), 10, _NESTED, _DAMPED),
    _equilibrium("llg", "LLG under the nearest-VCG rule", LLG(), 10, _NESTED, _DAMPED),
    _equilibrium(
        "reserve", "first-price, 2 bidders, reserve 0.25", FirstPrice(2, 0.25), 10, _DAMPED
    ),
    _equilibrium("all-pay", "all-pay, 2 bidders", AllPay(2), 10, _DAMPED),
    _equilibrium(
        "combinatorial",
        "two items, first-price",
        Combinatorial(),
        6,
        "iterated-response:search=cma-es",
    ),
    BidTask(
        "bid-first-price-2",
        "Learn to bid in 100 first-price auctions; the one opponent bids its equilibrium",
        "bid",
        FirstPrice(2),
        100,
        100,
        ("random-bid", "shading-bandit"),
    ),
)


def _uniform(low: float, high: float) -> Values:
    """Made from its table, since scipy.stats is slow to import."""
    return Values.from_table(np.array([0.0, 1.0]), np.array([low, high], dtype=float), low, high)


_SETTINGS: dict[str, tuple[str, Auction]] = {
    "risk-averse": ("first-price, 3 bidders, risk aversion 0.5", FirstPrice(3, risk_aversion=0.5)),
    "asymmetric": (
        "first-price, values U[0, 1] against U[0, 2]",
        FirstPrice(values=[_uniform(0, 1), _uniform(0, 2)]),
    ),
    "far-values": ("first-price, values U[100, 101]", FirstPrice(values=_uniform(100, 101))),
    "affiliated": ("first-price, 2 affiliated signals", FirstPrice(values=AffiliatedValues())),
    "common-value": ("second-price, 3 signals of one value", Vickrey(3, values=CommonValue())),
    "all-pay-reserve": ("all-pay, 2 bidders, reserve 0.25", AllPay(2, 0.25)),
    "llg-correlated": (
        "LLG under the nearest-VCG rule, the locals' values equal half the time",
        LLG(values=CorrelatedValues(0.5)),
    ),
    "uniform-price": ("two units at the highest losing bid, 2 bidders", TwoUnits("uniform-price")),
    "pay-as-bid": ("two units at the winning bids, 2 bidders", TwoUnits("pay-as-bid")),
}
SETTING_TASKS: tuple[BenchTask, ...] = tuple(
    _equilibrium(name, what, auction, 6, _DAMPED) for name, (what, auction) in _SETTINGS.items()
)
"""Equilibria beyond symmetric, independent, risk-neutral bidders with one smooth bid function."""
