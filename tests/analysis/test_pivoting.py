"""The methods for large two-player games, checked by regret and against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from egta_gym.analysis import regret
from egta_gym.analysis.exact.minimax import minimax_mixture
from egta_gym.analysis.exact.newton import standardise
from egta_gym.analysis.exact.pivoting import pivot_to_equilibrium
from egta_gym.analysis.exact.supports import many_equilibria
from egta_gym.games import Game


@given(st.integers(1, 9), st.integers(1, 9), st.sampled_from([2, 1000]), st.integers(0, 10**6))
def test_pivoting_ends_at_an_equilibrium_even_with_ties(rows, columns, levels, seed):
    rng = np.random.default_rng(seed)
    for game in (
        Game.from_tensors(rng.integers(levels, size=(2, rows, columns))),
        Game.from_matrix(rng.integers(levels, size=(rows, rows))),
    ):
        standard = standardise(game.structure.layout, game.table)
        assert regret(game, pivot_to_equilibrium(game.structure, standard)) < 1e-7 * game.spread


def test_minimax_gives_the_closed_forms():
    matrix = np.array([[3, 0, 9], [0, 1, 9]])
    oblong = Game.from_tensors([matrix, 5 - matrix])
    expected = [0.25, 0.75, 0.25, 0.75, 0]
    assert minimax_mixture(oblong.structure, oblong.table) == pytest.approx(expected)
    cycle = Game.from_matrix([[0, 3, -2], [-3, 0, 1], [2, -1, 0]])
    assert minimax_mixture(cycle.structure, cycle.table) == pytest.approx([1 / 6, 2 / 6, 3 / 6])
    dilemma = Game.from_matrix([[3, 0], [5, 1]])
    assert minimax_mixture(dilemma.structure, dilemma.table) is None


def test_a_silent_duel_is_solved_though_its_paths_are_long(monkeypatch):
    monkeypatch.setattr("egta_gym.analysis.exact.supports._MOST_TRACING_WORK", 0)
    times = np.linspace(0, 1, 300)
    earlier = np.triu(times[:, None] - (1 - times[:, None]) * times, 1)
    game = Game.from_tensors([earlier - earlier.T, earlier.T - earlier])
    mixture = many_equilibria(game.structure, game.table)[0]
    assert regret(game, mixture) < 1e-6
    # In continuous time, shots have the density 1 / (4 t^3) from 1/3 on, whose mean is 1/2.
    assert mixture.reshape(2, -1) @ times == pytest.approx([0.5, 0.5], abs=0.01)
