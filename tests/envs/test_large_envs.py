"""The environments of games too large to list."""

import copy
import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence

from egta_gym import InputError
from egta_gym.analysis import regret
from egta_gym.api import bench, make_policy
from egta_gym.envs.memories import MEMORIES
from egta_gym.envs.wrappers import ProfileFeatures
from egta_gym.games import ActionGraphGames, Game, Structure
from egta_gym.simulators import FunctionSimulator, GumbelNoise, NormalNoise

LARGE, CERTIFY = "egta/Large-v0", "egta/LargeCertify-v0"
ROLES = Structure.of([2000, 7], [2, 3])
FEW = ActionGraphGames(Structure.symmetric(1000, 3))


def evenly(task, game):
    return task.structure.uniform_mixture()


def begun(name=LARGE, game=FEW, seed=0, **keywords):
    env = gym.make(name, game=game, **keywords).unwrapped
    env.reset(seed=seed)
    return env


def played(env, action):
    env.step(action)
    return env.game.observations().counts[-1].tolist()


def test_a_point_is_rounded_to_the_nearest_profile():
    env, rng = begun(game=ActionGraphGames(ROLES)), np.random.default_rng(0)
    every = np.array([c for c in itertools.product(range(8), repeat=3) if sum(c) == 7])
    for mixture in ROLES.random_mixtures(20, rng):
        counts = played(env, mixture)
        assert counts[0] == round(2000 * mixture[0])
        assert (
            counts[2:] == every[np.linalg.norm(every - 7 * mixture[2:], axis=1).argmin()].tolist()
        )
    assert played(env, [0.1, 0.3, -0.5, 9, 1]) == [500, 1500, 0, 4, 3]
    assert played(env, [-1, -0.2, 0, 0, 0]) == [1000, 1000, 3, 2, 2]


def test_a_profiles_own_shares_lead_back_to_it_in_float32():
    structure = Structure.symmetric(100_000, 20)
    env, rng = begun(game=ActionGraphGames(structure), budget=9), np.random.default_rng(0)
    for counts in rng.multinomial(100_000, structure.random_mixtures(3, rng, 0.2)):
        assert played(env, (counts / 100_000).astype(np.float32)) == counts.tolist()


@pytest.mark.parametrize("batch", [1, 3])
def test_the_observation_is_the_weighted_averages_that_it_is_said_to_be(batch):
    env, rng = begun(game=ActionGraphGames(ROLES), batch=batch), np.random.default_rng(1)
    for _ in range(30):
        seen = env.step(rng.uniform(-0.5, 1, 5))[0]
    assert seen in env.observation_space
    counts, payoffs, *_ = env.game.observations()
    age = np.repeat(np.arange(30)[::-1], batch)[:, None]
    for row, memory in enumerate(MEMORIES):
        weights = (1 - 1 / memory) ** age * counts
        for own in ROLES.slices:
            totals = weights[:, own].sum(axis=0)
            assert seen["shares"][row, own] == pytest.approx(totals / totals.sum(), rel=1e-5)
            level = np.average(payoffs[:, own], weights=weights[:, own])
            for j in np.flatnonzero(totals) + own.start:
                mean = np.average(payoffs[:, j], weights=weights[:, j])
                assert seen["means"][row, j] == pytest.approx(mean, rel=1e-5)
                assert seen["gains"][row, j] == pytest.approx(mean - level, rel=1e-5, abs=1e-9)
                error = 0.0
                if np.count_nonzero(weights[:, j]) > 1:
                    share = weights[:, j] / weights[:, j].sum()
                    error = np.sqrt(np.cov(payoffs[:, j], aweights=share) * (share**2).sum())
                assert seen["std_errors"][row, j] == pytest.approx(error, rel=1e-4)
    assert not seen["means"][0][counts[-1] == 0].any()


def test_the_spaces_depend_only_on_the_number_of_strategies():
    few, many = (
        gym.make(LARGE, game=ActionGraphGames(structure), budget=budget, batch=batch)
        for structure, budget, batch in [(ROLES, 50, 5), (Structure.symmetric(9, 5), 999, 1)]
    )
    assert (few.observation_space, few.action_space) == (many.observation_space, many.action_space)
    flat = begun(observation="flat").step([1, 0.5, 0])[0]
    whole = (env := begun()).step([1, 0.5, 0])[0]
    assert np.array_equal(flat, gym.spaces.flatten(env.observation_space, whole))


def crowding(assignment, rng):
    """Strategy k costs k for each player who uses it, so its share in equilibrium goes as 1 / k."""
    return {"all": {s: rng.normal(-int(s[1]) * n, 5) for s, n in assignment["all"].items()}}


CROWDING = FunctionSimulator(FEW.structure, crowding)


def test_following_the_observed_gains_leads_to_the_equilibrium():
    env, point = begun(game=CROWDING), np.array([0.1, 0.1, 0.8])
    for _ in range(100):
        seen = env.step(point)[0]
        point = seen["shares"][0] * np.exp(3e-4 * seen["gains"][0])
    assert seen["shares"][1] == pytest.approx([6 / 11, 3 / 11, 2 / 11], abs=0.01)


