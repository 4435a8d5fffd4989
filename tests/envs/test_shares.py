"""The action "shares": one step shares out a round of simulations."""

import copy
import runpy
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

from egta_gym import InputError
from egta_gym.analysis import posterior
from egta_gym.analysis.information.appraisal import appraise
from egta_gym.analysis.information.measures import FALL
from egta_gym.api import bench
from egta_gym.envs.features import FEATURES
from egta_gym.envs.models import ModelPolicy
from egta_gym.envs.vector import SamplingVectorEnv
from egta_gym.envs.wrappers import ProfileFeatures, Vectorized
from egta_gym.games import EmpiricalGame, UniformGames
from egta_gym.simulators import Replay

SMALL = UniformGames.symmetric(2, 3)
NAMES = ["NoisyPure", "NoisyMixed", "Certify", "Verify"]


def make(name="NoisyPure", action="shares", **keywords):
    env = gym.make(f"egta/{name}-v1", action=action, **{"game": SMALL} | keywords)
    env.reset(seed=0)
    return env


def runs_dry():
    """A replay of 2 samples of each of the first five profiles, and 30 of the last."""
    game, rng = EmpiricalGame(SMALL.structure), np.random.default_rng(0)
    for profile, n in enumerate([2] * 5 + [30]):
        game.add(profile, rng.normal(size=(n, 3)))
    return Replay(game, replace=False)


def counts_after(env, action):
    return env.step(action)[0]["counts"].tolist()


@pytest.mark.parametrize("reward", ["final", "dense", "truth-free"])
@pytest.mark.parametrize("name", NAMES)
def test_the_same_samples_give_the_same_answer_and_return_as_discrete_actions(name, reward):
    shares = make(name, budget=45, batch=10, reward=reward)
    discrete = make(name, "discrete", budget=45, reward=reward)
    rng, returns, ended = np.random.default_rng(0), np.zeros(2), False
    while not ended:
        action = rng.uniform(-1, 1, shares.action_space.shape)
        action[6:] = -1
        seen, paid, ended, _, info = shares.step(action)
        new = np.repeat(range(6), shares.unwrapped.game.counts - discrete.unwrapped.game.counts)
        steps = [discrete.step(profile) for profile in rng.permutation(new)]
        assert data_equivalence((seen, ended, info), steps[-1][::2], exact=True)
        returns += paid, sum(step[1] for step in steps)
    assert len(new) == 5 and info["regret_known"]
    assert returns[0] == pytest.approx(returns[1], abs=1e-12)
    np.testing.assert_array_equal(shares.unwrapped.answer(), discrete.unwrapped.answer())


@pytest.mark.parametrize(
    ("name", "reward"),
    [(name, "final") for name in NAMES] + [(name, "expected-fall") for name in NAMES[:2]],
)
def test_one_high_entry_is_that_discrete_action(name, reward):
    envs = [
        ProfileFeatures(make(name, action, budget=40, batch=4, reward=reward))
        for action in ("shares", "discrete")
    ]
    n = envs[1].action_space.n
    for action in (0, 3, 1, 4, 2, 5, 3, n - 1):
        ours = envs[0].step(np.where(np.arange(n) == action, 1.0, -1.0))
        assert data_equivalence(ours, envs[1].step(action), exact=True)
    assert ours[2] == (name in ("Certify", "Verify"))


def test_an_episode_has_fifty_rounds_unless_batch_is_given():
    for name in NAMES:
        env = gym.make(f"egta/{name}-v1", action="shares").unwrapped
        assert env.task.batch * 50 == env.task.budget
        assert env.action_space == gym.spaces.Box(-1, 1, (env.task.num_actions,))
    assert (
        gym.make("egta/NoisyMixed-v1", task="mixed-8x3", action="shares").unwrapped.task.batch == 40
    )
    assert make(batch=1).unwrapped.task.batch == make(budget=3).unwrapped.task.batch == 1


@pytest.mark.parametrize("level", [-1.0, 0.0, 0.3, 1.0])
def test_equal_entries_are_round_robin(level):
    env = make(batch=4)
    for step in range(1, 6):
        assert (
            counts_after(env, np.full(6, level))
            == np.bincount(np.arange(4 * step) % 6, minlength=6).tolist()
        )


