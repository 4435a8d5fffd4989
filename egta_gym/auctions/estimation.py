"""Regret by simulation, for auctions that have no exact form."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.bids import BidFunction, Piecewise, UnitBids, as_curve, curves_of
from egta_gym.auctions.class_optimum import MOST_ON_A_GRID, pattern_search
from egta_gym.auctions.families import BundleFamily, Family, PiecewiseFamily
from egta_gym.auctions.simulation import Matchup
from egta_gym.auctions.values import golden_levels, middle_levels

_STRATA, _TAIL_STRATA = 64, 8
"""The signals at which the best bid is sought, and how many of them lie in the upper tail."""
_SCREENINGS = ((256, 10), (1024, 3))
"""The draws on which the candidates are compared, and how many then go on."""
_FINAL_DRAWS = 4096
_HALVINGS = 7
"""How often the gaps beside the best bid are halved, on the final draws."""
_CANDIDATES_PER_SOURCE = 16
"""How many candidates each source gives: the rivals' bids, the values, and an even grid."""
_NEARBY_STEPS = np.r_[1, -1][:, None] * 2.0 ** -np.arange(0, 11, 2)
"""Steps from the own bid and from the signal, as shares of the spread of the values."""
_JUST_ABOVE = 1e-9
"""By how much a candidate outbids a rival, as a share of the spread of the values."""
_FUNCTION_DRAWS, _CLASS_DRAWS = 1 << 18, 8192
"""The auctions on which a function's gain is measured, and those on which a class is searched."""
_CLASS_STEPS = (0.3, 0.1, 0.1, 0.03, 0.01)
"""A large class is searched a parameter at a time, by these shares of the spread of values."""
_MARGIN = 2.5
"""Standard errors in a margin. It joins several estimates, so two would cover under 95%."""
_RULE_OF_THREE = 3.0
"""An outcome that n draws never showed may, at 95%, still have a chance of this over n."""


@dataclass(frozen=True)
class EstimatedGain:
    """An estimated gain in mean utility, about a 95% margin on it, and the function that gains."""

    mean: float
    error: float
    function: BidFunction


