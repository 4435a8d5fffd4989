"""What each bid earns against given opponents, and the exact utilities that follow from it.

In the built-in auctions, a risk-neutral bidder of independent private value t who bids b expects
`t * win(b) - pay(b)`. Both curves are tabulated so finely that straight lines between the entries
err by about 1e-7, with entries on and just beside every jump. All else here is exact for the table.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.bids import BidFunction, Curve, Piecewise, as_curve, count_up_to, on_segment
from egta_gym.auctions.values import Values
from egta_gym.compiled import kernel

# The columns of a piece: a run of values over which both the density and the bid's slope hold.
COLUMNS = 5
MASS, FIRST_VALUE, LAST_VALUE, FIRST_BID, LAST_BID = range(COLUMNS)


def pieces(values: Values, function: Curve) -> Floats:
    """The joint distribution of value and bid, a piece to a row."""
    return _pieces(values.levels, values.quantiles, *function.graph(values))


def subdivide(rows: Floats, parts: int) -> tuple[Floats, Floats, Floats]:
    """Cut the pieces until none holds over `1 / parts`: each part's mass, first and last bid."""
    sloped = rows[:, FIRST_BID] != rows[:, LAST_BID]
    cuts = np.where(sloped, np.ceil(rows[:, MASS] * parts), 1).astype(np.int64).clip(1)
    place = np.arange(cuts.sum()) - np.repeat(np.cumsum(cuts) - cuts, cuts)
    width = np.repeat((rows[:, LAST_BID] - rows[:, FIRST_BID]) / cuts, cuts)
    first = np.repeat(rows[:, FIRST_BID], cuts) + place * width
    return np.repeat(rows[:, MASS] / cuts, cuts), first, first + width


class InterimUtility(ABC):
    """What one bidder can expect against given opponents, worked out without simulation."""

    @abstractmethod
    def mean_utility(self, function: BidFunction) -> float: ...

    @abstractmethod
    def judge(self, function: BidFunction) -> tuple[float, float, BidFunction]:
        """The mean utility of `function`, that of the best response, and the best response."""


class CurveInterim(InterimUtility):
    """The same for a bidder with one signal, with what a search for the best of a class needs."""

    values: Values

    @abstractmethod
    def utility(self, values: Floats, bids: Floats) -> Floats:
        """The expected utility of each value, or signal, with its bid."""

    @abstractmethod
    def best_response(self) -> Piecewise:
        """The best bid for each value, and of equally good ones the lowest."""

    @abstractmethod
    def cut_at(self, knots: Floats) -> Floats:
        """Pieces that hold all the values and straddle no knot, for the caller to give bids to."""

    @abstractmethod
    def piece_utilities(self, rows: Floats) -> Floats:
        """What each of those pieces adds to the mean utility."""

    @abstractmethod
    def line_utilities(self, slopes: Floats, intercepts: Floats) -> Floats:
        """`mean_utility` of many linear bid functions at once."""

    @abstractmethod
    def steepest_jump(self, scale: float) -> float | None:
        """A bid at which utility jumps, if there is one that matters."""


@dataclass(frozen=True)
class Interim(CurveInterim):
    """The chance of winning and the expected payment at each of the rising `bids`, from zero up.

    The last two entries' lines go on for ever.
    """

    values: Values
    bids: Floats
    win: Floats
    pay: Floats

    def utility(self, values: Floats, bids: Floats) -> Floats:
        values, bids = np.broadcast_arrays(values, bids)
        rows = np.stack([np.ones(bids.shape), values, values, bids, bids], axis=-1)
        return self.piece_utilities(rows)

    def piece_utilities(self, rows: Floats) -> Floats:
        flat = np.ascontiguousarray(rows).reshape(-1, COLUMNS)
        return _piece_utilities(flat, self.bids, self.win, self.pay).reshape(rows.shape[:-1])

    def mean_utility(self, function: BidFunction) -> float:
        return float(self.piece_utilities(pieces(self.values, as_curve(function))).sum())

    def judge(self, function: BidFunction) -> tuple[float, float, Piecewise]:
        best = self.best_response()
        return self.mean_utility(function), self.mean_utility(best), best

    def cut_at(self, knots: Floats) -> Floats:
        return pieces(self.values, Piecewise(knots, np.zeros(len(knots))))

    def steepest_jump(self, scale: float) -> float | None:
        jumps = np.diff(self.win) * (np.diff(self.bids) < 1e-9 * scale)
        return float(self.bids[jumps.argmax() + 1]) if jumps.max() > 1e-6 else None

    def line_utilities(self, slopes: Floats, intercepts: Floats) -> Floats:
        table = self.values.levels, self.values.quantiles
        lines = slopes[:, None] * self.values.quantiles + intercepts[:, None]
        return _graph_utilities(*table, lines, self.bids, self.win, self.pay)

    def best_response(self) -> Piecewise:
        starts, bids = _upper_envelope(self.bids, self.win, self.pay)
        wanted = starts <= self.values.quantiles[-1]
        starts, bids = starts[wanted], bids[wanted]
        return Piecewise(np.repeat(starts, 2)[1:], np.repeat(bids, 2)[:-1])


