import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from egta_gym import InputError
from egta_gym.games import Game, Role, Structure

shapes = st.lists(st.tuples(st.integers(1, 4), st.integers(1, 4)), min_size=1, max_size=3)
structures = shapes.map(lambda shape: Structure.of(*zip(*shape, strict=True)))


def test_profiles_descend_within_a_role_and_the_last_role_is_fastest():
    rows = Structure.of([2, 1], [3, 2]).profiles.tolist()
    first = ["200", "110", "101", "020", "011", "002"]
    assert ["".join(map(str, row)) for row in rows] == [a + b for a in first for b in ("10", "01")]


@given(structures)
def test_the_closed_form_index_numbers_every_profile_once(structure):
    by_role = [
        {tuple(np.bincount(c, minlength=s)) for c in itertools.product(range(s), repeat=n)}
        for n, s in structure.shape
    ]
    expected = sorted((sum(parts, ()) for parts in itertools.product(*by_role)), reverse=True)
    assert list(map(tuple, structure.profiles)) == expected
    assert structure.indices(structure.profiles).tolist() == list(range(len(expected)))


@given(structures, st.integers(0, 10**6))
def test_deviations_are_the_profiles_one_move_away(structure, number):
    profile = number % structure.num_profiles
    distance = np.abs(structure.profiles - structure.profiles[profile]).sum(axis=1)
    assert sorted(structure.deviations(profile)) == np.flatnonzero(distance == 2).tolist()


@given(structures)
def test_a_table_holds_every_payoff_exactly_once(structure):
    payoffs = np.random.default_rng(0).uniform(1, 2, structure.played.shape) * structure.played
    table = structure.table(payoffs)
    assert np.count_nonzero(table) == np.count_nonzero(payoffs)
    assert np.array_equal(structure.untable(table), payoffs)


def test_two_roles_may_share_a_strategy_name():
    structure = Structure([Role("buy", 1, ["hi", "lo"]), Role("sell", 2, ["lo", "hi"])])
    named = {"buy": {"lo": 1}, "sell": {"lo": 1, "hi": 1}}
    assert structure.assignment(structure.index(structure.vector(named).astype(int))) == named
    assert pickle.loads(pickle.dumps(structure)) == structure


def test_a_huge_game_can_be_described_but_not_listed():
    structure = Structure.symmetric(100, 20)
    assert structure.num_profiles == math.comb(119, 19)
    with pytest.raises(InputError, match="reduction"):
        _ = structure.profiles


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Role("r", 0, ["a"]), "at least 1"),
        (lambda: Role("r", 2, ["a", "b", "a"]), "'a' twice"),
        (lambda: Role("r", 2, "ab"), "list of strategy names"),
        (lambda: Structure([]), "at least one role"),
        (lambda: Structure.symmetric(2, 2).index([1, 2]), "add up to"),
        (lambda: Structure.symmetric(2, 2).check_mixture([0.5, 0.6]), "add up to 1"),
        (lambda: Structure.symmetric(2, 2).check_mixture([np.nan, 1]), "add up to 1"),
        (lambda: Structure.symmetric(2, 2).check_mixture([-1, 2]), "add up to 1"),
        (lambda: Structure.symmetric(2, 2).check_profile(-1), "0 to 2"),
        (lambda: Game.from_matrix([[1, np.inf], [0, 0]]), "finite"),
        (lambda: Game.from_matrix([[1, 2, 3], [4, 5, 6]]), "one row and column"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


@pytest.mark.parametrize("shape", [([3], [4]), ([2, 1, 3], [3, 1, 2]), ([1, 1], [2, 5])])
def test_seats_give_the_index_of_their_profile(shape):
    structure = Structure.of(*shape)
    strategies, counts = np.arange(structure.num_strategies), structure.profiles
    expected = list(range(structure.num_profiles))
    by_player = np.array([strategies.repeat(row) for row in counts])
    assert structure.indices_of_seats(by_player, np.array(1)).tolist() == expected
    by_strategy = np.broadcast_to(strategies, counts.shape)
    assert structure.indices_of_seats(by_strategy, counts).tolist() == expected
