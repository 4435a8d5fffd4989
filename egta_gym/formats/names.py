"""Names as people type them into tables, and as they are written out again."""

import re
import unicodedata
from functools import lru_cache

from egta_gym.text import from_cell, printable, to_cell


@lru_cache(maxsize=4096)
def clean(cell: str) -> str:
    """The name in a cell, the same whichever system saved it."""
    return unicodedata.normalize("NFC", from_cell(cell.strip()))


def without_controls(name: str) -> str:
    """`name` with nothing in it that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda control: printable(control[0]), name)


def as_cell(name: str) -> str:
    """`name` as it is written into a table: harmless to a terminal and to a spreadsheet."""
    return to_cell(without_controls(name))


def folded(name: str) -> str:
    """What the spellings of one name have in common."""
    return unicodedata.normalize("NFKC", name).casefold().strip()
