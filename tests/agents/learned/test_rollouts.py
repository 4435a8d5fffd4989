import numpy as np
import pytest

from egta_agents.learned import LearnedSampler, weights
from egta_agents.learned.rollouts import ROUNDS, Rollout, Trainee, roll_out
from egta_gym.bench.suites import TASKS
from egta_gym.bench.task import episode_rngs
from egta_gym.games import UniformGames
from egta_gym.loop.setting import Setting
from egta_gym.simulators import NormalNoise


class SameStreams(Setting):
    """Begins the benchmark's episode, whatever the rollout's seed."""

    def begin(self, rng):
        world, mind = episode_rngs(5, 0)
        rng.bit_generator.state = mind.bit_generator.state
        return super().begin(world)


@pytest.mark.parametrize("name", ["pure-congestion", "mixed-two-roles", "certify-win-lose"])
def test_training_is_paid_what_the_benchmark_pays_the_policy(name):
    task, trainee = TASKS[name].with_budget(900), Trainee(weights.load(weights.SHIPPED))
    ours = roll_out(Rollout(trainee, SameStreams(task.setting.task, task.setting.source), [0]))
    theirs = task.play(LearnedSampler(rounds=ROUNDS), 5, 0)
    assert ours.episode_return == pytest.approx(theirs.episode_return) and ours.episode_return < 0


@pytest.mark.parametrize("kind", ["pure", "mixed"])
def test_the_cost_estimates_the_excess_regret_with_less_noise(kind):
    setting = Setting.of(kind, UniformGames.symmetric(2, 4, rescale=True), NormalNoise(60), 60)
    trainee = Trainee(weights.load(weights.SHIPPED))
    trainee.rounds = 8
    _, regrets, costs = np.transpose([roll_out(Rollout(trainee, setting, [i])) for i in range(300)])
    assert 100 * costs.mean() == pytest.approx(regrets.mean(), rel=0.2)
    assert 100 * costs.std() < 0.75 * regrets.std()
