import copy
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from egta_gym import InputError
from egta_gym.analysis import pure_regrets, regret
from egta_gym.api import make_policy
from egta_gym.envs import RegretReward
from egta_gym.games import EmpiricalGame, Game, Structure, UniformGames, ZeroSumGames
from egta_gym.simulators import NormalNoise, Replay

SAMPLING = ["Revealed", "NoisyPure", "NoisyMixed", "Certify", "Verify"]
FORMS = ["dict", "flat", "last"]
SMALL = UniformGames.symmetric(3, 3, rescale=True)


def make(name, **options):
    return gym.make(f"egta/{name}-v{int(name != 'Revealed')}", **options)


def run(env, policy, seed):
    """The return of a policy that acts through the Gymnasium interface, and the last info."""
    env.reset(seed=seed)
    inner, total, done = env.unwrapped, 0.0, False
    policy.reset(inner.task, np.random.default_rng(seed))
    while not done:
        _, reward, done, truncated, info = env.step(policy.act(inner.game))
        assert not truncated
        total += reward
    return total, info


class Always:
    def __init__(self, action):
        self.action = action

    def reset(self, task, rng):
        pass

    def act(self, game):
        return self.action


# The spaces are unbounded on purpose, which the checker remarks on.
@pytest.mark.filterwarnings("error", "ignore:.*imum value is -?infinity")
@pytest.mark.parametrize("name", [i for i in gym.registry if i.startswith("egta/")])
def test_every_registered_environment_passes_the_checker(name):
    assert gym.spec(name).max_episode_steps is None
    check_env(gym.make(name).unwrapped)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", SAMPLING)
def test_episodes_repeat_from_a_seed_and_survive_copying(name, form):
    env, twin = (make(name, game=SMALL, observation=form, budget=12) for _ in range(2))
    first = env.reset(seed=3)
    assert data_equivalence(first, twin.reset(seed=3), exact=True)
    assert data_equivalence(env.step(4), twin.step(4), exact=True)
    copies = [twin, pickle.loads(pickle.dumps(env)), copy.deepcopy(env)]
    for action in [4, *range(10)]:
        step = env.step(action)
        assert step[0] in env.observation_space
        assert {k: type(v) for k, v in step[4].items()} == {k: type(v) for k, v in first[1].items()}
        assert all(data_equivalence(step, other.step(action), exact=True) for other in copies)
        if step[2]:
            break
    assert step[2]
    after = env.reset()
    assert all(data_equivalence(after, other.reset(), exact=True) for other in copies)


