"""The environments judge a sampler exactly as the benchmark does."""

import json
import os
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from egta_gym import InputError
from egta_gym.analysis import LikeliestMixture, SafestMixture, sample_belief
from egta_gym.api import bench, make_policy
from egta_gym.envs import Policy
from egta_gym.games import EmpiricalGame, Game, UniformGames
from egta_gym.loop.named import NAMED
from egta_gym.simulators import NormalNoise

IDS = {
    "revealed": "egta/Revealed-v0",
    "pure": "egta/NoisyPure-v1",
    "mixed": "egta/NoisyMixed-v1",
    "certify": "egta/Certify-v1",
    "verify": "egta/Verify-v1",
    "rank": "egta/Rank-v0",
}
FROZEN = Path(__file__).parents[1] / "fixtures" / "shared-answers.json"


def make(task, **keywords):
    return gym.make(IDS[task.partition("-")[0]], task=task, **keywords)


class Recorder(Policy):
    """Plays as a named policy, and keeps the actions of each episode."""

    def __init__(self, name, episodes):
        self.policy, self.episodes = make_policy(name), episodes

    def reset(self, task, rng):
        self.policy.reset(task, rng)
        self.actions = None

    def act(self, game):
        if self.actions is None:
            self.episodes.append(actions := [])
            self.actions = actions
        self.actions.append(self.policy.act(game))
        return self.actions[-1]

    def answer(self, game):
        return self.policy.answer(game)


@pytest.mark.parametrize(
    ("task", "name", "budget"),
    [
        ("revealed-congestion", "mrfs", 50),
        ("pure-congestion", "igs", 400),
        ("mixed-8x3", "ecvi", 600),
        ("mixed-zero-sum", "directed", 300),
        ("mixed-all-pay", "random", 200),
        ("certify-win-lose", "quiesce", 900),
        ("verify-4x4", "cibsr", 900),
        ("rank-cycles", "directed", 400),
    ],
)
def test_the_same_game_luck_and_actions_give_the_same_regret_and_return(task, name, budget):
    seed, episodes = 7, []
    results = bench(
        task, {"it": lambda: Recorder(name, episodes)}, episodes=3, budget=budget, seed=seed
    )
    envs = gym.make_vec(IDS[task.partition("-")[0]], 1, task=task, budget=budget)
    env, played = make(task, budget=budget), results.episodes(task, "it")
    for number, (actions, result) in enumerate(zip(episodes, played, strict=True)):
        env.reset(seed=seed + number * 2**32)
        envs.reset(seed=seed + number * 2**32)
        steps = [env.step(action) for action in actions]
        vector_steps = [envs.step([action]) for action in actions]
        assert steps[-1][2] and steps[-1][4]["regret"] == result.shared_regret
        assert sum(step[1] for step in steps) == result.episode_return
        assert vector_steps[-1][4]["regret"][0] == result.shared_regret
        assert sum(step[1][0] for step in vector_steps) == result.episode_return
    [row] = [row for row in results.to_json()["results"] if row["policy"] == "it"]
    assert row["shared_regret"] == np.mean([result.shared_regret for result in played])
    assert row["return"] == np.mean([result.episode_return for result in played])


def test_a_policy_gets_no_credit_for_its_answer_rule():
    class Careless(Policy):
        def act(self, game):
            return int(game.counts.argmin())

        def answer(self, game):
            return np.array([1.0, 0, 0])

    uniform, careless = bench("mixed-8x3", [Careless], episodes=6, budget=450).scores
    assert careless.shared_regret == uniform.shared_regret
    assert careless.regret.value > 5 * careless.shared_regret.value


def sampled(task, seed=0, **keywords):
    """An environment after 500 simulations that favour a few profiles."""
    env = make(task, budget=500, **keywords).unwrapped
    env.reset(seed=seed)
    rng, profiles = np.random.default_rng(seed), env.task.structure.num_profiles
    for action in rng.choice(profiles, 500, p=rng.dirichlet(np.ones(profiles))):
        observation, *_ = env.step(action)
    return env, observation


def large_answer(task, seed):
    """Its search amplifies rounding more than the others', so it is pinned less finely."""
    env = gym.make("egta/Large-v0", task=task, budget=150).unwrapped
    env.reset(seed=seed)
    rng = np.random.default_rng(seed)
    for _ in range(150):
        env.step(rng.uniform(0, 1, env.action_space.shape))
    return env.answer()


