"""Matrices, pairs, heuristic payoff tables and GAMUT's files, against the arrays behind them."""

import itertools
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from egta_gym.errors import InputError
from egta_gym.games import Game, Structure

seeds = st.integers(0, 10**6)
NAMES = ["ash", "Elm", "fir 2", "none", "oak", "yew"]


def table_of(file):
    game = file.game
    assert game.exact
    return game.mean_game().table


def written(cells, side, top, rng, separators=",;\t|"):
    """A matrix with or without each kind of label, in quotes where a cell needs them."""
    labels = rng.choice(["both", "both", "side", "top", "neither"])
    rows = [
        [name, *row] if labels in ("both", "side") else row
        for name, row in zip(side, cells, strict=True)
    ]
    rows = [[""] * (labels == "both") + top] * (labels in ("both", "top")) + rows
    mark = rng.choice(separators)
    return "".join(mark.join(f'"{c}"' if mark in c else c for c in row) + "\n" for row in rows)


@pytest.mark.parametrize("form", ["({},{})", "({}, {})", "[{}, {}]", "({};{})", "{},{}", "{}, {}"])
@given(seed=seeds)
def test_pairs_give_two_roles(form, seed, read):
    rng = random.Random(seed)
    size, width = rng.randint(2, 5), rng.randint(2, 5)
    payoffs = np.random.default_rng(seed).integers(-9, 99, (2, size, width))
    payoffs[1, rng.randrange(size), rng.randrange(width)] = -1  # No decimal looks like this.
    cells = [[form.format(*payoffs[:, i, j]) for j in range(width)] for i in range(size)]
    file = read(written(cells, NAMES[:size], NAMES[-width:], rng))
    assert np.array_equal(table_of(file), Game.from_tensors(payoffs).table)


@pytest.mark.parametrize(
    "text",
    [
        ",l,r\nu,(3,2),(1,0)\nd,(0,4),(2,5)\n",
        "l r\nu (3, 2) (1, 0)\nd (0, 4) (2, 5)\n",
        ",l,r\nu,3;2,1;0\nd,0;4,2;5\n",
        "[3,2] [1,0]\n[0,4] [2,5]\n",
        "[[[3,2],[1,0]],[[0,4],[2,5]]]",
    ],
)
def test_pairs_need_no_quotes(text, read):
    game = Game.from_tensors([[[3, 1], [0, 2]], [[2, 0], [4, 5]]])
    assert np.array_equal(table_of(read(text)), game.table)


def test_cells_that_may_be_pairs_or_decimals_say_so(read, refusal, said, contents):
    text = "3,1;0,5\n5,0;1,2\n"
    assert contents(read(text))["1 2"] == (1, {"1": 0.5, "2": 5})
    assert "pair" in said(read(text))
    assert contents(read(text, decimal="."))["1 2"] == (1, {"1": 0, "2": 5})
    assert "pair" not in said(read(text, decimal=",")) + said(read(text.replace("5,0", "5")))
    assert "pair" in refusal(";l;r\nu;3,1;0,5\nd;5,0;1,2\n")


@given(seed=seeds)
def test_a_zero_sum_matrix_has_two_roles(seed, read, said):
    rng = random.Random(seed)
    size, width = rng.randint(2, 6), rng.randint(2, 6)
    payoffs = np.random.default_rng(seed).integers(-90, 90, (size, width)) / 4
    text = written(payoffs.astype(str).tolist(), NAMES[:size], list("pqrstu")[:width], rng)
    file = read(text, matrix="zero-sum" if size == width else None)
    assert np.array_equal(table_of(file), Game.from_tensors([payoffs, -payoffs]).table)
    assert "zero-sum" in said(file)


def test_a_square_names_its_other_readings(read, said):
    assert "--matrix zero-sum" in said(read("2 -1\n-3 5\n"))
    assert "--matrix wins" not in said(read("2 1\n3 5\n"))
    assert "--matrix wins" in said(read(",x,y\nx,,14\ny,3,\n"))
    assert "--matrix" not in said(read("0 14\n3 0\n", matrix="symmetric"))
    assert "--matrix" not in said(read("0.5 0.7\n0.3 0.5\n"))


@pytest.mark.parametrize("kept", [np.triu, np.tril, np.copy])
@given(seed=seeds, blank=st.sampled_from(["", "-", "NaN"]), whole=st.sampled_from([1, 100]))
def test_win_rates_may_leave_out_what_follows(kept, seed, blank, whole, read):
    rng = random.Random(seed)
    size = rng.randint(3, 6)
    edge = np.triu(np.random.default_rng(seed).integers(-20, 20, (size, size)), 1)
    rates = (50 + edge - edge.T) * whole / 100
    cells = np.where(kept(1 - np.eye(size)), rates.astype(str), blank).tolist()
    file = read(written(cells, NAMES[:size], NAMES[:size], rng, ",;\t"))
    np.testing.assert_allclose(table_of(file), rates.T)
    assert file.payoff_range == (0, whole)


def test_rounded_rates_and_short_lines(read, contents):
    rounded = contents(read(",x,y,z\nx,x,0.51,0.49\ny,0.48,x,0.52\nz,0.50,0.47,x\n"))
    assert (rounded["y y"], rounded["x y"]) == ((1, {"y": 0.5}), (1, {"x": 0.51, "y": 0.48}))
    assert contents(read(",x,y,z\nx\ny,25%\nz,50%,75%\n"))["y z"] == (1, {"y": 0.25, "z": 0.75})
    assert contents(read(",x,y,z\nx,,3,-2\ny,,,1\nz\n"))["x z"] == (1, {"x": -2, "z": 2})


