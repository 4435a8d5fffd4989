"""Numbering the names in some columns, whose spellings may differ in letter case."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from egta_gym.arrays import Bools, Ints
from egta_gym.formats.grouping import first_rows
from egta_gym.formats.names import folded
from egta_gym.formats.places import counted, quoted
from egta_gym.formats.tables.columns import Column, numbering


class Spellings(NamedTuple):
    names: list[str]
    """As they stand in the cells. The first is the empty one, which names nobody."""
    numbers: Ints
    """(rows, columns): the position of each cell in `names`."""

    @classmethod
    def of(cls, columns: Sequence[Column]) -> "Spellings":
        positions = numbering([""])
        numbers = np.column_stack([column.numbered(positions) for column in columns])
        return cls(list(positions), numbers)

    def only(self, cells: Bools) -> "Spellings":
        return self._replace(numbers=self.numbers * cells)

    def differ_on_purpose(self) -> bool:
        """Whether two names that differ only in letter case meet in one row."""
        _, folds, fold_of = Column.of("", map(folded, self.names))
        if len(folds) == len(self.names):
            return False
        keys = np.sort((fold_of * len(self.names))[self.numbers] + self.numbers)
        return bool(((np.diff(keys) > 0) & (np.diff(keys // len(self.names)) == 0)).any())

    def usual(self, keep_case: bool, notes: list[str]) -> tuple[list[str], Ints]:
        """The names in order of appearance, each in its commonest spelling, and each cell's place
        among them. That of an empty cell is -1.
        """
        cells = self.numbers.ravel()
        counts, order = np.bincount(cells).tolist(), np.argsort(first_rows(cells)).tolist()
        uses = {self.names[i]: counts[i] for i in order if i and counts[i]}
        usual: dict[str, str] = {}
        for name in sorted(uses, key=uses.__getitem__, reverse=True):
            usual.setdefault(folded(name), name)
        spelled = {name: name if keep_case else usual[folded(name)] for name in uses}
        if changed := [name for name in spelled if spelled[name] != name]:
            notes.append(
                f"Read {quoted(changed[0])} as {quoted(spelled[changed[0]])}, ignoring letter case "
                f"in {counted(len(changed), 'name')}. --keep-case tells them apart."
            )
        for name in uses:
            if (stem := name.rstrip(".,;:!")) != name and stem in uses:
                notes.append(f"{quoted(name)} and {quoted(stem)} were read as two names. A typo?")
        positions = numbering(spelled.values())
        places = [positions[spelled[name]] if name in spelled else -1 for name in self.names]
        return list(positions), np.array(places)[self.numbers]
