"""Search among exact payoffs: MRFS and TABU in Jordan, Vorobeychik and Wellman (2008)."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from egta_gym.analysis import pure_regrets
from egta_gym.arrays import Floats
from egta_gym.games import FacilityGames, GameGenerator, UniformGames
from egta_gym.loop.setting import Setting
from egta_gym.reproductions.experiment import Data, Experiment, Outcome, Treatment
from egta_gym.reproductions.playing import Played, play_named
from egta_gym.reproductions.plots import draw_means, panels
from egta_gym.reproductions.rows import Row, number, ordering

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPER = "Jordan, Vorobeychik and Wellman, 2008"
_PAPER_GAMES = 12
"""The 5x5 episodes are starts, dealt in turn to this many games. Others each have a new game."""
_SHARES = np.geomspace(1e-3, 1, 31)
_POLICIES = ("mrfs", "tabu")
_CLASSES: dict[str, GameGenerator] = {
    "5x5": UniformGames.normal_form([5] * 5, -100, 100, pure_equilibrium=True),
    "5x10": UniformGames.normal_form([10] * 5, -100, 100, pure_equilibrium=True),
    "congestion": FacilityGames(),
}
_PUBLISHED = {
    "5x5": {"mrfs": ("53.42", "52.12"), "tabu": ("52.25", "49.28")},
    "5x10": {"mrfs": ("37.10", "31.41"), "tabu": ("41.79", "34.75")},
    "congestion": {"mrfs": ("0.15", "0.15"), "tabu": ("0.10", "0.10")},
}
"""The mean and the median percentage of the profiles that a search evaluates."""


def least_confirmed_regrets(played: Played, shares: Floats) -> Floats:
    """The least regret of a profile confirmed by each share; the payoff range while none is."""
    structure, history = played.truth.structure, played.episode.game.history
    evaluated = np.full(structure.num_profiles, np.inf)
    evaluated[history] = np.arange(1, len(history) + 1) / structure.num_profiles
    profile_of = structure.layout.profile_of
    confirmed = np.zeros(structure.num_profiles)
    row_done = np.repeat(evaluated[profile_of].max(axis=1), profile_of.shape[1])
    np.maximum.at(confirmed, profile_of.ravel(), row_done)
    ever = np.isfinite(confirmed)
    regrets, by = pure_regrets(played.truth)[ever], confirmed[ever]
    return np.array([regrets[by <= share].min(initial=played.truth.spread) for share in shares])


def _search(games: str, seed: int, episode: int) -> Outcome:
    setting = Setting.of("revealed", _CLASSES[games])
    game = episode % _PAPER_GAMES if games == "5x5" else episode
    outcome: dict[str, float | Floats] = {}
    for policy in _POLICIES:
        name = "tabu:sweep=false" if policy == "tabu" else policy
        played = play_named(name, setting, seed, episode, game=game)
        # A search that ends without an equilibrium is charged the whole game.
        outcome[policy] = played.episode.spent / setting.task.budget if played.episode.claim else 1
        if games != "congestion":
            outcome[f"{policy} regret"] = least_confirmed_regrets(played, _SHARES)
    return outcome


def _by_game(games: str, values: Floats) -> Floats:
    """(games, starts), padded with NaN."""
    n = min(_PAPER_GAMES, len(values)) if games == "5x5" else len(values)
    return np.append(values, np.full(-len(values) % n, np.nan)).reshape(-1, n).T


def _rows(data: Data) -> Iterator[Row]:
    for games, treatment in data.items():
        stand_in = games == "congestion"
        name = f"{games} (stand-in)" if stand_in else games
        row = partial(number, name, paper_size=_PAPER_GAMES, scale=100, stand_in=stand_in)
        for policy, (mean, median) in _PUBLISHED[games].items():
            shares, label = _by_game(games, treatment[policy]), policy.upper()
            yield row(f"{label}: mean % of profiles", mean, shares)
            yield row(f"{label}: median % of profiles", median, shares, statistic="median")
        if not stand_in:
            early = (_SHARES >= 0.02) & (_SHARES <= 0.2)
            mrfs, tabu = (
                np.nanmean(_by_game(games, treatment[f"{policy} regret"][:, early].mean(axis=1)), 1)
                for policy in _POLICIES
            )
            yield ordering(name, "least confirmed regret, 2 to 20%: MRFS - TABU", mrfs, tabu)


def _plot(data: Data) -> "Figure":
    figure, grid = panels(2)
    labels = {"xlabel": "% of profiles explored", "ylabel": "least confirmed regret"}
    for axes, games in zip(grid, ("5x5", "5x10"), strict=True):
        curves = {policy.upper(): data[games][f"{policy} regret"] for policy in _POLICIES[::-1]}
        draw_means(axes, 100 * _SHARES, curves, title=games, xscale="log", **labels)
    return figure


EXPERIMENTS = (
    Experiment(
        "search",
        "How much of a game MRFS and TABU evaluate to confirm an equilibrium",
        PAPER,
        {
            "5x5": Treatment(partial(_search, "5x5"), 100 * _PAPER_GAMES),
            "5x10": Treatment(partial(_search, "5x10"), 48, share=0.4),
            "congestion": Treatment(partial(_search, "congestion"), 48, share=0.4),
        },
        _rows,
        _plot,
        ("The paper does not state its congestion payoffs; FacilityGames stands in for them.",),
    ),
)
