"""What an experiment is: episodes to play, and the rows and plot to make of them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.arrays import Floats
from egta_gym.reproductions.rows import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Outcome: TypeAlias = Mapping[str, ArrayLike]
"""What one episode measured, by name. All episodes of a treatment have the same names."""

Data: TypeAlias = Mapping[str, Mapping[str, Floats]]
"""By treatment and name, an array with the episodes along its first axis."""


class Treatment(NamedTuple):
    """One condition of an experiment."""

    play: Callable[[int, int], Outcome]
    """From (seed, episode), which fix all its randomness. It is pickled to reach the workers."""
    episodes: int
    """How many to play unless the user says."""
    share: float = 1.0
    """The part of the user's number that a costly treatment plays."""

    def size(self, episodes: int | None) -> int:
        return self.episodes if episodes is None else max(2, round(self.share * episodes))


@dataclass(frozen=True)
class Experiment:
    """A published table or figure."""

    name: str
    title: str
    paper: str
    treatments: Mapping[str, Treatment]
    rows: Callable[[Data], Iterable[Row]]
    plot: Callable[[Data], "Figure"]
    notes: tuple[str, ...] = ()
    """Sentences printed with the table; a stand-in is named here."""


def stack(outcomes: Sequence[Outcome]) -> dict[str, Floats]:
    """The outcomes of a treatment as arrays. Lists of unequal length are padded with NaN."""
    stacked = {}
    for name in outcomes[0]:
        arrays = [np.asarray(outcome[name], np.float64) for outcome in outcomes]
        if arrays[0].ndim:
            longest = max(1, *map(len, arrays))
            stacked[name] = np.full((len(arrays), longest, *arrays[0].shape[1:]), np.nan)
            for row, array in zip(stacked[name], arrays, strict=True):
                row[: len(array)] = array
        else:
            stacked[name] = np.array(arrays)
    return stacked
