"""The test of a mixture on profiles drawn from it."""

import numpy as np
import pytest
from scipy import stats

from egta_gym.analysis import deviation_payoffs
from egta_gym.analysis.bounds.drawn_profiles import DrawnProfileTest, Prediction
from egta_gym.games import Structure, UniformGames

CROWD, MIXTURE = Structure.symmetric(100, 3), np.array([0.7, 0.3, 0.0])


def no_prediction(size):
    return Prediction(np.zeros(size), np.zeros((size, size)))


def run(test, epsilon, simulate, rng, most_rounds=600):
    """Whether it passes, and the profiles that it has drawn."""
    requests = 0
    while not (test.passes(epsilon) or test.is_hopeless(epsilon) or test.rounds > most_rounds):
        rounds, deviators = test.next_block(epsilon)
        counts = test.draw(rounds, deviators, rng)
        test.add(deviators, counts, simulate(counts))
        requests += rounds * (1 + len(deviators))
    return test.passes(epsilon), requests


@pytest.mark.parametrize("payoff_range", [None, (0.0, 100.0)])
def test_bounds_close_in_on_the_listed_gains_whatever_is_predicted(payoff_range):
    structure, rng = Structure.of([6, 2], [3, 2]), np.random.default_rng(0)
    truth, mixture = UniformGames(structure)(rng), np.array([0.6, 0.4, 0.0, 0.9, 0.1])
    payoffs = deviation_payoffs(truth, mixture)
    gains = np.concatenate([payoffs[own] - payoffs[own] @ mixture[own] for own in structure.slices])
    wrong = Prediction(rng.normal(50, 10, 5), rng.normal(0, 30, (5, 5)))
    test = DrawnProfileTest(structure, mixture, wrong, 0.01, 0.02, payoff_range)
    _, deviators = test.next_block(0.0)
    assert deviators == ([0, 1, 2, 3, 4] if payoff_range else [2, 4])
    counts = test.draw(40_000, deviators, rng)
    test.add(deviators, counts, truth.payoffs[structure.indices(counts)])
    assert (gains <= test.bounds).all() and test.bounds == pytest.approx(gains.clip(0), abs=1.5)
    assert test.regret == pytest.approx(gains.max(), abs=0.5)


def test_a_right_prediction_takes_out_the_luck_of_the_draw():
    slopes, rng = np.array([[-3, 0, 0], [0, -7, 0], [0, -8, 0]]), np.random.default_rng(0)
    prediction = Prediction(99 * slopes @ MIXTURE, 99.0 * slopes)
    test = DrawnProfileTest(CROWD, MIXTURE, prediction, 0.05, 0.02)
    assert run(test, 1e-6, lambda counts: counts @ slopes.T - slopes.diagonal(), rng)[0]


def test_common_strategies_share_their_profiles():
    structure, rng = Structure.symmetric(100, 5), np.random.default_rng(0)
    test = DrawnProfileTest(structure, structure.uniform_mixture(), no_prediction(5), 0.05, 0.02)
    passed, requests = run(test, 1.0, lambda counts: rng.normal(0, 0.1, counts.shape), rng)
    # One at a time, each of the five would need log(1 / 0.02) / 0.02 = 196.
    assert passed and 196 < requests == test.least_requests < 2 * 196


def prize(strategy):
    return lambda counts, rng: (rng.random(counts.shape[:2]) < 0.02) / 0.02, strategy


def lone_peak():
    chances = stats.binom.pmf(np.arange(100), 99, 0.3)
    others = np.flatnonzero(chances >= 0.02).max()
    return lambda counts, rng: (counts[..., 1] == others + 1) / chances[others], 1


def heavy_tail():
    return lambda counts, rng: rng.lognormal(-2, 2, counts.shape[:2]), 2


@pytest.mark.parametrize(
    ("trap", "payoff_range"),
    [
        (prize(1), None),
        (prize(2), None),
        (lone_peak(), None),
        (heavy_tail(), None),
        (prize(2), (-10.0, 500.0)),
    ],
)
def test_a_gain_that_rare_outcomes_put_just_over_epsilon_seldom_passes(trap, payoff_range):
    (outcome, strategy), rng = trap, np.random.default_rng(0)

    def simulate(counts):
        payoffs = np.zeros(counts.shape)
        payoffs[..., strategy] = 10 * outcome(counts, rng) - 8
        return payoffs

    def passes(epsilon, most_rounds):
        test = DrawnProfileTest(CROWD, MIXTURE, no_prediction(3), 0.05, 0.02, payoff_range)
        return run(test, epsilon, simulate, rng, most_rounds)[0]

    gain = 2 * (1 - MIXTURE[strategy])
    assert sum(passes(0.99 * gain, 400) for _ in range(60)) <= 5
    assert passes(gain + 10, 20_000)


def test_a_proof_allows_for_an_outcome_that_it_never_sees():
    """A prize of 1,000 with the chance 0.002 is a gain of 2, and stays unseen in many rounds."""
    test = DrawnProfileTest(CROWD, np.eye(3)[0], no_prediction(3), 0.05, 0.02, (0.0, 1000.0))
    passed, _ = run(test, 2.0, lambda c: np.zeros(c.shape), np.random.default_rng(0), 10_000)
    assert passed and 0.01 / 5 < (1 - 0.002) ** test.rounds < 0.05
