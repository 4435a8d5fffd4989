"""A trained model in the benchmark: fitted wrappers, and one result for one seed."""

import pickle
import random
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.wrappers import FlattenObservation, FrameStackObservation, NormalizeObservation

from egta_gym import InputError
from egta_gym.api import bench
from egta_gym.envs.models import ModelPolicy
from egta_gym.envs.wrappers import MaskLayout, ProfileFeatures, Vectorized
from egta_gym.games import UniformGames
from egta_gym.loop.play import play

TERMS = {"game": UniformGames.symmetric(2, 3), "budget": 6, "observation": "flat"}
PURE = "egta/NoisyPure-v1"


def shown_to_model(seed, **settings):
    """The observations of an episode in which the model takes the profiles in turn."""
    shown, env = [], gym.make(PURE, **TERMS).unwrapped

    def predict(observation):
        shown.append(observation)
        return len(shown) - 1

    env.reset(seed=seed)
    policy = ModelPolicy(predict, observation="flat", **settings)
    play(policy, env.episode, np.random.default_rng(0))
    return shown


@pytest.mark.filterwarnings("error:.*afresh")
@pytest.mark.parametrize("trained_on", ["single", "vector"])
def test_a_model_is_shown_what_the_fitted_wrapper_shows(trained_on):
    if trained_on == "single":
        env, actions = NormalizeObservation(gym.make(PURE, **TERMS)), np.arange(5)
    else:
        env = gym.wrappers.vector.NormalizeObservation(gym.make_vec(PURE, 1, **TERMS))
        actions = np.arange(5)[:, None]
    for seed in range(4):
        env.update_running_mean = seed < 3
        expected = [env.reset(seed=seed)[0], *(env.step(action)[0] for action in actions)]
    count = env.obs_rms.count
    shown = shown_to_model(3, wrap=NormalizeObservation, statistics=env.obs_rms)
    np.testing.assert_allclose(shown, np.squeeze(expected), rtol=1e-6)
    assert env.obs_rms.count == count


def with_features(env):
    scaled = gym.wrappers.TransformReward(env, lambda reward: 2 * reward)
    return MaskLayout(ProfileFeatures(scaled), "tianshou")


def stacked(env):
    return FrameStackObservation(FlattenObservation(env), 2)


def normalised(env):
    env = NormalizeObservation(env)
    env.reset(seed=5)
    env.step(1)
    env.update_running_mean = False
    return env


def native_with_features(**terms):
    envs = Vectorized(gym.make_vec(PURE, 2, **terms), ProfileFeatures)
    return gym.wrappers.vector.ClipReward(Vectorized(envs, MaskLayout, library="tianshou"), 0, 1)


@pytest.mark.parametrize(
    ("wrap", "observation", "make_vector"),
    [
        (with_features, "dict", None),
        (stacked, "dict", None),
        (normalised, "flat", None),
        (with_features, "dict", native_with_features),
        (stacked, "dict", partial(gym.make_vec, PURE, 2, "sync", wrappers=[stacked])),
    ],
)
def test_a_policy_takes_its_settings_from_the_training_environment(wrap, observation, make_vector):
    terms = TERMS | {"batch": 2, "observation": observation}
    env, shown = wrap(gym.make(PURE, **terms)), []
    expected = [env.reset(seed=3)[0], env.step(0)[0], env.step(1)[0]]

    def predict(seen):
        shown.append(seen)
        return len(shown) - 1

    policy = ModelPolicy.trained_on(make_vector(**terms) if make_vector else env, predict)
    one_by_one = gym.make(PURE, **TERMS).unwrapped
    one_by_one.reset(seed=3)
    play(policy, one_by_one.episode, np.random.default_rng(0))
    assert data_equivalence(shown, expected, exact=True)


def test_a_training_environment_that_cannot_be_read_is_refused():
    class Doubled(gym.ObservationWrapper):
        def observation(self, observation):
            return 2 * observation

    for env, message in [
        (Doubled(gym.make(PURE, **TERMS)), "Doubled does not record its arguments"),
        (gym.wrappers.ClipAction(gym.make(PURE, action="shares")), "changes actions"),
        (gym.make("egta/Bid-v0"), "This is a BidEnv"),
    ]:
        with pytest.raises(InputError, match=message):
            ModelPolicy.trained_on(env, first_profile)


def test_a_wrapper_that_would_fit_afresh_is_refused():
    policy = ModelPolicy(lambda seen: 0, NormalizeObservation, observation="flat")
    with pytest.raises(InputError, match="afresh"):
        bench("pure-3x5", [policy], episodes=1, budget=2)


def test_mistakes_with_fitted_wrappers_are_named():
    env = NormalizeObservation(gym.make(PURE, **TERMS))
    other = NormalizeObservation(gym.make(PURE, observation="flat"))
    for settings, message in [
        ({"wrap": env}, "trained_on"),
        ({"wrap": NormalizeObservation, "statistics": env}, "a wrapper's obs_rms"),
        ({"statistics": env.obs_rms}, "one NormalizeObservation"),
        ({"wrap": NormalizeObservation, "statistics": other.obs_rms}, "of shape"),
    ]:
        with pytest.raises(InputError, match=message):
            shown_to_model(0, **settings)


def test_a_masked_model_is_given_the_mask_whatever_the_wrappers_make_of_it():
    env = gym.make("egta/Revealed-v0", game=UniformGames.normal_form([3, 3])).unwrapped

    def predict(observation, action_masks):
        np.testing.assert_equal(action_masks, env.action_masks())
        return action_masks.argmax()

    env.reset(seed=0)
    policy = ModelPolicy(predict, halved, observation="flat", masked=True)
    play(policy, env.episode, np.random.default_rng(0))
    assert env.episode.spent == env.game.total > 2


def first_profile(observation):
    return 0


def halved(env):
    return gym.wrappers.TransformObservation(env, lambda seen: seen / 2, None)


def test_a_policy_that_has_played_can_be_pickled():
    policy, env = ModelPolicy(first_profile, halved, observation="flat"), gym.make(PURE, **TERMS)
    for _ in range(2):
        env.reset(seed=0)
        play(policy, env.unwrapped.episode, np.random.default_rng(0))
        policy = pickle.loads(pickle.dumps(policy))
    assert env.unwrapped.game.counts[0] == 6


@pytest.mark.parametrize("library", ["python", "numpy", "torch"])
def test_a_model_that_draws_from_a_global_generator_gives_one_result_for_one_seed(library):
    if library == "torch":
        torch = pytest.importorskip("torch")
        seed, draw = torch.manual_seed, partial(torch.randint, 35, ())
    elif library == "numpy":
        seed, draw = np.random.seed, partial(np.random.randint, 35)
    else:
        seed, draw = random.seed, partial(random.randrange, 35)
    taken = []

    def predict(observation):
        taken.append(int(draw()))
        return taken[-1]

    def run(global_seed, **settings):
        seed(global_seed)
        undisturbed = [int(draw()) for _ in range(9)]
        seed(global_seed)
        taken.clear()
        bench("pure-3x5", [ModelPolicy(predict)], episodes=2, budget=8, **settings)
        assert [int(draw()) for _ in range(9)] == undisturbed
        return list(taken)

    first = run(1)
    assert run(2) == first != run(1, seed=1)
    assert first[:8] != first[8:] and len(set(first)) > 8