def test_a_column_of_the_features_shares_out_a_round_in_proportion_to_its_measure():
    env = ProfileFeatures(make(budget=2000, batch=300))
    seen, game = env.step(np.zeros(6))[0], env.unwrapped.game
    belief, before = posterior(game), game.counts.copy()
    beliefs = np.array([[belief.means, belief.errors, belief.noise]])
    worth = appraise(game.structure, beliefs, 300, True, None).worth[0, FALL]
    env.step(seen["features"][:, FALL])
    np.testing.assert_allclose(game.counts - before, 300 * worth / worth.sum(), atol=1)
    assert np.ptp(game.counts) > 50


def test_the_expected_fall_of_a_round_is_the_sum_over_its_profiles_and_has_diminishing_returns():
    def second_reward(size, profiles):
        env = make(budget=60 + size, batch=60, reward="expected-fall")
        env.step(np.zeros(6))
        return env.step(np.where(np.isin(range(6), profiles), 1.0, -1.0))[1]

    alone = [second_reward(10, [profile]) for profile in range(6)]
    assert second_reward(60, range(6)) == pytest.approx(sum(alone))
    assert alone[0] < second_reward(60, [0]) < 6 * alone[0]


def test_entries_beyond_the_bounds_are_clipped():
    inside, outside = [1, -1, 0.9, 1, -1, 0], [7, -1e30, 0.9, np.inf, -np.inf, 0]
    assert counts_after(make(batch=50), inside) == counts_after(make(batch=50), outside)


@pytest.mark.parametrize(
    ("name", "entries", "claim"),
    [
        ("Certify", [0.0], None),
        ("Certify", [0.01], True),
        ("Verify", [0.0, -0.5], None),
        ("Verify", [0.6, 0.2], True),
        ("Verify", [0.2, 0.6], False),
        ("Verify", [1.0, 3.0], True),
    ],
)
def test_the_greatest_positive_claim_ends_the_episode_at_no_cost(name, entries, claim):
    env = make(name, batch=7)
    _, _, ended, _, info = env.step([1.0] * 6 + entries)
    assert env.unwrapped.episode.claim is claim
    assert (ended, info["simulations"]) == ((False, 7) if claim is None else (True, 0))


def test_masked_profiles_get_no_share():
    env = make(game=runs_dry(), budget=60, batch=12)
    assert counts_after(env, [1, 1, -1, -1, -1, -1]) == [2, 2, 0, 0, 0, 0]
    assert counts_after(env, [1, 1, -1, -1, -1, -0.9]) == [2, 2, 0, 0, 0, 12]
    assert counts_after(env, [1, 1, -1, -1, -1, -1]) == [2, 2, 2, 2, 2, 15]
    assert counts_after(env, [1] * 6) == [2, 2, 2, 2, 2, 27]
    seen, _, ended, _, info = env.step([0] * 6)
    assert (seen["counts"][5], ended, info["simulations"]) == (30, True, 60)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("name", "terms"),
    [
        ("NoisyPure", {"reward": "expected-fall"}),
        ("NoisyMixed", {"reward": "expected-fall"}),
        ("NoisyMixed", {"game": runs_dry(), "budget": 90, "reward": "expected-fall"}),
        ("Certify", {"game": runs_dry(), "budget": 90, "reward": "truth-free"}),
        ("Verify", {}),
    ],
)
def test_the_native_vector_equals_single_forms(name, terms, mode):
    name, terms = f"egta/{name}-v1", {"action": "shares", "game": SMALL, "budget": 50} | terms
    native = gym.make_vec(name, 3, autoreset_mode=mode, batch=9, **terms)
    assert isinstance(native, SamplingVectorEnv)
    pair = (
        Vectorized(native, ProfileFeatures),
        gym.make_vec(
            name, 3, "sync", {"autoreset_mode": mode}, [ProfileFeatures], batch=9, **terms
        ),
    )
    assert pair[0].action_space == pair[1].action_space
    assert data_equivalence(*(envs.reset(seed=1) for envs in pair), exact=True)
    rng, ends = np.random.default_rng(0), 0
    for _ in range(30):
        actions = rng.normal(size=native.action_space.shape).astype(np.float32)
        actions[:, 6:] -= 1.5
        ours, theirs = (envs.step(actions) for envs in pair)
        assert data_equivalence(ours, theirs, exact=True)
        ends += ours[2].sum()
        if mode is AutoresetMode.DISABLED and ours[2].any():
            for envs in pair:
                envs.reset(options={"reset_mask": ours[2].copy()})
    assert ends >= 6


