"""What a sampler trains on: named tasks, or the varied games of the shipped one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from egta_agents.learned.network import KINDS
from egta_gym.errors import InputError, unknown
from egta_gym.games import (
    CongestionGames,
    Game,
    GameGenerator,
    Structure,
    UniformGames,
    ZeroSumGames,
)
from egta_gym.loop.named import NAMED
from egta_gym.loop.setting import Setting
from egta_gym.simulators import NormalNoise, Simulator
from egta_gym.simulators.markets import RandomDoubleAuctions

_DEFAULT_TASK, _VARIED = "pure-3x5", "varied"
_SCORED_AUCTIONS = {name for name in NAMED if "double-auction" in name}
"""Each of these tasks scores one market, so training for it meets a pool of other markets."""
_VARYING_SHARE = 0.3
"""The share of the games in which each payoff has a deviation of its own."""
_VARYING_WIDTH = 1.7
"""Near the square root of 3, by which a deviation of U[0, width] keeps the same mean variance."""
_EPSILON = 2.0
"""Of the certify tasks, whose payoffs lie in [0, 100]."""


@dataclass(frozen=True)
class SmoothGames:
    """Payoffs in [0, 100] that vary smoothly with the strategies' shares, as in many markets.

    Each game blends, in its own proportions: a level for each strategy, effects of the shares that
    are common to all strategies and particular to each, crowding, curvature, and roughness.
    """

    structure: Structure

    def __call__(self, rng: np.random.Generator) -> Game:
        size, shares = self.structure.num_strategies, self.structure.shares(slice(None))
        parts = [
            rng.normal(size=size) + 0 * shares,
            shares @ rng.normal(size=(size, 1)),
            shares @ rng.normal(size=(size, size)),
            shares * rng.normal(-0.5, 1, size),
            (shares @ rng.normal(size=(size, size))) * (shares @ rng.normal(size=(size, size))),
            rng.normal(size=shares.shape),
        ]
        # The weights of those parts are lognormal, so that now one leads and now another.
        sizes = np.exp(rng.normal([-0.5, 0, 0, -0.5, -1.5, -3], [1, 1.2, 0.7, 1, 1, 1.5]))
        payoffs = sum(weight * part for weight, part in zip(sizes, parts, strict=True))
        return Game(self.structure, payoffs).rescaled(0, 100)


@dataclass(frozen=True)
class AnyNoise:
    """Games with a deviation of noise drawn anew for each, and in some of them for each payoff."""

    games: GameGenerator
    least: float
    most: float

    @property
    def structure(self) -> Structure:
        return self.games.structure

    def draw(self, rng: np.random.Generator) -> Simulator:
        width = self.least * (self.most / self.least) ** rng.random()
        varying = rng.random() < _VARYING_SHARE
        noise = NormalNoise(width * (_VARYING_WIDTH if varying else 1), varying)
        return noise.simulator(self.games(rng), rng)


def varied() -> dict[str, Setting]:
    """Uniform, smooth, congestion and zero-sum games of several sizes, with normal noise."""
    of = Structure.of
    # The kind of task, a name, the games, the budget, and the least and greatest noise.
    plan: list[tuple[str, str, GameGenerator, int, float, float]] = [
        ("pure", "uniform", UniformGames(of([3], [5]), rescale=True), 1000, 35, 90),
        ("mixed", "uniform", UniformGames(of([8], [3])), 2000, 10, 40),
        ("pure", "congestion", CongestionGames(5, 4), 700, 15, 80),
        ("mixed", "smooth", SmoothGames(of([3], [5])), 1500, 10, 150),
        ("pure", "uniform", UniformGames(of([4], [4])), 600, 15, 70),
        ("mixed", "congestion", CongestionGames(7, 3), 1000, 10, 80),
        ("pure", "smooth", SmoothGames(of([6], [3])), 600, 10, 120),
        ("mixed", "zero-sum", ZeroSumGames(5), 1000, 30, 150),
        ("pure", "uniform", UniformGames(of([2, 1], [3, 4])), 1200, 25, 90),
        ("mixed", "smooth", SmoothGames(of([2, 2], [3, 3])), 800, 10, 100),
        ("pure", "smooth", SmoothGames(of([3], [5])), 1500, 15, 150),
        ("mixed", "uniform", UniformGames(of([4], [4])), 3000, 15, 70),
        ("certify", "uniform", UniformGames(of([3], [4])), 20_000, 25, 80),
        ("certify", "uniform", UniformGames(of([5], [3])), 10_000, 20, 60),
        ("certify", "smooth", SmoothGames(of([4], [3])), 15_000, 15, 50),
    ]
    return {
        f"{kind}-{name}-{games.structure}": Setting.of(
            kind, AnyNoise(games, *noise), None, budget, epsilon=_EPSILON * (kind == "certify")
        )
        for kind, name, games, budget, *noise in plan
    }


def named_settings(names: Sequence[str]) -> dict[str, Setting]:
    settings: dict[str, Setting] = {}
    for name in names or [_DEFAULT_TASK]:
        if name == _VARIED:
            settings |= varied()
        elif name in NAMED:
            settings[name] = NAMED[name].setting
        else:
            learnable = (known for known in NAMED if NAMED[known].setting.task.kind in KINDS)
            raise unknown("task", name, [_VARIED, *learnable])
    return settings


def check_learnable(name: str, kind: str) -> None:
    if kind not in KINDS:
        raise InputError(
            f"The sampler learns pure, mixed and certify tasks, and {name} is a {kind} task. "
            "For that, train a model of an RL library on its environment."
        )


def trainable(name: str, setting: Setting, budget: int | None) -> Setting:
    """The setting as training meets it, with no game on which the sampler will be scored."""
    check_learnable(name, setting.task.kind)
    if isinstance(setting.source, RandomDoubleAuctions) or name in _SCORED_AUCTIONS:
        others = RandomDoubleAuctions("train")
        setting = Setting(replace(setting.task, structure=others.structure), others)
    return setting if budget is None else setting.with_terms(budget=budget)
