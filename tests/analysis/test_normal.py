import numpy as np
import pytest
from scipy.stats import norm

from egta_gym.analysis import equilibrium_probability, normal_regrets, regret
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame, Game, Structure, UniformGames


def test_the_probability_for_two_options_has_a_closed_form():
    structure = Structure.symmetric(1, 2)
    game = EmpiricalGame.from_moments(structure, [9, 9], np.diag([1.0, 1.2]), np.diag([0.3, 0.4]))
    for candidate in (0, [1.0, 0.0]):
        chance = equilibrium_probability(game, candidate, 0.5, np.random.default_rng(0))
        assert chance == pytest.approx(norm.cdf((0.5 - 0.2) / 0.5), abs=0.015)


@pytest.mark.parametrize("candidate", [4, [0.2, 0.3, 0.5]])
def test_the_distribution_is_that_of_whole_games_drawn_from_normals(candidate):
    rng = np.random.default_rng(0)
    means = UniformGames.symmetric(3, 3)(rng)
    structure, errors = means.structure, rng.uniform(0, 20, means.payoffs.shape)
    game = EmpiricalGame.from_moments(structure, [5] * 10, means.payoffs, errors)
    whole = [
        regret(Game(structure, rng.normal(means.payoffs, errors)), candidate) for _ in range(3000)
    ]
    levels = [0.25, 0.5, 0.75, 0.95]
    drawn = normal_regrets(game, candidate, rng, draws=20_000)
    assert np.quantile(drawn, levels) == pytest.approx(
        np.quantile(whole, levels), rel=0.06, abs=0.3
    )


def test_an_exact_equilibrium_is_certain():
    game = EmpiricalGame.from_game(Game.from_matrix([[0, -1, 2], [1, 0, -3], [-2, 3, 0]]))
    assert equilibrium_probability(game, [1 / 2, 1 / 3, 1 / 6], 0.0, np.random.default_rng(0)) == 1


def test_an_unsampled_deviation_is_named_and_not_guessed():
    game = EmpiricalGame(Structure.symmetric(1, ["near", "far"]))
    game.add(0, [[1.0, 0.0], [2.0, 0.0]])
    with pytest.raises(InputError, match="far"):
        normal_regrets(game, 0, np.random.default_rng(0))
