"""The wording of each class of result that a run can have."""

import os
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from egta_gym.errors import InputError
from egta_gym.reports import ranking_text, solution_text
from egta_gym.reports.ranking_report import ranking_html
from egta_gym.reports.solution_findings import solution_html
from egta_gym.reports.text import Passage
from egta_gym.reports.writing import write_page
from egta_gym.tasks.ranking import Ranking
from egta_gym.tasks.solution import Solution


class Wording(NamedTuple):
    """Each function takes the result."""

    name: str
    """The key under which `ask --json` has it."""
    status: Callable[[Any], str]
    """One short line, to stand beside a bar of progress."""
    passages: Callable[[Any], Iterable[Passage]]
    page: Callable[[Any], str]


_WORDINGS = {
    Solution: Wording("solution", solution_text.status, solution_text.passages, solution_html),
    Ranking: Wording("ranking", ranking_text.status, ranking_text.passages, ranking_html),
}


def wording_of(result: object) -> Wording:
    for result_class, wording in _WORDINGS.items():
        if isinstance(result, result_class):
            return wording
    raise InputError(f"A {type(result).__name__} has no text or page. Take it from Python.")


def write_report(result: object, path: str | os.PathLike[str]) -> None:
    """Write one self-contained HTML page on a run's result, finished or not."""
    write_page(wording_of(result).page(result), path)
