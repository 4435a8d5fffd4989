"""Every registered id passes the libraries' own checks, and works in Gymnasium's usual wrappers."""

import multiprocessing
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector.utils import iterate
from gymnasium.wrappers import vector

from egta_gym.games import ActionGraphGames, Structure, UniformGames

IDS = [name for name, spec in gym.registry.items() if spec.namespace == "egta"]
LARGE = [name for name in IDS if "Large" in name]
AUCTIONS = [name for name in IDS if ".auctions:" in gym.spec(name).entry_point]
SAMPLING = [name for name in IDS if name not in LARGE + AUCTIONS]
NOISY = [name for name in SAMPLING if name.endswith("-v1")]
FORMS = [(name, {"observation": form}) for name in SAMPLING for form in ("dict", "flat", "last")]
FORMS += [(name, {"observation": form}) for name in LARGE for form in ("dict", "flat")]
FORMS += [(name, {}) for name in AUCTIONS]
STEPS = 10

# Gymnasium warns so whenever it widens a bounded Box to float64, as on its own Pendulum.
pytestmark = pytest.mark.filterwarnings("ignore:overflow.*:RuntimeWarning:gymnasium.spaces.box")


def evenly(task, game):
    return task.structure.uniform_mixture()


def short(name):
    """Settings under which episodes end within a few steps."""
    if name in SAMPLING:
        return {"game": UniformGames.symmetric(2, 3), "budget": 4}
    if name in LARGE:  # The shared answer takes most of the time, and is not what is tested here.
        games = ActionGraphGames(Structure.symmetric(1000, 2))
        return {"game": games, "budget": 4, "answer": evenly}
    return {"budget": 4} | ({"knots": 3} if "Equilibrium" in name else {})


def flat(name):
    return short(name) | ({} if name in AUCTIONS else {"observation": "flat"})


# Its advice to flatten tables is for MlpPolicy. MultiInputPolicy flattens them itself.
@pytest.mark.filterwarnings("error::UserWarning", "ignore:.*unconventional shape")
@pytest.mark.parametrize(("name", "form"), FORMS)
def test_stable_baselines_accepts_it(name, form):
    check_env = pytest.importorskip("stable_baselines3.common.env_checker").check_env
    env = gym.make(name, **form)
    env.action_space.seed(0)
    env.reset(seed=0)
    check_env(env)


@pytest.fixture
def torchrl():
    """Importing it makes the whole process spawn its workers, which would slow all later tests."""
    method = multiprocessing.get_start_method(allow_none=True)
    yield pytest.importorskip("torchrl.envs")
    multiprocessing.set_start_method(method, force=True)


@pytest.mark.parametrize(("name", "form"), FORMS)
@pytest.mark.parametrize("copies", [None, 2], ids=["single", "vector"])
def test_torchrl_accepts_it(torchrl, name, form, copies):
    settings, disabled = short(name) | form, {"autoreset_mode": "Disabled"}
    if copies is None:
        env = gym.make(name, **settings)
    elif gym.spec(name).vector_entry_point:
        env = gym.make_vec(name, copies, **disabled, **settings)
    else:
        env = gym.make_vec(name, copies, vector_kwargs=disabled, **settings)
    env = torchrl.GymWrapper(env, categorical_action_encoding=True)
    torchrl.check_env_specs(env, seed=0)
    assert env.rollout(STEPS, break_when_any_done=False)["next", "terminated"].any()


def rescaled(wrapper):
    """Onto [-1, 1] where the space is bounded. Gymnasium wants other entries left unbounded."""

    def wrap(env):
        box = getattr(env, "single_observation_space", None) or env.observation_space
        low, high = (np.where(np.isfinite(b), s, b) for s, b in ((-1, box.low), (1, box.high)))
        return wrapper(env, low.astype(np.float32), high.astype(np.float32))

    return wrap


ON_ANY = {
    "FlattenObservation": {},
    "RecordEpisodeStatistics": {},
    "NormalizeReward": {},
    "ClipReward": {"min_reward": -0.5, "max_reward": 0.5},
}
ON_DICTS = {"FilterObservation": {"filter_keys": ["means", "action_mask"]}}
ON_BOXES = {"NormalizeObservation": {}, "DtypeObservation": {"dtype": np.float64}}
ON_BOXES_OF_ACTIONS = {"ClipAction": {}, "RescaleAction": {"min_action": 0, "max_action": 2}}
ONLY_SINGLE = {
    "TimeLimit": {"max_episode_steps": 2},
    "FrameStackObservation": {"stack_size": 2},
    "DelayObservation": {"delay": 1},
    "Autoreset": {},
}


