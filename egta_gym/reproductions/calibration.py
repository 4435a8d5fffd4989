"""Whether bootstrap bounds hold as often as they say (Wiedenbeck, Cassell and Wellman, 2014)."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from egta_agents.baselines.parts.replicator import replicator_equilibria
from egta_gym.analysis import bootstrap_regrets, pure_equilibria, regret
from egta_gym.arrays import Floats
from egta_gym.bench.task import episode_rngs
from egta_gym.reproductions import bootstrap_games
from egta_gym.reproductions.bootstrap_games import GAMES, NOTES, PAPER
from egta_gym.reproductions.experiment import Data, Experiment, Outcome, Treatment
from egta_gym.reproductions.playing import known_truth
from egta_gym.reproductions.plots import COLOURS, panels
from egta_gym.reproductions.rows import Row, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVELS = np.arange(1, 20) / 20
_PUBLISHED = {
    ("uSym", "normal", 10): {"pure": (".924", "34.4"), "mixed": (".951", "25.9")},
    ("uSym", "normal", 100): {"pure": (".947", "1.5"), "mixed": (".955", "6.3")},
    ("uSym", "bimodal", 10): {"pure": (".949", "71.6"), "mixed": (".957", "50.1")},
    ("uSym", "bimodal", 100): {"pure": (".935", "13.5"), "mixed": (".949", "12.7")},
    ("Cgst", "normal", 10): {"pure": (".928", "20.6"), "mixed": (".966", "18.1")},
    ("Cgst", "normal", 100): {"pure": (".972", "0.0"), "mixed": (".941", "1.8")},
    ("CredNet", "stand-in", 10): {"pure": (".981", "1.51"), "mixed": (".997", "1.04")},
    ("CredNet", "stand-in", 100): {"pure": (".971", "0.00"), "mixed": (".927", "0.23")},
}
"""By games, noise and samples: the share that the 95% bound covers, and the mean bound."""


def _name(games: str, noise: str, samples: int) -> str:
    return f"{games} ({noise}), {samples} samples"


def calibrate(games: str, noise: str, samples: int, seed: int, episode: int) -> Outcome:
    """For each equilibrium of the mean game: its true regret, and its bound at every level."""
    game_rng, policy_rng = episode_rngs(seed, episode)
    if games == "CredNet":
        simulator = bootstrap_games.credit_network(20).draw(game_rng)
    else:
        simulator = bootstrap_games.Synthetic(games, 100, noise).draw(game_rng)
    game, outcome = bootstrap_games.sampled(simulator, samples, game_rng), {}
    means = game.mean_game()
    found = {"pure": pure_equilibria(means).tolist(), "mixed": list(replicator_equilibria(means))}
    for kind, candidates in found.items():
        draws = [bootstrap_regrets(game, x, policy_rng, indexing="game") for x in candidates]
        outcome[f"{kind} bounds"] = np.reshape(
            [np.quantile(d, _LEVELS) for d in draws], (-1, len(_LEVELS))
        )
        outcome[f"{kind} regret"] = np.array(
            [regret(known_truth(simulator), x) for x in candidates]
        )
    return outcome


def covered(regrets: Floats, bounds: Floats) -> Floats:
    """1 where the bound holds, but for rounding; 0 where it fails; and NaN in the padding."""
    return np.where(np.isnan(regrets), np.nan, regrets <= bounds + 1e-9)


def _rows(data: Data) -> Iterator[Row]:
    for condition, published in _PUBLISHED.items():
        name = _name(*condition)
        row = partial(number, name, paper_size=GAMES, stand_in=condition[0] == "CredNet")
        for kind, (coverage, bound) in published.items():
            bounds = data[name][f"{kind} bounds"][..., -1]
            holds = covered(data[name][f"{kind} regret"], bounds)
            yield row(f"{kind}: covered by the 95% bound", coverage, holds, statistic="share")
            yield row(f"{kind}: mean bound", bound, bounds)


def _plot(data: Data) -> "Figure":
    figure, grid = panels(2)
    for axes, kind in zip(grid, ("pure", "mixed"), strict=True):
        axes.plot([0, 1], [0, 1], color="0.8", linewidth=1)
        for i, (name, treatment) in enumerate(data.items()):
            holds = covered(treatment[f"{kind} regret"][..., None], treatment[f"{kind} bounds"])
            if not np.isnan(holds).all():
                actual, style = np.nanmean(holds, axis=(0, 1)), "-" if i % 2 else "--"
                axes.plot(_LEVELS, actual, style, color=COLOURS[1 + i // 2], label=name)
        axes.set(title=f"{kind} equilibria", xlabel="nominal level", ylabel="share covered")
    figure.legend(
        *grid[1].get_legend_handles_labels(), loc="outside right center", frameon=False, fontsize=8
    )
    return figure


EXPERIMENTS = (
    Experiment(
        "calibration",
        "How often the bootstrap bound covers an equilibrium's true regret",
        PAPER,
        {_name(*key): Treatment(partial(calibrate, *key), GAMES) for key in _PUBLISHED},
        _rows,
        _plot,
        NOTES,
    ),
)
