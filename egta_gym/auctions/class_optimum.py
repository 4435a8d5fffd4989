"""The best bid function of a class, when utilities are cheap and free of noise."""

from collections.abc import Callable, Iterable
from itertools import product

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.bids import BidFunction, as_curve, curves_of, pooled
from egta_gym.auctions.families import Family, LinearFamily, PiecewiseFamily
from egta_gym.auctions.interim import (
    FIRST_BID,
    FIRST_VALUE,
    LAST_BID,
    LAST_VALUE,
    CurveInterim,
    InterimUtility,
)
from egta_gym.auctions.two_unit_interim import UnitsInterim, pair_chances
from egta_gym.auctions.values import middle_levels

MOST_ON_A_GRID = 3
"""The most parameters that `pattern_search` is asked to search."""
_MOST_PATTERN_STEPS = 80
_ROUGH_CELLS, _ROUGH_STEP, _CLIMB_STEPS = 64, 1e-4, 1000
"""A local search for two units: its cells of values, its finite difference and its evaluations."""
_FITTED_LEVELS = (np.arange(100, 20_000, 200) + 0.5) / 20_000
"""The 100 quantiles at which a class is fitted to the best response, to start a search."""


def pattern_search(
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
        for _ in range(_MOST_PATTERN_STEPS):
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
    """The function of the class that earns most. `own` and the `best` response are starts."""
    if not isinstance(interim, UnitsInterim):
        return as_curve(family.function(_best_curve(interim, family, own, best)))
    units = zip(
        (interim.first, interim.second), family.curves, curves_of(own), curves_of(best), strict=True
    )
    apart = np.concatenate([_best_curve(*unit) for unit in units])
    found = [apart]
    if interim.pools(family.function(apart)):
        # Then the two functions cannot be chosen apart, and a local search must serve.
        values = interim.values.at(middle_levels(_ROUGH_CELLS))
        fits = [
            curve.fit(values, f(values))
            for curve, f in zip(family.curves, curves_of(own), strict=True)
        ]
        starts = apart, np.concatenate(fits)
        found += [_climb_pooled(interim, family, values, start) for start in starts]
    functions: list[BidFunction] = [family.function(parameters) for parameters in found]
    return max(functions, key=interim.mean_utility)


def _climb_pooled(interim: UnitsInterim, family: Family, values: Floats, start: Floats) -> Floats:
    """A local optimum of the utility from two units, summed over equally likely `values`."""
    from scipy.optimize import Bounds, minimize  # Slow to import, and needed by this auction alone.

    high, low = np.tril_indices(len(values))
    chances = np.full(len(values), 1 / len(values))
    weights = pair_chances(chances, high, low) / family.curves[0].scale

    def loss(parameters: Floats) -> float:
        first, second = (curve(values) for curve in curves_of(family.function(parameters)))
        bids = pooled(np.column_stack([first[high], second[low]]))
        utilities = interim.first.utility(values[high], bids[:, 0])
        return -float(weights @ (utilities + interim.second.utility(values[low], bids[:, 1])))

    bounds = Bounds(family.low, family.high)
    found = minimize(
        loss, start, bounds=bounds, options={"eps": _ROUGH_STEP, "maxfun": _CLIMB_STEPS}
    )
    return np.asarray(found.x)


def _best_curve(
    interim: InterimUtility, family: Family, own: BidFunction, best: BidFunction
) -> Floats:
    assert isinstance(interim, CurveInterim)
    if isinstance(family, PiecewiseFamily):
        starts = [f(family.knots) / family.scale for f in (own, best)]
        return _best_piecewise(interim, family, np.clip(starts, family.low, family.high))
    values = interim.values.at(_FITTED_LEVELS)
    fitted = family.fit(values, best(values))
    if isinstance(family, LinearFamily):
        return _best_line(interim, family, fitted)

    def utilities(points: Floats) -> Floats:
        return np.array([interim.mean_utility(family.function(point)) for point in points])

    # Of a user's own class nothing is known, but how to fit it.
    if family.size > MOST_ON_A_GRID:
        return fitted
    return pattern_search(utilities, family.low, family.high, [fitted], grid=7, tolerance=1e-5)


def _best_line(interim: CurveInterim, family: LinearFamily, start: Floats) -> Floats:
    """The best slope and intercept."""
    scale = family.scale

    def utilities(lines: Floats) -> Floats:
        return interim.line_utilities(lines[:, 0], scale * lines[:, 1])

    found = [pattern_search(utilities, family.low, family.high, [start], grid=13, tolerance=1e-6)]
    # Where the chance of winning jumps, as at a reserve, an almost level line can cross that bid at
    # just the right value. The ridge is too thin to find, except by slope and crossing point.
    if (jump := interim.steepest_jump(scale)) is not None:
        bid = jump / scale

        def crossing(points: Floats) -> Floats:
            lines = np.column_stack([points[:, 0], bid - points[:, 0] * points[:, 1]])
            return np.clip(lines, family.low, family.high)

        low, high = np.array([1e-7, 0.0]), np.array([family.high[0], 1.0])
        best = pattern_search(
            lambda points: utilities(crossing(points)), low, high, [], grid=13, tolerance=1e-6
        )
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
    least_bid = family.least_bid

    def best_path(choices: Floats) -> Floats:
        bids = np.maximum(family.scale * choices, least_bid)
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