def usual_wrappers(module, name):
    """Each wrapper that suits the id, with the settings of the environment under it."""
    on_default = ON_ANY | (ON_DICTS if name in SAMPLING else ON_BOXES_OF_ACTIONS)
    on_default |= ONLY_SINGLE if module is wrappers else {}
    for suited, settings in ((on_default, short(name)), (ON_BOXES, flat(name))):
        for wrapper, arguments in suited.items():
            yield partial(getattr(module, wrapper), **arguments), settings
    if "Revealed" not in name:  # Its bounds are those of float32.
        yield rescaled(module.RescaleObservation), flat(name)


@pytest.mark.parametrize("name", IDS)
def test_gymnasiums_wrappers(name):
    for wrap, settings in usual_wrappers(wrappers, name):
        env, ends = wrap(gym.make(name, **settings)), 0
        env.action_space.seed(0)
        assert env.reset(seed=0)[0] in env.observation_space, env
        for _ in range(STEPS):
            observation, reward, terminated, truncated, _ = env.step(env.action_space.sample())
            assert observation in env.observation_space and np.isfinite(reward), env
            ends += terminated or truncated
            if (terminated or truncated) and not isinstance(env, wrappers.Autoreset):
                env.reset()
        assert ends >= 2, env


@pytest.mark.parametrize("name", IDS)
def test_gymnasiums_vector_wrappers_give_the_same_on_the_default_vector_as_on_a_sync_one(name):
    for wrap, settings in [*usual_wrappers(vector, name), (vector.DictInfoToList, short(name))]:
        ours, sync = (wrap(gym.make_vec(name, 2, mode, **settings)) for mode in (None, "sync"))
        assert data_equivalence(ours.reset(seed=0), sync.reset(seed=0)), ours
        ours.action_space.seed(0)
        for _ in range(STEPS):
            actions = ours.action_space.sample()
            steps = ours.step(actions), sync.step(actions)
            for *_, info in steps:
                if isinstance(info, dict) and "episode" in info:
                    del info["episode"]["t"]  # It is read from the clock.
            assert data_equivalence(*steps), ours
            # In Gymnasium 1.2 that wrapper keeps the bounds of the observations before it.
            if not isinstance(ours, vector.NormalizeObservation):
                for observation in iterate(ours.observation_space, steps[0][0]):
                    assert observation in ours.single_observation_space, ours


@pytest.mark.parametrize("name", NOISY)
def test_rescaling_leaves_payoffs_and_counts_as_they_are(name):
    plain = gym.make(name, **flat(name))
    scaled = rescaled(wrappers.RescaleObservation)(gym.make(name, **flat(name)))
    seen = []
    for env in (plain, scaled):
        env.reset(seed=0)
        observation = [env.step(1)[0] for _ in range(3)][-1]
        seen.append(
            gym.spaces.unflatten(gym.make(name, **short(name)).observation_space, observation)
        )
    assert seen[0]["means"].any()
    np.testing.assert_allclose(seen[1]["means"], seen[0]["means"], rtol=1e-6)
    for key in ("counts", "std_errors"):  # They are bounded below, and so are only shifted.
        np.testing.assert_allclose(seen[1][key], seen[0][key] - 1, atol=1e-4)


@pytest.mark.parametrize(("name", "form"), [f for f in FORMS if f[0] in NOISY + LARGE])
def test_no_space_depends_on_the_budget(name, form):
    small, large = (gym.make(name, budget=budget, **form) for budget in (9, 999))
    assert small.observation_space == large.observation_space
    assert small.action_space == large.action_space


def test_a_saved_model_loads_under_another_budget(tmp_path):
    ppo = pytest.importorskip("stable_baselines3").PPO
    ppo("MultiInputPolicy", gym.make("egta/NoisyPure-v1", budget=9), seed=0).save(tmp_path / "ppo")
    model = ppo.load(tmp_path / "ppo", gym.make("egta/NoisyPure-v1", budget=999))
    assert model.env.get_attr("task")[0].budget == 999
