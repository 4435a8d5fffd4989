"""The worth of a sample, against conditioning a joint normal written out in full."""

import numpy as np
import pytest

from egta_agents.learned import worth
from egta_gym.analysis import smooth_belief
from egta_gym.analysis.answers.scoring import PackedBelief
from egta_gym.analysis.exact.regrets import context_weights
from egta_gym.games import Structure


@pytest.fixture(params=[([5], [3]), ([3, 2], [3, 2])], ids=["symmetric", "two roles"])
def belief(request, twin_games):
    found = smooth_belief(twin_games(Structure.of(*request.param), 3)[0])
    assert found.trend.terms.shape[1] > 1 and found.trend.reliance.max() > 0.5
    return found


def columns(belief):
    """For each strategy: where its payoffs stand in a table, and their covariance."""
    layout, (reliance, terms, covariance) = belief.structure.layout, belief.trend
    for j, role in enumerate(belief.structure.role_of):
        rows = slice(*layout.first_context[role : role + 2])
        cells = rows, j - layout.starts[role]
        loadings = reliance[cells][:, None] * terms[rows]
        yield cells, np.diag(belief.errors[cells] ** 2) + loadings @ covariance[j] @ loadings.T


def falls(belief, contrasts_of):
    """For each profile, by how much a sample lowers the summed variances of some contrasts."""
    result, profile_of = np.zeros(belief.structure.num_profiles), belief.structure.layout.profile_of
    for j, (cells, before) in enumerate(columns(belief)):
        contrasts = contrasts_of(j, cells)
        for i, (profile, noise) in enumerate(
            zip(profile_of[cells], belief.noise[cells], strict=True)
        ):
            precision = np.linalg.inv(before)
            precision[i, i] += noise**-2
            result[profile] += np.trace(
                contrasts @ (before - np.linalg.inv(precision)) @ contrasts.T
            )
    return result


def by_profile(belief, explained):
    variances = belief.marginal().errors ** 2 + belief.noise**2
    return worth.by_profile(belief.structure.layout, explained, variances)[:, 0]


def test_the_fall_in_the_variances_of_payoffs(belief):
    weights = np.random.default_rng(0).random((1, *belief.means.shape))
    ours = worth.explained_of_payoffs(belief.structure.layout, PackedBelief.of(belief), weights)
    theirs = falls(belief, lambda _, cells: np.diag(weights[0][cells] ** 0.5))
    np.testing.assert_allclose(by_profile(belief, ours), theirs, rtol=1e-6)


def test_the_fall_in_the_variances_of_payoffs_against_mixtures(belief):
    structure, rng = belief.structure, np.random.default_rng(0)
    mixtures = structure.normalise(rng.random((2, structure.num_strategies)))
    weights = rng.random((1, *mixtures.shape))
    ours = worth.explained_of_mixtures(structure.layout, PackedBelief.of(belief), mixtures, weights)
    chances = np.array([context_weights(structure.layout, mixture) for mixture in mixtures])
    theirs = falls(belief, lambda j, cells: weights[0, :, j, None] ** 0.5 * chances[:, cells[0]])
    np.testing.assert_allclose(by_profile(belief, ours), theirs, rtol=1e-6)
