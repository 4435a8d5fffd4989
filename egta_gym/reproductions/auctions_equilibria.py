"""The findings of Vorobeychik and Wellman (2008) on searching for an equilibrium."""

import math
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from egta_agents.registry import make_policy
from egta_gym.arrays import Floats
from egta_gym.auctions import (
    Auction,
    BundleBid,
    Combinatorial,
    FirstPrice,
    SharedGood,
    Vickrey,
    score,
)
from egta_gym.bench.auction_tasks import environment_seed
from egta_gym.envs.auctions import AuctionEquilibriumEnv, SearchResult, search
from egta_gym.reproductions.auctions import PAPER, QUERIES, UNSTATED, plot_regrets
from egta_gym.reproductions.experiment import Data, Experiment, Outcome, Treatment
from egta_gym.reproductions.plots import draw_means, panels
from egta_gym.reproductions.rows import Row, number, ordering

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DIRECT, _REGRESSION = "direct", "regression"
_NESTED, _NESTED_GRADIENT = "Algorithm 2, annealing", "Algorithm 2, stochastic approximation"
_POLICIES = {
    _DIRECT: "iterated-response",
    _REGRESSION: "iterated-response:form=regression",
    _NESTED: "regret-search",
    _NESTED_GRADIENT: "regret-search:outer=stochastic-approximation",
}
_TIED, _FIVE = "first-price, 2 bidders, reserve", "first-price, 5 bidders"
# The auctions of each group, and the form of iterated best response that the paper finds better.
_GROUPS: dict[str, tuple[tuple[Auction, ...], str]] = {
    "2 bidders, no reserve": ((Vickrey(2), FirstPrice(2), SharedGood(2)), _REGRESSION),
    "Vickrey, 2 bidders, reserve": ((Vickrey(2, 0.5),), _DIRECT),
    _TIED: ((FirstPrice(2, 0.25),), _DIRECT),
    "Vickrey, 5 bidders": ((Vickrey(5),), _DIRECT),
    _FIVE: ((FirstPrice(5),), _REGRESSION),
}
_ROUNDS = 5


def _solve(auction: Auction, policy: str, seed: int, episode: int, rounds: int = 0) -> SearchResult:
    bids = "bundle" if auction.value_shape else "linear"
    env = AuctionEquilibriumEnv(auction, bids=bids, start="truthful", budget=_ROUNDS * QUERIES)
    checkpoints = QUERIES * np.arange(1, rounds + 1)
    return search(env, make_policy(policy), environment_seed(seed, episode), checkpoints)


def solve_in_turn(seed: int, episode: int) -> Outcome:
    """The groups take turns, and so do a group's auctions. A method that is not run gives NaN."""
    turn, place = divmod(episode, len(_GROUPS))
    group, (auctions, _) = list(_GROUPS.items())[place]
    outcome = dict.fromkeys(_POLICIES, math.nan)
    for name in _POLICIES if group == _FIVE else (_DIRECT, _REGRESSION):
        result = _solve(auctions[turn % len(auctions)], _POLICIES[name], seed, episode)
        outcome[name] = 1000 * result.score.regret
    return outcome


def _by_group(data: Data) -> dict[str, dict[str, Floats]]:
    (regrets,) = data.values()
    return {
        group: {
            name: values[place :: len(_GROUPS)]
            for name, values in regrets.items()
            if not np.isnan(values[place])
        }
        for place, group in enumerate(list(_GROUPS)[: len(regrets[_DIRECT])])
    }


def _equilibrium_rows(data: Data) -> Iterator[Row]:
    for group, regrets in _by_group(data).items():
        better = _GROUPS[group][1]
        pairs = [(better, _REGRESSION if better == _DIRECT else _DIRECT)]
        if group == _FIVE:
            pairs += [(_DIRECT, _NESTED), (_NESTED, _NESTED_GRADIENT)]
        for first, second in pairs:
            quantity, tied = f"regret: {first} - {second}", group == _TIED
            yield ordering(
                group, quantity, regrets[first], regrets[second], claim="tie" if tied else "less"
            )


@cache
def _truthful_regret() -> float:
    return score(Combinatorial(), BundleBid()).regret


def iterate_bundles(seed: int, episode: int) -> Outcome:
    """The regret at the truthful start and after each round of best responses."""
    result = _solve(Combinatorial(), _POLICIES[_DIRECT], seed, episode, _ROUNDS)
    regrets = 1000 * np.array([_truthful_regret(), *result.curve])
    return {"regrets": regrets, "pair": result.parameters[2]}


def _bundle_rows(data: Data) -> Iterator[Row]:
    ((game, outcome),) = data.items()
    regrets = outcome["regrets"].T
    yield ordering(game, "regret: round 3 - start", regrets[3], regrets[0])
    yield ordering(game, "regret: round 5 - round 3", regrets[5], regrets[3], claim="tie")
    yield number(game, "regret after round 5", None, regrets[5])
    yield number(game, "share bid of the pair's value", None, outcome["pair"])


def _bundle_plot(data: Data) -> "Figure":
    (outcome,) = data.values()
    figure, (axes,) = panels(1)
    lines = {"iterated best response": outcome["regrets"]}
    labels = {"xlabel": "round", "ylabel": "regret, in thousandths"}
    draw_means(axes, range(_ROUNDS + 1), lines, yscale="log", **labels)
    return figure


EXPERIMENTS = (
    Experiment(
        "auction-equilibria",
        "Searches for a linear equilibrium from truthful bids, with 3,750,000 queries",
        PAPER,
        {"in turn": Treatment(solve_in_turn, 125)},
        _equilibrium_rows,
        lambda data: plot_regrets(_by_group(data)),
        (
            UNSTATED,
            "Direct and regression are the forms of iterated best response. "
            "The five games share the episodes between them.",
        ),
    ),
    Experiment(
        "auction-combinatorial",
        "Iterated best response in the two-item combinatorial auction",
        PAPER,
        {"combinatorial": Treatment(iterate_bundles, 20, share=0.2)},
        _bundle_rows,
        _bundle_plot,
        (UNSTATED, "Regret is against the best bundle bid."),
    ),
)
