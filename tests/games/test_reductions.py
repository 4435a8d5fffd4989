import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from egta_gym.analysis import regret
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame, Game, Role, Structure, UniformGames
from egta_gym.games.reductions import (
    Reduction,
    Summary,
    parse_reduction,
    reduce_game,
    reduce_records,
)

MARKET = Structure([Role("buyers", 9, ["a", "b"]), Role("sellers", 4, ["a", "b"])])


def behind(reduction, counts):
    parts = reduction.parts(reduction.structure.index(counts))
    return {int(j): part.counts.tolist() for part in parts for j in part.strategies}


@st.composite
def reductions(draw):
    roles = draw(st.lists(st.tuples(st.integers(1, 9), st.integers(1, 3)), min_size=1, max_size=2))
    full, method = Structure.of(*zip(*roles, strict=True)), draw(st.sampled_from(["hr", "dpr"]))
    least = 1 if method == "hr" else 2
    kept = {r.name: draw(st.integers(min(least, r.players), r.players)) for r in full.roles}
    return Reduction(method, full, kept)


def random_game(structure):
    return UniformGames(structure)(np.random.default_rng(0))


def test_worked_examples():
    full = Structure.symmetric(25, 3)
    assert behind(Reduction("hr", full, 5), [2, 0, 3]) == {0: [10, 0, 15], 2: [10, 0, 15]}
    assert behind(Reduction("dpr", full, 5), [2, 1, 2]) == {
        0: [7, 6, 12],
        1: [12, 1, 12],
        2: [12, 6, 7],
    }


def test_dpr_scales_other_roles_hierarchically():
    reduction = parse_reduction("dpr:buyers=3,sellers=2", MARKET)
    assert behind(reduction, [2, 1, 1, 1]) == {
        0: [5, 4, 2, 2],
        1: [8, 1, 2, 2],
        2: [6, 3, 1, 3],
        3: [6, 3, 3, 1],
    }
    assert reduction.costs[reduction.structure.index([3, 0, 0, 2])] == 1


def test_uneven_counts_go_by_largest_remainder():
    reduction = Reduction("hr", Structure.symmetric(10, 3), 4)
    assert behind(reduction, [1, 3, 0])[0] == [2, 8, 0]
    assert behind(reduction, [1, 2, 1])[0] == [3, 5, 2]
    assert behind(Reduction("hr", Structure.symmetric(10, 2), 3), [1, 2])[0] == [3, 7]


@given(reductions())
def test_parts_are_full_profiles_of_the_same_support(reduction):
    for profile, counts in enumerate(reduction.structure.profiles):
        parts = reduction.parts(profile)
        assert len(parts) == reduction.costs[profile]
        assert sorted(j for part in parts for j in part.strategies) == list(np.flatnonzero(counts))
        for part in parts:
            reduction.full.index(part.counts)
            assert ((part.counts > 0) == (counts > 0)).all()


@given(reductions())
def test_data_and_exact_payoffs_reduce_alike(reduction):
    game = random_game(reduction.full)
    expected = reduce_game(game, reduction).payoffs
    records = dict(zip(map(tuple, game.structure.profiles), game.payoffs[:, None], strict=True))
    assert (reduce_records(records, reduction).means == expected).all()
    known = reduce_game(EmpiricalGame.from_game(game), reduction)
    assert known.exact
    assert (known.means == expected).all()


@pytest.mark.parametrize("method", ["hr", "dpr"])
def test_keeping_every_player_changes_nothing(method):
    game, reduction = random_game(MARKET), parse_reduction(f"{method}:9", MARKET)
    assert (reduce_game(game, reduction).payoffs == game.payoffs).all()
    assert (reduction.costs == 1).all()


def test_dpr_keeps_the_regret_of_pure_symmetric_profiles_and_hr_does_not():
    game = random_game(MARKET)
    errors = {}
    for method in ("hr", "dpr"):
        reduced = reduce_game(game, Reduction(method, MARKET, 2))
        mixtures = [[a, 1 - a, b, 1 - b] for a in (0, 1) for b in (0, 1)]
        errors[method] = max(abs(regret(game, x) - regret(reduced, x)) for x in mixtures)
    assert errors["dpr"] < 1e-12 < 1 < errors["hr"]


