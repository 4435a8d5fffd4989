"""The best bid function of a class, when utilities are cheap and free of noise."""

from collections.abc import Callable, Iterable
from itertools import product

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.bids import BidFunction, UnitBids, as_curve
from egta_gym.auctions.families import CurveFamily, Family, PiecewiseFamily
from egta_gym.auctions.interim import (
    FIRST_BID,
    FIRST_VALUE,
    LAST_BID,
    LAST_VALUE,
    CurveInterim,
    InterimUtility,
)
from egta_gym.auctions.two_units import UnitsInterim


def zoom(
    utilities: Callable[[Floats], Floats],
    low: Floats,
    high: Floats,
    starts: Iterable[Floats],
    grid: int,
    tolerance: float,
) -> Floats:
    """The best of two or three parameters, by pattern search from a grid's best and `starts`."""
    span = high - low
    points = low + span * np.array(list(product(np.linspace(0, 1, grid), repeat=len(span))))
    reach = 2 if len(span) < 3 else 1
    # The centre comes first, so that it wins ties.
    offsets = sorted(range(-reach, reach + 1), key=abs)
    stencil = np.array(list(product(offsets, repeat=len(span))))
    found = []
    for centre in (points[utilities(points).argmax()], *starts):
        width = 1 / (grid - 1) / 2
        for _ in range(80):
            near = np.clip(centre + width * span * stencil, low, high)
            best = utilities(near).argmax()
            centre = near[best]
            width *= 1.5 if np.abs(stencil[best]).max() == reach else 0.5 / reach
            if width < tolerance:
                break
        found.append(centre)
    return np.array(found[utilities(np.array(found)).argmax()])


def best_of_class(
    interim: InterimUtility, family: Family, own: BidFunction, best: BidFunction
) -> BidFunction:
    """The function of the class that earns most. `own` and the `best` response are starts.

    Two units' functions are each chosen as if the first bid were always the higher.
    """
    if isinstance(interim, UnitsInterim):
        assert isinstance(own, UnitBids) and isinstance(best, UnitBids)
        first = best_of_class(interim.first, family.curves[0], own.first, best.first)
        second = best_of_class(interim.second, family.curves[1], own.second, best.second)
        return UnitBids(as_curve(first), as_curve(second))
    assert isinstance(interim, CurveInterim) and isinstance(family, CurveFamily)
    if isinstance(family, PiecewiseFamily):
        starts = [f(family.knots) / family.scale for f in (own, best)]
        starts = np.clip(starts, family.low, family.high)
        return family.function(_best_piecewise(interim, family, starts))
    values = interim.values.at((np.arange(100, 20_000, 200) + 0.5) / 20_000)
    return family.function(_best_line(interim, family, family.fit(values, best(values))))


def _best_line(interim: CurveInterim, family: CurveFamily, start: Floats) -> Floats:
    """The best slope and intercept."""
    scale = family.scale

    def utilities(lines: Floats) -> Floats:
        return interim.line_utilities(lines[:, 0], scale * lines[:, 1])

    found = [zoom(utilities, family.low, family.high, [start], 13, 1e-6)]
    # Where the chance of winning jumps, as at a reserve, an almost level line can cross that bid at
    # just the right value. The ridge is too thin to find, except by slope and crossing point.
    if (jump := interim.steepest_jump(scale)) is not None:
        bid = jump / scale

        def crossing(points: Floats) -> Floats:
            lines = np.column_stack([points[:, 0], bid - points[:, 0] * points[:, 1]])
            return np.clip(lines, family.low, family.high)

        low, high = np.array([1e-7, 0.0]), np.array([family.high[0], 1.0])
        best = zoom(lambda points: utilities(crossing(points)), low, high, [], 13, 1e-6)
        found.append(crossing(best[None])[0])
    return np.array(found[utilities(np.array(found)).argmax()])


def _best_piecewise(
    interim: CurveInterim, family: PiecewiseFamily, starts: Iterable[Floats]
) -> Floats:
    """The best bids at the knots, by dynamic programming over ever narrower bands of bids.

    Mean utility is a sum over the segments, and each term depends on two neighbouring bids alone.
    """
    rows = interim.cut_at(family.knots)
    rows = rows[rows[:, FIRST_VALUE] >= family.scale * family.low[0]]
    places = np.interp(rows[:, [FIRST_VALUE, LAST_VALUE]], family.knots, np.arange(family.size))
    segments = np.minimum(places.mean(axis=1).astype(np.int64), family.size - 2)
    along = (places - segments[:, None])[:, None, None, :]
    entry = family.function(family.low).bids[-1]

    def best_path(choices: Floats) -> Floats:
        bids = np.maximum(family.scale * choices, entry)
        left, right = bids[segments, :, None, None], bids[segments + 1][:, None, :, None]
        tried = np.tile(rows[:, None, None, :], (1, bids.shape[1], bids.shape[1], 1))
        tried[..., [FIRST_BID, LAST_BID]] = left + along * (right - left)
        gains = np.zeros((family.size - 1, *tried.shape[1:3]))
        np.add.at(gains, segments, interim.piece_utilities(tried))
        totals, came_from = np.zeros(bids.shape[1]), []
        for gain in gains:
            options = totals[:, None] + gain
            came_from.append(options.argmax(axis=0))
            totals = options.max(axis=0)
        path = [totals.argmax()]
        for step in reversed(came_from):
            path.append(step[path[-1]])
        return choices[np.arange(family.size), path[::-1]]

    low, high = family.low[:, None], family.high[:, None]
    best = best_path(np.column_stack([*starts, low + (high - low) * np.linspace(0, 1, 9)]))
    for width in np.geomspace(0.1, 1e-6, 24):
        best = best_path(np.clip(best[:, None] + width * np.array([0, -1, 1, -2, 2]), low, high))
    return best
