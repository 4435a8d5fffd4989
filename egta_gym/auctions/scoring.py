"""Utility, regret and distance of bid functions."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import partial

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.auction import Auction
from egta_gym.auctions.bids import BidFunction, BundleBid, Piecewise
from egta_gym.auctions.class_optimum import best_line, best_piecewise, zoom
from egta_gym.auctions.combinatorial import RULES, bundle_utilities
from egta_gym.auctions.estimation import estimate_excess, estimate_regret
from egta_gym.auctions.families import BundleFamily, Family, PiecewiseFamily
from egta_gym.auctions.interim import Interim
from egta_gym.errors import InputError

_LEVELS = (np.arange(20_000) + 0.5) / 20_000


@dataclass(frozen=True)
class Score:
    """How much a bid function leaves to be gained, in the auction's own units."""

    regret: float
    """The gain from the best response. For bundle bids, from the best bundle bid."""
    excess_regret: float
    """The gain from the best function of the class. Without a class, the regret."""
    error: float
    """About a 95% margin on `regret`. Zero where that is exact, to about 1e-7 of the scale."""
    best_response: BidFunction


def score(
    auction: Auction,
    own: BidFunction,
    opponents: BidFunction | None = None,
    family: Family | None = None,
    seed: int = 0,
) -> Score:
    """The regret of `own` when every other player uses `opponents`, by default `own` itself.

    `seed` matters only in an auction that has no exact form.
    """
    own = auction.checked("own", own)
    opponents = own if opponents is None else auction.checked("opponents", opponents)
    if isinstance(own, BundleBid):
        return _score_bundle(_shares(own), _shares(opponents))

    interim = auction.interim([opponents] * (auction.players - 1))
    if interim is None:
        rng = np.random.default_rng(seed)
        regret, error, values, bids = estimate_regret(auction, own, opponents, rng)
        excess = regret
        if family is not None:
            excess = estimate_excess(auction, own, opponents, family, family.fit(values, bids), rng)
        return Score(regret, min(excess, regret), error, Piecewise(values, bids))

    utility, best = interim.mean_utility(own), interim.best_response()
    regret = excess = max(interim.mean_utility(best) - utility, 0.0)
    if family is not None:
        excess = max(_class_utility(interim, family, own, best) - utility, 0.0)
    return Score(regret, min(excess, regret), 0.0, best)


def expected_utility(
    auction: Auction, own: BidFunction, opponents: BidFunction | Sequence[BidFunction]
) -> float:
    """The exact mean payoff of `own`, against one function for all or a function for each."""
    others = auction.players - 1
    functions = list(opponents) if isinstance(opponents, Sequence) else [opponents] * others
    if len(functions) != others:
        raise InputError(f"opponents must be {others} bid functions or one, not {len(functions)}.")
    own = auction.checked("own", own)
    functions = [auction.checked("each opponent", function) for function in functions]
    if isinstance(own, BundleBid):
        shares, rival = _shares(own)[None], _shares(functions[0])
        return float(np.mean([bundle_utilities(shares, rival, rule) for rule in range(RULES)]))
    interim = auction.interim(functions)
    if interim is None:
        raise InputError("This auction has no exact utilities. Average its `payoffs` instead.")
    return interim.mean_utility(own)


def distance(auction: Auction, first: BidFunction, second: BidFunction) -> float:
    """The L2 distance between two bid functions: the root mean square gap, over the values."""
    if auction.value_shape:
        raise InputError("Bundle bids far apart can earn the same. Compare their regrets instead.")
    values = auction.values.at(_LEVELS)
    gaps = auction.checked("first", first)(values) - auction.checked("second", second)(values)
    return float(np.sqrt(np.mean(gaps**2)))


def _class_utility(interim: Interim, family: Family, own: BidFunction, best: Piecewise) -> float:
    """The highest mean utility in the class."""
    if isinstance(family, PiecewiseFamily):
        starts = [f(family.knots) / family.scale for f in (own, best)]
        found = best_piecewise(interim, family, np.clip(starts, family.low, family.high))
    else:
        values = interim.values.at(_LEVELS[100::200])
        found = best_line(interim, family, family.fit(values, best(values)))
    function = family.function(found)
    assert not isinstance(function, BundleBid)
    return interim.mean_utility(function)


def _shares(function: BidFunction) -> Floats:
    assert isinstance(function, BundleBid)
    return np.array(astuple(function), dtype=np.float64)


def _score_bundle(own: Floats, opponent: Floats) -> Score:
    family = BundleFamily()
    utilities = partial(bundle_utilities, opponent=opponent, rule=0)
    best = zoom(utilities, family.low, family.high, [], 5, 5e-4)
    # Rules that had no part in the search, which would flatter its own.
    pairs = [bundle_utilities(np.array([best, own]), opponent, rule) for rule in range(1, RULES)]
    gains = np.subtract(*np.transpose(pairs))
    regret = max(float(gains.mean()), 0.0)
    error = 2.45 * float(gains.std(ddof=1)) / len(gains) ** 0.5  # Student's t at 95%.
    return Score(regret, regret, error, family.function(best))
