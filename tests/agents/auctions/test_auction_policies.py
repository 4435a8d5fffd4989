import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from egta_agents.registry import POLICIES, make_policy
from egta_gym.auctions import FirstPrice, Linear
from egta_gym.envs.auctions import AuctionEquilibriumEnv, BestResponseEnv, search
from egta_gym.errors import InputError

SEARCHES = [
    f"{name}:form={form}"
    for name in ("annealing", "stochastic-approximation", "cma-es")
    for form in ("direct", "regression")
]
SOLVERS = [
    "iterated-response",
    "regret-search",
    "regret-search:outer=stochastic-approximation",
    "damped-response",
]


@pytest.mark.parametrize("name", SEARCHES)
@pytest.mark.parametrize("scale", [1, 500])
def test_a_search_finds_the_best_response(name, scale):
    auction = FirstPrice(values=stats.uniform(0, scale))
    result = search(BestResponseEnv(auction, Linear(0.7), budget=750_000), make_policy(name))
    assert 740_000 < result.queries <= 750_000
    assert result.score.regret < 0.01 * scale  # The truthful start loses 0.119.


@pytest.mark.parametrize("name", SEARCHES[:4])
def test_draws_are_independent_unless_asked_for(name):
    env = BestResponseEnv()
    env.reset(seed=0)
    for suffix, common in (("", False), (",common=true", True)):
        policy = make_policy(name + suffix)
        policy.reset(env.task, np.random.default_rng(0))
        assert policy.act(env.seen).common is common


def test_annealing_accepts_a_worse_candidate_by_the_metropolis_rule():
    env, accepted = BestResponseEnv(), 0
    env.reset(seed=0)
    for seed in range(1_000):
        policy = make_policy("annealing:temperature=0.1")
        policy.reset(env.task, np.random.default_rng(seed))
        candidate = policy.act(env.seen).candidates[1]
        seen = type(env.seen)(np.array([0.3, 0.2]), np.zeros(2), 1_000)
        policy.act(seen)
        accepted += (policy.answer(seen) == candidate).all()
    assert accepted / 1_000 == pytest.approx(np.exp(-1), abs=0.05)


@given(st.sampled_from(SEARCHES + SOLVERS), st.integers(1, 3_000))
def test_any_budget_is_kept(name, budget):
    kind = BestResponseEnv if name in SEARCHES else AuctionEquilibriumEnv
    result = search(kind("first-price", knots=3, budget=budget), make_policy(name))
    assert result.queries <= budget and 0 <= result.score.excess_regret <= result.score.regret


@pytest.mark.parametrize("name", ["stochastic-approximation", "cma-es", "damped-response"])
def test_a_seed_fixes_the_answer_whatever_is_watched(name):
    policy = make_policy(name)
    env = (AuctionEquilibriumEnv if "equilibrium" in policy.kinds else BestResponseEnv)(
        budget=9_000
    )
    first = search(env, policy, 1).parameters
    watched = search(env, pickle.loads(pickle.dumps(policy)), 1, [10, 1_000, 5_000]).parameters
    assert (first == watched).all() and (first != search(env, policy, 2).parameters).any()


@pytest.mark.parametrize(
    "name", ["iterated-response", "iterated-response:form=regression", "regret-search"]
)
def test_the_paper_s_methods_approach_a_linear_equilibrium(name):
    env = AuctionEquilibriumEnv("first-price", bids="linear", start="truthful")
    assert search(env, make_policy(name)).score.regret < 0.02  # The start has 0.083.


@pytest.mark.parametrize("name", [n for n in POLICIES if ".auctions." in POLICIES[n]])
def test_every_name_makes_a_policy_with_a_summary(name):
    policy = make_policy(name)
    assert set(policy.kinds) <= {"bid", "response", "equilibrium"}
    assert policy.__doc__.splitlines()[0].endswith(".")


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("annealing:form=inverse", {}, "Unknown form"),
        ("annealing:iterations=0", {}, "iterations must be"),
        ("cma-es:population=1", {}, "population must be"),
        ("iterated-response:search=grid", {}, "Unknown search"),
        ("regret-search:outer=grid", {}, "Unknown outer search"),
        ("annealing", {}, "not a policy for equilibrium tasks"),
        ("damped-response", {"bids": "linear"}, "needs piecewise-linear bids"),
        ("regret-search:form=regression", {"auction": "combinatorial"}, "Use form=direct"),
    ],
)
def test_impossible_settings(name, settings, message):
    with pytest.raises(InputError, match=message):
        search(AuctionEquilibriumEnv(**settings), make_policy(name))