def test_labels_may_come_last_and_remarks_beside_an_oblong(read, contents):
    mirrored = read("z,y,x,\n0.25,0.75,,x\n0.5,,,y\n,,,z\n")
    assert contents(mirrored)["x z"] == (1, {"x": 0.25, "z": 0.75})
    remarked = read(",p,q,r,remark\nx,4,-2,1,good\ny,-1,3,2,bad\n")
    assert remarked.game.structure.shape == ((1, 2), (1, 3))


def test_win_counts_are_samples(read):
    file = read(",z,x,y\nx,0,-,2\ny,1.5,1,-\nz,-,0,2.5\n", matrix="wins")
    game = file.game
    assert game.counts.tolist() == [1, 3, 0, 1, 4, 1]
    assert sorted(game.samples(1)[:, 0]) == [0, 1, 1]
    assert sorted(game.samples(4)[:, 1]) == [0, 0, 0.5, 1]
    assert file.payoff_range == (0, 1)


@pytest.mark.parametrize("forms", [("N{}", "U{}"), ("n_{}", "u_{}"), ("{} count", "{} payoff")])
@given(seed=seeds, players=st.integers(2, 4), size=st.integers(2, 4))
def test_a_heuristic_payoff_table_has_one_role(forms, seed, players, size, read):
    rng, numbered = np.random.default_rng(seed), forms[0] == "N{}"
    names = [str(j + 1) for j in range(size)] if numbered else NAMES[:size]
    structure = Structure.symmetric(players, names)
    game = Game(structure, rng.normal(size=structure.played.shape))
    payoffs = np.where(structure.played, game.payoffs.astype(str), rng.choice(["", "0", "n/a"]))
    rows = rng.permutation(np.hstack([structure.profiles.astype(str), payoffs]))
    cells = np.vstack([[form.format(name) for form in forms for name in names], rows])
    order = rng.permutation(2 * size) if numbered else np.roll(np.arange(2 * size), size)
    file = read("\n".join(map(",".join, cells[:, order])))
    assert file.game.structure == structure
    assert np.array_equal(table_of(file), game.table)


def test_where_two_layouts_fit_the_flag_decides(read, refusal):
    text = "2,0,3,0\n1,1,2,1\n0,2,0,4\n"
    assert "--table heuristic or --table matrix" in refusal(text)
    assert read(text, table="heuristic").game.means.tolist() == [[3, 0], [2, 1], [0, 4]]
    assert read(text, table="matrix").game.structure.shape == ((1, 3), (1, 4))


@given(seed=seeds, sizes=st.lists(st.integers(1, 3), min_size=1, max_size=4))
def test_gamut_outputs(seed, sizes, read):
    rng = random.Random(seed)
    payoffs = np.random.default_rng(seed).normal(size=(len(sizes), *sizes))
    profiles = [actions[::-1] for actions in itertools.product(*map(range, sizes[::-1]))]
    simple = "# Generated for a test\n\n" + "".join(
        f"[{'  '.join(str(a + 1) for a in p)}] :\t[ {' '.join(map(str, payoffs[:, *p]))} ]\n"
        for p in rng.sample(profiles, len(profiles))
    )
    numbers = [*sizes, *(player[p] for player in payoffs for p in profiles)]
    gam = f"{len(sizes)}\n" + "".join(str(x) + rng.choice("   \n") for x in numbers)
    for text in (simple, gam):
        assert np.array_equal(table_of(read(text)), Game.from_tensors(payoffs).table)


def test_a_matrix_that_starts_like_a_gam_file_stays_a_matrix(read, said):
    assert read("3\n1 2 3\n4 5 6\n7 8 9\n").game.structure.shape == ((2, 3),)
    file = read("2 1 3\n4 5 6\n7 8 9\n")
    assert file.game.structure.shape == ((2, 3),)
    assert ".gam" in said(file)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("(1,2) (3,4) (1,1)\n(5,6) 7 (2,2)\n", {}, 'line 2: "7" is not a pair'),
        ("(1,2) (3,4)\n(5,6) (7,8)\n", {"matrix": "wins"}, "these cells are pairs"),
        ("0 0.6\n0.4 0\n", {"matrix": "wins"}, "needs counts"),
        (",l,r\nu,1,2\nd,3,4\n", {}, "--matrix zero-sum"),
        ("bot,elo,games\nx,1500,9\ny,1400,8\nz,900,2\n", {}, "--names"),
        ("N1,N2,U1,U2\n2,0,1,0\n1,2,1,1\n", {}, "line 3: The counts"),
        ("2\n2 2\n1 2 3 4\n5 6 7\n", {}, "needs 8 payoffs, and it has 7"),
        ("# Actions: 2 2\n[1 1] : [ 1 2 ]\n[2 1] : [ 3 4 ]\n", {}, "lists only 2"),
        ("[1 1] : [ 1 2 ]\n[2 1] : [ 3 ]\n", {}, "line 2"),
        ("[1 999999999] : [ 1 2 ]\n", {}, "limit"),
    ],
)
def test_a_mistake_is_named(text, options, message, refusal):
    assert message in refusal(text, **options)


@pytest.mark.parametrize(
    "options", [{"matrix": "square"}, {"scores": "mine"}, {"matrix": "wins", "scores": "own"}]
)
def test_the_flags_are_checked(options, read):
    with pytest.raises(InputError, match=r"--matrix|--scores"):
        read("0 1\n1 0\n", **options)
