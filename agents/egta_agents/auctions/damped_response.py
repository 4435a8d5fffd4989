"""A damped iteration on piecewise-linear bids, for equilibria that are not linear."""

import copy
import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from egta_agents.auctions import reserve
from egta_agents.auctions.moving_bid import ComparisonRecord, Comparisons, MovingBid
from egta_gym.arrays import Floats
from egta_gym.auctions import Piecewise
from egta_gym.auctions.bids import Profile, pooled
from egta_gym.auctions.families import PiecewiseFamily
from egta_gym.envs.auctions import AuctionProcedure, AuctionTask, Estimates, Request
from egta_gym.envs.auctions.policy import Search
from egta_gym.errors import InputError, real_number, whole_number

# These were chosen on seeds from 1000 up, over the settings of benchmarks/auctions.py.
_FIRST_GAP, _LAST_GAP = 0.3, 0.004
"""The least half-gap between two bids compared, as a share of the spread of the values. It starts
wide, to reach bids that sometimes win."""
_LAST_WIDTH = 0.6
"""The share of a segment's rise that two bids compared come to span. Wider pairs are less noisy,
and misjudge a utility that bends sharply, as a risk-averse one does."""
_NARROWING = 0.3
"""The share of the rounds over which both of those narrow."""
_LEAST_WEIGHT = 0.03
"""Rounds get queries in proportion to their progress, or to this if it is more."""
_REACH = 0.5
"""How far opponents who bid around two bids go above them, as a share of the gap between them."""
_PROBE_SHARE = 0.05
"""The most of the budget that may go on looking for a reserve."""


