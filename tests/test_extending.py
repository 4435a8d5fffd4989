"""A kind of task and an answer rule that live outside the package work everywhere."""

import sys
from dataclasses import dataclass
from types import MappingProxyType

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest

from egta_gym import InputError
from egta_gym.analysis import Model, posterior, pure_regrets, smooth_belief
from egta_gym.api import bench
from egta_gym.games import CongestionGames, Game
from egta_gym.simulators import NormalNoise
from egta_gym.tasks import Task, register
from egta_gym.tasks.task import KINDS


def welfare(game):
    return (game.payoffs * game.structure.profiles).sum(axis=1)


@dataclass(frozen=True)
class HighestWelfare:
    """An answer rule: the profile with the greatest believed sum of payoffs."""

    model: Model = smooth_belief

    def __call__(self, task, game):
        return int(welfare(Game.from_table(task.structure, self.model(game).means)).argmax())


class WelfareTask(Task):
    """A kind of task: find the profile that is best for all together."""

    kind = "welfare"
    pure_answer = True
    answer_rules = MappingProxyType(
        {"shared": HighestWelfare(), "plain": HighestWelfare(posterior)}
    )

    def regret(self, truth, answer):
        return float(welfare(truth).max() - welfare(truth)[answer])


class HastyWelfareTask(WelfareTask):
    """The same, with a price on simulations and an action that claims to be within epsilon."""

    kind = "hasty-welfare"
    claims = (True,)
    priced = True


def most_sampled(task, game):
    """An answer rule for the pure task that needs the raw samples."""
    return int(np.bincount(game.history, minlength=1).argmax())


GAMES = {"game": CongestionGames(4, 3), "noise": NormalNoise(40), "budget": 45}


@pytest.fixture(autouse=True)
def registered():
    kinds = [register(kind).kind for kind in (WelfareTask, HastyWelfareTask)]
    yield
    for kind in kinds:
        del KINDS[kind]


def round_robin(env, seed):
    env.reset(seed=seed)
    return [env.step(step % 15) for step in range(45)][-1]


def test_a_new_kind_runs_through_an_environment():
    env = gym.make("egta/NoisyPure-v1", task="welfare", **GAMES)
    losses = []
    for seed in range(5):
        _, reward, done, _, info = round_robin(env, seed)
        truth = env.unwrapped.episode.simulator.truth
        losses.append(welfare(truth).max() - welfare(truth)[env.unwrapped.answer()])
        assert done and info["regret"] == losses[-1] and reward == -losses[-1] / 100
    assert max(losses) > 0


def test_it_has_a_vector_form_and_a_reward_without_the_truth():
    keywords = {"task": "welfare", "answer": "plain", "reward": "truth-free", **GAMES}
    envs = gym.make_vec("egta/NoisyPure-v1", 2, **keywords)
    envs.reset(seed=3)
    rewards = [envs.step([step % 15] * 2) for step in range(45)][-1][1]
    assert rewards[1] == round_robin(gym.make("egta/NoisyPure-v1", **keywords), 4)[1] < 0


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_new_kind_runs_through_the_benchmark(tmp_path, jobs):
    if jobs > 1:  # Workers cannot import a test, so its classes travel to them whole.
        cloudpickle.register_pickle_by_value(sys.modules[__name__])
    results = bench("welfare", "random", episodes=4, jobs=jobs, out=tmp_path, **GAMES)
    env = gym.make("egta/NoisyPure-v1", task="welfare", **GAMES)
    regrets = [round_robin(env, episode * 2**32)[4]["regret"] for episode in range(4)]
    episodes = results.episodes("welfare:CongestionGames", "uniform")
    assert [episode.shared_regret for episode in episodes] == regrets and max(regrets) > 0
    assert len(results.overall) == 2 and "welfare" in (tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(InputError, match="does not fit"):
        bench("welfare", "directed", **GAMES)


def test_a_new_kind_can_have_claims():
    env = gym.make("egta/Certify-v1", task="hasty-welfare", epsilon=0.5, **GAMES)
    env.reset(seed=0)
    env.step(3)
    _, reward, done, _, info = env.step(env.unwrapped.task.stop)
    assert done and info["regret"] > 0.5 and reward == -1 / 45 - 5


def test_a_new_answer_rule_runs_through_an_environment_and_the_benchmark():
    class Stubborn:
        def reset(self, task, rng):
            pass

        def act(self, game):
            return 7

    env = gym.make("egta/NoisyPure-v1", task="pure-3x5", budget=5, answer=most_sampled)
    env.reset(seed=0)
    info = [env.step(7) for _ in range(5)][-1][4]
    expected = pure_regrets(env.unwrapped.episode.simulator.truth)[7]
    results = bench("pure-3x5", [Stubborn], episodes=1, budget=5, answer=most_sampled)
    assert info["regret"] == expected == results.scores[1].shared_regret.value > 0
    assert results.to_json()["notes"] == [
        "Shared regret and return are by the answer rule most_sampled."
    ]

    envs = gym.make_vec("egta/NoisyPure-v1", 1, task="pure-3x5", budget=5, answer=most_sampled)
    envs.reset(seed=0)
    assert [envs.step([7]) for _ in range(5)][-1][4]["regret"][0] == expected


def test_a_kind_must_be_complete_and_have_a_name_of_its_own():
    with pytest.raises(InputError, match="is taken"):
        register(type("Rival", (WelfareTask,), {"kind": "mixed"}))
    with pytest.raises(InputError, match="answer_rules"):
        register(type("Bare", (Task,), {"kind": "bare"}))
