"""Search under noise: IGS and its rivals in Jordan, Vorobeychik and Wellman (2008)."""

from collections.abc import Iterator
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from egta_gym.analysis import pure_regrets
from egta_gym.arrays import Floats
from egta_gym.games import Game
from egta_gym.loop.setting import Setting
from egta_gym.reproductions.experiment import Data, Experiment, Outcome, Treatment
from egta_gym.reproductions.playing import known_truth, play_named
from egta_gym.reproductions.plots import draw_means, panels
from egta_gym.reproductions.rows import Row, ordering
from egta_gym.reproductions.search import PAPER
from egta_gym.simulators import NormalNoise
from egta_gym.simulators.markets import BUILT_IN

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS = (50, 105, 150, 200, 300, 400, 500, 600, 700, 800, 900, 1000)
_LEVELS = {"low noise": (3.75, 5.0), "high noise": (10.0, 20.0)}
"""The paper's deviations of the noise and of the prior. The stand-in's payoffs have 3.75."""
_POLICIES = {
    "MRFS-30": "mrfs",
    "IGS": "igs",
    "ECVI": "ecvi:step=5",
    "IGS from a prior": "igs:prior={prior}",
    "significant MRFS": "mrfs:significance=0.1",
}


@cache
def _stand_in() -> Game:
    game = known_truth(BUILT_IN["double-auction-reduced"]())
    payoffs = game.payoffs[game.structure.played]
    return Game(game.structure, (game.payoffs - payoffs.mean()) * 3.75 / payoffs.std())


def _search(level: str, seed: int, episode: int) -> Outcome:
    noise, prior = _LEVELS[level]
    setting = Setting.of("pure", _stand_in(), NormalNoise(noise), _POINTS[-1])
    regrets = pure_regrets(_stand_in())
    return {
        name: regrets[
            play_named(policy.format(prior=prior), setting, seed, episode, _POINTS).answers
        ]
        for name, policy in _POLICIES.items()
    }


def _mean_regret(curves: Floats, first: int, last: int) -> Floats:
    return np.asarray(curves[:, _POINTS.index(first) : _POINTS.index(last) + 1].mean(axis=1))


def _rows(data: Data) -> Iterator[Row]:
    for level, better, worse, first, last, claim in (
        ("low noise", "IGS", "ECVI", 200, 1000, "less"),
        ("low noise", "IGS", "MRFS-30", 200, 1000, "less"),
        ("low noise", "ECVI", "MRFS-30", 200, 1000, "less"),
        ("low noise", "IGS", "IGS from a prior", 50, 200, "less"),
        ("low noise", "significant MRFS", "MRFS-30", 200, 1000, None),
        ("high noise", "IGS", "ECVI", 200, 1000, "less"),
        ("high noise", "IGS from a prior", "ECVI", 200, 1000, "less"),
        ("high noise", "MRFS-30", "ECVI", 200, 1000, "less"),
        ("high noise", "MRFS-30", "IGS", 200, 1000, "tie"),
        ("high noise", "significant MRFS", "MRFS-30", 200, 1000, None),
    ):
        yield ordering(
            f"{level} (stand-in)",
            f"regret, {first} to {last:,} samples: {better} - {worse}",
            _mean_regret(data[level][better], first, last),
            _mean_regret(data[level][worse], first, last),
            claim=claim,  # type: ignore[arg-type]
            stand_in=True,
        )


def _plot(data: Data) -> "Figure":
    figure, grid = panels(2)
    for axes, (level, curves) in zip(grid, data.items(), strict=True):
        draw_means(axes, _POINTS, curves, title=level, xlabel="samples", ylabel="true regret")
    return figure


EXPERIMENTS = (
    Experiment(
        "noisy-search",
        "IGS, ECVI and MRFS seek the pure profile of least regret",
        PAPER,
        {level: Treatment(partial(_search, level), 200) for level in _LEVELS},
        _rows,
        _plot,
        (
            "The supply-chain game is not public. The double auction, reduced to three players, "
            "stands in for it, with its payoffs centred and scaled to the low noise.",
        ),
    ),
)
