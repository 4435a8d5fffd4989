"""The findings of Vorobeychik and Wellman (2008) on searching for a best response."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from egta_agents.registry import make_policy
from egta_gym.arrays import Floats
from egta_gym.auctions import Auction, FirstPrice, Linear, SharedGood, Vickrey
from egta_gym.bench.auction_tasks import environment_seed, spread_share
from egta_gym.bench.statistics import mean_interval
from egta_gym.envs.auctions import BestResponseEnv, search
from egta_gym.reproductions.experiment import Data, Experiment, Outcome, Treatment
from egta_gym.reproductions.plots import COLOURS, draw_means, panels
from egta_gym.reproductions.rows import Row, ordering

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPER = "Vorobeychik and Wellman (2008)"
UNSTATED = (
    "The paper gives orderings, and leaves the searches' step sizes, temperatures and starts "
    "unstated. Ours were tuned on other seeds. "
    "Regrets are in thousandths."
)
DIRECT, REGRESSION = "annealing", "annealing:form=regression"
GRADIENT, RANDOM = "stochastic-approximation", "random-slope"
QUERIES = 750_000
"""The paper's budget for one best response."""


class Opposition(NamedTuple):
    """An auction whose other bidders all bid one share of their value, from `low` to `high`."""

    auction: Auction
    low: float = 0.0
    high: float = 1.0


LINEAR = "2 bidders, linear best response"
_GROUPS = {
    LINEAR: (Opposition(FirstPrice(2), low=1 / 2), Opposition(SharedGood(2), low=2 / 3)),
    "2 bidders, bent best response": (
        Opposition(FirstPrice(2), high=1 / 2),
        Opposition(SharedGood(2), high=2 / 3),
    ),
    "2 bidders, Vickrey": (Opposition(Vickrey(2)),),
    "2 bidders, reserve": (Opposition(Vickrey(2, 0.5)), Opposition(FirstPrice(2, 0.25))),
    "5 bidders": (Opposition(Vickrey(5)), Opposition(FirstPrice(5)), Opposition(SharedGood(5))),
}


def _regret(game: Opposition, policy: str, budget: int, seed: int, episode: int) -> float:
    """The regret of the policy's answer, in thousandths."""
    opponents = Linear(game.low + spread_share(seed, episode) * (game.high - game.low))
    env = BestResponseEnv(game.auction, opponents, budget=budget)
    return 1000 * search(env, make_policy(policy), environment_seed(seed, episode)).score.regret


def respond(group: str, seed: int, episode: int) -> Outcome:
    """Every method in one of the group's games, which take turns."""
    game = _GROUPS[group][episode % len(_GROUPS[group])]
    policies = (RANDOM, GRADIENT, REGRESSION, DIRECT)
    return {policy: _regret(game, policy, QUERIES, seed, episode) for policy in policies}


def _response_rows(data: Data) -> Iterator[Row]:
    overall = {
        name: np.mean([data[group][name] for group in data], axis=0) for name in data[LINEAR]
    }
    for name in (DIRECT, REGRESSION, GRADIENT):
        yield ordering("all", f"regret: {name} - {RANDOM}", overall[name], overall[RANDOM])
    yield ordering("all", f"regret: {DIRECT} - {GRADIENT}", overall[DIRECT], overall[GRADIENT])
    for group, regrets in data.items():
        direct, regression = regrets[DIRECT], regrets[REGRESSION]
        if group == LINEAR:
            yield ordering(group, "regret: regression - direct", regression, direct)
        else:
            yield ordering(group, "regret: direct - regression", direct, regression)


def plot_regrets(groups: Mapping[str, Mapping[str, Floats]]) -> "Figure":
    """Each method's mean regret in each group of games, with its 99% interval."""
    figure, (axes,) = panels(1)
    figure.set_size_inches(8, 4)
    names = list(dict.fromkeys(name for regrets in groups.values() for name in regrets))
    for column, (name, colour) in enumerate(zip(names, COLOURS, strict=False)):
        rows = [row for row, regrets in enumerate(groups.values()) if name in regrets]
        found = [
            mean_interval(regrets[name], 0.99) for regrets in groups.values() if name in regrets
        ]
        mean, low, high = np.maximum(found, 1e-3).T
        heights = np.array(rows) + 0.13 * (column - (len(names) - 1) / 2)
        axes.errorbar(
            mean,
            heights,
            xerr=[mean - low, high - mean],
            fmt="o",
            color=colour,
            label=name,
            markersize=4,
        )
    axes.set_yticks(range(len(groups)), list(groups))
    axes.set(xscale="log", xlabel="regret, in thousandths")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", labelbottom=False)
    axes.set_xlim(left=min(axes.get_xlim()[0], 0.1), right=max(axes.get_xlim()[1], 10))
    axes.invert_yaxis()
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=8)
    return figure


_FORMS = ("direct", "regression")
_ITERATIONS, _SAMPLES = (5, 15, 50, 150), (50, 500, 5_000)


def vary_effort(seed: int, episode: int) -> Outcome:
    """Each form with fewer iterations, and with fewer queries in each, than the paper's."""
    game, outcome = Opposition(FirstPrice(2)), {}
    for form in _FORMS:

        def regret(iterations: int, samples: int, form: str = form) -> float:
            policy = f"annealing:form={form},iterations={iterations}"
            return _regret(game, policy, iterations * samples, seed, episode)

        full = regret(_ITERATIONS[-1], _SAMPLES[-1])
        outcome[f"{form} iterations"] = [*(regret(n, _SAMPLES[-1]) for n in _ITERATIONS[:-1]), full]
        outcome[f"{form} samples"] = [*(regret(_ITERATIONS[-1], n) for n in _SAMPLES[:-1]), full]
    return outcome


def _effort_rows(data: Data) -> Iterator[Row]:
    ((game, regrets),) = data.items()
    for what, change in (
        ("iterations", "5 to 150 iterations"),
        ("samples", "50 to 5,000 queries each"),
    ):
        direct, regression = (regrets[f"{form} {what}"] for form in _FORMS)
        falls = regression[:, 0] - regression[:, -1], direct[:, 0] - direct[:, -1]
        yield ordering(game, f"fall in regret from {change}: regression - direct", *falls)


def _effort_plot(data: Data) -> "Figure":
    (regrets,) = data.values()
    figure, grid = panels(2)
    varied = (
        ("iterations", _ITERATIONS, "iterations"),
        ("samples", _SAMPLES, "queries in an iteration"),
    )
    for axes, (what, x, label) in zip(grid, varied, strict=True):
        lines = {form: regrets[f"{form} {what}"] for form in _FORMS}
        draw_means(axes, x, lines, xscale="log", xlabel=label, ylabel="regret, in thousandths")
    return figure


EXPERIMENTS = (
    Experiment(
        "auction-responses",
        "Searches for a linear best response, with 750,000 queries",
        PAPER,
        {group: Treatment(partial(respond, group), 100) for group in _GROUPS},
        _response_rows,
        plot_regrets,
        (UNSTATED,),
    ),
    Experiment(
        "auction-effort",
        "The direct and regression forms of annealing, with less effort",
        PAPER,
        {"first-price, 2 bidders": Treatment(vary_effort, 100)},
        _effort_rows,
        _effort_plot,
        (UNSTATED,),
    ),
)