def test_a_fresh_process_finds_the_id_without_loading_heavy_libraries():
    code = (
        "import sys, gymnasium, egta_gym.cli;"
        "assert not {'numba', 'scipy', 'torch', 'matplotlib'} & set(sys.modules);"
        "gymnasium.make('egta_gym:egta/NoisyPure-v1').reset();"
        "assert not {'torch', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_three_forms_show_the_same_samples():
    envs = [make("NoisyMixed", observation=form, batch=4, budget=10) for form in FORMS]
    rows = []
    for env in envs:
        env.reset(seed=0)
    for _ in range(3):
        whole, flat, last = (env.step(7)[0] for env in envs)
        rows += list(last["samples"][: int(last["count"][0])])
    assert len(rows) == whole["counts"][7] == 10 and whole["budget_left"] == 0
    np.testing.assert_allclose(whole["means"][7], np.mean(rows, axis=0), rtol=1e-5)
    np.testing.assert_allclose(whole["std_errors"][7], np.std(rows, 0, ddof=1) / 10**0.5, rtol=1e-4)
    assert np.array_equal(flat, gym.spaces.flatten(envs[0].observation_space, whole))
    game = envs[0].unwrapped.game
    rebuilt = EmpiricalGame.from_observation(whole, game.structure)
    np.testing.assert_allclose(rebuilt.variances, game.variances, rtol=1e-5)


class Script:
    """A simulator whose samples have nothing to do with the truth that it claims."""

    structure = SMALL.structure

    def __init__(self, truth=None):
        self.truth = truth

    def sample(self, profile, n, seed):
        return np.array([np.random.default_rng(seed + i).random(3) for i in range(n)])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", SAMPLING[1:])
def test_the_truth_reaches_the_reward_and_never_the_observation(name, form):
    def episode(truth_seed, reward):
        truth = SMALL(np.random.default_rng(truth_seed))
        env = make(name, game=Script(truth), observation=form, budget=10, reward=reward)
        start, steps = env.reset(seed=0)[0], [env.step(action) for action in range(10)]
        return [start, *(step[0] for step in steps)], steps[-1][1], steps[-1][4]["regret"]

    one, other = episode(1, "final"), episode(2, "final")
    assert data_equivalence(one[0], other[0], exact=True) and one[2] != other[2]
    assert episode(1, "truth-free")[1] == episode(2, "truth-free")[1] < 0


def test_a_simulator_without_a_truth_gets_the_truth_free_reward():
    total, info = run(make("NoisyMixed", game=Script(), budget=40), make_policy("uniform"), 0)
    assert -1 < total < 0 and not info["regret_known"]
    with pytest.raises(InputError, match="truth-free"):
        make("NoisyMixed", game=Script(), reward="final")


@pytest.mark.parametrize("name", SAMPLING)
def test_the_dense_reward_has_the_same_return(name):
    final, dense = (
        run(make(name, game=SMALL, budget=25, reward=form), make_policy("random"), 5)[0]
        for form in ("final", "dense")
    )
    assert np.isclose(final, dense)


@pytest.mark.parametrize("name", ["NoisyPure", "NoisyMixed"])
def test_the_return_is_minus_the_regret_over_the_range(name):
    env = make(name, game=UniformGames.symmetric(3, 3, 0, 500, rescale=True), budget=5)
    total, info = run(env, make_policy("uniform"), 2)
    true = regret(env.unwrapped.episode.simulator.truth, env.unwrapped.answer())
    assert true > 0 and info["regret"] == true and np.isclose(total, -true / 500)


@pytest.mark.parametrize("reward", ["final", "truth-free"])
@pytest.mark.parametrize("name", SAMPLING)
def test_neither_stopping_at_once_nor_stalling_wins(name, reward):
    terms = {"budget": 600, "noise": NormalNoise(15)} if name != "Revealed" else {}
    terms |= {"pilot": 3} if name == "Verify" else {}
    env = make(name, game=SMALL, reward=reward, **terms)
    idlers = [Always(action) for action in (0, *range(10, env.action_space.n))]
    directed, *others = (
        np.mean([run(env, policy, seed)[0] for seed in range(16)])
        for policy in (make_policy("directed"), *idlers)
    )
    assert directed > max(others)


def test_revealed_ends_when_an_equilibrium_is_confirmed_and_masks_what_it_has_shown():
    dilemma = Game.from_matrix([[3, 0], [5, 1]])
    env = make("Revealed", game=dilemma, budget=10)
    env.reset(seed=0)
    env.step(2)
    observation, _, done, _, info = env.step(2)
    assert not done and info["simulations"] == 2 and observation["counts"].sum() == 1
    masks = observation["action_mask"], info["action_mask"], env.unwrapped.action_masks()
    assert [mask.tolist() for mask in masks] == [[True, True, False]] * 3
    _, reward, done, _, _ = env.step(1)
    assert done and reward == -0.3 and pure_regrets(dilemma)[env.unwrapped.answer()] == 0
    with pytest.raises(InputError, match="reset"):
        env.step(0)


@pytest.mark.parametrize(("candidate", "rewards"), [([0, 1], [0, -5]), (0, [-5, 0])])
def test_a_wrong_verdict_is_penalised(candidate, rewards):
    env = make("Verify", game=Game.from_matrix([[3, 0], [5, 1]]), candidate=candidate, epsilon=1)
    assert [run(env, Always(verdict), 0)[0] for verdict in (3, 4)] == rewards


def test_a_replay_that_runs_dry_is_masked():
    record = EmpiricalGame(Structure.symmetric(1, 2))
    record.add(0, np.eye(2))
    record.add(1, np.ones((9, 2)))
    env = make("NoisyPure", game=Replay(record, replace=False), budget=20, batch=3)
    env.reset(seed=0)
    observation = [env.step(0) for _ in range(2)][-1][0]
    assert observation["counts"].tolist() == [2, 0] and not observation["action_mask"][0]


@pytest.mark.parametrize("game", [SMALL, ZeroSumGames(4), UniformGames.symmetric(3, 4)])
def test_rendering_shows_where_the_samples_went(game):
    def frames(mode, action):
        env = make("NoisyMixed", game=game, batch=777, budget=9999, render_mode=mode)
        env.reset(seed=0)
        env.step(action)
        return env.render()

    assert "777" in frames("ansi", 1).split("\n", 1)[1]
    assert frames("rgb_array", 1).shape == (400, 480, 3)
    assert (frames("rgb_array", 1) != frames("rgb_array", 5)).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 0}, "budget must be"),
        ({"budget": 3, "batch": 5}, "cannot pay"),
        ({"observation": "dicts"}, "Did you mean 'dict'"),
        ({"reward": "sparse"}, "Unknown reward"),
        ({"game": 7}, "takes a path"),
        ({"game": "absent.json"}, "absent.json"),
        ({"game": Script(), "noise": NormalNoise(1)}, "its own noise"),
        ({"epsilon": -1}, "epsilon"),
        ({"penalty": 10}, r"reward=RegretReward\(penalty="),
        ({"epsilom": 1}, "Did you mean 'epsilon'"),
        ({"task": "certify-4x4", "top": 2}, "Unknown argument 'top'"),
        ({"reward": "expected-fall"}, "no price"),
        ({"reward": 5}, "A reward is a name"),
        ({"reward": RegretReward}, "A reward is a name"),
        ({"kind": "certain"}, "Did you mean 'certify'"),
    ],
)
@pytest.mark.parametrize("maker", [gym.make, gym.make_vec])
def test_impossible_settings_are_named_before_any_reset(maker, options, message):
    with pytest.raises(InputError, match=message):
        maker("egta/Certify-v1", **options)


