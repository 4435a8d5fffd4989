import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from scipy import stats

from egta_gym.auctions import FirstPrice, Linear, Piecewise
from egta_gym.envs.auctions import (
    AuctionEquilibriumEnv,
    AuctionPolicy,
    BestResponseEnv,
    Request,
    search,
)
from egta_gym.errors import InputError

HALF = np.array([0.5, 0.0])
HALF_ACTION = np.array([-1 / 3, 0.0])


def started(env):
    env.reset(seed=0)
    return env


@pytest.mark.parametrize("name", ["BestResponse", "AuctionEquilibrium"])
@pytest.mark.parametrize("settings", [{}, {"auction": "combinatorial"}, {"bids": "piecewise"}])
def test_gymnasium_accepts_it(name, settings):
    env = gymnasium.make(f"egta_gym:egta/{name}-v0", **settings)
    check_env(env.unwrapped, skip_render_check=True)


@pytest.mark.parametrize("reward", ["final", "dense"])
def test_the_return_is_minus_the_regret_over_the_scale(reward):
    auction = FirstPrice(values=stats.uniform(0, 10))
    env = started(BestResponseEnv(auction, Linear(0.5), budget=2_500, batch=1_000, reward=reward))
    steps = [env.step(action) for action in ([1, 1], [-2 / 3, 0], [1, 0])]
    assert [step[2] for step in steps] == [False, False, True]
    assert [step[4]["simulations"] for step in steps] == [1_000, 2_000, 2_500]
    assert [step[4]["regret_known"] for step in steps] == [0, 0, 1]
    # The best tried bids a quarter of its value: it earns 1/8 of the scale, where 1/6 can be had.
    assert sum(step[1] for step in steps) == pytest.approx(-1 / 24, abs=1e-6)
    assert steps[-1][4]["regret"] == pytest.approx(10 / 24, abs=1e-5)
    with pytest.raises(InputError, match="budget is spent"):
        env.step([0, 0])


def test_an_equilibrium_answer_is_judged_against_itself():
    env = started(AuctionEquilibriumEnv("first-price", bids="linear", budget=40_000, batch=40_000))
    _, reward, done, _, _ = env.step([*HALF_ACTION, 1 / 3, 0])
    assert env.seen.means == pytest.approx(1 / 12, abs=0.003)  # Against truthful opponents.
    assert done and reward == pytest.approx(0, abs=1e-6)


def test_common_random_numbers_are_shared_and_paid_for():
    env = started(BestResponseEnv(budget=1_000))
    env.step(Request([HALF, HALF], 100, common=True))
    first = env.seen.means
    assert first[0] == first[1] and env.seen.left == 800
    env.step(Request([HALF, HALF], 100, common=True))
    assert env.seen.means[0] != first[0]
    env.step(Request([HALF, HALF], 100))
    assert env.seen.means[0] != env.seen.means[1] and env.seen.left == 400


@pytest.mark.parametrize("common", [True, False])
def test_plain_actions_can_meet_the_same_draws(common):
    env = started(BestResponseEnv(common=common))
    means = [env.step(HALF_ACTION) and env.seen.means[0] for _ in range(2)]
    assert (means[0] == means[1]) == common and env.seen.left == 4_800


def test_a_single_bid_has_its_mean_and_standard_error():
    env = started(BestResponseEnv(opponents=Linear(0.6), budget=200_000))
    env.step(Request([0.3], 100_000, values=[0.8]))  # It wins 0.5 half the time.
    assert env.seen.std_errors == pytest.approx(0.25 / 100_000**0.5, rel=0.01)
    assert env.seen.means == pytest.approx(0.25, abs=0.003)