@pytest.mark.parametrize(
    "task",
    [n for n in NAMED if not n.startswith(("revealed", "large"))]
    + ["large-100x10", "large-two-roles"],
)
def test_the_shared_answer_is_frozen(task):
    """To record a new task's answers, set EGTA_GYM_RECORD. Those recorded must never change."""
    large = task.startswith("large")
    answers = (large_answer(task, s) if large else sampled(task, s)[0].answer() for s in (0, 1))
    now = [np.ravel(answer).astype(float).tolist() for answer in answers]
    frozen = json.loads(FROZEN.read_text())
    if task not in frozen and os.environ.get("EGTA_GYM_RECORD"):
        frozen[task] = np.round(now, 8).tolist()
        lines = (f"{json.dumps(name)}: {json.dumps(frozen[name])}" for name in frozen)
        FROZEN.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    np.testing.assert_allclose(now, frozen[task], atol=2e-3 if large else 1e-6)


@pytest.mark.parametrize("task", ["pure-congestion", "mixed-zero-sum", "certify-4x4"])
def test_the_shared_answer_needs_only_what_is_observed(task):
    env, observation = sampled(task)
    seen = EmpiricalGame.from_observation(observation, env.task.structure)
    again = env.task.answer_rule("shared")(env.task, seen)
    np.testing.assert_allclose(again, env.answer(), atol=1e-3)


@pytest.mark.parametrize("form", ["dict", "flat", "last"])
@pytest.mark.parametrize("name", [IDS[kind] for kind in ("pure", "mixed", "certify", "verify")])
def test_no_space_depends_on_the_budget_or_invents_a_bound(name, form):
    short, long = (gym.make(name, budget=budget, observation=form) for budget in (100, 9000))
    assert short.observation_space == long.observation_space
    assert short.action_space == long.action_space
    flat = gym.spaces.flatten_space(short.observation_space)
    limits = np.abs([flat.low, flat.high])
    assert np.isinf(limits).any() and limits[np.isfinite(limits)].max() < 100
    assert short.reset(seed=0)[0] in short.observation_space


def test_rescaling_leaves_the_unbounded_values_apart():
    env = gym.make("egta/NoisyPure-v1", observation="flat")
    low, high = env.observation_space.low, env.observation_space.high
    bounded = np.isfinite(low) & np.isfinite(high)
    rescaled = gym.wrappers.RescaleObservation(env, np.where(bounded, -1, low), high)
    rescaled.reset(seed=0)
    means = [rescaled.step(profile)[0][np.isinf(low)] for profile in range(3)][-1]
    assert len(np.unique(means)) == 6  # Five payoffs have been seen, and the rest are zero.


def test_certify_answers_with_what_is_likeliest_to_be_within_epsilon():
    # Strategy a is known to have a regret of 1.5. Strategy b has none if all is as it seems, and
    # so has less expected regret, but may well have more than 2.
    game = Game.from_matrix([[0, -1], [1.5, 0]])
    errors = np.array([[0.01, 0], [2.5, 0.01], [0, 0.01]])
    seen = EmpiricalGame.from_moments(game.structure, [400] * 3, game.payoffs, errors)
    task = gym.make("egta/Certify-v1", game=game, epsilon=2.0).unwrapped.task
    assert LikeliestMixture(sample_belief)(task, seen)[0] > 0.6
    assert SafestMixture(sample_belief)(task, seen)[0] < 0.4


def test_a_named_task_takes_other_terms_but_no_other_game():
    env = make("certify-first-price", epsilon=0.5, batch=3).unwrapped
    assert (env.task.epsilon, env.task.batch, env.task.budget) == (0.5, 3, 35_000)
    for wrong, message in (
        ({"task": "mixed-8x4"}, "Did you mean 'mixed-8x3'"),
        ({"task": "equilibrium-llg"}, "Unknown sampling task"),
        ({"task": "mixed-8x3", "game": UniformGames.symmetric(2, 2)}, "its own game"),
        ({"task": "mixed-8x3", "noise": NormalNoise(1)}, "its own game"),
        ({"answer": "best"}, "Choose from: shared, posterior"),
        ({"answer": SafestMixture}, "is called with a task and a game"),
    ):
        with pytest.raises(InputError, match=message):
            gym.make("egta/NoisyMixed-v1", **wrong)


def test_a_task_of_another_kind_says_what_it_changes():
    with pytest.warns(UserWarning, match="certify-4x4 is a certify task"):
        env = gym.make("egta/NoisyMixed-v1", task="certify-4x4")
    assert env.action_space.n == 36
