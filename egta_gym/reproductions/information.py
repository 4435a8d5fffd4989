"""Value of information: the two experiments of Walsh, Parkes and Das (2003)."""

from collections.abc import Iterator
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from egta_gym.analysis import best_mixture, mixed_equilibria, sample_belief, summed_gain
from egta_gym.arrays import Floats
from egta_gym.games import Game, Structure, UniformGames
from egta_gym.loop.episode import Episode
from egta_gym.loop.setting import Setting
from egta_gym.reproductions.experiment import Data, Experiment, Outcome, Treatment
from egta_gym.reproductions.playing import play_named
from egta_gym.reproductions.plots import draw_means, panels
from egta_gym.reproductions.rows import Row, number, ordering
from egta_gym.simulators import NormalNoise
from egta_gym.simulators.noise import NoisySimulator

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPER, RUNS = "Walsh, Parkes and Das, 2003", 200
_NAMES = {"uniform": "round-robin", "ecvi": "ECVI", "evi": "EVI"}
_ONE_PLAYER_POINTS = tuple(range(50, 1001, 50))
_EIGHT_PLAYER_POINTS = (450, 550, 650, 850, 1050, 1250, 1500, 1750, 2000)


def _papers_answer(episode: Episode) -> Floats:
    """All methods answer alike, with the mean game's equilibrium of least estimated error."""
    return best_mixture(sample_belief(episode.game))


@cache
def _one_player() -> Setting:
    structure = Structure.symmetric(1, 5)
    means, sds = np.diag([1.0, 0.9, 0.5, 0.3, 0.35]), np.diag([0.5, 0.5, 0.1, 0.3, 0.4])
    parameters = np.stack([means, sds, np.zeros_like(means)])
    tables = structure.table(parameters)
    simulator = NoisySimulator(Game(structure, means), NormalNoise.family, tables)
    return Setting.of("mixed", simulator, budget=1000, batch=10)


def _play_one_player(policy: str, seed: int, episode: int) -> Outcome:
    setting, points = _one_player(), _ONE_PLAYER_POINTS
    played = play_named(policy, setting, seed, episode, points, answer=_papers_answer)
    outcome = {"error": [summed_gain(played.truth, answer) for answer in played.answers]}
    if policy == "uniform":
        return outcome
    counts = play_named(f"{policy}:cost=0", setting, seed, episode).episode.game.counts
    chosen = np.repeat(np.arange(5), (counts - 10) // setting.task.batch)
    return outcome | {"chosen": chosen, "samples": counts.sum()}


def _one_player_rows(data: Data) -> Iterator[Row]:
    game = "1 player"
    published = {"evi": ("50.3", "49.6", "163"), "ecvi": ("51.2", "46.5", "304")}
    for policy, (*shares, samples) in published.items():
        chosen, name = data[policy]["chosen"], _NAMES[policy]
        for strategy, share in enumerate(shares):
            hits = np.where(np.isnan(chosen), np.nan, chosen == strategy)
            quantity = f"{name}: % of samples to strategy {strategy + 1}"
            yield number(game, quantity, share, hits, paper_size=RUNS, statistic="share", scale=100)
        quantity = f"{name}: samples until the value is zero"
        yield number(game, quantity, samples, data[policy]["samples"], paper_size=RUNS)
    error = {policy: data[policy]["error"].mean(axis=1) for policy in data}
    for better, worse in (("evi", "uniform"), ("ecvi", "uniform"), ("evi", "ecvi")):
        quantity = f"mean error: {_NAMES[better]} - {_NAMES[worse]}"
        yield ordering(game, quantity, error[better], error[worse])


def _one_player_plot(data: Data) -> "Figure":
    figure, [axes] = panels(1)
    curves = {_NAMES[policy]: data[policy]["error"] for policy in data}
    draw_means(axes, _ONE_PLAYER_POINTS, curves, xlabel="samples", ylabel="error (summed gain)")
    return figure


def _play_eight_players(policy: str, seed: int, episode: int) -> Outcome:
    games = UniformGames.symmetric(8, 3, 300, 600)
    setting = Setting.of("mixed", games, NormalNoise(50), 2000, batch=10)
    played = play_named(policy, setting, seed, episode, _EIGHT_PLAYER_POINTS, answer=_papers_answer)
    equilibria = mixed_equilibria(played.truth)
    return {
        "error": [summed_gain(played.truth, answer) for answer in played.answers],
        "distance": [((equilibria - answer) ** 2).sum(axis=1).min() for answer in played.answers],
    }


def _eight_player_rows(data: Data) -> Iterator[Row]:
    game, at = "8x3", _EIGHT_PLAYER_POINTS.index
    ecvi, uniform, evi = (data[policy]["error"] for policy in ("ecvi", "uniform", "evi"))
    for samples in (650, 1050, 2000):
        quantity = f"error at {samples:,}: ECVI - round-robin"
        yield ordering(game, quantity, ecvi[:, at(samples)], uniform[:, at(samples)])
    distance = data["ecvi"]["distance"][:, at(1050)]
    quantity = "ECVI: squared distance at 1,050"
    yield number("8x3, random (stand-in)", quantity, "0.0005", distance, stand_in=True)
    for name, other in (("round-robin", uniform), ("ECVI", ecvi)):
        pair = evi[:, 1:].mean(axis=1), other[: len(evi), 1:].mean(axis=1)
        yield ordering(game, f"mean error: EVI - {name}", *pair, claim=None)


def _eight_player_plot(data: Data) -> "Figure":
    figure, grid = panels(2)
    labels = {"error": "error (summed gain)", "distance": "squared distance to an equilibrium"}
    shared = len(data["evi"]["error"])
    for axes, (key, label) in zip(grid, labels.items(), strict=True):
        curves = {_NAMES[policy]: data[policy][key][:shared] for policy in data}
        draw_means(axes, _EIGHT_PLAYER_POINTS, curves, xlabel="samples", ylabel=label, yscale="log")
    return figure


EXPERIMENTS = (
    Experiment(
        "information-1x5",
        "EVI and ECVI choose among five noisy options",
        PAPER,
        {policy: Treatment(partial(_play_one_player, policy), RUNS) for policy in _NAMES},
        _one_player_rows,
        _one_player_plot,
        ("Shares are of the samples after the initial 50, while the value is positive.",),
    ),
    Experiment(
        "information-8x3",
        "ECVI and EVI on games of eight players",
        PAPER,
        {
            "uniform": Treatment(partial(_play_eight_players, "uniform"), RUNS),
            "ecvi": Treatment(partial(_play_eight_players, "ecvi"), RUNS),
            "evi": Treatment(partial(_play_eight_players, "evi"), 50, share=0.4),
        },
        _eight_player_rows,
        _eight_player_plot,
        ("The paper's one game is not public; random games of its class stand in for it.",),
    ),
)
