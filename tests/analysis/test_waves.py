"""The model that lists no profiles, and the answers that are made of it."""

import numpy as np
import pytest

from egta_gym.analysis import deviation_payoffs
from egta_gym.analysis.answers.unlisted import (
    equilibria,
    estimated_bound,
    gains_over,
    modelled_mixture,
    regret_draws,
    safest_mixture,
)
from egta_gym.analysis.models.waves import WaveGames, wave_belief, waves_for
from egta_gym.games import ActionGraphGames, EmpiricalGame, Game, Structure

ROLES = Structure.of([4, 3, 1], [3, 2, 2])
CROWD = Structure.symmetric(60, 4)


def noisy_samples(game, mixtures, rng, noise=20.0):
    counts = rng.multinomial(game.structure.roles[0].players, mixtures)
    return counts, rng.normal(game.payoffs_at(counts), noise / np.sqrt(counts.clip(1)))


def test_payoffs_and_slopes_against_a_mixture_are_those_of_the_listed_game():
    rng, waves = np.random.default_rng(0), waves_for(ROLES)
    features = waves.of_profiles(ROLES.profiles)
    weights = rng.normal(size=(ROLES.num_strategies, features.shape[1]))
    listed, (mixture, other) = Game(ROLES, features @ weights.T), ROLES.random_mixtures(2, rng)
    expected = deviation_payoffs(listed, mixture)
    [payoffs], [slopes] = WaveGames(waves, weights).payoffs_and_slopes(mixture[None])
    assert payoffs == pytest.approx(expected)
    assert (waves.against(mixture[None])[:, 0] * weights).sum(axis=1) == pytest.approx(expected)
    moved = deviation_payoffs(listed, mixture + 1e-7 * (other - mixture))
    assert slopes @ (other - mixture) == pytest.approx((moved - expected) / 1e-7, abs=1e-3)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-6, 0), (1e6, 1e12)])
@pytest.mark.parametrize("repulsion", [0, 0.3])
def test_the_equilibrium_of_a_cycle_is_found_in_any_units(scale, offset, repulsion):
    """With repulsion, better replies spiral away from it."""
    structure, equilibrium = Structure.symmetric(12, 3), np.array([1 / 2, 1 / 3, 1 / 6])
    matrix = np.array([[0, -1, 2], [1, 0, -3], [-2, 3, 0]]) + repulsion * np.eye(3)
    counts = structure.profiles
    payoffs = (counts @ matrix.T - matrix.diagonal()) / 11 - repulsion * equilibrium
    belief = wave_belief(structure, counts, offset + scale * payoffs)
    [found] = equilibria(belief.waves, belief.weights, np.array([[0.7, 0.2, 0.1]]))
    assert found == pytest.approx(equilibrium, abs=0.002)
    assert safest_mixture(belief, np.empty((0, 3))) == pytest.approx(equilibrium, abs=0.01)


@pytest.mark.parametrize(("luck", "most"), [(0, 1.2), (100, 1.8)])
def test_errors_are_about_the_true_ones_and_shared_luck_does_not_widen_them(luck, most):
    """Luck of 100, if it were taken for noise, would give errors of 6."""
    scores = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        game, mixture = ActionGraphGames(CROWD)(rng), CROWD.random_mixtures(1, rng, 5)[0]
        counts, payoffs = noisy_samples(game, rng.dirichlet(50 * mixture, 300), rng)
        payoffs += luck * rng.normal(size=(300, 1))
        [means], [errors] = wave_belief(CROWD, counts, payoffs).payoffs(mixture[None])
        misses = means - game.deviation_payoffs(mixture)
        assert np.median(errors) < 1
        scores += list((misses - np.average(misses, weights=errors**-2)) / errors)
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < most


