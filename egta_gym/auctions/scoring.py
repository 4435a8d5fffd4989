"""Utility, regret and distance of bid functions."""

import copy
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import partial
from typing import Any

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.auction import BUNDLE, Auction, checked_bidder, checked_functions
from egta_gym.auctions.bids import BidFunction, BundleBid, Profile, UnitBids
from egta_gym.auctions.class_optimum import best_of_class, pattern_search
from egta_gym.auctions.combinatorial import RULES, Combinatorial, bundle_utilities
from egta_gym.auctions.estimation import estimate_class_gain, estimate_regret
from egta_gym.auctions.families import BundleFamily, Family
from egta_gym.auctions.simulation import Matchup
from egta_gym.auctions.values import LEAST_CHANCE, middle_levels
from egta_gym.errors import InputError

_LEVELS = middle_levels(20_000)
"""The quantiles of the signal over which a distance is averaged."""
_COARSE_STATES = 1e-4
"""The chance of the highest few hidden states, which stand for a heavy tail only roughly."""
_OF_HEAVY_REGRET = 1e-3
"""Added to the error under a heavy tail, since two tables can agree by chance."""
_STUDENT_T = 2.45
"""The 95% margin, in standard errors, of a mean over `RULES - 1` quadrature rules."""


@dataclass(frozen=True)
class Score:
    """How much a bid function leaves to be gained, in the auction's own units of utility."""

    regret: float
    """The gain from the best response. For bundle bids, from the best bundle bid."""
    excess_regret: float
    """The gain from the best function of the class. Without a class, the regret."""
    error: float
    """About a 95% margin on `regret`. Zero only where quadrature makes that exact."""
    best_response: Any
    """A bid function, or a tuple of them where each player was scored."""


def score(
    auction: Auction,
    own: Profile,
    opponents: Profile | None = None,
    family: Family | None = None,
    seed: int = 0,
    bidder: int | None = None,
) -> Score:
    """The regret of a bid function: the largest of any player, or that of one.

    Args:
        auction: the rules and the bidders.
        own: one function for all players, or a list with one for each.
        opponents: one function or a list for the other players. If given, the regret is that of
            `bidder`, by default the first, against them.
        family: a class of bid functions, within which `excess_regret` is measured.
        seed: matters only in an auction that has no exact form, where regret is simulated.
        bidder: the player whose regret is wanted, counted from 0.
    """
    profile = checked_functions(auction, "own", own, auction.players)
    several = isinstance(own, Sequence) or auction.setting.listed
    if bidder is None and opponents is None and several:
        return _largest(_score_each(auction, profile, family, seed))
    bidder = checked_bidder(auction, 0 if bidder is None else bidder)
    if opponents is not None:
        others = checked_functions(auction, "opponents", opponents, auction.players - 1)
        profile = [*others[:bidder], profile[bidder], *others[bidder:]]
    return _score_bidder(auction, profile, bidder, family, seed)


def expected_utility(
    auction: Auction, own: BidFunction, opponents: Profile, bidder: int = 0
) -> float:
    """The exact mean payoff of a bid function.

    Args:
        auction: one that has exact utilities. Any other raises an InputError.
        own: the function of `bidder`.
        opponents: one function for all the other players, or a list with one for each.
        bidder: the player whose payoff is wanted, counted from 0.
    """
    others = checked_functions(auction, "opponents", opponents, auction.players - 1)
    own, bidder = auction.checked("own", own), checked_bidder(auction, bidder)
    if isinstance(auction, Combinatorial) and auction.as_published:
        shares, rival = _shares(own)[None], _shares(others[0])
        return float(np.mean([bundle_utilities(shares, rival, rule) for rule in range(RULES)]))
    interim = auction.interim(others, bidder)
    if interim is None:
        raise InputError("This auction has no exact utilities. Average its `payoffs` instead.")
    return interim.mean_utility(own)


def distance(auction: Auction, first: Profile, second: Profile) -> float:
    """The L2 distance between two bid functions: the root mean square gap, over the signals.

    With a function for each bidder or for each unit, it is the largest such distance.

    Args:
        auction: gives the distribution of the signals. Bundle bids have no distance.
        first: one function for all players, or a list with one for each.
        second: the function or functions to compare it with.
    """
    if auction.value_shape == BUNDLE:
        raise InputError("Bundle bids far apart can earn the same. Compare their regrets instead.")
    profiles = [
        checked_functions(auction, name, profile, auction.players)
        for name, profile in (("first", first), ("second", second))
    ]
    distances = []
    for bidder in _distinct_bidders(auction, *profiles):
        distribution = auction.setting.signal(bidder)
        one, other = profiles[0][bidder], profiles[1][bidder]
        if isinstance(one, UnitBids):
            signals = np.column_stack([distribution.ranked(unit).at(_LEVELS) for unit in range(2)])
        else:
            signals = distribution.at(_LEVELS)
        distances.append(np.sqrt(np.mean((one(signals) - other(signals)) ** 2, axis=0)).max())
    return float(max(distances))


