from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from egta_gym.envs.models import ModelPolicy
from egta_gym.envs.wrappers import MaskLayout, ProfileFeatures, RescalePayoffs, Vectorized
from egta_gym.errors import InputError
from egta_gym.games import Game, Structure, UniformGames
from egta_gym.loop.play import play
from egta_gym.simulators import NormalNoise

SMALL = UniformGames.symmetric(2, 3)
WRAPPERS = [
    (ProfileFeatures, {}),
    (RescalePayoffs, {}),
    (MaskLayout, {"library": "tianshou"}),
    (MaskLayout, {"library": "rllib"}),
]


def latest(name):
    return f"egta/{name}-v{int(name != 'Revealed')}"


@pytest.mark.filterwarnings("ignore:.*(different from the unwrapped|infinity)")
@pytest.mark.parametrize(("wrapper", "arguments"), WRAPPERS)
@pytest.mark.parametrize("name", ["Revealed", "NoisyPure", "NoisyMixed", "Certify", "Verify"])
def test_wrapped_environments_pass_the_checker(name, wrapper, arguments):
    env = wrapper(gym.make(latest(name), game=SMALL), **arguments)
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    for action in range(12):
        observation, _, ended, _, _ = env.step(action % 6)
        assert observation in env.observation_space
        if ended:
            break


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
@pytest.mark.parametrize(("wrapper", "arguments"), WRAPPERS)
def test_vectorized_wrappers_equal_single_ones(wrapper, arguments, mode):
    make = partial(gym.make_vec, "egta/NoisyMixed-v1", 2, game=SMALL, budget=9, batch=2)
    same_step = {"autoreset_mode": "SameStep"}
    base = make(mode, same_step) if mode == "sync" else make(**same_step)
    ours = Vectorized(base, wrapper, **arguments)
    theirs = make("sync", same_step, [partial(wrapper, **arguments)])
    assert ours.observation_space == theirs.observation_space
    assert data_equivalence(ours.reset(seed=0), theirs.reset(seed=0))
    for step in range(11):
        actions = np.array([step % 6, step % 4])
        assert data_equivalence(ours.step(actions), theirs.step(actions))


@pytest.mark.parametrize("wrapper", [ProfileFeatures, RescalePayoffs])
def test_observations_do_not_depend_on_the_payoffs_units(wrapper):
    game = UniformGames(Structure.of([2, 1], [2, 3]))(np.random.default_rng(0))
    other = Game(game.structure, 1000 * game.payoffs - 5e4)
    envs = [
        wrapper(gym.make("egta/NoisyPure-v1", game=g, noise=NormalNoise(sd), batch=2))
        for g, sd in ((game, 20), (other, 20_000))
    ]
    for env in envs:
        env.reset(seed=0)
    for action in range(9):
        first, second = (env.step(action)[0] for env in envs)
        for key in first:
            np.testing.assert_allclose(first[key], second[key], atol=1e-3)


def test_rescaled_means_are_standard_in_each_role():
    structure = Structure.of([2, 1], [2, 3])
    env = RescalePayoffs(gym.make("egta/NoisyPure-v1", game=UniformGames(structure), budget=18))
    env.reset(seed=0)
    for action in range(5):
        seen = env.step(action)[0]
    np.testing.assert_allclose(seen["counts"], [0.5] * 5 + [0] * 4)
    assert not seen["means"][5:].any()
    for role in structure.slices:
        means = seen["means"][:5, role][structure.played[:5, role]]
        assert (means.mean(), means.std()) == pytest.approx((0, 1), abs=1e-6)


@pytest.mark.parametrize(
    ("library", "keys"), [("tianshou", ("obs", "mask")), ("rllib", ("observations", "action_mask"))]
)
def test_layouts_have_each_librarys_keys(library, keys):
    env = MaskLayout(gym.make("egta/Revealed-v0", game=SMALL), library)
    env.reset(seed=0)
    seen = env.step(2)[0]
    assert set(seen) == set(keys)
    assert seen[keys[0]].shape == (1 + 6 + 18 + 18,)
    assert seen[keys[1]].tolist() == [1, 1, 0, 1, 1, 1]


def test_wrappers_say_what_they_need():
    with pytest.raises(InputError, match='observation="dict"'):
        ProfileFeatures(gym.make("egta/NoisyPure-v1", observation="flat"))
    with pytest.raises(InputError, match="tianshou"):
        MaskLayout(gym.make("egta/NoisyPure-v1"), "tianshu")


@pytest.mark.parametrize(
    ("name", "wrap", "terms"),
    [
        ("NoisyPure", ProfileFeatures, {"batch": 3, "budget": 20}),
        ("Revealed", None, {}),
        ("Verify", None, {"observation": "flat", "budget": 20}),
        ("NoisyMixed", partial(gym.wrappers.FrameStackObservation, stack_size=2), {"budget": 9}),
    ],
)
def test_a_model_sees_in_the_benchmark_what_it_saw_in_training(name, wrap, terms):
    plain = gym.make(latest(name), game=SMALL, **terms)
    env = wrap(plain) if wrap else plain
    actions, trained, ended = [0, 3, 1, 4, 2, 5, 0, 3, 6], [env.reset(seed=3)[0]], False
    while not ended:
        observation, _, ended, _, _ = env.step(actions[len(trained) - 1] % env.action_space.n)
        trained.append(observation)
    shown = []

    def predict(observation):
        shown.append(observation)
        return np.array([actions[len(shown) - 1] % env.action_space.n])

    one_by_one = gym.make(latest(name), game=SMALL, **terms | {"batch": 1}).unwrapped
    one_by_one.reset(seed=3)
    policy = ModelPolicy(predict, wrap, terms.get("batch", 1), terms.get("observation", "dict"))
    play(policy, one_by_one.episode, np.random.default_rng(0))
    assert data_equivalence(shown, trained[:-1], exact=True)
    assert one_by_one.episode.claim == plain.unwrapped.episode.claim