def test_the_same_payoffs_give_the_same_observations():
    envs = [BestResponseEnv(opponents=Linear(share), budget=200, batch=100) for share in (0.1, 0.4)]
    assert data_equivalence(*(env.reset(seed=3)[0] for env in envs), exact=True)
    for _ in range(2):
        steps = [env.step([-1, 1]) for env in envs]  # A bid of 0.5 beats both every time.
        assert data_equivalence(steps[0][0], steps[1][0], exact=True)
    assert steps[0][1] != steps[1][1]


def test_a_copy_goes_on_with_the_episode():
    env = started(AuctionEquilibriumEnv(budget=1_000))
    action = np.zeros(env.action_space.shape)
    env.step(action)
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected = env.step(action)
    assert all(data_equivalence(other.step(action), expected, exact=True) for other in copies)


def test_a_duck_typed_policy_gets_the_default_answer_and_a_curve():
    class Half:
        def reset(self, task, rng):
            pass

        def act(self, seen):
            return HALF_ACTION if seen.left > 4_700 else None

    result = search(BestResponseEnv(opponents=Linear(0.5)), Half(), checkpoints=[99, 100, 5_000])
    assert (result.queries, result.decisions) == (300, 3)
    assert result.curve == pytest.approx([1 / 6, 0, 0], abs=1e-6)


def test_rendering_draws_the_answer_against_the_exact_bid():
    env = started(AuctionEquilibriumEnv(start="truthful", render_mode="ansi"))
    lines = env.render().splitlines()
    assert "equilibrium" in lines[1] and lines[-1].split() == ["1", "1", "0.8"]
    env.render_mode = "rgb_array"
    before = env.render()
    env.step(np.zeros(env.action_space.shape))
    assert before.dtype == np.uint8 and (before != env.render()).any()


def test_rendering_after_a_search_shows_an_answer_from_outside_the_class():
    class Jumping(AuctionPolicy):
        def act(self, seen):
            return None

        def answer_function(self, seen):
            return Piecewise([0.45, 0.45], [0, 0.25])

    env = BestResponseEnv(opponents=Linear(0.5), render_mode="ansi")
    result = search(env, Jumping())
    title, _, *rows = env.render().splitlines()
    assert title.startswith(f"regret {result.score.regret:.2g} ")
    assert [float(row.split()[1]) for row in rows] == [0] * 5 + [0.25] * 6
    env.step(HALF_ACTION)
    assert float(env.render().splitlines()[-1].split()[1]) == 0.5


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ([np.inf, 0], "must be finite"),
        ([0, 0, 0], r"shape \(2,\)"),
        (Request([HALF], 5_001), "costs 5001 queries, and 5000 are left"),
        (Request([HALF], 0), "whole number"),
        (Request([[np.nan, 0]], 1), "must be finite"),
        (Request([[0.5, 0.7]], 1), r"parameter 1 is 0.7, outside \[-0.5, 0.5\]"),
        (Request([[0.5]], 1), "needs 2 parameters"),
        (Request([HALF], 1, opponents=HALF), "opponents are fixed"),
        (Request([np.nan], 1, values=[0.5]), "must be finite"),
        (Request([-1], 1, values=[0.5]), "must not be negative"),
        (Request([0.1, 0.2], 1, values=[0.5]), "a bid for each value"),
    ],
)
def test_a_bad_action_is_named_and_costs_nothing(action, message):
    env = started(BestResponseEnv())
    with pytest.raises(InputError, match=message):
        env.step(action)
    assert env.seen.left == 5_000


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"budget": 0}, "budget must be"),
        ({"budget": 10, "batch": 11}, "more than the budget"),
        ({"bids": "cubic"}, "linear, piecewise"),
        ({"knots": 1}, "knots must be"),
        ({"start": "best"}, "Unknown start"),
        ({"bids": "linear", "start": [2, 0]}, "start must be 2 parameters"),
        ({"reward": "sparse"}, "Unknown reward"),
    ],
)
def test_impossible_settings(settings, message):
    with pytest.raises(InputError, match=message):
        AuctionEquilibriumEnv(**settings)