class _SobolDraws(np.random.Generator):
    """A generator whose uniform numbers are scrambled Sobol points, a point for each auction.

    With few bidders, means over these err far less than over independent draws.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__(rng.bit_generator)
        self._plain = rng

    def random(self, size: Any = None, *rest: Any, **named: Any) -> Any:
        from scipy.stats import qmc  # Slow to import, and needed only for an estimate.

        if rest or named or np.ndim(size) != 1 or len(size) < 2 or size[0].bit_count() != 1:
            return self._plain.random(size, *rest, **named)
        seed = int(self._plain.integers(1 << 63))
        points = qmc.Sobol(int(np.prod(size[1:])), seed=seed).random(size[0])
        # Shuffled, so that the points of two calls are not paired by their places.
        return points[self._plain.permutation(size[0])].reshape(size)


def estimate_regret(matchup: Matchup, own: BidFunction, rng: np.random.Generator) -> EstimatedGain:
    """The gain from the best response, which is sought signal by signal.

    The gain from the best bid found is too high on the draws that chose it, and too low on fresh
    ones. The estimate and its error span both, with their standard errors.
    """
    sobol = _SobolDraws(rng)
    signals, chances = _strata(matchup, rng)
    found: list[tuple[Floats, float, float]] = []
    for signal, bid in zip(signals, own(signals), strict=True):
        found.append(_best_bid(matchup, signal, bid, found[-1][0] if found else bid, sobol))
    bids, *gains = (np.array(column) for column in zip(*found, strict=True))
    chosen, fresh = (_stratified_mean(gain, chances) for gain in gains)

    # A narrow run of values with bad bids may lie between the strata. All values meet here.
    best = _through(signals, bids)
    whole = _gain(matchup, best, own, rng)
    low = max(fresh[0] - fresh[1], whole.mean - whole.error, 0.0)
    high = max(sum(chosen), sum(fresh), whole.mean + whole.error)
    mean = float(np.clip(max((chosen[0] + fresh[0]) / 2, whole.mean), low, high))
    return EstimatedGain(mean, max(high - mean, mean - low), best)


def estimate_class_gain(
    matchup: Matchup, own: BidFunction, family: Family, guide: BidFunction, rng: np.random.Generator
) -> EstimatedGain:
    """The gain, on fresh draws, from the best function found in the class. It errs low.

    `guide` is the best response, as far as that is known.
    """
    signals, values, bids = matchup.deal(_SobolDraws(rng), _CLASS_DRAWS)

    def utilities(points: Floats) -> Floats:
        tried = (family.function(point)(signals[:, matchup.bidder]) for point in points)
        return np.array([matchup.payoffs(values, bids, row[None]).mean() for row in tried])

    starts = _starts(matchup, family, guide, own)
    best = starts[utilities(starts).argmax()]
    if family.size <= MOST_ON_A_GRID:
        best = pattern_search(utilities, family.low, family.high, [best], grid=7, tolerance=0.002)
    else:
        spread, scale = _spread(matchup), matchup.auction.scale
        for step, place in product(_CLASS_STEPS, range(family.size)):
            points = np.tile(best, (3, 1))
            points[:, place] += step * spread / scale * np.array([0, -1, 1])
            points = points.clip(family.low, family.high)
            best = points[utilities(points).argmax()]
    return _gain(matchup, family.function(best), own, rng)


def _starts(matchup: Matchup, family: Family, *functions: BidFunction) -> Floats:
    """Parameters near the `functions`. Each curve of the class may come from any of them."""
    if isinstance(family, BundleFamily):
        return family.truthful[None]
    values = matchup.auction.setting.signal(matchup.bidder).at(middle_levels(_STRATA))
    parts: Sequence[Family] = family.curves
    options = []
    for part, *curves in zip(parts or [family], *map(curves_of, functions), strict=True):
        near = [part.fit(values, curve(values)) for curve in curves]
        if isinstance(part, PiecewiseFamily):
            near += [np.clip(f(part.knots) / part.scale, part.low, part.high) for f in curves]
        options.append(near)
    return np.array([np.concatenate(row) for row in product(*options)])


def _gain(
    matchup: Matchup, better: BidFunction, own: BidFunction, rng: np.random.Generator
) -> EstimatedGain:
    gains = np.subtract(*matchup.try_functions([better, own], rng, _FUNCTION_DRAWS, common=True))
    setting, bidder = matchup.auction.setting, matchup.bidder
    large_gain = _spread(matchup) ** setting.power(bidder)
    unseen = _RULE_OF_THREE * max(np.abs(gains).max(), large_gain) / _FUNCTION_DRAWS
    items = max(matchup.auction.value_shape, default=1)
    unseen += items * setting.at_stake(bidder, _RULE_OF_THREE / _FUNCTION_DRAWS)
    error = _MARGIN * gains.std() / np.sqrt(_FUNCTION_DRAWS) + unseen
    return EstimatedGain(max(float(gains.mean()), 0.0), float(error), better)


def _spread(matchup: Matchup) -> float:
    values = matchup.auction.setting.signal(matchup.bidder)
    return (values.high - values.low) or values.high


def _strata(matchup: Matchup, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A signal drawn from each stratum of the bidder's first signal, rising, and their chances."""
    auction = matchup.auction
    drawn = auction.deal(rng, _FUNCTION_DRAWS // 4).signals[:, matchup.bidder]
    order = np.argsort(drawn.reshape(len(drawn), -1)[:, 0])
    # The top stratum is halved again and again, since a long tail can hold much of the regret.
    even = _STRATA - _TAIL_STRATA
    edges = np.r_[np.arange(even) / even, 1 - 0.5 ** np.arange(1, _TAIL_STRATA + 1) / even, 1]
    strata = np.split(drawn[order], np.round(edges[1:-1] * len(drawn)).astype(np.int64))
    levels = rng.random(_STRATA)
    if auction.value_shape:
        # Gains are skewed along the second signal too, and chance alone would often miss its ends.
        strata = [rows[np.argsort(rows[:, 1])] for rows in strata]
        levels = golden_levels(levels[0], np.arange(_STRATA))
    signals = [rows[int(level * len(rows))] for rows, level in zip(strata, levels, strict=True)]
    return np.array(signals), np.diff(edges)


def _stratified_mean(gains: Floats, chances: Floats) -> tuple[float, float]:
    """The mean and its margin. A stratum has one draw, so its neighbours must show the noise."""
    steps = np.diff(gains) ** 2 / 2
    variances = np.maximum(np.r_[steps[0], steps], np.r_[steps, steps[-1]])
    return float(chances @ gains), _MARGIN * float(np.sqrt(chances**2 @ variances))


def _through(signals: Floats, bids: Floats) -> BidFunction:
    """The function that joins these bids by straight lines."""
    if signals.ndim == 1:
        return Piecewise(signals, bids)
    orders = np.argsort(signals, axis=0).T
    curves = [_through(signals[order, i], bids[order, i]) for i, order in enumerate(orders)]
    return UnitBids(as_curve(curves[0]), as_curve(curves[1]))


def _best_bid(
    matchup: Matchup, signal: Floats, own: Floats, hint: Floats, rng: np.random.Generator
) -> tuple[Floats, float, float]:
    """The best bid found, the most that it seems to gain over `own`, and its gain on fresh draws.

    `hint` is the best bid of a neighbouring signal.
    """
    counts = [draws for draws, _ in _SCREENINGS] + [_FINAL_DRAWS] * 2
    *auctions, fresh = [matchup.deal(rng, count, signal[None])[1:] for count in counts]
    candidates = _candidates(matchup, auctions[0][1], np.r_[signal, own, hint])
    best, unresolved = np.array(own), 0.0
    # With two units the search runs along each bid, then along equal bids, then the first again.
    moves: list[Any] = [[0], [1], [0, 1], [0]] if best.ndim else [...]
    for move in moves:

        def along(points: Floats, stage: int, move: Any = move, best: Floats = best) -> Floats:
            tried = np.repeat(best[None], len(points), axis=0)
            tried.T[move] = points
            return np.asarray(matchup.payoffs(*auctions[stage], tried[:, None]).mean(axis=1))

        point, utility, left = _line_search(along, np.union1d(candidates, best))
        if utility > matchup.payoffs(*auctions[-1], best[None, None]).mean():
            best, unresolved = best.copy(), left
            best[move] = point
    pair = np.array([best, own])[:, None]
    chosen, again = (
        -np.diff(matchup.payoffs(*a, pair).mean(axis=1)) for a in (auctions[-1], fresh)
    )
    return best, float(chosen[0]) + unresolved, float(again[0])


def _candidates(matchup: Matchup, bids: Floats, near: Floats) -> Floats:
    """Bids worth trying: beside those that the rivals really make, the values, and those `near`."""
    auction, levels = matchup.auction, np.linspace(0, 1, _CANDIDATES_PER_SOURCE)
    rivals = np.delete(bids, matchup.bidder, axis=1).reshape(len(bids), -1)
    made = np.r_[np.quantile(rivals.max(axis=1), levels), np.quantile(rivals, levels[::3])]
    candidates: Floats = np.r_[
        0.0,
        auction.reserve,
        made + _JUST_ABOVE * _spread(matchup),
        auction.setting.signal(matchup.bidder).at(levels),
        2 * levels * max(auction.scale, near.max()),
        near,
        (near[:, None] + _spread(matchup) * _NEARBY_STEPS.ravel()).ravel(),
    ]
    return candidates.clip(0)


def _line_search(
    along: Callable[[Floats, int], Floats], points: Floats
) -> tuple[float, float, float]:
    """The best point on a line, its utility, and what a finer search might add to that.

    `along(points, stage)` gives mean utilities, on more draws at each stage. The better points go
    on to the next stage, with new ones halfway to their neighbours.
    """
    known = points
    for stage, (_, kept) in enumerate(_SCREENINGS):
        leaders = points[np.argsort(-along(points, stage), kind="stable")[:kept]]
        halves = _halfway(known, leaders)
        points, known = np.union1d(leaders, halves), np.union1d(known, halves)
    utilities = along(points, -1)
    for _ in range(_HALVINGS):
        halves = _halfway(known, points[[utilities.argmax()]])
        points, known = np.r_[points, halves], np.union1d(known, halves)
        utilities = np.r_[utilities, along(halves, -1)]
    # If utility rises to the edge of a cliff, the edge is about one more such rise away.
    best = utilities.argmax()
    return points[best], utilities[best], utilities[best] - utilities[-2:].max()


def _halfway(known: Floats, points: Floats) -> Floats:
    """The points halfway from each of `points` to its two neighbours among the rising `known`."""
    places = np.searchsorted(known, points)
    neighbours = known[np.r_[places - 1, places + 1].clip(0, len(known) - 1)]
    return np.asarray((neighbours + np.tile(points, 2)) / 2)