def test_dpr_is_exact_where_payoffs_are_linear_in_the_opponents():
    full, effects = Structure.symmetric(13, 3), np.random.default_rng(0).normal(size=(3, 3))
    game = Game(full, full.profiles @ effects.T - effects.diagonal())
    reduced = reduce_game(game, Reduction("dpr", full, 4))
    assert regret(reduced, [0.2, 0.3, 0.5]) == pytest.approx(regret(game, [0.2, 0.3, 0.5]))


def test_an_incomplete_game_keeps_the_profiles_whose_parts_are_all_there():
    full = Structure.symmetric(5, 2)
    game = EmpiricalGame(full)
    game.add(full.index([5, 0]), [[1, 0], [3, 0]])
    game.add(full.index([3, 2]), [[10, 11], [12, 13], [14, 15]])
    game.add(full.index([4, 1]), [[20, 21], [22, 23]])
    game.add(full.index([2, 3]), [[30, 31]])
    reduced = reduce_game(game, Reduction("dpr", full, 3))
    assert reduced.counts.tolist() == [2, 2, 0, 0]
    assert reduced.samples(1).tolist() == [[10, 21], [12, 23]]
    assert np.isnan(reduced.means[2]).all()
    assert reduce_game(EmpiricalGame(full), Reduction("dpr", full, 3)).total == 0


def test_summaries_of_a_game_too_large_to_list():
    full = Structure.symmetric(1001, 20)
    records = {
        (1, 1000) + (0,) * 18: Summary(9, np.full(20, 5.0), np.full(20, 2.0)),
        (1000, 1) + (0,) * 18: np.arange(4.0)[:, None] * np.ones(20),
        (500, 501) + (0,) * 18: np.ones((3, 20)),
    }
    reduced = reduce_records(records, Reduction("dpr", full, 2))
    assert reduced.total == reduced.counts[1] == 4
    assert reduced.means[1, :2].tolist() == [5, 1.5]
    assert reduced.variances[1, :2] == pytest.approx([4, 5 / 3])


@pytest.mark.parametrize(
    ("text", "shape"),
    [
        ("hr:2", "2x2 + 2x2"),
        (" DPR : 5 ", "5x2 + 4x2"),
        ("hr:sellers=1", "9x2 + 1x2"),
        ("dpr:sellers = 2, buyers = 3,", "3x2 + 2x2"),
    ],
)
def test_parsing(text, shape):
    reduction = parse_reduction(text, MARKET)
    assert str(reduction.structure) == shape
    assert parse_reduction(str(reduction), MARKET) == reduction
    assert pickle.loads(pickle.dumps(reduction)) == reduction


def test_role_names_may_hold_punctuation():
    full = Structure([Role("a,b:c", 4, ["x"]), Role("=d", 4, ["x"])])
    assert parse_reduction("hr:a,b:c=2,=d=1", full).structure.shape == ((2, 1), (1, 1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dpr", "as in dpr:3"),
        ("3", "as in dpr:3"),
        ("hr:2.5", "whole numbers"),
        ("hr:2,2", "whole numbers"),
        ("hr:buyers=2,sellers", "whole numbers"),
        ("drp:2", "Did you mean 'dpr'"),
        ("hr:0", "at least 1"),
        ("hr:buyers=-1", "at least 1"),
        ("hr:10", "has 9 players"),
        ("hr:sellers=5", "has 4 players"),
        ("hr:buyer=2", "Did you mean 'buyers'"),
        ("hr:buyers=2,buyers=3", "twice"),
        ("dpr:1", "at least 2 players"),
    ],
)
def test_mistakes_are_explained(text, message):
    with pytest.raises(InputError, match=f"--reduce.*{message}"):
        parse_reduction(text, MARKET)


def test_a_reduction_fits_one_structure():
    with pytest.raises(InputError, match="own structure"):
        reduce_game(random_game(Structure.symmetric(4, 2)), Reduction("hr", MARKET, 2))