def test_a_summary_weighs_as_much_as_its_samples():
    rng = np.random.default_rng(0)
    game, mixture = ActionGraphGames(CROWD)(rng), CROWD.uniform_mixture()
    mixtures, samples = np.tile(mixture, (300, 1)), np.tile([1, 400], 150)
    counts, payoffs = noisy_samples(game, mixtures, rng, 200 / np.sqrt(samples[:, None]))
    [means], [errors] = wave_belief(CROWD, counts, payoffs, samples).payoffs(mixture[None])
    # The summaries alone give an error of 10 / sqrt(15 x 150) = 0.21. Equal weights give 2.1.
    assert errors.max() < 0.5 and means == pytest.approx(game.deviation_payoffs(mixture), abs=1)


def test_a_fit_of_many_rows_is_as_exact_as_they_allow():
    rng, structure = np.random.default_rng(0), Structure.symmetric(50, 2)
    counts = rng.multinomial(50, [0.5, 0.5], 10_000)
    payoffs = rng.normal(-counts, 50 / np.sqrt(counts))
    [means], [errors] = wave_belief(structure, counts, payoffs).payoffs(np.full((1, 2), 0.5))
    assert errors == pytest.approx(0.1, rel=0.15) and means == pytest.approx(-25.5, abs=0.3)


def test_the_safest_mixture_is_safer_than_the_believed_equilibrium():
    rng, uniform = np.random.default_rng(3), CROWD.uniform_mixture()
    counts = rng.multinomial(60, rng.dirichlet([40, 40, 15, 5], 200))
    payoffs = rng.normal(np.array([24, 24, 9, 3]) - counts, 30 / np.sqrt(counts.clip(1)))
    belief = wave_belief(CROWD, counts, payoffs)
    [believed] = equilibria(belief.waves, belief.weights, uniform[None])
    assert gains_over(CROWD, believed, belief.payoffs(believed[None])[0]).max() < 1e-6
    mixtures = np.array([believed, safest_mixture(belief, believed[None])])
    before, after = regret_draws(belief, mixtures).mean(axis=1)
    assert after < 0.9 * before


def test_the_estimated_bound_is_widened_only_by_what_the_waves_cannot_follow():
    rng, mixture = np.random.default_rng(0), CROWD.uniform_mixture()
    counts = rng.multinomial(60, rng.dirichlet(20 * mixture, 1500))
    smooth, widenings = rng.normal(0, 10 / np.sqrt(counts.clip(1))), []
    for payoffs in (smooth, smooth + 10 * (np.roll(counts, 1, axis=1) % 2)):
        belief = wave_belief(CROWD, counts, payoffs)
        plain = np.quantile(regret_draws(belief, mixture[None]), 0.95)
        widenings.append(estimated_bound(belief, mixture, 0.95) / plain)
    assert widenings[0] < 1.4 and widenings[1] > 1.8


def test_the_shared_rule_finds_the_one_equilibrium_that_was_sampled():
    """Players want to meet, so there are many equilibria. That on a pair of strategies repels."""
    structure, rng = Structure.symmetric(100, 8), np.random.default_rng(0)
    sampled, game = np.array([0, 0, 0.5, 0, 0, 0.5, 0, 0]), EmpiricalGame(structure)
    for counts in rng.multinomial(100, 0.96 * sampled + 0.005, 300):
        game.add(structure.index(counts), rng.normal(counts, 20 / np.sqrt(counts.clip(1))))
    found = modelled_mixture(None, game)
    assert 99 * (found.max() - found @ found) < 0.5
    assert found[[2, 5]].sum() > 0.99


@pytest.mark.parametrize("rows", [0, 1, 50])
@pytest.mark.parametrize("payoff", [0.0, 1e9 / 3])
def test_samples_that_show_nothing_still_give_a_mixture(rows, payoff):
    game = EmpiricalGame(ROLES)
    for profile in range(rows):
        game.add(profile, np.full(ROLES.num_strategies, payoff))
    ROLES.check_mixture(modelled_mixture(None, game))
