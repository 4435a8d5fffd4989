"""Utilities and regrets of awkward bid functions, against brute force."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from egta_gym.auctions import (
    LLG,
    AllPay,
    BundleBid,
    Combinatorial,
    CustomAuction,
    FirstPrice,
    Linear,
    Piecewise,
    SharedGood,
    Values,
    Vickrey,
    distance,
    expected_utility,
    family_for,
    score,
)
from egta_gym.errors import InputError

KINDS = [Vickrey, FirstPrice, SharedGood, AllPay]
kinds, reserves = st.sampled_from(KINDS), st.sampled_from([0, 0.25, 0.4])
# Few distinct bids, so that flat stretches, ties and bids on the reserve are common.
zigzags = st.lists(st.sampled_from([-0.25, 0, 0.25, 0.5, 1]), min_size=4, max_size=4).map(
    lambda bids: Piecewise([0.1, 0.5, 0.5, 0.9], bids)
)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        (Vickrey, [0.1, 0.2, 0, 0]),
        (FirstPrice, [0.1, 0.2, 0, 0]),
        (AllPay, [-0.2, -0.1, -0.3, 0]),
        (SharedGood, [0.25, 0.35, 0.15, 0.15]),
    ],
)
def test_ties_are_fair_and_bids_below_the_reserve_do_not_count(kind, expected):
    values = [[0.8, 1.0, 0.9, 0.7]] * 2
    tied, unsold = kind(4, 0.2).payoffs(values, [[0.6, 0.6, 0.3, 0.1], [0.1, 0.1, 0.19, 0]])
    assert tied == pytest.approx(expected)
    assert not unsold.any()


@given(kinds, reserves, st.permutations(range(4)))
def test_bidders_are_alike(kind, reserve, order):
    auction, rng = kind(4, reserve), np.random.default_rng(0)
    values, bids = auction.draw(rng, 200), rng.integers(4, size=(200, 4)) / 4
    shuffled = auction.payoffs(values[:, order], bids[:, order])
    assert shuffled == pytest.approx(auction.payoffs(values, bids)[:, order])


@given(kinds, reserves, st.lists(zigzags, min_size=3, max_size=3))
def test_expected_utility_matches_simulation(kind, reserve, functions):
    auction = kind(3, reserve)
    values = auction.draw(np.random.default_rng(0), 40_000)
    bids = np.column_stack([f(column) for f, column in zip(functions, values.T, strict=True)])
    payoffs = auction.payoffs(values, bids)[:, 0]
    exact = expected_utility(auction, functions[0], functions[1:])
    assert exact == pytest.approx(payoffs.mean(), abs=4.5 * payoffs.std() / 200 + 1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_discrete_values_match_enumeration(kind):
    law, functions = stats.binom(4, 0.4), [Linear(0.5), Linear(1, -1), Linear(0.5)]
    auction, values = kind(3, 1.0, law), np.array(list(product(range(5), repeat=3)), float)
    chances = law.pmf(values).prod(axis=1)
    bids = np.column_stack([f(column) for f, column in zip(functions, values.T, strict=True)])
    exact = chances @ auction.payoffs(values, bids)[:, 0]
    assert expected_utility(auction, functions[0], functions[1:]) == pytest.approx(exact, abs=1e-9)
    drawn = auction.draw(np.random.default_rng(0), 20_000).ravel()
    assert [(drawn == k).mean() for k in range(5)] == pytest.approx(law.pmf(range(5)), abs=0.01)


@given(kinds, reserves, zigzags, zigzags)
def test_regret_bounds_every_gain(kind, reserve, own, other):
    auction = kind(2, reserve)
    gain = expected_utility(auction, other, own) - expected_utility(auction, own, own)
    assert score(auction, own).regret >= gain - 1e-9


def test_a_bid_just_above_a_tie_wins_it():
    found = score(FirstPrice(), Linear(0, 0.2), Linear(0, 0.2))
    assert found.regret == pytest.approx(0.8**2 / 2 - 0.3 / 2)


@pytest.mark.parametrize("auction", [FirstPrice(5), FirstPrice(2, 0.25), SharedGood(2), AllPay(2)])
@pytest.mark.parametrize("share", [0.03, 0.4])
def test_no_global_search_beats_the_best_line(auction, share):
    family, interim = (
        family_for(auction, "linear"),
        auction.interim([Linear(share)] * (auction.bidders - 1)),
    )
    rival = optimize.differential_evolution(
        lambda p: -interim.mean_utility(Linear(*p)), [(0, 1.5), (-0.5, 0.5)], seed=0, tol=1e-5
    )
    excess = score(auction, Linear(), Linear(share), family).excess_regret
    assert excess == pytest.approx(-rival.fun - interim.mean_utility(Linear()), abs=2e-5)


@pytest.mark.parametrize("auction", [FirstPrice(3, 0.25), AllPay(2), LLG("proxy")])
def test_no_global_search_beats_the_best_piecewise_bid(auction):
    family, own = family_for(auction, "piecewise", knots=4), Linear(0.3)
    interim = auction.interim([own] * (auction.players - 1))
    rival = optimize.differential_evolution(
        lambda p: -interim.mean_utility(family.function(p)),
        list(zip(family.low, family.high, strict=True)),
        seed=0,
        tol=1e-5,
    )
    excess = score(auction, own, family=family).excess_regret
    assert excess == pytest.approx(-rival.fun - interim.mean_utility(own), abs=2e-5)


def test_regret_scales_with_the_values():
    small, large = FirstPrice(3, 0.2), FirstPrice(3, 200, stats.uniform(0, 1000))
    for bids in ("linear", "piecewise"):
        scores = []
        for auction in (small, large):
            family = family_for(auction, bids, knots=5)
            scores.append(
                score(auction, family.function((family.low + family.high) / 2), family=family)
            )
        assert scores[1].regret == pytest.approx(1000 * scores[0].regret)
        assert scores[1].excess_regret == pytest.approx(1000 * scores[0].excess_regret, rel=1e-4)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=8, unique=True), st.integers(0, 99))
def test_piecewise_bids_interpolate(knots, seed):
    knots, rng = np.unique(np.round(knots, 6)), np.random.default_rng(seed)
    bids, values = rng.normal(size=len(knots)), np.r_[knots, rng.uniform(-1, 2, 50)]
    assert Piecewise(knots, bids)(values) == pytest.approx(np.interp(values, knots, bids).clip(0))


@pytest.mark.parametrize("bids", ["linear", "piecewise"])
def test_a_fit_recovers_a_line(bids):
    family, values = family_for(FirstPrice(values=stats.uniform(0, 10)), bids), np.arange(1.0, 9)
    fitted = family.function(family.fit(values, 0.5 * values + 1))
    assert fitted(np.array([0, 4.5, 10])) == pytest.approx([1, 3.25, 6])


def test_the_first_price_class_stays_out_below_the_reserve():
    family = family_for(FirstPrice(2, 0.25), "piecewise")
    assert family.function(family.truthful)([0.249, 0.25, 0.7]) == pytest.approx([0, 0.25, 0.7])


PAIR = np.ones((1, 2))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: FirstPrice(1), "bidders must be a whole number of at least 2"),
        (lambda: FirstPrice(2, -0.1), "reserve must be"),
        (lambda: FirstPrice(2, 1.0), "Lower the reserve"),
        (lambda: LLG("vcg"), "Unknown payment rule"),
        (lambda: Values([1, 2]), "scipy distribution"),
        (lambda: Values(stats.beta), "parameters set"),
        (lambda: Values(stats.beta(-1, 2)), "finite mean"),
        (lambda: Values(stats.pareto(1)), "finite mean"),
        (lambda: Values(stats.uniform(-2, 1)), "never positive"),
        (lambda: Linear(np.nan), "slope must be a finite"),
        (lambda: BundleBid(pair=2), "pair must be"),
        (lambda: Piecewise([0, 1], [0, np.inf]), r"bids must be finite, but entry \[1\] is inf"),
        (lambda: Piecewise([1, 0], [0, 1]), "rising order"),
        (lambda: Piecewise([0, 1], [0]), "same length"),
        (lambda: Vickrey().payoffs(PAIR, [[0.5, np.nan]]), r"entry \[0, 1\] is nan"),
        (lambda: Vickrey().payoffs(PAIR, [[0.5, -1]]), "must not be negative"),
        (lambda: Vickrey(3).payoffs(PAIR, PAIR), r"shape \(auctions, 3\)"),
        (lambda: CustomAuction(lambda v, b: v[:, 0]).payoffs(PAIR, PAIR), "column for each bidder"),
        (lambda: CustomAuction(lambda v, b: v * np.nan).payoffs(PAIR, PAIR), "must be finite"),
        (lambda: score(Combinatorial(), Linear()), "must be a BundleBid"),
        (lambda: score(Vickrey(), lambda value: value), "Linear or Piecewise"),
        (lambda: expected_utility(Vickrey(3), Linear(), [Linear()]), "must be 2 bid functions"),
        (lambda: expected_utility(CustomAuction(np.subtract), Linear(), Linear()), "no exact"),
        (lambda: distance(Combinatorial(), BundleBid(), BundleBid()), "regrets instead"),
        (lambda: family_for(Combinatorial(), "linear"), "Choose from: bundle"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
