"""Samples that replay seeds, against dense least squares and against repeated experiments."""

import copy

import numpy as np
import pytest

from egta_gym.analysis import bootstrap_regrets, certified_bound, strict_bounds
from egta_gym.analysis.bounds.gains import seed_influences
from egta_gym.analysis.exact.contrasts import deviation_gains
from egta_gym.games import EmpiricalGame, Structure, UniformGames
from egta_gym.games.paired import PairedGame, Seating

ROLES = Structure.of([3, 2], [2, 2])
TRUTH = UniformGames(ROLES, (10, 20))(np.random.default_rng(0))
MIXTURE = np.array([0.6, 0.4, 0.3, 0.7])


def played(pay, seeds=40, runs=5, key=0):
    """`pay` maps a seed's generator, the seats' strategies and their means to their payoffs."""
    game, design = PairedGame(ROLES), np.random.default_rng(0)
    for seed in range(seeds):
        for _ in range(runs):
            seats = design.integers(2, size=5) + np.array([0, 0, 0, 2, 2])
            means = TRUTH.payoffs[ROLES.index(np.bincount(seats, minlength=4)), seats]
            paid = pay(np.random.default_rng([key, seed]), seats, means)
            game.add_seated(Seating(seed, tuple(seats)), paid[None])
    return game


def loads(rng, seats, means):
    """Luck that grows with the payoff, a taste for each strategy, and a shock to its players."""
    tastes = rng.normal(size=(4, 5))[seats, np.arange(5)]
    return means * rng.exponential(size=5) + tastes + rng.normal(size=4)[seats]


def test_luck_that_only_adds_is_taken_out_of_every_gain():
    game = played(lambda rng, _, means: means + rng.normal(0, 100, 5))
    gains = deviation_gains(ROLES, MIXTURE)
    errors = gains.at(game.moments.means - TRUTH.table) @ gains.weights
    assert np.abs(errors).max() < 0.2 and game.variance_left < 0.01
    plain = game.independent()
    assert (plain.total, game.total, game.replays) == (40, 200, 160)
    assert np.abs(plain.raw_samples).max() > 100


def test_the_estimate_is_that_of_dense_generalised_least_squares():
    game = played(loads, seeds=12)
    _, keys, fit = game._fit.roles[0]
    cells, slots, _, payoffs, _ = fit._seats
    loadings = fit._loadings[cells]
    covariance = np.diag(fit._variances[cells]) + np.outer(loadings, loadings) * (
        slots[:, None] == slots
    )
    design = np.eye(len(keys))[cells]
    weighted = np.linalg.solve(covariance, design).T
    dense = np.linalg.solve(weighted @ design, weighted @ payoffs)
    assert game.means.ravel()[keys] == pytest.approx(dense, rel=1e-4)


def test_gains_are_unbiased_and_their_errors_are_the_true_ones():
    gains, scores, spreads = deviation_gains(ROLES, MIXTURE), [], []
    for key in range(60):
        game = played(loads, seeds=80, key=key)
        errors = gains.at(game.moments.means - TRUTH.table) @ gains.weights
        scores.append(errors / np.sqrt((seed_influences(game, gains) ** 2).sum(axis=0)))
        spreads.append(errors)
    assert np.abs(np.mean(scores, axis=0)).max() < 0.35 and 0.85 < np.std(scores) < 1.2
    assert np.std(spreads) < 0.3


def test_bounds_count_seeds_and_not_their_replays():
    def tastes(rng, seats, means):
        return means + rng.normal(0, 3, 4)[seats] + rng.normal(0, 0.1, 5)

    game, rng = played(tastes, seeds=40, runs=30), np.random.default_rng(0)
    naive = EmpiricalGame.from_packed(ROLES, game.history, game._data.packed)
    wider = (
        bootstrap_regrets(game, MIXTURE, rng).std() / bootstrap_regrets(naive, MIXTURE, rng).std()
    )
    assert wider > 3
    assert certified_bound(game, MIXTURE, rarest=0.05) == np.inf
    assert certified_bound(naive, MIXTURE, rarest=0.05) < np.inf
    assert certified_bound(game, MIXTURE, rarest=0.5) > certified_bound(naive, MIXTURE, rarest=0.5)
    declared = {"noise_scale": 3.1}
    assert strict_bounds(game, MIXTURE, **declared) == strict_bounds(
        game.independent(), MIXTURE, **declared
    )


def test_units_do_not_matter_and_copies_are_apart():
    game, other = played(loads), played(lambda *run: 1e9 + 1e3 * loads(*run))
    assert (other.means[ROLES.played] - 1e9) / 1e3 == pytest.approx(
        game.means[ROLES.played], rel=1e-4
    )
    view, twin, before = game.view(), copy.deepcopy(game), game.means.copy()
    game.add(0, np.full(4, 99.0))
    assert view.total == 201 and (view.means != before).any() and (twin.means == before).all()


@pytest.mark.parametrize("seeds", [1, 2, 40])
def test_payoffs_without_noise_stay_as_they_are(seeds):
    game = played(lambda rng, _, means: means, seeds=seeds, runs=2)
    seen = ROLES.played & (game.counts > 0)[:, None]
    assert game.means[seen] == pytest.approx(TRUTH.payoffs[seen]) and np.isfinite(
        game.variance_left
    )
