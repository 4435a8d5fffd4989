"""Memory follows the payoffs that exist, and the dense arrays agree with them."""

import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from egta_gym.analysis import posterior, pure_regrets, regret, smooth_belief
from egta_gym.games import EmpiricalGame, Game, Structure
from egta_gym.simulators import BernoulliNoise

shapes = st.lists(st.tuples(st.integers(1, 4), st.integers(1, 4)), min_size=1, max_size=3)


@given(shapes)
def test_the_listed_payoffs_are_those_of_every_profile_in_order(shape):
    structure = Structure.of(*zip(*shape, strict=True))
    by_role = [
        [c for c in itertools.product(range(players, -1, -1), repeat=size) if sum(c) == players]
        for players, size in shape
    ]
    expected = np.array([sum(counts, ()) for counts in itertools.product(*by_role)])
    payoffs = structure.layout.payoffs
    assert np.array_equal(structure.profiles, expected)
    assert np.array_equal([payoffs["profile"], payoffs["strategy"]], expected.nonzero())
    assert np.array_equal(payoffs["players"], expected[expected > 0])


@pytest.mark.parametrize("asked_first", [True, False])
def test_dense_arrays_follow_the_samples_whenever_they_are_asked_for(asked_first):
    game = EmpiricalGame(Structure.symmetric(2, 3))
    means, errors = (game.view().means, game.std_errors) if asked_first else (None, None)
    game.add(1, [[1, 2, 99], [3, 6, 99]])
    game.add_summary(5, 4, [99, 99, 7], [99, 99, 2])
    means, errors = (means, errors) if asked_first else (game.means, game.std_errors)
    assert means[[1, 5]].tolist() == [[2, 4, 0], [0, 0, 7]] and np.isnan(means[0, 0])
    assert errors[[1, 5]].tolist() == [[1, 2, 0], [0, 0, 1]]
    assert game.raw_samples.tolist() == [[1, 2, 0], [3, 6, 0]]


def league(names):
    rng = np.random.default_rng(0)
    matrix = rng.random((names, names))
    truth = Game.from_matrix(matrix)
    simulator, seen = BernoulliNoise(0, 1).simulator(truth, rng), EmpiricalGame(truth.structure)
    for profile in rng.integers(truth.structure.num_profiles, size=500).tolist():
        seen.add(profile, simulator.sample(profile, 2, 0))
    assert regret(truth, 0) == pure_regrets(truth)[0] == matrix[:, 0].max() - matrix[0, 0]
    assert posterior(seen).means.shape == smooth_belief(seen).means.shape == matrix.shape
    assert truth.structure.assignment(1) == {"all": {"s1": 1, "s2": 1}}


def test_six_hundred_names_take_megabytes():
    league(7)  # Compiling takes memory too.
    tracemalloc.start()
    try:
        league(600)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 100e6  # One array of floats by profiles and strategies would take 865 MB.
