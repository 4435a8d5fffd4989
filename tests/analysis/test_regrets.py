import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from egta_gym import InputError
from egta_gym.analysis import (
    deviation_payoffs,
    pure_equilibria,
    pure_regrets,
    regret,
    summed_gain,
)
from egta_gym.analysis.exact.contrasts import deviation_gains
from egta_gym.analysis.exact.regrets import confirmed, reachable, regret_floors
from egta_gym.games import EmpiricalGame, Game, Structure, UniformGames


@st.composite
def games(draw):
    shape = draw(st.lists(st.tuples(st.integers(1, 3), st.integers(1, 3)), min_size=1, max_size=2))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    game = UniformGames(Structure.of(*zip(*shape, strict=True)))(rng)
    return game, game.structure.random_mixtures(1, rng)[0]


def players(structure):
    """The strategies open to each individual player."""
    roles = zip(structure.roles, structure.slices, strict=True)
    return [range(at.start, at.stop) for role, at in roles for _ in range(role.players)]


def payoff(game, choices, player):
    counts = np.bincount(choices, minlength=game.structure.num_strategies)
    return game.payoffs[game.structure.index(counts), choices[player]]


@given(games())
def test_mixtures_agree_with_summing_over_every_players_choices(case):
    game, mixture = case
    values, gains = np.zeros(len(mixture)), np.zeros(len(mixture))
    everyone = players(game.structure)
    for player in {everyone.index(own) for own in everyone}:
        for choices in itertools.product(*everyone):
            chance = np.prod(np.delete(mixture[list(choices)], player))
            values[choices[player]] += chance * payoff(game, choices, player)
        own = list(everyone[player])
        gains[own] = values[own] - values[own] @ mixture[own]
    np.testing.assert_allclose(deviation_payoffs(game, mixture), values)
    assert np.isclose(regret(game, mixture), gains.max())
    assert np.isclose(summed_gain(game, mixture), gains[gains > 0].sum())
    contrasts = deviation_gains(game.structure, mixture)
    np.testing.assert_allclose(contrasts.at(game.table) @ contrasts.weights, gains, atol=1e-9)


@given(games())
def test_profiles_agree_with_trying_every_players_deviations(case):
    game, everyone = case[0], players(case[0].structure)
    regrets = pure_regrets(game)
    for choices in itertools.islice(itertools.product(*everyone), 0, None, 7):
        gain = max(
            payoff(game, (*choices[:i], other, *choices[i + 1 :]), i) - payoff(game, choices, i)
            for i, own in enumerate(everyone)
            for other in own
        )
        profile = game.structure.index(np.bincount(choices, minlength=len(case[1])))
        contrasts = deviation_gains(game.structure, profile)
        as_sums = (contrasts.at(game.table) @ contrasts.weights).max(initial=0)
        assert np.allclose([regrets[profile], regret(game, profile), as_sums], gain)


@pytest.mark.parametrize("values", [[0.5, 0.6], [-1.0, 2.0], [np.nan, 1.0], [1.0], [0.5, 0.5, 0]])
def test_what_is_no_mixture_has_no_regret(values):
    with pytest.raises(InputError, match="A mixture is 2 probabilities"):
        regret(Game.from_matrix(np.eye(2)), np.array(values))


def test_many_players_do_not_overflow():
    structure = Structure.symmetric(800, 2)
    game = Game(structure, structure.profiles)
    np.testing.assert_allclose(deviation_payoffs(game, [0.3, 0.7]), [1 + 799 * 0.3, 1 + 799 * 0.7])


def test_weak_equilibria_count():
    ties = [[-1, -1, -1], [0, 0, 0], [-1, -1, -10000]]
    assert pure_equilibria(Game.from_tensors([ties, ties])).tolist() == [3, 4, 5]


def test_an_incomplete_game_gives_lower_bounds_that_close_on_confirmation():
    game = UniformGames.normal_form([3, 2, 3])(np.random.default_rng(1))
    seen = EmpiricalGame(game.structure, exact=True)
    for profile in reachable(game.structure, 7):
        assert 7 not in confirmed(seen)
        seen.add(profile, game.payoffs[profile])
    floors, known = regret_floors(seen), seen.counts > 0
    assert confirmed(seen).tolist() == [7] and floors[7] == regret(game, 7)
    assert (floors[known] <= pure_regrets(game)[known]).all() and np.isnan(floors[~known]).all()
