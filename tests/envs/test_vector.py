import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from egta_gym.analysis import posterior
from egta_gym.envs.vector import SamplingVectorEnv
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame, Structure, UniformGames
from egta_gym.simulators import BernoulliNoise, Replay, StudentNoise

SMALL = UniformGames.symmetric(2, 3)


def recorded():
    game, rng = EmpiricalGame(SMALL.structure), np.random.default_rng(0)
    for profile in range(6):
        game.add(profile, rng.normal(size=(2 + profile % 2, 3)))
    return game


class Unknown:
    """A simulator with no true game."""

    structure = SMALL.structure

    def sample(self, profile, n, seed):
        return np.array([np.random.default_rng(seed + i).normal(size=3) for i in range(n)])


CASES = {
    "revealed": ("Revealed", {"game": UniformGames.normal_form([3, 2])}),
    "pure": ("NoisyPure", {"budget": 11, "batch": 2}),
    "flat": ("NoisyPure", {"game": SMALL, "budget": 7, "observation": "flat"}),
    "two roles": (
        "NoisyMixed",
        {"game": UniformGames(Structure.of([2, 1], [2, 3])), "noise": StudentNoise(9), "budget": 9},
    ),
    "certify": ("Certify", {"game": SMALL, "noise": BernoulliNoise(), "budget": 8}),
    "verify": ("Verify", {"game": SMALL, "budget": 6, "observation": "flat"}),
    "runs out": (
        "NoisyMixed",
        {"game": Replay(recorded(), replace=False), "budget": 45, "batch": 2},
    ),
    "no truth": ("NoisyPure", {"game": Unknown(), "budget": 5}),
    "expected fall": ("NoisyPure", {"budget": 40, "batch": 5, "reward": "expected-fall"}),
    "truncated": ("Certify", {"game": SMALL, "budget": 9, "max_episode_steps": 3}),
    "truncated as it ends": ("NoisyPure", {"budget": 4, "max_episode_steps": 4}),
}


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = [ours[key] for key in theirs], list(theirs.values())
    if isinstance(theirs, list | tuple) or getattr(theirs, "dtype", None) == np.dtype(object):
        for a, b in zip(ours, theirs, strict=True):
            assert_same(a, b)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("case", CASES)
def test_native_form_equals_single_forms(case, mode):
    name, keywords = CASES[case]
    name = f"egta/{name}-v{int(name != 'Revealed')}"
    native = gym.make_vec(name, 3, autoreset_mode=mode, **keywords)
    singles = gym.make_vec(name, 3, "sync", {"autoreset_mode": mode}, **keywords)
    assert isinstance(native, SamplingVectorEnv)
    assert native.autoreset_mode is native.metadata["autoreset_mode"] is mode
    assert native.observation_space == singles.observation_space
    assert_same(native.reset(seed=5), singles.reset(seed=5))
    rng, ends = np.random.default_rng(0), 0
    for _ in range(50):
        actions = rng.integers(native.single_action_space.n, size=3)
        ours = native.step(actions)
        assert_same(ours, singles.step(actions))
        assert_same(native.action_masks(), np.array(singles.call("action_masks")))
        assert ours[0] in native.observation_space
        ends += (ended := ours[2] | ours[3]).sum()
        if mode is AutoresetMode.DISABLED and ended.any():
            assert_same(*(e.reset(options={"reset_mask": ended.copy()}) for e in (native, singles)))
    assert ends >= 6


@pytest.mark.parametrize("keywords", [{"observation": "last"}, {"reward": "dense"}])
def test_other_forms_are_stepped_one_by_one(keywords):
    envs = gym.make_vec("egta/NoisyPure-v1", 2, budget=1, autoreset_mode="SameStep", **keywords)
    assert isinstance(envs, SyncVectorEnv)
    envs.reset(seed=0)
    assert envs.step([0, 1])[4]["_final_obs"].all()
    assert "autoreset_mode" not in gym.make("egta/NoisyPure-v1").metadata


def test_a_model_of_ones_own_is_given_the_raw_samples_in_a_vector_too():
    given = []

    def model(game):
        given.append(len(game.raw_samples))
        return posterior(game)

    envs = gym.make_vec("egta/NoisyPure-v1", 2, budget=3, batch=3, model=model)
    envs.reset(seed=0)
    assert envs.step([0, 1])[2].all() and given == [3, 3]


def test_each_slot_has_its_own_seed_and_generator():
    native, singles = (gym.make_vec("egta/NoisyPure-v1", 3, mode) for mode in (None, "sync"))
    assert len(set(native.np_random_seed)) == 3
    for seed, expected in ((9, (9, 10, 11)), ([4, None, 2**70], (4, 10, 2**70)), (None, None)):
        for envs in (native, singles):
            envs.reset(seed=seed)
        assert native.np_random_seed == singles.np_random_seed == (expected or (4, 10, 2**70))
        assert_same(*([rng.random() for rng in envs.np_random] for envs in (native, singles)))


@pytest.mark.parametrize("keywords", [{}, {"reward": "dense"}], ids=["native", "one by one"])
def test_a_truncated_episode_is_not_scored(keywords):
    envs = gym.make_vec("egta/NoisyPure-v1", 2, max_episode_steps=2, **keywords)
    envs.reset(seed=0)
    steps = [envs.step([0, 1]) for _ in range(5)]
    assert [step[3].all() for step in steps] == [False, True, False, False, True]
    assert not any(step[2].any() or step[4]["regret_known"].any() for step in steps)
    with pytest.raises(InputError, match="max_episode_steps"):
        gym.make_vec("egta/NoisyPure-v1", 2, max_episode_steps=0, **keywords)


def test_observations_are_fresh_and_a_copy_carries_on():
    envs = gym.make_vec("egta/NoisyPure-v1", 2, budget=3, render_mode="ansi")
    first, _ = envs.reset(seed=[7, 1])
    envs.step([0, 1])
    assert not first["counts"].any() and not first["means"].any()
    twin = copy.deepcopy(envs)
    for _ in range(4):
        assert_same(envs.step([2, 3]), twin.step([2, 3]))
    single = gym.make("egta/NoisyPure-v1", budget=3, render_mode="ansi")
    single.reset(seed=7)
    single.step(4)
    envs.reset(seed=7)
    envs.step([4, 4])
    assert envs.render()[0] == single.render()


def test_mistakes_are_refused():
    envs = gym.make_vec("egta/NoisyPure-v1", 2, budget=1, autoreset_mode="Disabled")
    with pytest.raises(InputError, match="reset"):
        envs.step([0, 0])
    envs.reset(seed=0)
    for actions in ([0], [0, 35], [-1, 0], [0.5, 1.0]):
        with pytest.raises(InputError, match="0 to 34"):
            envs.step(actions)
    envs.step([0, 0])
    with pytest.raises(InputError, match="reset_mask"):
        envs.step([0, 0])
    with pytest.raises(InputError, match="2 entries"):
        envs.reset(seed=[1, 2, 3])
    with pytest.raises(InputError, match="SameStep"):
        gym.make_vec("egta/NoisyPure-v1", 2, autoreset_mode="same")
