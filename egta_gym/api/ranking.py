"""Who is best, how sure that is, and which match to play next."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from egta_gym.analysis.bounds.selection import LeagueEvidence
from egta_gym.analysis.bounds.standings import ALPHA, ALPHA_RANK, MEAN, METHODS
from egta_gym.analysis.models.ratings import constant_total
from egta_gym.api.questions import OPTIONS, shows_options
from egta_gym.api.solving import solve
from egta_gym.errors import InputError, real_number, unknown, whole_number
from egta_gym.formats import GameFile, read_game
from egta_gym.formats.files import check_nothing_to_read
from egta_gym.games import EmpiricalGame, Game, Structure
from egta_gym.games.self_play import SelfPlay
from egta_gym.reports.ranking_report import ranking_html
from egta_gym.reports.writing import check_report_path, write_page
from egta_gym.simulators import Simulator
from egta_gym.study.ranges import check_range_of_samples
from egta_gym.study.simulators import SimulatorLike
from egta_gym.study.start import FilePath, GameOrFile, as_file
from egta_gym.tasks import RankTask
from egta_gym.tasks.rank import check_league
from egta_gym.tasks.ranking import Ranking as Ranking
from egta_gym.tasks.ranking_analysis import ranking_of_file

NOT_FOR_RANKING = ("epsilon", "task", "model", "proved", "paired", "feature_means")
"""The options of a run that `rank` does not take."""
_OF_A_FILE = ("confidence", "payoff_range", "noise_scale", "constant_sum", "rarest", "seed")


@shows_options(*NOT_FOR_RANKING)
def rank(
    game: GameOrFile | Sequence[str] | None = None,
    simulator: SimulatorLike | None = None,
    *,
    top: int | None = None,
    within: float | None = None,
    method: str = MEAN,
    alpha: float | None = None,
    store: FilePath | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    timeout: float | None = None,
    configuration: Mapping[str, Any] | None = None,
    report: FilePath | None = None,
    watch: Callable[[Ranking], None] | None = None,
    **options: Any,
) -> Ranking:
    """Rank the strategies of a symmetric game of two players.

    Without a simulator, this scores the matches that there are. With one, it plays matches until no
    strategy that is left out can outscore one of the `top` by more than `within`.

    Args:
        game: a file or data frame of matches or payoffs, or a game. With a simulator it may be a
            list of names, or None if the simulator knows them.
        simulator: what plays the matches, in any form that `solve` takes.
        top: how many of the best to name; by default one, if there is anything to certify.
        within: the margin to certify, in the units of the payoffs. Without it, a run seeks the
            exact top until its `budget` is spent.
        method: how to score: `"mean"`, `"bradley-terry"`, `"nash"` or `"alpha-rank"`. A run or a
            certificate needs `"mean"`.
        alpha: alpha-rank's strength of selection, for each unit of payoff; by default 100.
        store: as `solve` has it. It needs a simulator, as do the next four.
        jobs: likewise.
        cluster: likewise.
        timeout: likewise.
        configuration: likewise.
        report: a file to which the ranking is written as one HTML page.
        watch: a function that a run calls now and then with the ranking so far.
        **options: the `Options` of a run that suit a ranking, of which `policy`, `budget` and
            `batch` need a simulator; and those of `read_game`, if `game` is to be read.

    Returns:
        A `Ranking`, with the `order` of the names and whether its top is `certified`.
    """
    _check_method(method, alpha, claims=simulator is not None or within is not None)
    if within is not None:
        real_number("within", within, 0.0)
    taken = (name for name in OPTIONS if name not in NOT_FOR_RANKING)
    run = {name: options.pop(name, None) for name in taken}
    run |= {"store": store, "jobs": jobs, "cluster": cluster, "timeout": timeout}
    run["configuration"] = configuration
    run = {name: value for name, value in run.items() if value is not None}
    source = game if isinstance(game, str | os.PathLike) else None
    if report is not None:
        check_report_path(report, source, store)
    if game is None:
        check_nothing_to_read(options)
    file = None if game is None else _league(game, options)
    if simulator is not None:
        goal: dict[str, Any] = {"task": RankTask, "top": top, "within": within}
        return cast(Ranking, solve(simulator, file, report=report, watch=watch, **goal | run))

    for option in run:
        if option not in _OF_A_FILE:
            raise InputError(f"{option} is for a run, so it needs a simulator (--simulator).")
    if file is None:
        raise InputError("Give a file of matches to rank, a simulator that plays them, or both.")
    notes = list(file.notes)
    file = replace(file, game=file.game.independent(notes))
    seed = whole_number("seed", run.pop("seed", 0), 0)
    evidence = _evidence(file, top, run)
    if method == MEAN and (top is not None or within is not None):
        top, within = top or 1, within or 0.0
    alpha = ALPHA if alpha is None else alpha
    ranking = ranking_of_file(evidence, method, alpha, top, within, seed)
    ranking = replace(ranking, notes=(*notes, *ranking.notes))
    if report is not None:
        name = None if source is None else os.path.basename(source)
        write_page(ranking_html(ranking, name), report)
    return ranking


def _check_method(method: str, alpha: float | None, *, claims: bool) -> None:
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if claims and method != MEAN:
        raise InputError(
            f"A top is certified by the method {MEAN}, and not by {method}. To score a run's "
            f"matches by {method}, keep them in a store, and rank that without `within`."
        )
    if alpha is not None and method != ALPHA_RANK:
        raise InputError(f"alpha belongs to the method {ALPHA_RANK}, and not to {method}.")
    if alpha is not None and not real_number("alpha", alpha, 0.0):
        raise InputError("alpha must be more than 0.")


def _league(game: Any, reading: dict[str, Any]) -> GameFile:
    if isinstance(game, Simulator):
        raise InputError("The first argument is a game. Give a simulator as `simulator=`.")
    if isinstance(game, list | tuple) and all(isinstance(name, str) for name in game):
        game = Structure.symmetric(2, game)
    if not isinstance(game, Structure | Game | EmpiricalGame | GameFile):
        file = read_game(game, **reading)
    else:
        check_nothing_to_read(reading)
        file = as_file(game, None)
    if file.reduction:
        raise InputError("A reduced game cannot be ranked: its two players stand for many.")
    check_league(file.game.structure)
    return file


def _evidence(file: GameFile, top: int | None, declared: dict[str, Any]) -> LeagueEvidence:
    """What the file's samples show, on the terms that the user or else the file declares."""
    game = file.game
    implied: dict[str, Any] = {"payoff_range": file.payoff_range, "constant_sum": file.constant_sum}
    self_play = game.counts[game.structure.corners].sum()
    if file.constant_sum is None and not self_play:  # The sum then says what self-play pays.
        implied["constant_sum"] = constant_total(game)
    task = RankTask(game.structure, 1, top=1 if top is None else top, **implied | declared)
    if "payoff_range" in declared:
        check_range_of_samples(task, game)
    if task.constant_sum is not None:
        SelfPlay(game.structure, task.constant_sum).check(game)
    if self_play == game.total:
        raise InputError(
            "There is no match between two different strategies to rank them by. "
            "To play some, give a simulator (--simulator)."
        )
    return task.evidence(game)
