import numpy as np
import pytest
from scipy import stats

from egta_agents.auctions import DampedResponse
from egta_agents.auctions.reserve import MOST_QUERIES, find_reserve
from egta_gym.auctions import (
    LLG,
    AffiliatedValues,
    AllPay,
    CommonValue,
    CorrelatedValues,
    CustomAuction,
    FirstPrice,
    Linear,
    TwoUnits,
    Vickrey,
    distance,
    score,
)
from egta_gym.envs.auctions import AuctionEquilibriumEnv, search

FAR = stats.uniform(1000, 10)


@pytest.mark.parametrize(
    "auction",
    [
        FirstPrice(10),
        FirstPrice(2, 0.25),
        FirstPrice(5, 0.25),
        Vickrey(3, 0.3),
        AllPay(2),
        AllPay(5),
        LLG("nearest-vcg"),
        LLG("proxy", CorrelatedValues(0.7)),
        LLG("nearest-bid"),
        FirstPrice(3, 30, stats.beta(2, 2, scale=100)),
        FirstPrice(risk_aversion=0.8),
        FirstPrice(values=[stats.uniform(0, 1), stats.uniform(0, 0.4)]),
        FirstPrice(values=AffiliatedValues()),
        Vickrey(3, values=CommonValue()),
        TwoUnits("uniform-price"),
    ],
)
def test_it_reaches_the_equilibrium_from_a_random_start(auction):
    env, known = AuctionEquilibriumEnv(auction), auction.equilibrium()
    result = search(env, DampedResponse())
    assert distance(auction, env.family.function(env.task.start), known) > 0.2 * auction.scale
    assert distance(auction, result.bids, known) < 0.01 * auction.scale
    assert distance(auction, result.bids, env.family.function(result.parameters)) == 0


@pytest.mark.parametrize(("bidders", "reserve"), [(2, 0.25), (4, 0.13)])
def test_it_finds_a_jump_and_also_gives_the_nearest_parameters(bidders, reserve):
    auction = AllPay(bidders, reserve)
    env = AuctionEquilibriumEnv(CustomAuction(auction.settle, bidders))  # The reserve is hidden.
    result, entry = search(env, DampedResponse()), reserve ** (1 / bidders)
    assert result.bids([entry - 0.01, entry + 0.01]) == pytest.approx([0, reserve], abs=0.01)
    assert score(auction, result.bids).regret < 4e-4 and result.score.regret < 1e-3
    assert distance(auction, env.family.function(result.parameters), auction.equilibrium()) < 0.025


@pytest.mark.parametrize("lowest", [0, 100, 1000, 1e6])
def test_adding_a_constant_to_all_values_changes_nothing(lowest):
    auction = FirstPrice(values=stats.uniform(lowest, 10))
    result = search(AuctionEquilibriumEnv(auction), DampedResponse())
    assert distance(auction, result.bids, Linear(0.5, lowest / 2)) < 0.02
    assert result.score.regret < 4e-4  # The equilibrium earns 1.67.


@pytest.mark.parametrize(
    ("auction", "most_regret"),
    [
        (AllPay(values=stats.uniform(100, 10)), 0.5),  # The bids run from 0 to 105.
        (FirstPrice(values=[stats.uniform(1000, 1), stats.uniform(1000, 2)]), 0.003),
        (CustomAuction(FirstPrice(2, 1003, FAR).settle, values=FAR), 0.003),
    ],
)
def test_values_far_from_zero_with_all_pay_unlike_bidders_or_a_hidden_reserve(auction, most_regret):
    assert search(AuctionEquilibriumEnv(auction), DampedResponse()).score.regret < most_regret


def test_it_nears_an_equilibrium_that_has_no_closed_form():
    result = search(AuctionEquilibriumEnv(TwoUnits("pay-as-bid")), DampedResponse())
    assert 0 < result.score.excess_regret <= result.score.regret < 0.0015
    far_apart, alike = result.bids([[0.9, 0.1], [0.6, 0.58]])
    assert far_apart[0] > far_apart[1] + 0.2 and alike[0] == alike[1]


def test_it_solves_a_user_s_auction_with_risk_averse_bidders():
    auction = CustomAuction(FirstPrice().settle, risk_aversion=0.5)
    result = search(AuctionEquilibriumEnv(auction), DampedResponse())
    assert distance(auction, result.bids, Linear(2 / 3)) < 0.01
    assert result.score.regret < 0.002 and result.score.error > 0


def with_a_fee(values, bids):
    return Vickrey(reserve=1e-300).settle(values, bids) - 0.1 * (bids > 0)


@pytest.mark.parametrize(
    ("auction", "expected"),
    [
        (AllPay(3, 0.137), 0.137),
        (Vickrey(reserve=0.7, values=[stats.uniform(0, 0.5), None]), 0.7),
        (TwoUnits("pay-as-bid", reserve=0.2), 0.2),
        (CustomAuction(with_a_fee), 0),
        (FirstPrice(), None),
        (AllPay(), None),
        (AllPay(risk_aversion=0.9), None),
        (LLG(), None),
        (LLG(global_values=stats.rv_discrete(values=([0.6], [1]))), None),
    ],
)
def test_a_reserve_is_told_from_a_tie_and_from_a_rival_s_bid(auction, expected):
    env = AuctionEquilibriumEnv(auction)
    env.reset(seed=0)
    probe = find_reserve(env.family)
    with pytest.raises(StopIteration) as end:
        env.spend(next(probe))
        while True:
            env.spend(probe.send(env.seen.means))
    assert end.value.value == pytest.approx(expected, abs=1e-9)
    assert env.episode.spent <= MOST_QUERIES


@pytest.mark.parametrize("budget", [1, 30, 200, 15_000])
@pytest.mark.parametrize("auction", [AllPay(2, 0.3), Vickrey(values=[None, stats.uniform(0, 3)])])
def test_any_budget_is_kept_with_a_probe_and_repeated_comparisons(auction, budget):
    result = search(
        AuctionEquilibriumEnv(auction, knots=2, budget=budget), DampedResponse(rounds=40)
    )
    assert result.queries <= budget and np.isfinite(result.parameters).all()
