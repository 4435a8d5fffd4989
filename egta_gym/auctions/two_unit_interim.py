"""Exact utilities in an auction of two units, for a risk-neutral bidder among independent ones."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.auctions.bids import BidFunction, UnitBids, pooled
from egta_gym.auctions.interim import (
    COLUMNS,
    FIRST_BID,
    LAST_BID,
    MASS,
    Interim,
    InterimUtility,
    pieces,
)
from egta_gym.auctions.quadrature import cell_edges, midpoints
from egta_gym.auctions.rivals import (
    PARTS,
    BidToBeat,
    Rivals,
    bid_cdf,
    bid_grid,
    highest,
    jump_bids,
    with_each_replaced,
)
from egta_gym.auctions.values import Values, crowded_levels
from egta_gym.compiled import kernel

_PAIR_CELLS = 256
"""The fewest cells along each axis, for sums over a bidder's two values. They err by under 1e-4."""
_MOST_JUMPS = 2048
"""Against rivals who make more distinct level bids than this, regret is estimated."""


def pair_chances(chances: Floats, high: Ints, low: Ints) -> Floats:
    """The chance that the larger of two draws is in the cell `high`, and the smaller in `low`."""
    orders = np.where(low < high, 2, 1)
    return np.asarray(chances[high] * chances[low] * orders)


def bids_to_beat(
    rivals: Mapping[tuple[Values, BidFunction], int], reserve: float, scale: float
) -> tuple[BidToBeat, BidToBeat, Floats] | None:
    """The second-highest and the highest rival bid, and the bids at which their chances jump.

    The first must be beaten to win one unit, and the other to win both. `rivals` counts those who
    have each distribution and function.
    """
    cells = [
        (_pair_pieces(values, _as_unit_bids(function), reserve), number)
        for (values, function), number in rivals.items()
    ]
    every = np.concatenate([rows for pair, _ in cells for rows in pair])
    count = sum(rivals.values())
    jumps = jump_bids(every, reserve)
    if len(jumps) > _MOST_JUMPS:
        return None
    bids = bid_grid(_merged(every), count, reserve, scale)
    higher, lower = (
        [Rivals(*bid_cdf(pair[unit], bids), number) for pair, number in cells] for unit in (0, 1)
    )
    # A bid may fail against one rival's higher bid, if it beats that rival's lower one. Summing
    # over who that is counts the case of beating everyone once for each rival.
    top, but_one = highest(bids, higher), with_each_replaced(bids, higher, lower)
    runner_up = BidToBeat(
        bids,
        but_one.below - (count - 1) * top.below,
        but_one.up_to - (count - 1) * top.up_to,
        but_one.win - (count - 1) * top.win,
    )
    return runner_up, top, jumps


@dataclass(frozen=True)
class UnitsInterim(InterimUtility):
    """A risk-neutral bidder's utility: a term for its higher bid, and one for its lower bid.

    The terms are summed exactly as if each bid were free of the other. What it changes that the
    second cannot exceed the first is then summed over pairs of values.
    """

    values: Values
    first: Interim
    second: Interim
    jumps: Floats

    def pools(self, function: UnitBids) -> bool:
        """Whether the second bid is ever the higher before pooling, by more than a search errs."""
        values = self.values.at(np.linspace(0, 1, _PAIR_CELLS + 1))
        excess = np.maximum.accumulate(function.second(values)) - function.first(values)
        return bool(excess.max() > 1e-3 * self.values.high)

    def mean_utility(self, function: BidFunction) -> float:
        function = _as_unit_bids(function)
        values, chances = midpoints(self.values, _joint_edges(self.values, function, self.jumps))
        firsts, seconds = function.first(values), function.second(values)
        high, low = np.nonzero(np.tril(firsts[:, None] < seconds))
        both = pooled(np.column_stack([firsts[high], seconds[low]]))[:, 0]
        change = self.first.utility(values[high], both) + self.second.utility(values[low], both)
        change -= self.first.utility(values, firsts)[high]
        change -= self.second.utility(values, seconds)[low]
        apart = self.first.mean_utility(function.first) + self.second.mean_utility(function.second)
        return apart + float(pair_chances(chances, high, low) @ change)

    def judge(self, function: BidFunction) -> tuple[float, float, UnitBids]:
        """The best utility is that of any two bids. The function gives each unit's best alone."""
        first, second = self.first.best_response(), self.second.best_response()
        apart = self.first.mean_utility(first) + self.second.mean_utility(second)
        edges = crowded_levels(_PAIR_CELLS)
        edges = np.union1d(edges, self.values.levels) if self.values.discrete else edges
        values, chances = midpoints(self.values, edges)
        tables = [values[:, None] * unit.win - unit.pay for unit in (self.first, self.second)]
        cells = np.arange(len(chances))
        pairs = pair_chances(chances, cells[:, None], cells)
        best = apart - _cost_of_order(tables[0], tables[1], pairs)
        return self.mean_utility(function), best, UnitBids(first, second)


