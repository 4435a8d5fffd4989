import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from scipy import stats

from egta_gym.auctions import FirstPrice, Linear
from egta_gym.envs.auctions import BidEnv, BidVectorEnv
from egta_gym.errors import InputError


@pytest.mark.parametrize(
    "auction", ["first-price", "llg", "combinatorial", FirstPrice(3, 1, stats.lognorm(1))]
)
def test_gymnasium_accepts_it(auction):
    check_env(
        gymnasium.make("egta_gym:egta/Bid-v0", auction=auction).unwrapped, skip_render_check=True
    )


@pytest.mark.parametrize(("share", "utility"), [(0.5, 1 / 6), (0.25, 1 / 8), (1.0, 0.0)])
def test_the_return_is_the_utility_gained(share, utility):
    env = BidVectorEnv(400, FirstPrice(values=stats.uniform(0, 10)))
    (observations, _), total = env.reset(seed=0), 0.0
    for _ in range(100):
        observations, rewards, done, cut, _ = env.step(2 * share * observations[:, :1] - 1)
        total += rewards.mean()
    assert done.all() and not cut.any()
    assert total / 100 == pytest.approx(10 * utility, abs=0.03)


@pytest.mark.parametrize("auction", ["all-pay", "combinatorial"])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_vector_form_equals_single_ones(mode, auction):
    native = BidVectorEnv(3, auction, budget=4, autoreset_mode=mode)
    singles = SyncVectorEnv([lambda: BidEnv(auction, budget=4)] * 3, autoreset_mode=mode)
    assert native.autoreset_mode is native.metadata["autoreset_mode"] is mode
    assert data_equivalence(native.reset(seed=7), singles.reset(seed=7), exact=True)
    native.action_space.seed(0)
    for step in range(15):
        actions = native.action_space.sample()
        ours = native.step(actions)
        assert data_equivalence(ours, singles.step(actions), exact=True)
        # One early reset puts the episodes out of step.
        mask = (ours[2] & (mode is AutoresetMode.DISABLED)) | (np.arange(3) == step)
        if mask.any():
            resets = [env.reset(options={"reset_mask": mask}) for env in (native, singles)]
            assert data_equivalence(*resets, exact=True)


def test_each_slot_of_the_vector_has_its_own_seed_and_generator():
    vectors = [gymnasium.make_vec("egta/Bid-v0", 3, mode) for mode in (None, "sync")]
    for envs in vectors:
        envs.reset(seed=9)
        assert envs.np_random_seed == (9, 10, 11)
    native, singles = ([rng.random() for rng in envs.np_random] for envs in vectors)
    assert native == singles


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("limit", [3, 4])
def test_the_vector_form_is_truncated_as_single_ones_are(mode, limit):
    settings = {"budget": 4, "max_episode_steps": limit}
    native = gymnasium.make_vec("egta/Bid-v0", 2, autoreset_mode=mode, **settings)
    singles = gymnasium.make_vec("egta/Bid-v0", 2, "sync", {"autoreset_mode": mode}, **settings)
    assert data_equivalence(native.reset(seed=7), singles.reset(seed=7), exact=True)
    actions, cuts = np.full((2, 1), -0.2), 0
    for _ in range(10):
        ours = native.step(actions)
        assert data_equivalence(ours, singles.step(actions), exact=True)
        cuts += ours[3].sum()
        if mode is AutoresetMode.DISABLED and ours[3].any():
            assert data_equivalence(native.reset(), singles.reset(), exact=True)
    assert cuts >= 4


def test_nothing_seen_depends_on_the_opponents():
    envs = [BidEnv(opponents=Linear(share)) for share in (0.2, 0.9)]
    assert data_equivalence(*(env.reset(seed=1) for env in envs), exact=True)
    assert data_equivalence(*(env.step([1.0])[:2] for env in envs), exact=True)


def test_a_copy_goes_on_with_the_episode():
    env = BidEnv()
    env.reset(seed=0)
    env.step([0.0])
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected = env.step([0.1])
    assert all(data_equivalence(other.step([0.1]), expected, exact=True) for other in copies)


@pytest.mark.parametrize("auction", ["first-price", "combinatorial"])
def test_rendering_shows_the_bids(auction):
    env = BidEnv(auction, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step(np.zeros(env.action_space.shape))
    assert before.shape == (400, 480, 3) and (before != env.render()).any()
    env.render_mode = "ansi"
    assert "in 1 auctions" in env.render()


def test_mistakes_are_named_and_cost_nothing():
    env = BidEnv(budget=1)
    with pytest.raises(InputError, match="reset"):
        env.step([0.0])
    env.reset(seed=0)
    for action, message in [([np.nan], "must be finite"), ([0, 0], "shape"), ("high", "numbers")]:
        with pytest.raises(InputError, match=message):
            env.step(action)
    assert env.step([5.0])[2] and env.seen.bids == [1.0]
    with pytest.raises(InputError, match="reset"):
        env.step([0.0])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"auction": "first price"}, "Did you mean 'first-price'"),
        ({"auction": FirstPrice}, r"as in FirstPrice\(\)"),
        ({"budget": 0}, "budget must be"),
        ({"opponents": 0.5}, "opponents must be a Linear"),
        ({"render_mode": "human"}, "Unknown render_mode"),
        ({"autoreset_mode": "never"}, "Unknown autoreset_mode"),
    ],
)
def test_impossible_settings(settings, message):
    with pytest.raises(InputError, match=message):
        BidVectorEnv(2, **settings)
