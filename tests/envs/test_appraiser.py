"""The training path of the environments: one appraisal a step, begun from the last one's."""

import copy
import pickle
from unittest import mock

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from egta_gym.analysis import regret
from egta_gym.analysis.information import appraisal, tracking
from egta_gym.analysis.information.measures import exponentiate
from egta_gym.analysis.information.mixed import candidate_mixtures
from egta_gym.analysis.information.tracking import EquilibriumTracker
from egta_gym.analysis.models.independent import posteriors
from egta_gym.envs import appraiser
from egta_gym.envs.features import profile_features
from egta_gym.envs.wrappers import ProfileFeatures, Vectorized
from egta_gym.games import EmpiricalGame, Game, Structure, UniformGames

TRAINING = {"batch": 10, "reward": "expected-fall"}
IDS = ["egta/NoisyPure-v1", "egta/NoisyMixed-v1"]


def greedy(seen):
    return seen["features"][..., 0].argmax(axis=-1)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("name", "terms"),
    [
        (IDS[0], TRAINING | {"budget": 95}),
        (IDS[1], TRAINING | {"budget": 245}),
        (IDS[1], TRAINING | {"task": "mixed-two-roles", "max_episode_steps": 14}),
        ("egta/Certify-v1", {"batch": 10, "budget": 200}),
        ("egta/Verify-v1", {"batch": 10, "budget": 60, "pilot": 1}),
    ],
)
def test_all_forms_give_the_same_features_and_rewards(name, terms, mode):
    same_mode = {"autoreset_mode": mode}
    native = Vectorized(gym.make_vec(name, 3, **same_mode, **terms), ProfileFeatures)
    others = (
        gym.make_vec(name, 3, "sync", same_mode, [ProfileFeatures], **terms),
        Vectorized(gym.make_vec(name, 3, "sync", same_mode, **terms), ProfileFeatures),
    )

    def on_all(call):
        ours = call(native)
        assert all(data_equivalence(ours, call(envs), exact=True) for envs in others)
        return ours

    def reset(mask):
        return on_all(lambda envs: envs.reset(options={"reset_mask": mask.copy()}))[0]

    seen, rng = on_all(lambda envs: envs.reset(seed=0))[0], np.random.default_rng(0)
    for step in range(40):
        actions = greedy(seen)
        actions[0] = native.single_action_space.n - 1 if rng.random() < 0.3 else actions[0]
        seen, _, terminated, truncated, _ = on_all(lambda envs, a=actions: envs.step(a))
        if step == 3:  # From here on, the slots' episodes end at different steps.
            seen = reset(np.array([False, True, False]))
        if mode is AutoresetMode.DISABLED and (ended := terminated | truncated).any():
            seen = reset(ended)


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("games", [None, 3], ids=["single", "vector"])
def test_each_state_is_appraised_once(name, games):
    if games:
        env = Vectorized(gym.make_vec(name, games, budget=60, **TRAINING), ProfileFeatures)
    else:
        env = ProfileFeatures(gym.make(name, budget=60, **TRAINING))
    # Every appraisal, by whatever route, begins by standardising its beliefs.
    with mock.patch.object(appraisal, "_standardise", wraps=appraisal._standardise) as spy:
        seen = env.reset(seed=0)[0]
        for _ in range(6):
            seen = env.step(greedy(seen))[0]
    assert sum(len(call.args[1]) for call in spy.call_args_list) == 7 * (games or 1)


@pytest.mark.parametrize("form", ["dict", "last"])
def test_the_reward_depends_on_neither_the_observation_nor_earlier_episodes(form):
    terms = TRAINING | {"budget": 400}
    wrapped = ProfileFeatures(gym.make(IDS[1], **terms))
    bare = gym.make(IDS[1], observation=form, **terms)
    bare.reset(seed=5)
    for action in range(9):
        bare.step(action)
    seen, _ = wrapped.reset(seed=0), bare.reset(seed=0)
    for _ in range(40):
        action = greedy(seen[0])
        seen = wrapped.step(action)
        assert seen[1] == bare.step(action)[1] > 0


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("games", [None, 2], ids=["single", "vector"])
def test_a_copy_carries_on_with_the_same_equilibria(clone, games):
    if games:
        env = Vectorized(gym.make_vec(IDS[1], games, **TRAINING), ProfileFeatures)
    else:
        env = ProfileFeatures(gym.make(IDS[1], **TRAINING))
    seen = env.reset(seed=0)[0]
    for _ in range(30):
        seen = env.step(greedy(seen))[0]
    twin = clone(env)
    with mock.patch.object(appraiser, "appraise", wraps=appraiser.appraise) as spy:
        for _ in range(20):
            ours, theirs = env.step(greedy(seen)), twin.step(greedy(seen))
            assert data_equivalence(ours, theirs, exact=True)
            seen = ours[0]
    assert spy.call_count == 2 * 20