@pytest.mark.parametrize("maker", [gym.make, gym.make_vec])
@pytest.mark.parametrize("name", [i for i in gym.registry if i.startswith("egta/")])
def test_every_id_names_an_unknown_argument(name, maker):
    with pytest.raises(InputError, match=r"Unknown argument 'budgets'\. Did you mean 'budget'"):
        maker(name, budgets=9)


def test_a_deleted_id_points_to_its_successor():
    with pytest.warns(DeprecationWarning), pytest.raises(gym.error.Error, match="Certify-v1"):
        gym.make("egta/Certify-v0")


def test_an_observation_follows_samples_and_summaries_however_they_came():
    env = gym.make("egta/NoisyMixed-v1", game=UniformGames.symmetric(2, 2)).unwrapped
    env.reset(seed=0)
    env.episode.game.add_summary(1, 4, [1e39, -2.0], [0.0, 6.0])
    for seen in (env, copy.deepcopy(env)):
        seen.episode.game.add(2, [[0.0, 1.0], [0.0, 3.0]])
        observation = seen.step(0)[0]
        means = np.nan_to_num(seen.game.means).clip(-1e38, 1e38).astype(np.float32)
        assert np.array_equal(observation["means"], means) and means[1, 0] == np.float32(1e38)
        assert observation["std_errors"][:2].tolist() == [[0, 0], [0, 3]]
        assert observation["std_errors"][2, 1] == pytest.approx(seen.game.std_errors[2, 1])
