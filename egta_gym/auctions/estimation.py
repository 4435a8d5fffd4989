"""Regret by simulation, for auctions that have no exact form."""

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.auction import Auction
from egta_gym.auctions.bids import BidFunction
from egta_gym.auctions.class_optimum import zoom
from egta_gym.auctions.families import Family, LinearFamily
from egta_gym.auctions.simulation import try_bids, try_functions

_STRATA = 32
# Bids tried and queries for each, in searches that each span two steps of the one before.
_STAGES = ((33, 500), (9, 3_000), (5, 12_000))
_SPAN_STEPS = 2
_DRAWS = 200_000


def estimate_regret(
    auction: Auction, own: BidFunction, opponents: BidFunction, rng: np.random.Generator
) -> tuple[float, float, Floats, Floats]:
    """The regret, its error, and the values and best bids that it rests on.

    The gain from the best bid found is too high on the draws that chose it, and too low on fresh
    ones. The estimate lies midway. Its error is half that gap and two standard errors.
    """
    values = auction.values.at((np.arange(_STRATA) + rng.random(_STRATA)) / _STRATA)
    best_bids, gains = np.empty(_STRATA), np.empty((2, _STRATA))
    for stratum, (value, bid) in enumerate(zip(values, own(values), strict=True)):

        def gains_of(bids: Floats, queries: int, value: float = value, bid: float = bid) -> Floats:
            tried, held = np.append(bid, bids), np.full(len(bids) + 1, value)
            means = try_bids(auction, held, tried, opponents, rng, queries, True).mean(axis=1)
            return np.asarray(means[1:] - means[0])

        best = reach = max(auction.scale, value)
        for count, queries in _STAGES:
            bids = np.maximum(np.linspace(best - reach, best + reach, count), 0.0)
            found = gains_of(bids, queries)
            best, reach = bids[found.argmax()], reach * _SPAN_STEPS / (count - 1)
        best_bids[stratum] = best if found.max() > 0 else bid
        gains[:, stratum] = max(found.max(), 0.0), gains_of(best_bids[[stratum]], queries)[0]

    middle = gains.mean(axis=0)
    # With one value to a stratum, neighbours' differences measure both kinds of noise.
    standard_error = np.sqrt(np.mean(np.diff(middle) ** 2) / 2 / _STRATA)
    error = abs(np.mean(gains[0] - gains[1])) / 2 + 2 * standard_error
    return max(float(middle.mean()), 0.0), float(error), values, best_bids


def estimate_excess(
    auction: Auction,
    own: BidFunction,
    opponents: BidFunction,
    family: Family,
    guess: Floats,
    rng: np.random.Generator,
) -> float:
    """The gain, on fresh draws, from the best function found in the class. It errs low."""
    if isinstance(family, LinearFamily):
        seed = rng.integers(1 << 63)

        def utilities(points: Floats) -> Floats:
            functions = [family.function(point) for point in points]
            draws = np.random.default_rng(seed)
            return np.asarray(
                try_functions(auction, functions, opponents, draws, 8_000, True).mean(1)
            )

        guess = zoom(utilities, family.low, family.high, [guess], grid=7, tolerance=0.005)
    payoffs = try_functions(auction, [family.function(guess), own], opponents, rng, _DRAWS, True)
    return max(float(np.mean(payoffs[0] - payoffs[1])), 0.0)
