"""The equilibria of a game or a game file, and how sure its samples make them."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from egta_gym.analysis.bounds.uncertainty import Uncertainty
from egta_gym.analysis.exact.welfare import win_or_lose
from egta_gym.analysis.survey.listed import listed_analysis
from egta_gym.analysis.survey.modelled import modelled_analysis
from egta_gym.analysis.survey.results import Analysis
from egta_gym.analysis.terms import RAREST, check_rarest
from egta_gym.errors import InputError, real_number, whole_number
from egta_gym.formats import GameFile, read_game
from egta_gym.formats.files import check_nothing_to_read
from egta_gym.formats.gamefile import as_game_file
from egta_gym.games import EmpiricalGame, Game
from egta_gym.games.reductions import reduction_notes
from egta_gym.games.self_play import SelfPlay
from egta_gym.reports.analysis_findings import analysis_findings
from egta_gym.reports.report import report_html
from egta_gym.reports.writing import check_report_path, write_page
from egta_gym.study.certificates import LastRun, last_run


def analyze(
    game: str | os.PathLike[str] | Game | EmpiricalGame | GameFile | Any,
    *,
    confidence: float = 0.95,
    rarest: float = RAREST,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
    report: str | os.PathLike[str] | None = None,
    epsilon: float | None = None,
    model: bool | None = None,
    **options: Any,
) -> Analysis:
    """Find a game's equilibria, and bound their true regret and welfare where there are samples.

    Nothing is simulated. An incomplete game is analysed as far as its data go. Each bound holds for
    its own equilibrium, not for all of them at once.

    Args:
        game: a `Game`, an `EmpiricalGame` or a `GameFile`; or a path or data frame for `read_game`.
        confidence: the level of the bounds and intervals, from 0.5 to 0.999.
        rarest: each bound allows for any outcome at least this likely, or a note says that the
            samples are too few for that.
        seed: fixes the random draws behind the bounds.
        progress: a function of `(done, total)`, called while the file is read, and then while the
            bounds are worked out.
        report: a file to which an HTML page on the first equilibrium is written.
        epsilon: a regret against which the report draws each gain. It needs `report`.
        model: whether to estimate equilibria with a model that lists no profiles, and gives no
            bounds. By default that is done if the profiles are too many, or for the store of a run
            that listed none.
        **options: those of `read_game`, if `game` is to be read.

    Returns:
        An `Analysis`, with the mixed `equilibria`, the `pure` ones, and `notes` on their limits.
    """
    if not 0.5 <= real_number("confidence", confidence) <= 0.999:
        raise InputError(f"confidence must be from 0.5 to 0.999, not {confidence!r}.")
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    check_rarest(rarest)
    if epsilon is not None:
        epsilon = real_number("epsilon", epsilon, 0.0)
        if report is None:
            raise InputError("epsilon is only drawn on the report. Give --report FILE as well.")
    source = game if isinstance(game, str | os.PathLike) else None
    if report is not None:
        check_report_path(report, source)
    name = None if source is None else os.path.basename(source)
    try:
        file = _as_file(game, options, progress)
        run = last_run(source, file.game) if file.game.structure.is_large else LastRun()
        uncertainty = None
        if _is_for_the_model(file.game, run, model):
            analysis = modelled_analysis(file.game, confidence, rng)
            analysis = replace(analysis, certificate=run.certificate)
        else:
            file = _with_self_play(file)
            payoff_range = file.payoff_range or ((0.0, 1.0) if win_or_lose(file.game) else None)
            uncertainty = Uncertainty(file.game, confidence, payoff_range, rarest)
            partial = bool(file.left_out or (file.reduction and file.reduction.guessed))
            analysis = listed_analysis(uncertainty, rng, progress, partial=partial)
        analysis = replace(analysis, notes=tuple(_notes(file, analysis, uncertainty)))
        if report is not None:
            findings = analysis_findings(
                analysis, uncertainty, rng, name=name, epsilon=epsilon, reduction=file.reduction
            )
            write_page(report_html(findings), report)
        return analysis
    except MemoryError:
        raise InputError(
            "There is not enough memory to analyse this game. Use fewer strategies, or a reduction "
            "to fewer players (--reduce)."
        ) from None


def _is_for_the_model(game: EmpiricalGame, run: LastRun, asked: bool | None) -> bool:
    """Unless the user says, a game is listed if it can be, and its run did not avoid that."""
    structure = game.structure
    if asked is None:
        avoided = run.was_directed and not game.complete
        return avoided or not structure.can_be_listed
    if not asked:
        structure.check_size()
    elif not structure.is_large:
        raise InputError(
            f"--model is for games of many players and a few dozen strategies at most. A "
            f"{structure} game is analysed profile by profile, so leave it out."
        )
    return asked


def _notes(file: GameFile, analysis: Analysis, uncertainty: Uncertainty | None) -> Iterator[str]:
    yield from (*file.notes, *reduction_notes(file.reduction), *analysis.notes)
    if uncertainty is None:
        return
    game, is_settled = file.game, any(found.confirmed for found in analysis.equilibria)
    if game.structure.is_large and game.total and not (game.complete or is_settled):
        yield "The game has many profiles. --model estimates its equilibria from these."
    if uncertainty.payoff_range and uncertainty.range_mattered:
        low, high = uncertainty.payoff_range
        why = " That is assumed because every sample is a win, a tie or a loss."
        yield (
            f"Where samples are too few, bounds rest on all payoffs lying from {low:g} to "
            f"{high:g}.{'' if file.payoff_range else why}"
        )


def _as_file(
    game: Any, options: dict[str, Any], progress: Callable[[int, int], None] | None
) -> GameFile:
    if not isinstance(game, Game | EmpiricalGame | GameFile):
        return read_game(game, progress=progress, **options)
    check_nothing_to_read(options)
    return as_game_file(game)


def _with_self_play(file: GameFile) -> GameFile:
    """A run that declares a constant sum never simulates self-play, so its store has none."""
    structure = file.game.structure
    if file.constant_sum is None or len(structure.roles) > 1:
        return file
    self_play, game = SelfPlay(structure, file.constant_sum, file.reduction), file.game.copy()
    for profile in structure.corners[game.counts[structure.corners] == 0].tolist():
        game.add(profile, self_play.samples(1))
    note = (
        f"Self-play follows from the declared constant sum of {file.constant_sum:g}, and counts as "
        "one sample where the store has none."
    )
    return replace(file, game=game, notes=(*file.notes, note))
