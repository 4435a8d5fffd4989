"""Every mechanism, in every setting, in every environment."""

from functools import partial

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy import stats

from egta_gym.auctions import (
    LLG,
    AffiliatedValues,
    AllPay,
    Combinatorial,
    CommonValue,
    CorrelatedValues,
    CustomAuction,
    FirstPrice,
    Linear,
    SharedGood,
    TwoUnits,
    Vickrey,
)
from egta_gym.envs.auctions import AuctionEquilibriumEnv, BestResponseEnv, BidEnv, Request
from egta_gym.errors import InputError

UNLIKE = [None, stats.uniform(0, 2)]
MECHANISMS = [Vickrey, FirstPrice, SharedGood, AllPay, LLG, TwoUnits, Combinatorial]
MECHANISMS += [partial(CustomAuction, np.subtract)]
SETTINGS = [
    {"values": UNLIKE},
    {"risk_aversion": [0.5, 0]},
    {"values": CorrelatedValues(0.5, stats.expon())},
    {"values": AffiliatedValues()},
    {"values": CommonValue(stats.bernoulli(0.5), 0.5), "risk_aversion": [0, 0.3]},
]


def started(env):
    env.reset(seed=0)
    return env


@pytest.mark.parametrize("mechanism", MECHANISMS)
@pytest.mark.parametrize("setting", SETTINGS)
def test_each_combination_steps_and_draws_given_a_signal(mechanism, setting):
    auction = mechanism(**setting)
    for kind in (BidEnv, BestResponseEnv, AuctionEquilibriumEnv):
        env = started(kind(auction, budget=20_000 if kind is AuctionEquilibriumEnv else 200))
        observation, reward, *_ = env.step(np.zeros(env.action_space.shape))
        assert env.observation_space.contains(observation) and np.isfinite(reward)

    signals = auction.deal(np.random.default_rng(0), 2).signals[:, 1]
    means = []
    for common in (True, False):
        env.spend(Request(0.7 * signals, 4_000, env.family.truthful, common, signals, bidder=1))
        means.append(env.seen.means)
    assert np.abs(means[0] - means[1]).max() <= 6 * env.seen.std_errors.max() + 1e-9


@pytest.mark.parametrize("kind", [BidEnv, BestResponseEnv, AuctionEquilibriumEnv])
@pytest.mark.parametrize("auction", [FirstPrice(values=UNLIKE), TwoUnits()])
def test_gymnasium_accepts_it_and_each_curve_is_listed(kind, auction):
    env = kind(
        auction, budget=100, render_mode="ansi", **{} if kind is BidEnv else {"bids": "linear"}
    )
    check_env(env, skip_render_check=True, skip_close_check=True)
    two = auction.value_shape or kind is AuctionEquilibriumEnv
    assert started(env).render().count("value") == (2 if two else 1)


def test_a_bidder_sees_its_signal_and_is_paid_the_value():
    env = BidEnv(Vickrey(values=CommonValue()), opponents=Linear(0), budget=3_000)
    env.reset(seed=0)
    for _ in range(env.task.budget):
        env.step([1.0])
    signals, values = env.seen.values, env.seen.utilities
    assert values.max() <= 1 < 1.8 < signals.max() and (signals <= 2 * values).all()
    assert (signals / values).std() == pytest.approx(2 / 12**0.5, abs=0.02)


def test_by_default_each_opponent_bids_its_own_part_of_the_equilibrium():
    auction = FirstPrice(values=UNLIKE)
    (opponent,) = BidEnv(auction).opponents
    assert opponent(2.0) == pytest.approx(2 / 3)


def test_a_request_names_its_bidder_or_draws_one():
    env = started(AuctionEquilibriumEnv(Vickrey(values=UNLIKE), bids="linear"))
    truthful, means = env.family.truthful, []
    for bidder in (0, 1, None):
        env.spend(Request([truthful], 100_000, [Linear(), Linear()], bidder=bidder))
        means.append(env.seen.means[0])
    assert means == pytest.approx([1 / 12, 7 / 12, 1 / 3], abs=0.006)


def test_the_return_of_risk_averse_bidders_does_not_depend_on_the_unit_of_money():
    returns = []
    for top in (1, 100):
        auction = FirstPrice(values=stats.uniform(0, top), risk_aversion=0.5)
        env = started(AuctionEquilibriumEnv(auction, bids="linear", budget=1))
        returns.append(env.step(np.zeros(4))[1])
    assert returns[0] == pytest.approx(returns[1]) and returns[0] < 0


@pytest.mark.parametrize(
    ("kind", "request_", "message"),
    [
        (AuctionEquilibriumEnv, Request([0.1], 1, Linear(), values=[0.5]), "must name its bidder"),
        (AuctionEquilibriumEnv, Request([0.1], 1, Linear(), values=[0.5], bidder=2), "from 0 to 1"),
        (AuctionEquilibriumEnv, Request([0.1], 1, [Linear()], values=[0.5]), "2 bid functions"),
        (BestResponseEnv, Request([0.1], 1, values=[0.5], bidder=1), "only bidder 0"),
    ],
)
def test_a_bad_request_is_named_and_costs_nothing(kind, request_, message):
    env = started(kind(FirstPrice(values=UNLIKE), budget=100))
    with pytest.raises(InputError, match=message):
        env.step(request_)
    assert env.seen.left == 100