@kernel
def _pieces(levels: Floats, quantiles: Floats, knots: Floats, bids: Floats) -> Floats:
    rows = np.empty((2 * (len(levels) + len(knots)), COLUMNS))
    count = segment = 0
    for cell in range(len(levels) - 1):
        mass, start, end = levels[cell + 1] - levels[cell], quantiles[cell], quantiles[cell + 1]
        t0 = start
        while mass > 0:
            while segment < len(knots) and knots[segment] <= t0:
                segment += 1
            t1 = min(end, knots[segment]) if segment < len(knots) else end
            b0, b1 = on_segment(knots, bids, segment, t0), on_segment(knots, bids, segment, t1)
            share = mass if end == start else mass * (t1 - t0) / (end - start)
            if b0 < 0 < b1 or b1 < 0 < b0:
                along = b0 / (b0 - b1)
                root = t0 + along * (t1 - t0)
                _put(rows[count], share * along, t0, root, b0, 0.0)
                count += 1
                share, t0, b0 = share * (1 - along), root, 0.0
            _put(rows[count], share, t0, t1, b0, b1)
            count += 1
            if t1 >= end:
                break
            t0 = t1
    return rows[:count]


@kernel
def _put(row: Floats, mass: float, t0: float, t1: float, b0: float, b1: float) -> None:
    row[MASS], row[FIRST_VALUE], row[LAST_VALUE] = mass, t0, t1
    row[FIRST_BID], row[LAST_BID] = max(b0, 0.0), max(b1, 0.0)


@kernel
def _piece_utilities(rows: Floats, bids: Floats, win: Floats, pay: Floats) -> Floats:
    result = np.empty(len(rows))
    last = len(bids) - 2
    for row in range(len(rows)):
        mass, t0, t1 = rows[row, MASS], rows[row, FIRST_VALUE], rows[row, LAST_VALUE]
        b0, b1 = rows[row, FIRST_BID], rows[row, LAST_BID]
        if b1 < b0:
            t0, t1, b0, b1 = t1, t0, b1, b0
        cell = min(count_up_to(bids, b0) - 1, last)
        along = (b0 - bids[cell]) / (bids[cell + 1] - bids[cell])
        w = win[cell] + along * (win[cell + 1] - win[cell])
        p = pay[cell] + along * (pay[cell + 1] - pay[cell])
        if b1 - b0 < 1e-300:
            result[row] = mass * (0.5 * (t0 + t1) * w - p)
            continue
        total, t, b, rate = 0.0, t0, b0, (t1 - t0) / (b1 - b0)
        while b < b1:
            b_next, w_next, p_next = bids[cell + 1], win[cell + 1], pay[cell + 1]
            if b_next > b1 or cell == last:
                along = (b1 - b) / (b_next - bids[cell])
                w_next, p_next = w + along * (w_next - win[cell]), p + along * (p_next - pay[cell])
                b_next = b1
            t_next = t0 + rate * (b_next - b0)
            # Six times the mean of a product of two lines, less a third line.
            mean = t * (2 * w + w_next) + t_next * (w + 2 * w_next) - 3 * (p + p_next)
            total += (b_next - b) * mean
            t, b, w, p, cell = t_next, b_next, w_next, p_next, cell + 1
        result[row] = mass * total / (6 * (b1 - b0))
    return result


@kernel
def _graph_utilities(
    levels: Floats, quantiles: Floats, graphs: Floats, bids: Floats, win: Floats, pay: Floats
) -> Floats:
    result = np.zeros(len(graphs))
    for row in range(len(graphs)):
        rows = _pieces(levels, quantiles, quantiles, graphs[row])
        for utility in _piece_utilities(rows, bids, win, pay):
            result[row] += utility
    return result


@kernel
def _upper_envelope(bids: Floats, win: Floats, pay: Floats) -> tuple[Floats, Floats]:
    """The value from which each useful bid is the best, and those bids. `win` never falls."""
    starts, chosen = np.zeros(len(bids)), np.zeros(len(bids), np.int64)
    top = 0
    for entry in range(1, len(bids)):
        start = 0.0
        while top >= 0:
            dearer, likelier = pay[entry] - pay[chosen[top]], win[entry] - win[chosen[top]]
            start = dearer / likelier if likelier > 0 else (np.inf if dearer >= 0 else -np.inf)
            if start > starts[top]:
                break
            top, start = top - 1, 0.0
        if start < np.inf:
            top += 1
            starts[top], chosen[top] = start, entry
    best = np.empty(top + 1)
    for place in range(top + 1):
        best[place] = bids[chosen[place]]
    return starts[: top + 1], best