def test_a_closed_form_and_a_listed_game_are_scored_alike():
    structure = Structure.symmetric(6, 3)
    truth = ActionGraphGames(structure)(np.random.default_rng(0))
    listed = Game(structure, truth.payoffs_at(structure.profiles))
    expected = regret(listed, structure.uniform_mixture())
    for game, unit in ((truth, 20), (listed, listed.spread)):
        _, reward, done, _, info = begun(game=game, budget=1, answer=evenly).step([1, 1, 1])
        assert done and info["regret"] == pytest.approx(expected)
        assert reward == pytest.approx(-expected / unit)


def test_stopping_pays_for_the_samples_and_for_a_false_claim():
    true = begun(CERTIFY).episode.simulator.truth.regret(np.ones(3) / 3)
    for epsilon, expected in ((1.01 * true, -0.2), (0.99 * true, -5.2)):
        env = begun(CERTIFY, epsilon=epsilon, budget=10, answer=evenly)
        assert [env.step([1, 1, 1, stop])[1:3] for stop in (0, -1)] == [(0, False)] * 2
        _, reward, done, _, info = env.step([1, 1, 1, 0.01])
        assert done and reward == pytest.approx(expected) and info["simulations"] == 2
        with pytest.raises(InputError, match="has ended"):
            env.step([1, 1, 1, 0])


@pytest.mark.parametrize(
    ("name", "task"), [(LARGE, "large-two-roles"), (CERTIFY, "large-certify-100x10")]
)
def test_the_benchmark_gives_the_same_regret_and_return(name, task):
    result = bench(task, "space-filling", episodes=1, budget=3, seed=7).episodes(
        task, "space-filling"
    )
    env, policy = gym.make(name, task=task, budget=3).unwrapped, make_policy("space-filling")
    env.reset(seed=7)
    policy.reset(env.task, np.random.default_rng([7, 0, 1]))
    for _ in range(3):
        shares = env.task.structure.shares(policy.act(env.game))
        _, reward, done, _, info = env.step(np.append(shares, [-1] * len(env.task.claims)))
    assert done and (info["regret"], reward) == (result[0].shared_regret, result[0].episode_return)


def test_a_simulator_without_a_truth_is_paid_by_the_model():
    simulator, returns = CROWDING, []
    for points in (
        FEW.structure.random_mixtures(40, np.random.default_rng(0), 5),
        [[1, 0, 0]] * 40,
    ):
        env = begun(game=simulator, budget=40)
        _, reward, done, _, info = [env.step(point) for point in points][-1]
        assert done and not info["regret_known"]
        returns.append(reward)
    assert returns[1] < 10 * returns[0] < 0
    assert begun(CERTIFY, simulator).step([0, 0, 0, 1])[1] <= -2.5  # A guess is a coin toss.
    with pytest.raises(InputError, match="does not know its true game"):
        begun(game=simulator, reward="final")


def test_an_episode_survives_copying_and_its_spec_storing():
    env = gym.make(LARGE, game=FEW, noise=NormalNoise(3), budget=9)
    stored = gym.make(EnvSpec.from_json(env.spec.to_json()))
    for each in (env, stored):
        each.reset(seed=1)
        each.step([1, 0.2, 0.3])
    copies = [stored, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    step = env.step([0.3, 0.2, 1])
    assert all(data_equivalence(step, each.step([0.3, 0.2, 1]), exact=True) for each in copies)


def test_rendering_shows_where_the_samples_went():
    env = begun(render_mode="ansi", answer=evenly)
    env.step([1, 1, 0])
    rows = env.render().splitlines()[1:4]
    assert [row.index("#") - 1 for row in rows] == [25, 25, 0]
    assert begun(render_mode="rgb_array").render().shape == (400, 480, 3)


def test_the_kind_of_task_decides_the_action_whatever_the_id():
    with pytest.warns(UserWarning, match="is a large task"):
        envs = gym.make_vec("egta/NoisyMixed-v1", 2, task="large-1000x20")
    envs.reset(seed=0)
    assert envs.step(np.ones((2, 20)))[0]["shares"][:, 0] == pytest.approx(0.05)


def test_what_needs_a_list_is_refused_with_the_cause():
    for wrong, message in (
        ({"action": "discrete"}, "'point' of the simplex"),
        ({"observation": "last"}, '"dict" or "flat"'),
        ({"reward": "expected-fall"}, "needs a list"),
        ({"noise": GumbelNoise(1)}, "plain NormalNoise"),
        ({"task": "mixed", "game": ActionGraphGames(Structure.symmetric(3, 2))}, "large-certify"),
    ):
        with pytest.raises(InputError, match=message):
            begun(**wrong)
    env = begun()
    for call, message in (
        (lambda: env.step(7), "shape"),
        (lambda: env.step([np.nan, 0, 0]), "NaN"),
        (env.action_masks, "no mask"),
        (lambda: ProfileFeatures(env), "needs an observation"),
    ):
        with pytest.raises(InputError, match=message):
            call()
    assert env.episode.spent == 0
