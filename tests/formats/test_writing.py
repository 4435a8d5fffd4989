import csv
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from egta_gym.errors import InputError
from egta_gym.formats import read_game, write_game
from egta_gym.games import EmpiricalGame, Game, Role, Structure

TRICKY = ["=1+1", "<script>", "[bold]", "@SUM(A1)", "-2", "'quoted", 'a;=b,"c"', "é 石", "%20", "1"]
names = st.lists(st.sampled_from(TRICKY), min_size=1, max_size=3, unique=True)
any_names = st.lists(st.text(min_size=1), min_size=1, max_size=3, unique=True)


@st.composite
def structures(draw, names=names, players=3):
    return Structure(Role(r, draw(st.integers(1, players)), draw(names)) for r in draw(names))


def sampled(structure, seed, summaries):
    rng, game = np.random.default_rng(seed), EmpiricalGame(structure)
    for p in range(structure.num_profiles):
        rows = rng.normal(size=(rng.integers(1, 4), structure.num_strategies))
        rows *= 10.0 ** rng.integers(-9, 20)
        if summaries:
            game.add_summary(p, len(rows), rows[0], abs(rows[-1]) if p % 3 else np.nan)
        else:
            game.add(p, rows)
    return game


@pytest.mark.parametrize("suffix", ["json", "csv", "tsv.gz"])
@given(structure=structures(players=2), seed=st.integers(0, 99), summaries=st.booleans())
def test_samples_and_summaries_come_back(suffix, structure, seed, summaries, tmp_path):
    game = sampled(structure, seed, summaries)
    write_game(game, tmp_path / f"game.{suffix}")
    back = read_game(tmp_path / f"game.{suffix}").game
    assert back.structure == structure
    assert back.counts.tolist() == game.counts.tolist()
    assert np.array_equal(back.grouped()[0], game.grouped()[0])
    np.testing.assert_allclose(back.means, game.means, rtol=1e-12)
    np.testing.assert_allclose(back.std_errors, game.std_errors, rtol=1e-12)


@pytest.mark.parametrize(
    ("format", "labels"), [("json", any_names), ("nfg", any_names), ("gambit", names)]
)
@given(data=st.data())
def test_exact_games_come_back(format, labels, data, tmp_path):
    structure = data.draw(structures(labels, players=1))
    game = sampled(structure, 0, summaries=False).mean_game()
    write_game(game, tmp_path / "game", format)
    back = read_game(tmp_path / "game").game
    assert (back.structure, back.exact) == (structure, True)
    assert np.array_equal(back.means, game.payoffs)


def test_no_cell_is_a_formula_or_an_escape_code(tmp_path):
    game = Game.from_matrix(np.eye(11), [*TRICKY, "\x1b[31mred"])
    notes = write_game(game, tmp_path / "game.csv")
    text = (tmp_path / "game.csv").read_text(encoding="utf-8-sig")
    cells = {row[c] for row in csv.DictReader(text.splitlines()) for c in row if "strategy" in c}
    assert {"'=1+1", "'@SUM(A1)", "'-2", "<script>"} <= cells
    assert "\x1b" not in text
    assert "becomes" in notes[0]


def test_a_refused_write_leaves_the_old_file(tmp_path, fixtures):
    (target := tmp_path / "game.nfg").write_text("old")
    with pytest.raises(InputError, match="have no data"):
        write_game(EmpiricalGame(Structure.symmetric(2, 2)), target)
    with pytest.raises(InputError, match="normal form"):
        write_game(sampled(Structure.symmetric(40, 2), 0, False), target)
    game = Game.from_matrix([[0]])
    with pytest.raises(InputError, match="Unknown format 'xlsx'"):
        write_game(game, tmp_path / "game.xlsx")
    with pytest.raises(InputError, match="cannot be written"):
        write_game(game, tmp_path / "absent" / "game.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
    store = shutil.copy(fixtures.parent / "store-v1.sqlite", tmp_path / "store.json")
    with pytest.raises(InputError, match="samples would be lost"):
        write_game(game, store)


@given(structure=structures(players=2), seed=st.integers(0, 99))
def test_packed_samples_give_the_game_that_they_came_from(structure, seed):
    game = sampled(structure, seed, summaries=False)
    twin = EmpiricalGame.from_packed(structure, game.history, game.packed_samples)
    for made in (game, twin):
        made.add(0, np.ones(structure.num_strategies))
    for ours, theirs in zip(
        (*twin.moments, twin.raw_samples), (*game.moments, game.raw_samples), strict=True
    ):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize(
    ("history", "samples"), [([3], [[0, 0]]), ([-1], [[0, 0]]), ([0], [[0]]), ([1], [[0, np.nan]])]
)
def test_packed_samples_are_checked(history, samples):
    with pytest.raises(InputError):
        EmpiricalGame.from_packed(Structure.symmetric(2, 2), history, samples)