@dataclass(kw_only=True)
class DampedResponse(AuctionProcedure):
    """Move each knot of a piecewise-linear bid a small step toward its best response.

    In an equilibrium with rising bids, the value midway between two knots does as well with a bid
    a little above its own as with one a little below. Each round tries both on common random
    numbers, against the current functions, and moves the upper knot toward the better one. Heeding
    the segment below, and never the one above, keeps the iteration from cycling, as full best
    responses do in the all-pay auction. Each kind of bidder, and each unit, has its own function.

    If low bids turn out not to count, the value at which bidders enter is moved in the same way.
    Two bids that always earn the same are compared against opponents who bid around them.

    Args:
        rounds: how many. A small budget allows fewer, and values far from zero take more.
        step: a first move is about this many times half the rise between two knots.
        last_step: the same for the last move.
        smoothing: how strongly zigzags are damped.
    """

    kinds: ClassVar[tuple[str, ...]] = ("equilibrium",)

    rounds: int = 500
    step: float = 0.8
    last_step: float = 0.15
    smoothing: float = 0.02

    def __post_init__(self) -> None:
        whole_number("rounds", self.rounds)
        real_number("step", self.step, 1e-6, 1)
        real_number("last_step", self.last_step, 1e-6, 1)
        real_number("smoothing", self.smoothing, 0, 0.03)

    def reset(self, task: AuctionTask, rng: np.random.Generator) -> None:
        """Begin an episode. Raises InputError unless the bids are piecewise-linear."""
        self._families = [f for f in task.family.curves if isinstance(f, PiecewiseFamily)]
        if not self._families:
            raise InputError('damped-response needs piecewise-linear bids: set bids="piecewise".')
        super().reset(task, rng)
        self._curves: list[MovingBid] = []
        self._records: list[ComparisonRecord] = []
        self._averages: list[MovingBid] = []
        self._left = task.budget

    def run(self) -> Search:
        """Look for a reserve, and then compare bids and move the knots, round after round."""
        task, least_bid = self.task, None
        if not task.family.low.any() and _PROBE_SHARE * task.budget > reserve.MOST_QUERIES:
            least_bid = yield from reserve.find_reserve(task.family)
            self._left -= reserve.MOST_QUERIES
        starts = zip(self._families, np.split(task.start, len(self._families)), strict=True)
        curves = [MovingBid(*start, least_bid, len(self._families) > 1) for start in starts]
        self._curves, self._averages = curves, copy.deepcopy(curves)
        self._records = [ComparisonRecord(curve) for curve in curves]
        pairs = sum(curve.comparisons_made for curve in curves)
        # Two bids for each comparison, and as many in case it must be repeated.
        round_cost = 4 * pairs
        rounds, averaged = self._rounds(self._left // round_cost), 0
        weights = np.maximum(rounds, _LEAST_WEIGHT)

        for j, progress in enumerate(rounds):
            bids_tried = 2 * (pairs + sum(len(record.silent) for record in self._records))
            spare = self._left - (len(rounds) - j) * round_cost
            queries = 1 + int(weights[j] / weights[j:].sum() * spare / bids_tried)
            self._left -= queries * bids_tried

            yield from self._round(progress, queries)
            averaged = queries + (averaged if progress > 0.5 else 0)
            for average, curve in zip(self._averages, curves, strict=True):
                average.blend(curve, queries / averaged)

    def _round(self, progress: float, queries: int) -> Search:
        """Make every comparison against the current functions, and then move them all."""
        narrowed = min(progress / _NARROWING, 1)
        share = _FIRST_GAP * (_LAST_GAP / _FIRST_GAP) ** narrowed
        step = self.step * (self.last_step / self.step) ** max(progress, 0)
        current, moves = [curve.function() for curve in self._curves], []
        for i, (curve, record) in enumerate(zip(self._curves, self._records, strict=True)):
            gap = min(share * curve.spread, _FIRST_GAP * self.task.scale)
            pairs, silent = curve.comparisons(gap, _LAST_WIDTH ** max(narrowed, 0)), record.silent
            pushes = record.pushes((yield from self._compare(i, pairs, current, current, queries)))
            for place in silent[pushes[silent] == 0].tolist():
                pair = pairs.only(place)
                slope = yield from self._compare(i, pair, current, self._around(pair), queries)
                pushes[place] = record.second_push(place, slope[0])
            moves.append((pushes, step, gap, self.smoothing))
        for curve, move in zip(self._curves, moves, strict=True):
            curve.move(*move)

    def _rounds(self, most: int) -> list[float]:
        """The progress at each round, which ends at 1.

        It starts from 0, or from less if the values fill only a part of the range of bids. The gaps
        then narrow at their usual pace, from the width of that range.
        """
        spread = min(curve.spread for curve in self._curves)
        lead = _NARROWING * math.log(self.task.scale / spread) / math.log(_FIRST_GAP / _LAST_GAP)
        count = min(round(self.rounds * (1 + lead)), most)
        return [(1 + lead) * j / count - lead for j in range(count)]

    def _compare(
        self, i: int, pairs: Comparisons, own: list[Piecewise], faced: list[Piecewise], queries: int
    ) -> Generator[Request, Floats, Floats]:
        """The slope of utility between each two bids of curve i, against the functions `faced`."""
        family = self._families[i]
        values, bids = np.tile(pairs.values, 2), np.r_[pairs.higher, pairs.lower]
        if self._families[-1].unit:
            # The other value is drawn from below a first unit's, or from above a second unit's.
            level, draw = family.values.cdf(pairs.values), self.rng.random(len(pairs.values))
            other = np.tile(family.values.at(level + draw * (family.unit - level)), 2)
            order = -1 if family.unit else 1
            values = np.column_stack([values, other][::order])
            bids = pooled(np.column_stack([bids, own[i + order](other)][::order]))
        opponents = self.task.family.from_curves(faced)
        means = yield Request(bids, queries, opponents, True, values, bidder=family.bidder)
        apart = np.maximum(pairs.higher - pairs.lower, np.finfo(float).eps * self.task.scale)
        return np.asarray(np.subtract(*means.reshape(2, -1)) / apart)

    def _around(self, pair: Comparisons) -> list[Piecewise]:
        """Functions whose bids rise evenly from the lowest in use to a little above this pair."""
        lowest = min(*(curve.bids[0] for curve in self._curves), pair.lower[0])
        ends = [lowest, pair.higher[0] + _REACH * (pair.higher[0] - pair.lower[0])]
        return [Piecewise(family.knots[[0, -1]], ends) for family in self._families]

    def answer(self, seen: Estimates) -> Floats:
        """The parameters nearest to the average function over the later half of the rounds."""
        if not self._averages:
            return self.task.start
        return np.concatenate([average.parameters() for average in self._averages])

    def answer_function(self, seen: Estimates) -> Profile | None:
        """That average itself, if it jumps at an entry value where the class cannot."""
        if not any(average.jumps for average in self._averages):
            return None
        profile: Profile = self.task.family.from_curves([a.function() for a in self._averages])
        return profile
