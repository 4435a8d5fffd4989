import gymnasium as gym
import numpy as np
import pytest

from egta_gym.envs.wrappers import ProfileFeatures, Vectorized
from egta_gym.errors import InputError
from egta_gym.games import UniformGames

sb3_contrib = pytest.importorskip("sb3_contrib")

from stable_baselines3.common.vec_env import DummyVecEnv  # noqa: E402

from egta_gym.envs.sb3 import SB3VecEnv  # noqa: E402

GAME = UniformGames.normal_form([2, 3])


@pytest.mark.parametrize("reward", ["final", "dense"])
def test_adapter_equals_the_librarys_own_vector(reward):
    terms = {"game": GAME, "reward": reward}
    ours = SB3VecEnv(gym.make_vec("egta/Revealed-v0", 2, autoreset_mode="SameStep", **terms))
    theirs = DummyVecEnv([lambda: gym.make("egta/Revealed-v0", **terms)] * 2)
    for envs in (ours, theirs):
        envs.seed(4)
        envs.reset()
        assert envs.has_attr("action_masks") and not envs.has_attr("nothing")
    for step in range(14):
        actions = np.array([step % 6, 5 - step % 6])
        (seen, rewards, done, infos), expected = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal((seen, rewards, done), (dict(expected[0]), *expected[1:3]))
        np.testing.assert_equal(ours.env_method("action_masks"), theirs.env_method("action_masks"))
        for info, other in zip(infos, expected[3], strict=True):
            np.testing.assert_equal({"TimeLimit.truncated": False} | info, other)


def test_adapter_needs_same_step_autoreset():
    with pytest.raises(InputError, match="SameStep"):
        SB3VecEnv(gym.make_vec("egta/NoisyPure-v0", 2))


def test_stock_maskable_ppo_respects_the_masks_of_a_single_environment():
    env = gym.make("egta/Revealed-v0", game=GAME)
    model = sb3_contrib.MaskablePPO("MultiInputPolicy", env, n_steps=64, n_epochs=1, seed=0)
    model.learn(64)
    played = model.rollout_buffer
    counts = played.observations["counts"].reshape(64, 6)
    assert counts.any()
    assert not counts[np.arange(64), played.actions.astype(int).ravel()].any()


def test_stock_maskable_ppo_learns_from_features_and_expected_falls():
    terms = {"game": UniformGames.symmetric(1, 4), "budget": 40, "batch": 4}
    envs = gym.make_vec(
        "egta/NoisyPure-v0", 32, reward="expected-fall", autoreset_mode="SameStep", **terms
    )
    envs = SB3VecEnv(Vectorized(envs, ProfileFeatures))
    settings = {"n_steps": 20, "batch_size": 160, "n_epochs": 4, "learning_rate": 3e-3}
    model = sb3_contrib.MaskablePPO("MultiInputPolicy", envs, gamma=0.0, seed=0, **settings)

    def mean_return():
        envs.seed(99)
        seen, total = envs.reset(), 0.0
        for _ in range(50):
            seen, rewards, _, _ = envs.step(model.predict(seen)[0])
            total += rewards.mean()
        return total

    before = mean_return()
    model.learn(6400)
    assert mean_return() > 1.1 * before
