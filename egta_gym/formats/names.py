"""Names as people type them into tables, and as they are written out again."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from egta_gym.formats.places import counted, quoted
from egta_gym.text import from_cell, printable


@lru_cache(maxsize=4096)
def clean(cell: str) -> str:
    """The name in a cell, the same whichever system saved it."""
    return unicodedata.normalize("NFC", from_cell(cell.strip()))


def without_controls(name: str) -> str:
    """`name` with nothing in it that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda control: printable(control[0]), name)


def spellings(rows: Iterable[Iterable[str]], keep_case: bool, notes: list[str]) -> dict[str, str]:
    """For each name, in order of appearance, the first that differs from it only in letter case.

    Names that meet in one row are taken to differ on purpose, and then so are all the others.
    """
    names: dict[str, None] = {}
    for row in dict.fromkeys(map(tuple, rows)):
        names.update(dict.fromkeys(row))
        keep_case |= len({name.casefold() for name in row}) < len(set(row))
    first: dict[str, str] = {}
    result = {n: n if keep_case else first.setdefault(n.casefold(), n) for n in names}
    if changed := [name for name in result if result[name] != name]:
        notes.append(
            f"Read {quoted(changed[0])} as {quoted(result[changed[0]])}, ignoring letter case in "
            f"{counted(len(changed), 'name')}. --keep-case tells them apart."
        )
    return result
