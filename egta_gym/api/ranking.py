"""Who is best, how sure that is, and which match to play next."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from egta_gym.analysis.bounds.selection import LeagueEvidence
from egta_gym.analysis.bounds.standings import ALPHA, ALPHA_RANK, MEAN, METHODS
from egta_gym.analysis.models.ratings import constant_total
from egta_gym.analysis.terms import RAREST
from egta_gym.api.ranking_analysis import ranking_of_file, ranking_of_run
from egta_gym.api.ranking_results import Ranking as Ranking
from egta_gym.api.solving import simulate
from egta_gym.errors import InputError, real_number, unknown, whole_number
from egta_gym.formats import GameFile, read_game
from egta_gym.games import EmpiricalGame, Game, Structure
from egta_gym.games.paired import independent
from egta_gym.games.self_play import SelfPlay
from egta_gym.loop.policy import Policy
from egta_gym.reports.writing import check_report_path, report_ranking
from egta_gym.simulators import Simulator
from egta_gym.study.episodes import check_not_reduced
from egta_gym.study.options import FilePath, GameOrFile, Options, as_file
from egta_gym.study.run import check_range_of_samples
from egta_gym.study.simulators import SimulatorLike
from egta_gym.tasks import RankTask
from egta_gym.tasks.rank import check_league


def rank(
    game: GameOrFile | Sequence[str] | None = None,
    simulator: SimulatorLike | None = None,
    *,
    top: int | None = None,
    within: float | None = None,
    method: str = MEAN,
    alpha: float | None = None,
    policy: str | Policy | None = None,
    budget: int | None = None,
    store: FilePath | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    timeout: float | None = None,
    batch: int | None = None,
    confidence: float = 0.95,
    payoff_range: tuple[float, float] | None = None,
    noise_scale: float | None = None,
    rarest: float | None = None,
    constant_sum: float | None = None,
    configuration: Mapping[str, Any] | None = None,
    report: FilePath | None = None,
    seed: int = 0,
    watch: Callable[[Ranking], None] | None = None,
    **reading: Any,
) -> Ranking:
    """Rank the strategies of a symmetric game of two players.

    Without a simulator, this scores the matches that there are. With one, it plays matches until no
    strategy that is left out can outscore one of the `top` by more than `within`. The arguments
    from `policy` to `batch`, and `configuration`, need a simulator.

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
        policy: what chooses the matches; by default `"directed"`.
        budget: matches in all, earlier ones included.
        store: a file that keeps each match as it ends. The same call resumes from it.
        jobs: requests to run at once. The default is one, or as many as the cluster has threads.
        cluster: the address of a Dask scheduler, whose workers then play the matches.
        timeout: seconds that a match may take before it counts as failed and is repeated.
        batch: matches of a pair in each request; by default one.
        confidence: the level of the intervals and of the certificate.
        payoff_range: `(low, high)`, if every payoff is known to lie in that range.
        noise_scale: a sigma for which the noise is known to be sub-Gaussian.
        rarest: the bound allows for any outcome at least this likely; by default 0.02.
        constant_sum: what the two sides' payoffs add up to. Self-play is then not played.
        configuration: the simulator's settings, which override the game file's key by key.
        report: a file to which the ranking is written as one HTML page.
        seed: fixes a run's matches, or the random draws behind a file's intervals.
        watch: a function that a run calls now and then with the ranking so far.
        **reading: the options of `read_game`, if `game` is to be read.

    Returns:
        A `Ranking`, with the `order` of the names and whether its top is `certified`.
    """
    _check_method(method, alpha, claims=simulator is not None or within is not None)
    if within is not None:
        real_number("within", within, 0.0)
    declared: dict[str, Any] = {
        "confidence": confidence,
        "payoff_range": payoff_range,
        "noise_scale": noise_scale,
        "constant_sum": constant_sum,
    }
    run: dict[str, Any] = {"policy": policy, "budget": budget, "batch": batch}
    where: dict[str, Any] = {"store": store, "jobs": jobs, "cluster": cluster, "timeout": timeout}
    source = game if isinstance(game, str | os.PathLike) else None
    if report is not None:
        check_report_path(report, source, store)
    file = None if game is None else _league(game, reading)

    if simulator is not None:
        run = {name: value for name, value in run.items() if value is not None}
        terms = Options.of_ranking(top, within, budget)
        options = Options(**terms, **declared, **run, rarest=rarest, seed=seed)
        show = None if watch is None else lambda solution: watch(ranking_of_run(solution))
        found = simulate(
            simulator,
            file,
            options,
            **where,
            configuration=configuration,
            report=report,
            watch=show,
        )
        return ranking_of_run(found)

    for name, value in (run | where | {"configuration": configuration}).items():
        if value is not None:
            raise InputError(f"{name} is for a run, so it needs a simulator (--simulator).")
    if file is None:
        raise InputError("Give a file of matches to rank, a simulator that plays them, or both.")
    notes = list(file.notes)
    file = replace(file, game=independent(file.game, notes))
    evidence = _evidence(file, top, RAREST if rarest is None else rarest, declared)
    if method == MEAN and (top is not None or within is not None):
        top, within = top or 1, within or 0.0
    alpha, seed = ALPHA if alpha is None else alpha, whole_number("seed", seed, 0)
    ranking = ranking_of_file(evidence, method, alpha, top, within, seed)
    ranking = replace(ranking, notes=(*notes, *ranking.notes))
    if report is not None:
        report_ranking(ranking, report, None if source is None else os.path.basename(source))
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
    elif reading:
        raise InputError(f"The option {next(iter(reading))!r} is for reading a file.")
    else:
        file = as_file(game, None)
    check_not_reduced(file)
    check_league(file.game.structure)
    return file


def _evidence(
    file: GameFile, top: int | None, rarest: float, declared: dict[str, Any]
) -> LeagueEvidence:
    """What the file's samples show, on the terms that the user or else the file declares."""
    game = file.game
    implied: dict[str, Any] = {"payoff_range": file.payoff_range, "constant_sum": file.constant_sum}
    self_play = game.counts[game.structure.corners].sum()
    if file.constant_sum is None and not self_play:  # The sum then says what self-play pays.
        implied["constant_sum"] = constant_total(game)
    terms = implied | {name: value for name, value in declared.items() if value is not None}
    task = RankTask(
        RankTask.kind, game.structure, 1, top=1 if top is None else top, rarest=rarest, **terms
    )
    if declared["payoff_range"] is not None:
        check_range_of_samples(task, game)
    if task.constant_sum is not None:
        SelfPlay(game.structure, task.constant_sum).check(game)
    if self_play == game.total:
        raise InputError(
            "There is no match between two different strategies to rank them by. "
            "To play some, give a simulator (--simulator)."
        )
    return task.evidence(game)