def test_the_features_may_be_added_to_a_vector_in_mid_episode():
    envs = gym.make_vec(IDS[0], 2, budget=2, autoreset_mode="SameStep")
    envs.reset(seed=0)
    envs.step([0, 0])
    envs.reset(options={"reset_mask": np.array([False, True])})
    single = ProfileFeatures(gym.make(IDS[0], budget=2))
    single.reset(seed=0)
    last = [single.step(action)[0] for action in (0, 1)][-1]
    info = Vectorized(envs, ProfileFeatures).step([1, 1])[4]
    assert data_equivalence(info["final_obs"][0], last, exact=True)


def features_afresh(task, observation):
    game = EmpiricalGame.from_observation(observation, task.structure)
    beliefs = posteriors(task.structure.layout, game.moments)
    candidates = [candidate_mixtures(task.structure, beliefs[0, 0])]
    left = observation["budget_left"]
    return profile_features(task, beliefs, game.counts[None], left, candidates)[0]


def followed_and_afresh(name, steps):
    """The features by (way, step, game): the environment's, and those of each game by itself."""
    envs = gym.make_vec(name, 8, **TRAINING)
    featured, task = Vectorized(envs, ProfileFeatures), envs.task
    seen, both = featured.reset(seed=0)[0], []
    for _ in range(steps):
        raw = envs.step(greedy(seen))[0]
        seen = featured.single_wrapper.transform(raw)
        rows = ({key: array[game] for key, array in raw.items()} for game in range(8))
        both.append([seen["features"], [features_afresh(task, row) for row in rows]])
    return np.swapaxes(both, 0, 1)


def test_on_the_pure_task_the_features_are_those_of_the_observed_game():
    np.testing.assert_allclose(*followed_and_afresh(IDS[0], 30), atol=1e-5)


def test_following_equilibria_mostly_agrees_with_solving_afresh():
    features = followed_and_afresh(IDS[1], 80)
    assert np.equal(*features[..., 0].argmax(axis=-1)).mean() > 0.8


def candidates_of(tracker, table, samples):
    [mixtures] = tracker.candidates(np.array([0]), table[None], np.array([samples]))
    return mixtures[~np.isnan(mixtures[:, 0])]


@pytest.mark.parametrize("shape", [([8], [3]), ([2], [5]), ([2, 1], [2, 3])])
def test_the_candidates_of_a_drifting_game_are_its_equilibria_and_corners(shape):
    structure, rng = Structure.of(*shape), np.random.default_rng(0)
    start, end = (UniformGames(structure)(rng).table for _ in range(2))
    tracker, corners = EquilibriumTracker(structure, 1), structure.shares(structure.corners)
    for step, share in enumerate(np.linspace(0, 1, 60)):
        game = Game.from_table(structure, start + share * (end - start))
        mixtures = candidates_of(tracker, game.table, 100 + step)
        regrets = np.array([regret(game, mixture) for mixture in mixtures])
        assert regrets.min() < 1e-5 and (regrets[: -len(corners)] < 1e-5).all()
        assert {*map(tuple, mixtures[-len(corners) :])} == {*map(tuple, corners)}


def test_following_favours_no_label():
    structure, rng, columns = Structure.symmetric(8, 3), np.random.default_rng(1), [2, 0, 1]
    order = structure.indices(structure.profiles[:, columns])
    start, end = (UniformGames(structure)(rng).payoffs for _ in range(2))
    tracker, twin = EquilibriumTracker(structure, 1), EquilibriumTracker(structure, 1)
    for step, share in enumerate(np.linspace(0, 1, 60)):
        payoffs = start + share * (end - start)
        relabelled = payoffs[order.argsort()][:, columns]
        ours = candidates_of(tracker, Game(structure, payoffs).table, 100 + step)[:, columns]
        theirs = candidates_of(twin, Game(structure, relabelled).table, 100 + step)
        assert {*map(tuple, ours.round(6))} == {*map(tuple, theirs.round(6))}


def test_a_new_equilibrium_is_found_once_the_samples_have_grown():
    dilemma, hunt = Game.from_matrix([[3, 0], [4, 1]]), Game.from_matrix([[5, 0], [4, 1]])
    tracker = EquilibriumTracker(hunt.structure, 1)
    assert len(candidates_of(tracker, dilemma.table, 100)) == 2
    assert len(candidates_of(tracker, hunt.table, 110)) == 2
    np.testing.assert_allclose(candidates_of(tracker, hunt.table, 130)[0], [0.5, 0.5])


def test_an_equilibrium_is_found_even_where_newtons_method_fails():
    game = Game.from_matrix([[0, -1, 2], [1, 0, -3], [-2, 3, 0]])
    with mock.patch.object(tracking, "_follow"):
        mixtures = candidates_of(EquilibriumTracker(game.structure, 1), game.table, 9)
    np.testing.assert_allclose(mixtures[0], [1 / 2, 1 / 3, 1 / 6])


def test_odds_are_right_to_eight_digits():
    log_odds = np.linspace(-50, 50, 10_001)
    exponentiate(odds := log_odds.copy())
    np.testing.assert_allclose(odds, np.exp(log_odds.clip(-40, 40)), rtol=1e-8)
