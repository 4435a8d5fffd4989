"""The bootstrap, the beliefs, and the two bounds that survive adaptive stopping."""

import numpy as np
import pytest
from scipy import stats

from egta_gym import InputError
from egta_gym.analysis import (
    bootstrap_bound,
    bootstrap_regrets,
    certified_bound,
    posterior,
    regret,
    sample_belief,
    strict_bounds,
)
from egta_gym.analysis.bounds.proved import bernstein_radius, mixture_radius
from egta_gym.analysis.models.smooth import smooth_belief, wary_belief
from egta_gym.games import CongestionGames, EmpiricalGame, Game, Structure, UniformGames

INDEXINGS = ["payoff", "profile", "game"]


def observe(game, n, sd, rng):
    seen = EmpiricalGame(game.structure)
    for profile, payoffs in enumerate(game.payoffs):
        seen.add(profile, rng.normal(payoffs, sd, (n, len(payoffs))))
    return seen


@pytest.mark.parametrize("indexing", INDEXINGS)
def test_the_bootstrap_equals_resampling_whole_games(indexing):
    rng = np.random.default_rng(0)
    game = UniformGames(Structure.of([2, 1], [2, 3]), (0, 1))(rng)
    common = rng.normal(size=(12, 1)) * rng.normal(size=(game.structure.num_profiles, 1, 5))
    rows = game.payoffs[:, None] + common + 0.3 * rng.normal(size=common.shape)
    seen = EmpiricalGame(game.structure)
    for k in range(12):
        for profile in range(len(rows)):
            seen.add(profile, rows[profile, k])
    shape = {"payoff": rows.shape, "profile": (len(rows), 12, 1), "game": (1, 12, 1)}[indexing]
    for candidate in (3, game.structure.uniform_mixture()):
        means = (np.take_along_axis(rows, rng.integers(12, size=shape), 1) for _ in range(1500))
        plain = [regret(Game(game.structure, m.mean(axis=1)), candidate) for m in means]
        ours = bootstrap_regrets(seen, candidate, rng, resamples=4000, indexing=indexing)
        assert stats.ks_2samp(ours, plain).pvalue > 0.001


def test_each_indexing_keeps_the_correlation_that_it_should():
    seen = EmpiricalGame(Structure.symmetric(1, 2))
    luck = np.random.default_rng(0).normal(size=(50, 1))
    seen.add(0, luck + np.array([0, 0]))
    seen.add(1, luck + np.array([0, 1]))
    spreads = [
        bootstrap_regrets(seen, 0, np.random.default_rng(0), indexing=i).std() for i in INDEXINGS
    ]
    assert np.allclose(spreads, [luck.std() / 5, luck.std() / 5, 0], atol=0.02)


def test_the_bootstrap_bound_is_calibrated():
    rng, covered, terms = np.random.default_rng(0), [], {"confidence": 0.8, "resamples": 200}
    for _ in range(2000):
        game = UniformGames.symmetric(3, 3)(rng)
        mixture = game.structure.random_mixtures(1, rng)[0]
        bound = bootstrap_bound(observe(game, 50, 3, rng), mixture, rng, **terms)
        covered.append(regret(game, mixture) <= bound)
    assert 0.77 < np.mean(covered) < 0.83


def test_the_bootstrap_refuses_what_it_cannot_do():
    seen, rng = EmpiricalGame(Structure.symmetric(1, 2)), np.random.default_rng(0)
    seen.add(0, np.ones((3, 2)))
    with pytest.raises(InputError, match="has none"):
        bootstrap_regrets(seen, 0, rng)
    seen.add(1, np.ones((2, 2)))
    with pytest.raises(InputError, match="equal counts"):
        bootstrap_regrets(seen, 0, rng, indexing="game")


