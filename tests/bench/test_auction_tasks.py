import pickle
from dataclasses import replace

import numpy as np
import pytest

from egta_agents.registry import make_policy
from egta_gym.bench.auction_tasks import AUCTION_TASKS, SETTING_TASKS, spread_share
from egta_gym.bench.task import checkpoints
from egta_gym.errors import InputError
from egta_gym.reports.figures import new_figure

TASKS = {task.name: task for task in AUCTION_TASKS}


def mean_excess(task, policy, episodes):
    return np.mean(
        [TASKS[task].play(make_policy(policy), 0, i).excess_regret for i in range(episodes)]
    )


@pytest.mark.parametrize("name", TASKS)
def test_a_task_plays_repeatably_and_draws(name):
    task = pickle.loads(pickle.dumps(TASKS[name].with_budget(400)))
    for policy in task.policies:
        task.check(make_policy(policy))
    first, second = (task.play(make_policy(task.policies[0]), 0, 0) for _ in range(2))
    assert replace(first, seconds=0) == replace(second, seconds=0)
    assert len(first.curve) == len(checkpoints(400)) and first.curve[-1] == first.regret
    assert 0 <= first.excess_regret <= first.regret and first.simulations <= 400
    task.draw(axes := new_figure().add_subplot(), first.picture)
    assert len(axes.lines) == 2
    with pytest.raises(InputError, match="budget"):
        task.with_budget(0)


@pytest.mark.parametrize(("name", "curves"), [("asymmetric", 2), ("all-pay-reserve", 1)])
def test_a_task_of_the_settings_suite_draws_each_bidder_and_scores_a_jump(name, curves):
    (task,) = (task for task in SETTING_TASKS if task.name == f"equilibrium-{name}")
    result = pickle.loads(pickle.dumps(task)).play(make_policy("damped-response"), 0, 0)
    assert result.curve[-1] == result.regret < 0.002 < result.curve[0]
    task.draw(axes := new_figure().add_subplot(), result.picture)
    exact, found = axes.lines[:curves], axes.lines[curves:]
    assert len(found) == curves
    for dashed, solid in zip(exact, found, strict=True):
        assert np.median(np.abs(dashed.get_xydata() - solid.get_xydata())[:, 1]) < 0.01


def test_every_policy_of_the_settings_suite_fits_its_task():
    for task in pickle.loads(pickle.dumps(SETTING_TASKS)):
        for policy in task.policies:
            task.check(make_policy(policy))
        assert task.auction.equilibrium() or task.name == "equilibrium-pay-as-bid"


def test_any_run_of_episodes_covers_the_opponents_shares():
    shares = np.sort([spread_share(3, episode) for episode in range(50)])
    assert np.diff(shares, prepend=0, append=1).max() < 2 / 50


@pytest.mark.parametrize("task", ["response-first-price-2", "response-first-price-5"])
def test_the_searches_rank_as_documented(task):
    cma, annealing, random = (
        mean_excess(task, p, 30) for p in ("cma-es", "annealing", "random-slope")
    )
    assert 4 * cma < annealing < random


def test_bid_regret_is_the_expected_utility_given_up():
    class Share:
        def __init__(self, share):
            self.share = share

        def reset(self, task, rng):
            pass

        def act(self, seen):
            return self.share * seen.value

    task = TASKS["bid-first-price-2"].with_budget(4_000)
    assert task.play(Share(0.5), 0, 1).regret == pytest.approx(0, abs=1e-6)
    assert task.play(Share(1.0), 0, 1).regret == pytest.approx(1 / 6, abs=0.01)


def test_the_bandit_learns_to_shade():
    bandit, random = (
        mean_excess("bid-first-price-2", p, 30) for p in ("shading-bandit", "random-bid")
    )
    assert bandit < random / 2
