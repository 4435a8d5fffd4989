"""Exact utilities where a bid's worth is not a straight line in the bidder's value.

That is so for a risk-averse bidder, and for one whose signal says something of its rivals. The
auction gives the utility of any signal with any bid, and this module sums it over the signals.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.bids import BidFunction, Curve, Linear, Piecewise, as_curve, count_up_to
from egta_gym.auctions.interim import (
    FIRST_BID,
    FIRST_VALUE,
    LAST_BID,
    MASS,
    CurveInterim,
    pieces,
)
from egta_gym.auctions.values import Values, middle_levels
from egta_gym.compiled import kernel

_CELLS = 1024
"""The fewest cells into which the signals are cut. The midpoint rule then errs by under 1e-5."""
_SIGNALS_AT_ONCE = 64

Utilities: TypeAlias = Callable[[Floats], Floats]
"""From signals to their expected utilities: a row for each signal, and a column for each bid."""


def cell_edges(values: Values, function: Curve, jumps: Floats, cells: int = _CELLS) -> Floats:
    """Levels between which `function` is straight, and passes none of the bids in `jumps`."""
    rows = pieces(values, function)
    ends = np.cumsum(rows[:, MASS])
    first, last = rows[:, FIRST_BID], rows[:, LAST_BID]
    row, jump = np.nonzero((first[:, None] - jumps) * (last[:, None] - jumps) < 0)
    crossings = ends[row] - rows[row, MASS] * (last[row] - jumps[jump]) / (last - first)[row]
    return np.unique(np.r_[np.linspace(0, 1, cells + 1), ends, crossings].clip(0, 1).round(14))


def midpoints(values: Values, edges: Floats) -> tuple[Floats, Floats]:
    """The value in the middle of each cell, and the cell's chance."""
    chances = np.diff(edges)
    return values.at(edges[:-1] + chances / 2), chances


@dataclass(frozen=True)
class QuadratureInterim(CurveInterim):
    """Expected utilities that are worked out for each signal.

    Attributes:
        bids: the rising bids among which the best one is sought.
        jumps: the bids at which utility may jump.
        utilities_of: takes rising bids that include `bids`, and gives their `Utilities`.
    """

    values: Values
    bids: Floats
    jumps: Floats
    utilities_of: Callable[[Floats], Utilities]

    def _rows(self, signals: Floats, own: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
        """For a few signals at a time: the utility of `own` bid, the best utility and its bid."""
        # A risk-averse utility is too steep near zero for an own bid to be read between others.
        bids = np.union1d(self.bids, own)
        utilities, columns = self.utilities_of(bids), np.searchsorted(bids, own)
        for start in range(0, len(signals), _SIGNALS_AT_ONCE):
            part = slice(start, start + _SIGNALS_AT_ONCE)
            table = utilities(signals[part])
            rows, best = np.arange(len(table)), table.argmax(axis=1)
            yield table[rows, columns[part]], table[rows, best], bids[best]

    def utility(self, values: Floats, bids: Floats) -> Floats:
        values, bids = np.broadcast_arrays(values, bids)
        own = [own for own, _, _ in self._rows(values.ravel(), bids.ravel())]
        return np.concatenate(own).reshape(bids.shape)

    def _nodes(self, function: BidFunction) -> tuple[Floats, Floats]:
        return midpoints(self.values, cell_edges(self.values, as_curve(function), self.jumps))

    def mean_utility(self, function: BidFunction) -> float:
        signals, chances = self._nodes(function)
        return float(chances @ self.utility(signals, function(signals)))

    def judge(self, function: BidFunction) -> tuple[float, float, Piecewise]:
        signals, chances = self._nodes(function)
        own, best, bids = np.hstack(list(self._rows(signals, function(signals))))
        return float(chances @ own), float(chances @ best), Piecewise(signals, bids)

    def best_response(self) -> Piecewise:
        return self.judge(Linear())[2]

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """Signals of equal chance, and their utilities with `bids`, to guide class searches."""
        signals = self.values.at(middle_levels(_CELLS))
        return signals, np.ascontiguousarray(self.utilities_of(self.bids)(signals))

    @property
    def _points(self) -> Floats:
        """A piece of no width at each signal of the table, and so one that straddles no knot."""
        signals, bids = self._table[0], np.zeros(_CELLS)
        return np.column_stack([np.full(_CELLS, 1 / _CELLS), signals, signals, bids, bids])

    def cut_at(self, knots: Floats) -> Floats:
        return self._points

    def piece_utilities(self, rows: Floats) -> Floats:
        signals, table = self._table
        flat = rows.reshape(-1, rows.shape[-1])
        utilities = _read(signals, self.bids, table, flat[:, FIRST_VALUE], flat[:, FIRST_BID])
        return (flat[:, MASS] * utilities).reshape(rows.shape[:-1])

    def line_utilities(self, slopes: Floats, intercepts: Floats) -> Floats:
        rows = np.tile(self._points, (len(slopes), 1, 1))
        lines = slopes[:, None] * rows[..., FIRST_VALUE] + intercepts[:, None]
        rows[..., FIRST_BID] = lines.clip(0)
        return np.asarray(self.piece_utilities(rows).sum(axis=1))

    def steepest_jump(self, scale: float) -> float | None:
        return float(self.jumps[-1]) or None


@kernel
def _read(signals: Floats, bids: Floats, table: Floats, seen: Floats, made: Floats) -> Floats:
    """The table's utility for each signal `seen`, which is one of its own, with the bid `made`."""
    result = np.empty(len(seen))
    for i in range(len(seen)):
        row = table[count_up_to(signals, seen[i]) - 1]
        cell = min(count_up_to(bids, made[i]) - 1, len(bids) - 2)
        along = (made[i] - bids[cell]) / (bids[cell + 1] - bids[cell])
        result[i] = row[cell] + along * (row[cell + 1] - row[cell])
    return result
