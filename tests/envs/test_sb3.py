"""`SB3VecEnv` does what Stable-Baselines3's own `DummyVecEnv` does, over every kind of vector."""

from contextlib import closing, contextmanager
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

from egta_gym.envs.wrappers import ProfileFeatures, Vectorized
from egta_gym.errors import InputError
from egta_gym.games import UniformGames

sb3_contrib = pytest.importorskip("sb3_contrib")

from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported  # noqa: E402
from stable_baselines3.common.monitor import Monitor  # noqa: E402
from stable_baselines3.common.vec_env import DummyVecEnv  # noqa: E402

from egta_gym.envs.sb3 import SB3VecEnv  # noqa: E402

GAME = UniformGames.normal_form([2, 3])
REVEALED = {"id": "egta_gym:egta/Revealed-v0", "game": GAME}
SAME_STEP = {"autoreset_mode": "SameStep"}
N = 3

every_vector = pytest.mark.parametrize("mode", ["native", "sync", "async"])


class Tally(gym.Wrapper):
    """Has state of its own, and says in `info` what options it was reset with."""

    total = 0

    def add(self, amount, *, times=1):
        self.total += amount * times
        return self.total

    def reset(self, *, seed=None, options=None):
        observation, info = self.env.reset(seed=seed)
        return observation, info | {"level": (options or {}).get("level", 0)}


@contextmanager
def side_by_side(mode, wrapper=None, vector_wrapper=None, copy=True, **settings):
    """Ours and the library's, with the same seeds. `wrapper` goes around each environment."""
    settings, wrap = settings if "id" in settings else REVEALED | settings, wrapper or (lambda e: e)
    if mode == "native":
        vector = gym.make_vec(num_envs=N, **SAME_STEP, **settings)
    else:
        how = {"vector_kwargs": SAME_STEP | {"copy": copy}, "wrappers": [wrap]}
        vector = gym.make_vec(num_envs=N, vectorization_mode=mode, **how, **settings)
    ours = SB3VecEnv(vector_wrapper(vector) if vector_wrapper else vector)
    with closing(ours), closing(DummyVecEnv([lambda: wrap(gym.make(**settings))] * N)) as theirs:
        assert ours.seed(4) == theirs.seed(4)
        yield ours, theirs


def same(pair, method, *args, **kwargs):
    ours, theirs = (getattr(envs, method)(*args, **kwargs) for envs in pair)
    np.testing.assert_equal(ours, theirs)
    return ours


