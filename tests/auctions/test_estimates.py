"""Regrets by simulation, against exact ones and closed forms."""

import numpy as np
import pytest
from scipy import stats

from egta_gym.auctions import (
    LLG,
    AllPay,
    BundleBid,
    Combinatorial,
    CommonValue,
    CorrelatedValues,
    CustomAuction,
    Family,
    FirstPrice,
    Linear,
    Piecewise,
    TwoUnits,
    UnitBids,
    family_for,
    score,
)


def blind(auction):
    """The same auction as a user's own, of which nothing is known but its payoffs."""
    units = 2 if auction.value_shape else 1
    return CustomAuction(auction.payoffs, auction.bidders, auction.setting.values, units=units)


@pytest.mark.parametrize(
    ("auction", "own", "bids"),
    [
        (FirstPrice(2), Linear(0.5), "linear"),
        (FirstPrice(3, 0.25), Linear(0.3), "linear"),
        (AllPay(2), Linear(0.5), "linear"),
        (FirstPrice(2), Linear(0, 0.2), "piecewise"),
        (FirstPrice(values=[None, stats.uniform(0, 2)]), Linear(0.5), "linear"),
        (FirstPrice(values=CommonValue()), Linear(0.6), "linear"),
        (TwoUnits("pay-as-bid"), UnitBids(Linear(0.9), Linear(0.6)), "linear"),
    ],
)
def test_an_estimate_lies_within_its_error_of_the_exact_regret(auction, own, bids):
    family = family_for(auction, bids)
    exact, estimate = (score(a, own, family=family) for a in (auction, blind(auction)))
    assert exact.error == 0 < estimate.error < 0.001 + 0.2 * exact.regret
    assert estimate.regret == pytest.approx(exact.regret, abs=estimate.error)
    assert estimate.excess_regret == pytest.approx(exact.excess_regret, abs=0.001 + estimate.error)


@pytest.mark.parametrize("lowest", [200, 1e6])
def test_a_gain_among_bids_far_from_zero_is_found(lowest):
    # Against truthful bids, a value x above the lowest gains (x / 2)^2 / 10.
    found = score(blind(FirstPrice(values=stats.uniform(lowest, 10))), Linear())
    assert found.regret == pytest.approx(5 / 6, abs=found.error) and 0 < found.error < 0.03


def test_a_gain_at_a_reserve_that_nobody_bids_near_is_found():
    found = score(blind(FirstPrice(2, 199.3, stats.uniform(200, 10))), Linear(0))
    assert found.regret == pytest.approx(205 - 199.3, abs=found.error) and found.error < 0.1


def test_a_wild_bid_at_few_values_is_not_missed():
    own = Piecewise([0, 0.4, 0.4, 0.401, 0.401, 1], [0, 0.2, 9, 9, 0.2005, 0.5])
    found = [score(blind(FirstPrice()), own, Linear(0.5), seed=seed) for seed in range(3)]
    for each in found:
        assert each.regret == pytest.approx(0.001 * (9 - 0.4 + 0.08), abs=each.error)
    # Now and then a stratum falls on those values, and the error is then wide.
    assert np.median([each.error for each in found]) < 0.002


def test_an_estimate_is_never_shown_as_exact():
    found = score(CustomAuction(lambda values, bids: 0 * bids), Linear())
    assert found.regret == 0 < found.error


def test_outbidding_a_rival_whose_value_is_the_same_is_found():
    # Both bid v / 2 and share the gain. A little more takes all of it: v / 4 more.
    found = score(FirstPrice(values=CorrelatedValues(1)), Linear(0.5))
    assert found.regret == pytest.approx(1 / 8, abs=found.error) and found.error < 0.005


def test_a_user_s_own_class_of_bids_is_searched_too():
    class Shares(Family):
        low, high, truthful = np.zeros(1), np.ones(1), np.ones(1)

        def function(self, parameters):
            return Linear(parameters[0])

        def fit(self, values, bids):
            return np.array([0.9])  # A poor fit, which the search must improve on.

    for auction in (FirstPrice(), blind(FirstPrice())):
        found = score(auction, Linear(), family=Shares())
        assert found.excess_regret == pytest.approx(1 / 12, abs=1e-6 + found.error)


def test_llg_with_another_global_value_is_estimated():
    auction = LLG(global_values=stats.triang(0.5, 0, 2))
    assert auction.equilibrium() is None
    assert 0 < (found := score(auction, Linear())).error < found.regret


def test_bundle_bids_in_another_setting_are_estimated_within_their_class():
    own = BundleBid(0.9, 0.9, 0.9)
    published, scaled = score(Combinatorial(), own), score(Combinatorial(stats.uniform(0, 3)), own)
    assert scaled.regret == pytest.approx(
        3 * published.regret, abs=scaled.error + 3 * published.error
    )
    assert scaled.error < 0.02 * scaled.regret


def test_a_user_s_auction_may_treat_unlike_bidders_differently():
    def favours_the_second(values, bids):
        return np.column_stack([-bids[:, 0], values[:, 1] - (bids[:, 1] - 1) ** 2])

    auction = CustomAuction(favours_the_second, values=[None, stats.uniform(0, 2)])
    found = [score(auction, [Linear(0, 0.1), Linear(0, 0.5)], bidder=i) for i in range(2)]
    assert [each.regret for each in found] == pytest.approx([0.1, 0.25], abs=1e-3)
