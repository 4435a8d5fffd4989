"""Opening a run, with its store and its report."""

from contextlib import ExitStack
from dataclasses import replace

from egta_gym.arrays import Ints
from egta_gym.errors import InputError
from egta_gym.formats import GameFile
from egta_gym.loop.method import check_can_stop
from egta_gym.reports.results import write_report
from egta_gym.reports.writing import check_report_path
from egta_gym.study.doubts import Traits
from egta_gym.study.options import Question
from egta_gym.study.run import Run
from egta_gym.study.start import FilePath
from egta_gym.study.store import Store
from egta_gym.study.techniques import check_techniques
from egta_gym.study.warning import warn


def open_run(
    stack: ExitStack,
    question: Question,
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
        report: is only checked here. `report_on` writes it.
    """
    check_techniques(question, start)
    check_can_stop(question.task, question.task.bound)
    if report is not None:
        check_report_path(report, store)
    warn(*start.notes)
    kept = None if store is None else stack.enter_context(Store(store, start, simulator))
    if kept and kept.added:
        names = ", ".join(repr(strategy) for _, strategy in kept.added)
        warn(f"The game has grown by {names:.300}. All samples are kept, and judged afresh.")
    return Run(question, start, kept, limits, traits or Traits())


def report_on(run: Run, path: FilePath | None) -> None:
    if path is None:
        return
    run.look_ahead()
    # The bound rests on the samples as the policy saw them, with any that were given away.
    seen = replace(run.solution(), game=run.episode.view)
    try:
        write_report(run.task.result(seen), path)
    except InputError as error:  # No reason to withhold a result that has been paid for.
        warn(str(error))
