"""Names as people type them into tables, and as they are written out again."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache

from egta_gym.formats.places import counted, quoted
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


def spellings(
    rows: Iterable[tuple[Sequence[str], int]], keep_case: bool, notes: list[str]
) -> dict[str, str]:
    """For each name, in order of appearance, its commonest spelling, letter case aside.

    `rows` has the names in a row and how many such rows there are. Names that meet in one row are
    taken to differ on purpose, and then so are all the others.
    """
    uses = Counter[str]()
    for row, n in rows:
        uses.update(dict.fromkeys(row, n))
        keep_case |= len(set(map(folded, row))) < len(set(row))
    usual: dict[str, str] = {}
    for name, _ in uses.most_common():
        usual.setdefault(folded(name), name)
    result = {name: name if keep_case else usual[folded(name)] for name in uses}
    if changed := [name for name in result if result[name] != name]:
        notes.append(
            f"Read {quoted(changed[0])} as {quoted(result[changed[0]])}, ignoring letter case in "
            f"{counted(len(changed), 'name')}. --keep-case tells them apart."
        )
    for name in uses:
        if (stem := name.rstrip(".,;:!")) != name and stem in uses:
            notes.append(f"{quoted(name)} and {quoted(stem)} were read as two names. A typo?")
    return result
