"""One piecewise-linear bid function, as `damped-response` tests and moves it."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from egta_gym.arrays import Floats, Ints
from egta_gym.auctions import Piecewise
from egta_gym.auctions.bids import with_entry
from egta_gym.auctions.families import PiecewiseFamily

# These were chosen on seeds from 1000 up, over the settings of benchmarks/auctions.py.
_MOST_KNOTS = 41
"""With more, too few rivals bid between two neighbours for a round to tell them apart."""
_MEMORY = 20
"""Rounds over which the usual size of each comparison's slope is remembered."""
_PATIENCE = 5
"""Rounds in which two bids earn exactly the same, before they are tried against other opponents."""
_SHARING = 2.0
"""How strongly neighbouring knots share their pushes, in a contest between unlike bids."""


class Comparisons(NamedTuple):
    """Values, each with a higher and a lower bid to try."""

    values: Floats
    higher: Floats
    lower: Floats

    def only(self, place: int) -> "Comparisons":
        return Comparisons(*(column[[place]] for column in self))


class MovingBid:
    """Rising bids at evenly spaced knots, from an entry value to the top value.

    The first `local` comparisons are between neighbouring bids: at the lowest knot, in the middle
    of each segment, and at the highest knot. The next sets the lowest knot's bid against the least
    that counts. Under a `reserve`, a last one sets it against staying out.

    `contested` says that other functions move too.
    """

    def __init__(
        self, family: PiecewiseFamily, start: Floats, reserve: float | None, contested: bool
    ) -> None:
        self.family, self._reserve, self._contested = family, reserve, contested
        self.size = size = min(family.size, _MOST_KNOTS)
        self.spread = float(family.knots[-1] - family.knots[0])
        self._least_bid = family.least_bid if reserve is None else reserve
        self.entry = float(family.knots[0])
        self.bids = self._rising(np.interp(self.knots, family.knots, family.scale * start))
        self.local = size + 1
        self.comparisons_made = self.local + 1 + (reserve is not None)

        # Each segment's two ends, with a segment of no width at either end of the function.
        self._left = np.maximum(np.arange(size + 1) - 1, 0)
        self._right = np.minimum(np.arange(size + 1), size - 1)
        steps, zigzags = (np.diff(np.eye(size), order, axis=0) for order in (1, 3))
        self._zigzags = zigzags.T @ zigzags
        self._sharing = np.linalg.inv(np.eye(size) + _SHARING * steps.T @ steps)
        self._last_move = np.zeros(size)

    @property
    def knots(self) -> Floats:
        return np.linspace(self.entry, self.family.knots[-1], self.size)

    def function(self) -> Piecewise:
        if self.entry > self.family.values.low:
            return with_entry(self.knots, self.bids)
        return Piecewise(self.knots, self.bids)

    def _rising(self, bids: Floats) -> Floats:
        """The nearest bids that never fall as the value rises."""
        return np.clip(isotonic_regression(bids).x, self._least_bid, self.family.scale)

    def _half_rises(self) -> Floats:
        return (self.bids[self._right] - self.bids[self._left]) / 2

    def comparisons(self, least_gap: float, width: float) -> Comparisons:
        """Pairs of bids that span the share `width` of a rise, and at least twice `least_gap`."""
        knots, gaps = self.knots, np.maximum(width * self._half_rises(), least_gap)
        values = (knots[self._left] + knots[self._right]) / 2
        middles = (self.bids[self._left] + self.bids[self._right]) / 2
        higher, lower = np.clip(
            [middles + gaps, middles - gaps], self._least_bid, self.family.scale
        )
        far = [self._least_bid] + [0.0] * (self._reserve is not None)
        entry, lowest = np.full(len(far), self.entry), np.full(len(far), self.bids[0])
        return Comparisons(np.r_[values, entry], np.r_[higher, lowest], np.r_[lower, far])

    def move(self, pushes: Floats, step: float, least_gap: float, smoothing: float) -> None:
        """Move each knot by about `step` times half a segment's rise, the way that it is pushed."""
        strides = np.maximum(self._half_rises(), least_gap)
        strides[-1] = strides[-2]
        local = pushes[: self.local].copy()
        if pushes[self.local] < 0:
            # Bids that crowd together go on outbidding each other even at a loss, as in all-pay.
            local[0] = min(local[0], pushes[self.local])
        if self._contested:
            # Two functions that chase each other pass waves both up and down the values. So a knot
            # heeds both sides, and the last change is counted twice, as in optimistic gradient
            # ascent, which turns circling into a spiral inward.
            shared = self._sharing @ (local[:-1] + local[1:]) / 2
            move = shared * np.sqrt(strides[:-1] * strides[1:])
            move, self._last_move = 2 * move - self._last_move, move
        else:
            move = (strides * local)[:-1]
        bids = self.bids + step * move
        self.bids = self._rising(bids - step * smoothing * self._zigzags @ bids)

        if self._reserve is not None:
            stride, (lowest, highest) = self._entry_stride, self.family.knots[[0, -1]]
            self.entry = min(max(self.entry - step * stride * pushes[-1], lowest), highest - stride)

    def blend(self, other: "MovingBid", weight: float) -> None:
        """Take a step of a running average: go the share `weight` of the way to `other`."""
        self.entry += weight * (other.entry - self.entry)
        self.bids = self.bids + weight * (other.bids - self.bids)

    @property
    def _entry_stride(self) -> float:
        return self.spread / self.size / 2

    @property
    def jumps(self) -> bool:
        """Whether the function needs a jump that its class lacks.

        It does not if those who stay out are those whose value is under the reserve. They can bid
        that value, which counts no more than zero does.
        """
        if self._reserve is None or self.entry <= self.family.knots[0]:
            return False
        return abs(self.entry - self._reserve) > self._entry_stride

    def parameters(self) -> Floats:
        """The nearest function of the class."""
        family, knots = self.family, self.family.knots
        nearest = np.interp(knots, self.knots, self.bids)
        if self.jumps:
            # A knot's bid shrinks with the share of the values around it that stay out.
            nearest *= np.clip((knots - self.entry) / (knots[1] - knots[0]) + 0.5, 0, 1)
        elif self._reserve is not None:
            nearest = np.where(knots < self._reserve, knots, nearest)
        return np.asarray(np.clip(nearest / family.scale, family.low, family.high))