def _first_alike(auction: Auction, bidder: int, *profiles: Sequence[BidFunction]) -> int:
    """The first player who is of the same kind as `bidder`, and has the same functions."""
    return next(
        other
        for other in range(bidder + 1)
        if auction.setting.kind(other) == auction.setting.kind(bidder)
        and all(profile[other] == profile[bidder] for profile in profiles)
    )


def _distinct_bidders(auction: Auction, *profiles: Sequence[BidFunction]) -> set[int]:
    """One player from each group that is alike in kind and in functions."""
    return {_first_alike(auction, bidder, *profiles) for bidder in range(auction.players)}


def _score_each(
    auction: Auction, profile: list[BidFunction], family: Family | None, seed: int
) -> list[Score]:
    scores = {
        i: _score_bidder(auction, profile, i, family, seed)
        for i in _distinct_bidders(auction, profile)
    }
    return [scores[_first_alike(auction, bidder, profile)] for bidder in range(auction.players)]


def _largest(scores: list[Score]) -> Score:
    regret, excess = max(s.regret for s in scores), max(s.excess_regret for s in scores)
    error = max(s.regret - regret + s.error for s in scores)
    return Score(regret, excess, error, tuple(s.best_response for s in scores))


def _score_bidder(
    auction: Auction, profile: list[BidFunction], bidder: int, family: Family | None, seed: int
) -> Score:
    own, others = profile[bidder], profile[:bidder] + profile[bidder + 1 :]
    family = None if family is None else family.of_bidder(bidder)
    if isinstance(auction, Combinatorial) and auction.as_published:
        return _score_bundle(_shares(own), _shares(others[0]))
    interim = auction.interim(others, bidder)
    if interim is None:
        faced = others[0] if others.count(others[0]) == len(others) else profile
        return _estimate(Matchup(auction, faced, bidder), own, family, np.random.default_rng(seed))

    utility, most, best = interim.judge(own)
    regret = excess = max(most - utility, 0.0)
    if family is not None:
        excess = max(interim.mean_utility(best_of_class(interim, family, own, best)) - utility, 0.0)
    error = _error_of_tails(auction, own, others, bidder, regret)
    return Score(regret, min(excess, regret), error, best)


def _error_of_tails(
    auction: Auction, own: BidFunction, others: list[BidFunction], bidder: int, regret: float
) -> float:
    """A table holds a heavy tail only roughly. One half as fine errs some four times as much."""
    if not auction.setting.independent:
        return auction.setting.at_stake(bidder, _COARSE_STATES)
    if (setting := auction.setting.coarser()) is None:
        return 0.0
    coarse = copy.copy(auction)
    coarse.setting = setting
    interim = coarse.interim(others, bidder)
    assert interim is not None
    utility, most, _ = interim.judge(own)
    error = abs(most - utility - regret) + _OF_HEAVY_REGRET * regret
    if setting.power(bidder) < 1:  # The last piece keeps the mean value, but not the mean utility.
        error += auction.setting.at_stake(bidder, LEAST_CHANCE) / 2
    return error


def _estimate(
    matchup: Matchup, own: BidFunction, family: Family | None, rng: np.random.Generator
) -> Score:
    if isinstance(own, BundleBid):
        gain = estimate_class_gain(matchup, own, BundleFamily(), own, rng)
        return Score(gain.mean, gain.mean, gain.error, gain.function)
    gain = excess = estimate_regret(matchup, own, rng)
    if family is not None:
        excess = estimate_class_gain(matchup, own, family, gain.function, rng)
    return Score(gain.mean, min(excess.mean, gain.mean), gain.error, gain.function)


def _shares(function: BidFunction) -> Floats:
    assert isinstance(function, BundleBid)
    return np.array(astuple(function), dtype=np.float64)


def _score_bundle(own: Floats, opponent: Floats) -> Score:
    family = BundleFamily()
    utilities = partial(bundle_utilities, opponent=opponent, rule=0)
    best = pattern_search(utilities, family.low, family.high, [], grid=5, tolerance=5e-4)
    # Rules that had no part in the search, which would flatter its own.
    pairs = [bundle_utilities(np.array([best, own]), opponent, rule) for rule in range(1, RULES)]
    gains = np.subtract(*np.transpose(pairs))
    regret = max(float(gains.mean()), 0.0)
    error = _STUDENT_T * float(gains.std(ddof=1)) / len(gains) ** 0.5
    return Score(regret, regret, error, family.function(best))
