"""Telling the caller how far the reading of a long file has come."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias, TypeVar

Progress: TypeAlias = Callable[[int, int], None]
_Item = TypeVar("_Item")

_ROWS_PER_REPORT = 10_000
"""A shorter file is read too quickly for a report to be of use."""


def tracked(
    items: Iterable[_Item], total: int, progress: Progress | None, rows_each: int = 1
) -> Iterator[_Item]:
    """Yield `items`, which make up about `total` rows, and report the rows done now and then."""
    if progress is None or total < _ROWS_PER_REPORT:
        yield from items
        return
    items_per_report = max(_ROWS_PER_REPORT // rows_each, 1)
    for number, item in enumerate(items):
        if number % items_per_report == 0:
            progress(min(number * rows_each, total), total)
        yield item
    progress(total, total)
