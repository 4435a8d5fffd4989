import itertools

import numpy as np
import pytest
from scipy import stats

from egta_gym.analysis import bootstrap_bound, mixed_equilibria, regret
from egta_gym.analysis.bounds.bootstrap import resample, resampled_covariance
from egta_gym.analysis.bounds.uncertainty import Uncertainty
from egta_gym.analysis.exact.contrasts import deviation_gains, factored_gains
from egta_gym.analysis.exact.welfare import welfare
from egta_gym.games import EmpiricalGame, Game, Structure


def summarised(game):
    return EmpiricalGame.from_moments(game.structure, game.counts, game.means, game.std_errors)


def test_welfare_is_the_expected_sum_over_all_choices():
    rng, structure = np.random.default_rng(0), Structure.of([2, 1], [3, 2])
    game = Game(structure, rng.normal(size=structure.played.shape))
    mixture = structure.random_mixtures(1, rng)[0]
    expected = 0.0
    for choices in itertools.product(range(3), range(3), range(3, 5)):
        profile = structure.index(np.bincount(choices, minlength=5))
        total = game.payoffs[profile, list(choices)].sum()
        assert welfare(game, profile) == pytest.approx(total)
        expected += mixture[list(choices)].prod() * total
    assert welfare(game, mixture) == pytest.approx(expected)


@pytest.mark.parametrize("form", [EmpiricalGame.copy, summarised])
def test_one_noisy_payoff_gets_students_interval(form):
    rng = np.random.default_rng(0)
    samples = rng.normal(size=6)
    game = EmpiricalGame(Structure.symmetric(1, 1))
    game.add(0, samples[:, None])
    intervals = [Uncertainty(form(game)).welfare_interval(0, rng) for _ in range(20)]
    expected = stats.t.interval(0.95, 5, samples.mean(), stats.sem(samples))
    assert np.mean(intervals, axis=0) == pytest.approx(expected, abs=0.1 * stats.sem(samples))


@pytest.fixture(params=["resampled", "normal limit"])
def either_way(request, monkeypatch):
    if request.param == "normal limit":
        monkeypatch.setattr("egta_gym.analysis.bounds.uncertainty.MOST_RESAMPLED", 0)


@pytest.mark.usefixtures("either_way")
def test_bounds_hold_with_few_and_often_equal_samples():
    rng, structure = np.random.default_rng(0), Structure.symmetric(3, 3)
    covered = []
    for _ in range(100):
        truth = Game(structure, 0.15 * rng.random(structure.played.shape))
        game = EmpiricalGame(structure)
        for p, chances in enumerate(truth.payoffs):
            game.add(p, rng.random((10, 3)) < chances)
        mixture = mixed_equilibria(game.mean_game(), starts=4)[0]
        uncertainty, true_regret = Uncertainty(game), regret(truth, mixture)
        low, high = uncertainty.welfare_interval(mixture, rng)
        bounds = uncertainty.regret_bound(mixture, rng), bootstrap_bound(game, mixture, rng)
        covered.append(
            [*(b >= true_regret for b in bounds), low <= welfare(truth, mixture) <= high]
        )
    widened, percentile, of_welfare = np.mean(covered, axis=0)
    assert min(widened, of_welfare) >= 0.92 > 0.85 > percentile


@pytest.mark.usefixtures("either_way")
def test_many_samples_give_the_plain_bootstrap():
    rng, game = np.random.default_rng(0), EmpiricalGame(Structure.symmetric(2, 2))
    for p in range(3):
        game.add(p, rng.normal(size=(400, 2)))
    plain = bootstrap_bound(game, [0.5, 0.5], rng, resamples=4000)
    assert Uncertainty(game).regret_bound([0.5, 0.5], rng) == pytest.approx(plain, rel=0.08)


@pytest.mark.usefixtures("either_way")
def test_summaries_allow_for_opposed_payoffs():
    rng, game = np.random.default_rng(0), EmpiricalGame(Structure.symmetric(2, 2))
    wins = rng.permutation(400) % 2
    game.add(1, np.stack([wins, 1 - wins], axis=1))
    game.add(0, [0.5, 0])
    game.add(2, [0, 0.5])
    # Either strategy gains half of its edge, whose standard error is 0.025.
    for form in (game, summarised(game)):
        assert Uncertainty(form).regret_bound([0.5, 0.5], rng) == pytest.approx(0.0245, rel=0.08)
        assert Uncertainty(form).welfare_interval([0.5, 0.5], rng) == pytest.approx((1, 1))


@pytest.mark.parametrize(
    ("n", "sd", "bound"), [(1, 1, None), (9, np.nan, None), (3, 0, None), (50, 0, 0)]
)
def test_unknown_noise_allows_no_bound(n, sd, bound):
    game = EmpiricalGame(Structure.symmetric(2, 2))
    for p, means in enumerate([[3, 0], [1, 1], [0, 0]]):
        game.add_summary(p, n, means, sd)
    assert Uncertainty(game).regret_bound(0, np.random.default_rng(0)) == bound


@pytest.mark.parametrize("candidate", [4, [0.2, 0.8, 0, 0.5, 0.5, 1]])
def test_factored_gains_have_the_covariance_of_the_bootstrap(candidate):
    rng, game = np.random.default_rng(0), EmpiricalGame(Structure.of([2, 1, 1], [3, 2, 1]))
    for p in range(game.structure.num_profiles):
        game.add(p, rng.normal(size=(5 + p, 1)) * rng.normal(size=6) + p)
    factored = factored_gains(game.structure, candidate)
    draws = resample(game, deviation_gains(game.structure, candidate), rng, 50_000)
    covariance = factored.effects.T @ resampled_covariance(game, factored) @ factored.effects
    assert covariance == pytest.approx(np.cov(draws.T), abs=0.02 * covariance.max())
    assert factored.values(game.moments.means) == pytest.approx(draws.mean(axis=0), abs=0.02)


@pytest.mark.parametrize("n", [1, 4, 20])
def test_a_range_bounds_equal_samples_by_hoeffding(n):
    rng, game = np.random.default_rng(0), EmpiricalGame(Structure.symmetric(1, 2))
    game.add(0, np.tile([3.0, 0], (n, 1)))
    game.add(1, np.tile([0, 2.5], (n, 1)))
    assert Uncertainty(game).regret_bound(0, rng) is None
    ranged = Uncertainty(game, payoff_range=(1, 3))
    # Each of 2n samples moves the gain by at most 2 / n.
    radius = np.sqrt(2 * n * (2 / n) ** 2 * np.log(1 / 0.05) / 2)
    assert ranged.regret_bound(0, rng) == pytest.approx(min(radius - 0.5, 2))
    radius = 2 * np.sqrt(np.log(2 / 0.05) / (2 * n))
    assert ranged.welfare_interval(0, rng) == pytest.approx((max(3 - radius, 1), 3))