def _as_unit_bids(function: BidFunction) -> UnitBids:
    assert isinstance(function, UnitBids)
    return function


def _joint_edges(values: Values, function: UnitBids, jumps: Floats) -> Floats:
    curves = (function.first, function.second)
    return np.union1d(*(cell_edges(values, curve, jumps, _PAIR_CELLS) for curve in curves))


def _pair_pieces(values: Values, function: UnitBids, reserve: float) -> tuple[Floats, Floats]:
    """The pieces of a rival's higher bid and of its lower one: one for each cell of two values."""
    alone = [pieces(values, curve) for curve in (function.first, function.second)]
    edges = _joint_edges(values, function, jump_bids(np.concatenate(alone), reserve))
    chances = np.diff(edges)
    high, low = np.tril_indices(len(chances))
    # A cell's ends are read from inside it, since a function may jump at an edge.
    inside = values.at(edges[:-1, None] + chances[:, None] * [0.25, 0.75])
    ends = []
    for curve in (function.first, function.second):
        less, more = np.sort(curve(inside), axis=1).T
        ends.append(np.column_stack([less - (more - less) / 2, more + (more - less) / 2]).clip(0))
    bids = pooled(np.stack([ends[0][high], ends[1][low]], axis=-1))
    rows = np.zeros((2, len(high), COLUMNS))
    rows[..., MASS] = pair_chances(chances, high, low)
    rows[..., [FIRST_BID, LAST_BID]] = np.moveaxis(bids, -1, 0)
    return rows[0], rows[1]


def _merged(rows: Floats) -> Floats:
    """Few pieces that are spread much as these many are, and have the same jumps and gaps."""
    level = rows[:, FIRST_BID] == rows[:, LAST_BID]
    kept = [rows[level][np.unique(rows[level, FIRST_BID], return_index=True)[1]]]
    if not level.all():
        rows = rows[~level]
        order = np.argsort(rows[:, FIRST_BID])
        starts, reach = rows[order, FIRST_BID], np.maximum.accumulate(rows[order, LAST_BID])
        running = np.cumsum(rows[order, MASS])
        cuts = np.searchsorted(running, np.linspace(0, running[-1], PARTS, endpoint=False))
        cuts = np.union1d(cuts, np.flatnonzero(starts[1:] > reach[:-1]) + 1)
        kept.append(np.zeros((len(cuts), COLUMNS)))
        kept[1][:, FIRST_BID], kept[1][:, LAST_BID] = starts[cuts], reach[np.r_[cuts[1:], 0] - 1]
    return np.concatenate(kept)


@kernel
def _cost_of_order(first: Floats, second: Floats, chances: Floats) -> float:
    """The mean utility lost because the second bid cannot exceed the first.

    Each table has a row for each of the rising values, and a column for each of the rising bids.
    `chances` is indexed by the rows of the higher value and of the lower one.
    """
    cost, best_first = 0.0, np.zeros(len(chances), np.int64)
    for high in range(len(chances)):
        for entry in range(first.shape[1]):
            if first[high, entry] >= first[high, best_first[high]]:
                best_first[high] = entry
    for low in range(len(chances)):
        best_up_to = second[low].copy()
        for entry in range(1, len(best_up_to)):
            best_up_to[entry] = max(best_up_to[entry], best_up_to[entry - 1])
        for high in range(low, len(chances)):
            entry = best_first[high]
            apart, best = first[high, entry] + best_up_to[-1], -np.inf
            # A first bid below its own best would only hold the second one lower.
            while best < apart and entry < len(best_up_to):
                best = max(best, first[high, entry] + best_up_to[entry])
                entry += 1
            cost += chances[high, low] * (apart - best)
    return cost
