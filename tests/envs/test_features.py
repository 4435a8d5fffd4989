import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from egta_gym.analysis import Belief, posterior
from egta_gym.analysis.answers.scoring import expected_regrets
from egta_gym.analysis.information.appraisal import appraise
from egta_gym.analysis.information.mixed import candidate_mixtures
from egta_gym.analysis.models.independent import posteriors, stack_moments
from egta_gym.envs.features import FEATURES, profile_features
from egta_gym.games import EmpiricalGame, Structure, UniformGames
from egta_gym.simulators import NormalNoise
from egta_gym.tasks import Task

SHAPES = [([3], [3]), ([2], [4]), ([2, 1], [2, 3]), ([1], [3]), ([2, 2], [1, 2])]


def features(kind, game):
    task, moments = Task(kind, game.structure, 500), stack_moments(game.moments)
    beliefs = posteriors(game.structure.layout, moments)
    candidates = [candidate_mixtures(game.structure, beliefs[0, 0])]
    return profile_features(task, beliefs, moments.counts, np.array([0.5]), candidates)[0]


@given(st.sampled_from(SHAPES), st.sampled_from(["pure", "mixed"]), st.integers(0, 10**6))
def test_features_ignore_labels_and_units(twin_games, shape, kind, seed):
    game, twin, order = twin_games(Structure.of(*shape), seed)
    ours = features(kind, game)
    assert ours.shape == (game.structure.num_profiles, len(FEATURES))
    assert np.abs(ours).max() <= 1
    np.testing.assert_allclose(features(kind, twin)[order], ours, atol=2e-3)


def test_pure_features_ignore_labels_in_a_game_of_several_blocks(twin_games):
    game, twin, order = twin_games(Structure.of([4, 2], [4, 3]), 0)
    assert game.structure.num_profiles == 210
    np.testing.assert_allclose(features("pure", twin)[order], features("pure", game), atol=1e-5)


@pytest.mark.parametrize("kind", ["pure", "mixed"])
@pytest.mark.parametrize("payoff", [None, 0.0, 1e30])
@pytest.mark.parametrize("shape", [([2], [2]), ([3], [1])])
def test_features_are_finite_without_data_or_noise(kind, payoff, shape):
    game = EmpiricalGame(Structure.of(*shape))
    for profile in range(0 if payoff is None else game.structure.num_profiles):
        game.add(profile, np.full((3, game.structure.num_strategies), payoff))
    assert np.isfinite(features(kind, game)).all()


def test_batched_posteriors_are_the_ordinary_ones(twin_games):
    game, _, _ = twin_games(Structure.of([2, 1], [2, 3]), 0)
    belief = posterior(game)
    [ours] = posteriors(game.structure.layout, stack_moments(game.moments))
    np.testing.assert_array_equal(ours, [belief.means, belief.errors, belief.noise])


def test_the_fall_lies_with_the_close_and_uncertain_choice():
    # One player: the second arm may beat the first, the third is known, the fourth is hopeless.
    belief = np.array([[[[1.0, 0.9, 0.9, -3.0]], [[0.05, 0.3, 0.001, 0.3]], [[1.0] * 4]]])
    fall = appraise(Structure.symmetric(1, 4), belief, 1, True, None).worth[0, 0]
    assert fall[1] > 100 * fall[[0, 2, 3]].max()


def test_the_mixed_fall_matches_a_simulated_one():
    # Hawk-dove has one equilibrium, and its expected regret shrinks with the errors.
    structure = Structure.symmetric(2, 2)
    means, errors, noise = np.array([[0.0, 1], [3, 1]]), np.full((2, 2), 0.05), np.full((2, 2), 1.0)
    belief, mixture = Belief(structure, means, errors, noise), candidate_mixtures(structure, means)
    appraisal = appraise(structure, np.array([[means, errors, noise]]), 10, False, [mixture])
    np.testing.assert_allclose(mixture[0], [2 / 3, 1 / 3])
    before, falls = expected_regrets(belief, mixture[:1])[0], []
    for profile in range(3):
        narrowed = belief.errors_after(10.0 * (structure.layout.profile_of == profile))
        falls.append(
            before - expected_regrets(Belief(structure, means, narrowed, noise), mixture)[0]
        )
    np.testing.assert_allclose(appraisal.worth[0, 0] * appraisal.spreads[0], falls, rtol=0.2)


def test_expected_fall_ranks_policies_as_regret_does():
    from egta_gym.envs.wrappers import ProfileFeatures, Vectorized

    rules = {
        "greedy": lambda seen, step: seen["features"][..., 0].argmax(axis=1),
        "round-robin": lambda seen, step: np.full(200, step % 10),
        "stalling": lambda seen, step: np.zeros(200, int),
    }
    terms = {"game": UniformGames.symmetric(2, 4), "noise": NormalNoise(40), "budget": 200}
    envs = gym.make_vec("egta/NoisyPure-v1", 200, batch=4, reward="expected-fall", **terms)
    envs, returns, regrets = Vectorized(envs, ProfileFeatures), [], []
    for rule in rules.values():
        seen, total = envs.reset(seed=0)[0], 0.0
        for step in range(50):
            seen, rewards, _, _, info = envs.step(rule(seen, step))
            total += rewards.mean()
        returns.append(total)
        regrets.append(info["regret"].mean())
    assert returns[0] > returns[1] > returns[2]
    assert regrets[0] < regrets[1] < regrets[2]


def test_rounding_makes_no_stake_negative_once_several_equilibria_are_sure():
    rng, n = np.random.default_rng(0), 100_000  # It happens about once in so many beliefs.
    beliefs = np.ones((n, 3, 6, 3))
    beliefs[:, 0] = rng.normal(size=(n, 6, 3))
    beliefs[:, 1] = 10 ** rng.uniform(-3, 0, (n, 1, 1)) * rng.uniform(0.2, 1, (n, 6, 3))
    assert appraise(Structure.symmetric(3, 3), beliefs, 1, True, None).worth.min() >= 0
