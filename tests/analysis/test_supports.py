import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from egta_gym.analysis import regret
from egta_gym.analysis.exact.supports import many_equilibria
from egta_gym.games import Game


def solve(game):
    return many_equilibria(game.structure, game.table)


@pytest.mark.parametrize("make", [Game.from_matrix, lambda a: Game.from_tensors([a, a])])
def test_coordination_has_an_equilibrium_on_every_support(make):
    assert len(solve(make(np.diag(np.arange(1.0, 9.0))))) == 2**8 - 1


@given(st.integers(1, 6), st.integers(1, 6), st.integers(0, 10**6))
def test_a_game_without_ties_has_an_odd_number_of_equilibria(rows, columns, seed):
    game = Game.from_tensors(np.random.default_rng(seed).normal(size=(2, rows, columns)))
    found = solve(game)
    assert len(found) % 2 == 1
    assert max(regret(game, mixture) for mixture in found) < 1e-9


def test_a_continuum_gives_one_point_for_each_support():
    found = solve(Game.from_matrix(np.zeros((3, 3))))
    assert 4 <= len(found) == len({tuple(mixture > 0) for mixture in found})