def test_drawing_the_gains_equals_drawing_whole_games():
    rng = np.random.default_rng(0)
    structure = Structure.of([2, 2], [3, 2])
    belief = sample_belief(observe(UniformGames(structure)(rng), 5, 60, rng))
    for candidate in (4, structure.uniform_mixture()):
        whole = [regret(Game.from_table(structure, t), candidate) for t in belief.draw(rng, 1500)]
        assert stats.ks_2samp(belief.regrets(candidate, rng, 4000), whole).pvalue > 0.001


@pytest.mark.parametrize("fit", [posterior, lambda seen: smooth_belief(seen).marginal()])
def test_posteriors_are_calibrated_and_beat_sample_means(fit):
    rng = np.random.default_rng(0)
    game = UniformGames.symmetric(6, 5)(rng)
    seen = observe(game, 3, 60, rng)
    belief = fit(seen)
    assert 0.9 < ((belief.means - game.table) / belief.errors).std() < 1.1
    assert (belief.means - game.table).std() < 0.75 * (sample_belief(seen).means - game.table).std()


def test_a_trend_infers_payoffs_that_were_never_sampled():
    rng = np.random.default_rng(0)
    game = CongestionGames(8, 4)(rng)
    seen = EmpiricalGame(game.structure)
    for profile in range(0, game.structure.num_profiles, 3):
        seen.add(profile, rng.normal(game.payoffs[profile], 3, (3, 4)))
    unseen = seen.counts[game.structure.layout.profile_of] == 0
    belief = wary_belief(seen).marginal()
    misses = (belief.means - game.table)[unseen]
    assert misses.std() < 0.15 * game.table.std()
    assert np.mean(np.abs(misses) < 2 * belief.errors[unseen]) > 0.9


def test_certificates_allow_for_payoffs_that_move_against_each_other():
    """In a mixed pair one gains y and the other loses it; the even mixture's regret is |y| / 2."""
    y = np.random.default_rng(0).normal(size=4000)
    y -= y.mean()
    seen = EmpiricalGame(Structure.symmetric(2, 2))
    seen.add(1, np.c_[y, -y] + 1)
    seen.add(0, np.zeros((4000, 2)))
    seen.add(2, np.zeros((4000, 2)))
    assert certified_bound(seen, [0.5, 0.5]) >= 1.96 * 0.5 / 4000**0.5


def test_a_few_equal_samples_certify_nothing():
    seen = EmpiricalGame(Structure.symmetric(1, 2))
    for n, bound in ((20, np.inf), (30, 0.0)):
        seen.add(0, np.zeros((n, 2)))
        seen.add(1, np.zeros((n, 2)))
        assert certified_bound(seen, 0, rarest=1) == bound


def test_confidence_sequences_hold_at_all_times_where_a_fixed_interval_does_not():
    draws = np.random.default_rng(0).random((500, 2000)) < 0.5
    n = np.arange(1.0, 2001)
    means = draws.cumsum(axis=1) / n

    def missed(radius):
        return (np.abs(means - 0.5)[:, 1:] > radius).any(axis=1).mean()

    variances = (means * (1 - means))[:, 1:] * n[1:] / n[:-1]
    assert 0.02 < missed(mixture_radius(n[1:], 0.5, 0.1)) <= 0.1
    assert missed(bernstein_radius(n[1:], variances, 1.0, 0.1)) <= 0.1
    assert missed(1.645 * 0.5 / n[1:] ** 0.5) > 0.5


def test_strict_bounds_enclose_the_truth_and_close_in():
    rng = np.random.default_rng(0)
    game = UniformGames(Structure.of([2, 1], [2, 3]))(rng)
    for candidate in (2, game.structure.uniform_mixture()):
        nothing = EmpiricalGame(game.structure)
        assert strict_bounds(nothing, candidate, noise_scale=1) == (0, np.inf)
        assert strict_bounds(nothing, candidate, payoff_range=(0, 100))[1] <= 100
        low, high = strict_bounds(observe(game, 2000, 10, rng), candidate, noise_scale=10)
        assert low <= regret(game, candidate) <= high < low + 5
