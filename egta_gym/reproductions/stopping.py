"""EQC, SEM and CIBEF compared (Wiedenbeck, Cassell and Wellman, 2014)."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from egta_gym.analysis import regret
from egta_gym.loop.setting import Setting
from egta_gym.reproductions import bootstrap_games
from egta_gym.reproductions.bootstrap_games import GAMES, NOTES, PAPER
from egta_gym.reproductions.calibration import covered
from egta_gym.reproductions.experiment import Data, Experiment, Outcome, Treatment
from egta_gym.reproductions.playing import play_named
from egta_gym.reproductions.plots import COLOURS, panels
from egta_gym.reproductions.rows import Row, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RULES = ("eqc", "sem", "cibef")
_CAP = 1000
"""The most samples of each profile that a rule may take."""
_PUBLISHED = {
    ("uSym", 1): ("17.07 .0807 .94 .0107", "5.02 .0073 .90 .0014", "5.08 .0081 .90 .0018"),
    ("uSym", 100): ("78.66 2.641 .96 .6669", "1000 .5176 .96 .1168", "94.10 .9257 .90 2e-6"),
    ("Cgst", 1): ("10.04 .0006 .92", "5.01 .009 .89", "5.01 .008 .90"),
    ("Cgst", 100): ("20.06 .89 .98", "1000 .0771 .94", "26.94 .1703 .97"),
    ("Cgst as printed", 100): ("20.06 .89 .98", "1000 .0771 .94", "26.94 .1703 .97"),
    ("CredNet", 20): ("66.71 .0468 .98", "116.05 .0386 .95", "11.10 .0295 .99"),
}
"""For each rule: samples per profile, mean regret, the share covered, and median regret."""
_QUIETEST = "uSym", 0.1
"""Not in the table, whose regrets for SEM and CIBEF at Z = 1 look like these."""


def _name(games: str, level: float) -> str:
    return "CredNet (stand-in)" if games == "CredNet" else f"{games}, Z = {level}"


def stop(games: str, level: float, seed: int, episode: int) -> Outcome:
    """For all that each rule returns: its samples per profile, true regret and bound."""
    if games == "CredNet":
        source = bootstrap_games.credit_network(int(level))
    else:
        source = bootstrap_games.Synthetic(games, level)
    profiles = source.structure.num_profiles
    outcome: dict[str, float | list[float]] = {}
    for rule in _RULES:
        # At Z = 100, SEM would stop early only if no payoff's deviation were over 32.
        step = 250 if (rule, level) == ("sem", 100) else 5
        setting = Setting.of("certify", source, None, _CAP * profiles, batch=step, epsilon=0.5)
        played = play_named(f"{rule}:step={step},indexing=game,stable=true", setting, seed, episode)
        game, policy = played.episode.view, played.policy
        # In the authors' code, a CIBEF run that reaches the cap returns nothing, and so drops out.
        candidates = policy.candidates(game) if played.episode.claim or rule != "cibef" else []
        outcome[f"{rule} spent"] = game.total / profiles
        outcome[f"{rule} samples"] = [game.total / profiles] * len(candidates)
        outcome[f"{rule} regret"] = [regret(played.truth, x) for x in candidates]
        outcome[f"{rule} bound"] = [policy.bound_of(game, x) for x in candidates]
    return outcome


def _treatment(games: str, level: float) -> Treatment:
    play = partial(stop, games, level)
    # Most CIBEF runs on the printed games reach the cap, and a few show how far off they are.
    return Treatment(play, 50, share=0.25) if games == "Cgst as printed" else Treatment(play, GAMES)


def _rows(data: Data) -> Iterator[Row]:
    for (games, level), published in _PUBLISHED.items():
        name, stand_in = _name(games, level), games == "CredNet"
        treatment, row = data[name], partial(number, name, paper_size=GAMES, stand_in=stand_in)
        for rule, figures in zip(_RULES, published, strict=True):
            samples, mean, coverage, *median = figures.split()
            regrets, label = treatment[f"{rule} regret"], rule.upper()
            holds = covered(regrets, treatment[f"{rule} bound"])
            yield row(f"{label}: samples per profile", samples, treatment[f"{rule} samples"])
            yield row(f"{label}: mean regret", mean, regrets)
            if median:
                yield row(f"{label}: median regret", median[0], regrets, statistic="median")
            yield row(f"{label}: covered by the 95% bound", coverage, holds, statistic="share")
        if level == 100:
            spent = treatment["cibef spent"]
            yield row("CIBEF: share of runs at the cap", None, spent == _CAP, statistic="share")
            yield row("CIBEF: samples per profile, those included", None, spent)
    name = _name(*_QUIETEST)
    yield number(name, "SEM: mean regret", None, data[name]["sem regret"])
    yield number(name, "SEM: median regret", None, data[name]["sem regret"], statistic="median")


def _plot(data: Data) -> "Figure":
    figure, grid = panels(2)
    for axes, level in zip(grid, (1, 100), strict=True):
        treatment, published = data[_name("uSym", level)], _PUBLISHED["uSym", level]
        for rule, figures, colour in zip(_RULES, published, COLOURS[1:], strict=False):
            theirs = [float(value) for value in figures.split()[:2]]
            if np.isnan(treatment[f"{rule} regret"]).all():
                continue
            ours = np.nanmean(treatment[f"{rule} samples"]), np.nanmean(treatment[f"{rule} regret"])
            axes.plot(*np.transpose([ours, theirs]), color=colour, linewidth=0.7)
            axes.plot(*ours, "o", color=colour, label=rule.upper())
            axes.plot(*theirs, "o", color=colour, markerfacecolor="none", markersize=10)
        axes.plot(
            [], [], "o", color="0.4", markerfacecolor="none", markersize=10, label="published"
        )
        axes.set(
            title=_name("uSym", level), xlabel="samples per profile", ylabel="mean true regret"
        )
        axes.set(xlim=0, ylim=0)
    grid[1].legend(frameon=False, fontsize=8)
    return figure


EXPERIMENTS = (
    Experiment(
        "stopping",
        "When EQC, SEM and CIBEF stop, and with how much regret",
        PAPER,
        {_name(*key): _treatment(*key) for key in (*_PUBLISHED, _QUIETEST)},
        _rows,
        _plot,
        NOTES,
    ),
)