class ComparisonRecord:
    """Turns each comparison's slope into a push of about 1, by measuring it against its own past.

    Low values seldom win, so their slopes are tiny, and yet they should move as fast as the rest.
    Slopes against other opponents are of another size, and have a past of their own.
    """

    def __init__(self, curve: MovingBid) -> None:
        self._mean_squares, self._counts = np.zeros((2, 2, curve.comparisons_made))
        self._silences = np.zeros(curve.local)

    @property
    def silent(self) -> Ints:
        """The local comparisons whose two bids have lately earned exactly the same."""
        return np.flatnonzero(self._silences >= _PATIENCE)

    def pushes(self, slopes: Floats) -> Floats:
        """Take in a round's slopes against the current functions."""
        self._silences = np.where(slopes[: len(self._silences)], 0, self._silences + 1)
        return self._scaled(slopes, (0, slice(None)))

    def second_push(self, place: int, slope: float) -> float:
        """Take in the slope of one silent comparison against other opponents."""
        return float(self._scaled(np.array(slope), (1, place)))

    def _scaled(self, slopes: Floats, where: tuple[int, int | slice]) -> Floats:
        self._counts[where] += 1
        usual = self._mean_squares[where]
        usual = usual + (slopes**2 - usual) / np.minimum(self._counts[where], _MEMORY)
        self._mean_squares[where] = usual
        return np.asarray(slopes / np.sqrt(np.where(usual > 0, usual, 1.0)))
