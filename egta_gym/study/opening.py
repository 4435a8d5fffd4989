"""Opening a run, with its store and its report."""

from contextlib import ExitStack
from dataclasses import replace

from egta_gym.api.ranking_analysis import ranking_of_run
from egta_gym.arrays import Ints
from egta_gym.errors import InputError
from egta_gym.formats import GameFile
from egta_gym.reports.writing import check_report_path, report_ranking, report_solution
from egta_gym.study.doubts import Traits
from egta_gym.study.episodes import check_adjustable
from egta_gym.study.options import FilePath, Options
from egta_gym.study.run import Run, warn
from egta_gym.study.store import Store
from egta_gym.tasks import RankTask


def open_run(
    stack: ExitStack,
    options: Options,
    start: GameFile,
    store: FilePath | None,
    report: FilePath | None,
    *,
    simulator: str | None = None,
    limits: Ints | None = None,
    traits: Traits | None = None,
) -> Run:
    """A run that lasts as long as the stack. Mistakes are named before a store is made.

    Args:
        simulator: its name for the store, or None if people run the simulations.
        report: is only checked here. `write_report` writes it.
    """
    sampler = options.sampler()
    task = options.task(start.game.structure, sampler)
    check_adjustable(options, sampler, task, start)
    if report is not None:
        check_report_path(report, store)
    warn(*start.notes)
    kept = (
        None
        if store is None
        else stack.enter_context(Store(store, start, simulator, options.features))
    )
    if kept and kept.added:
        names = ", ".join(repr(strategy) for _, strategy in kept.added)
        warn(f"The game has grown by {names:.300}. All samples are kept, and judged afresh.")
    return Run(options, sampler, task, start, kept, limits, traits or Traits())


def write_report(run: Run, path: FilePath | None) -> None:
    if path is None:
        return
    run.look_ahead()
    try:
        if isinstance(run.task, RankTask):
            report_ranking(ranking_of_run(run.solution()), path, None)
        else:  # The bound rests on the known payoffs of self-play too.
            report_solution(replace(run.solution(), game=run.episode.view), path)
    except InputError as error:  # No reason to withhold a result that has been paid for.
        warn(str(error))