def actions_at(step):
    return np.array([step, 5 * step, step // 2]) % 6


@every_vector
@pytest.mark.parametrize(
    "settings", [{}, {"max_episode_steps": 2}, {"reward": "dense", "observation": "flat"}]
)
def test_steps_infos_and_masks(mode, settings):
    with side_by_side(mode, **settings) as pair:
        same(pair, "reset")
        ends = 0
        for step in range(14):
            ends += same(pair, "step", actions_at(step))[2].sum()
            np.testing.assert_equal(*(envs.reset_infos for envs in pair))
            np.testing.assert_equal(*map(get_action_masks, pair))
        assert ends >= 6 and is_masking_supported(pair[0])
        same(pair, "reset")  # The seeds have been used up.


@every_vector
def test_bidding(mode):
    with side_by_side(mode, id="egta_gym:egta/Bid-v0", budget=2) as pair:
        same(pair, "reset")
        assert [same(pair, "step", np.zeros((N, 1)))[2].all() for _ in range(3)] == [0, 1, 0]
        assert not is_masking_supported(pair[0])


@pytest.mark.parametrize(
    ("mode", "where"), [("native", "vector"), ("sync", "vector"), ("async", "each")]
)
def test_episode_statistics_reach_the_info_of_the_last_step(mode, where):
    wrappers = {"wrapper": gym.wrappers.RecordEpisodeStatistics}
    if where == "vector":
        wrappers = {"vector_wrapper": gym.wrappers.vector.RecordEpisodeStatistics}
    with side_by_side(mode, **wrappers) as (ours, _):
        ours.reset()
        returns, ends = np.zeros(N), 0
        for step in range(14):
            _, rewards, done, infos = ours.step(actions_at(step))
            returns += rewards
            assert ["episode" in info for info in infos] == done.tolist()
            assert not any("episode" in info for info in ours.reset_infos)
            for slot in np.flatnonzero(done):
                assert set(infos[slot]["episode"]) == {"r", "l", "t"}
                assert infos[slot]["episode"]["r"] == pytest.approx(returns[slot])
                returns[slot], ends = 0, ends + 1
        assert ends >= 6


@every_vector
def test_images(mode):
    with side_by_side(mode, render_mode="rgb_array") as pair:
        same(pair, "reset")
        same(pair, "step", actions_at(1))
        assert [image.ndim for image in same(pair, "get_images")] == [3] * N
        assert pair[0].metadata == pair[1].metadata
        if mode == "native":  # Drawing is slow, and this is the library's code over `get_images`.
            assert same(pair, "render").ndim == 3


@every_vector
def test_text_is_rendered_but_is_no_image(mode):
    with side_by_side(mode, render_mode="ansi") as pair:
        same(pair, "reset")
        same(pair, "step", actions_at(1))
        assert len({*same(pair, "env_method", "render", indices=[2, 1])}) == 2
        with pytest.warns(UserWarning, match="rgb_array"):
            same(pair, "get_images")


@every_vector
def test_attributes(mode):
    with side_by_side(mode) as pair:
        same(pair, "reset")
        same(pair, "step", actions_at(1))
        for indices in (None, 1, [2, 0], [-1, -1], []):
            for name in ("render_mode", "np_random_seed", "action_space"):
                same(pair, "get_attr", name, indices)
            same(pair, "env_method", "action_masks", indices=indices)
        for envs in pair:
            assert [task.budget for task in envs.get_attr("task")] == [6] * N
        np.testing.assert_equal(*(envs.get_attr("action_masks", 1)[0]() for envs in pair))

        same(pair, "set_attr", "x", [1, 2, 3], indices=[0])
        assert same(pair, "get_attr", "x", 0) == [[1, 2, 3]] and not same(pair, "has_attr", "x")
        for envs in pair:
            for missing in (partial(envs.get_attr, "x", 1), partial(envs.env_method, "nothing")):
                with pytest.raises(AttributeError):
                    missing()
            with pytest.raises(IndexError):
                envs.get_attr("task", N)
        same(pair, "set_attr", "x", abs, indices=[1, 2])
        assert same(pair, "env_method", "x", -5, indices=2) == [5] and same(pair, "has_attr", "x")
        same(pair, "step", actions_at(2))  # The workers have outlived the mistakes.


def test_attributes_of_the_sync_vector_that_stands_in_for_a_native_one():
    with side_by_side("native", reward="dense") as (ours, _):
        assert ours.has_attr("task") and [t.kind for t in ours.get_attr("task")] == ["revealed"] * N


@pytest.mark.filterwarnings("ignore:.*ERROR")  # Gymnasium reports a worker's error so.
@pytest.mark.parametrize("mode", ["sync", "async"])
def test_a_method_runs_only_where_it_is_asked_to(mode):
    with side_by_side(mode, Tally) as pair:
        assert same(pair, "env_method", "add", 2, times=3, indices=[2, 0, 2]) == [6, 6, 12]
        assert same(pair, "env_method", "add", 1) == same(pair, "get_attr", "total") == [7, 1, 13]
        for envs in pair:
            with pytest.raises(TypeError, match="amount"):
                envs.env_method("add", indices=1)


def test_a_native_vector_refuses_to_change_for_some_what_all_share():
    with side_by_side("native") as (ours, _):
        with pytest.raises(InputError, match="only some"):
            ours.set_attr("render_mode", "ansi", indices=0)
        with pytest.raises(InputError, match="only some"):
            ours.env_method("close", indices=0)
        ours.set_attr("render_mode", "ansi")
        assert ours.env.render_mode == "ansi" and not ours.env.closed


@pytest.mark.parametrize("mode", ["native", "async"])
def test_only_the_vector_may_reset_environments_that_it_holds_itself(mode):
    with side_by_side(mode) as pair:
        with pytest.raises(InputError, match="on the vector"):
            pair[0].env_method("reset")
        same(pair, "reset")


@every_vector
@pytest.mark.parametrize("options", [{"level": 7}, [{"level": 1}, {}, {"level": 3}]])
def test_options_reach_the_next_reset_and_no_later_one(mode, options):
    with side_by_side(mode, None if mode == "native" else Tally) as pair:
        same(pair, "set_options", options)
        for _ in range(2):
            same(pair, "reset")
            np.testing.assert_equal(*(envs.reset_infos for envs in pair))
            for step in range(6):
                same(pair, "step", actions_at(step))


@every_vector
def test_wrappers_are_known(mode):
    with side_by_side(mode, None if mode == "native" else Monitor) as pair:
        assert same(pair, "env_is_wrapped", Monitor, [0, 2]) == [mode != "native"] * 2
        assert same(pair, "env_is_wrapped", Tally) == [False] * N
        assert pair[0].env_is_wrapped(gym.Wrapper) == [mode != "native"] * N


def test_an_observation_outlasts_the_next_step_of_a_vector_that_reuses_its_arrays():
    with side_by_side("sync", copy=False) as (ours, _):
        first = ours.reset()
        assert ours.step(actions_at(1))[0]["counts"].any() and not first["counts"].any()


def test_adapter_needs_same_step_autoreset():
    with pytest.raises(InputError, match="SameStep"):
        SB3VecEnv(gym.make_vec("egta/NoisyPure-v1", 2))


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
        "egta/NoisyPure-v1", 32, reward="expected-fall", autoreset_mode="SameStep", **terms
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