def test_a_bad_action_is_refused_and_changes_nothing():
    env, envs = make(batch=6), gym.make_vec("egta/NoisyPure-v1", 2, game=SMALL, action="shares")
    envs.reset(seed=0)
    twins = copy.deepcopy((env, envs))
    for action, message in (([0, 0, np.nan, 0, 0, 0], "NaN"), (3, "shape"), ("all", "numbers")):
        with pytest.raises(InputError, match=message):
            env.step(action)
        with pytest.raises(InputError, match=message):
            envs.step([action, action])
    with pytest.raises(InputError, match=r"\(2, 6\), not \(6, 2\)"):
        envs.step(np.zeros((6, 2)))
    for ours, twin in zip((env, envs), twins, strict=True):
        action = np.zeros(ours.action_space.shape)
        assert data_equivalence(ours.step(action), twin.step(action), exact=True)


def test_mistakes_are_named():
    for name, keywords, message in (
        ("NoisyPure-v1", {"action": "share"}, "Did you mean 'shares'"),
        ("NoisyPure-v1", {"action": "shares", "observation": "last"}, "one profile"),
        ("Revealed-v0", {"action": "shares"}, "one profile"),
    ):
        with pytest.raises(InputError, match=message):
            gym.make(f"egta/{name}", **keywords)
    env = make(budget=1)
    env.step(np.zeros(6))
    with pytest.raises(InputError, match="has ended"):
        env.step(np.zeros(6))


@pytest.mark.filterwarnings("ignore:.*(different from the unwrapped|infinity)")
@pytest.mark.parametrize("name", NAMES)
def test_gymnasiums_checker_passes(name):
    for env in (make(name).unwrapped, ProfileFeatures(make(name))):
        check_env(env, skip_render_check=True)


@pytest.mark.filterwarnings("ignore:.*unconventional shape")
@pytest.mark.parametrize("name", NAMES)
def test_the_checker_of_stable_baselines_passes(name):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    for env in (make(name), make(name, observation="flat"), ProfileFeatures(make(name))):
        checker.check_env(env)


@pytest.mark.parametrize(
    ("name", "task", "terms"),
    [
        ("NoisyPure", "pure-3x5", {"action": "shares"}),
        ("NoisyMixed", "mixed-8x3", {"action": "shares", "batch": 30}),
        ("NoisyMixed", "mixed-8x3", {"batch": 10}),
        ("Certify", "certify-4x4", {"action": "shares"}),
        ("Verify", "verify-4x4", {"action": "shares"}),
    ],
)
def test_a_model_sees_and_scores_in_the_benchmark_as_in_the_environment(name, task, terms):
    env, shown = ProfileFeatures(gym.make(f"egta/{name}-v1", task=task, budget=500, **terms)), []

    def predict(seen):
        shown.append(seen)
        worth, left = seen["features"][:, 0], seen["features"][0, FEATURES.index("budget_left")]
        claims = np.full(len(seen["action_mask"]) - len(worth), -left)
        return np.append(worth, claims) if "action" in terms else worth.argmax()

    seen, total, ended = env.reset(seed=4)[0], 0.0, False
    while not ended:
        seen, reward, ended, _, info = env.step(predict(seen))
        total += reward
    in_training, shown[:] = shown.copy(), []
    policies = {"it": lambda: ModelPolicy.trained_on(env, predict)}
    [result] = bench(task, policies, episodes=1, budget=500, seed=4).episodes(task, "it")
    assert data_equivalence(shown, in_training, exact=True)
    assert (result.shared_regret, result.episode_return) == (info["regret"], total)
    assert (info["simulations"] < 500) == (name in ("Certify", "Verify"))


def test_the_example_runs(monkeypatch, capsys):
    pytest.importorskip("stable_baselines3")
    monkeypatch.setattr(sys, "argv", ["shares_ppo.py", "--quick"])
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "shares_ppo.py"))
    names = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert names == ["uniform", "proportional", "ppo"]
