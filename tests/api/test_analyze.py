import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from egta_gym.analysis import regret
from egta_gym.api.analysis import analyze
from egta_gym.errors import InputError
from egta_gym.formats import GameFile, read_game
from egta_gym.games import EmpiricalGame, Game, Structure

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests" / "fixtures" / "formats"


def pure_choices(analysis):
    """Each pure equilibrium as its players' strategies, counted from 1."""
    structure = analysis.game.structure
    profiles = (structure.profiles[found.candidate] for found in analysis.pure)
    return ["".join(str(p[at].argmax() + 1) for at in structure.slices) for p in profiles]


@pytest.mark.parametrize(
    ("name", "equilibria", "pure"),
    [
        ("gambit_nau2004_sec4", 1, ""),
        ("gambit_2x2x2", 9, "111 122 212 221"),
        ("gambit_6x6_game_with_75_eq", 75, "26 51"),
        ("gambit_g3", 5, ""),
        ("gambit_winkels", None, "12 41"),
        ("gambit_zero", None, "11 12 21 22"),
        ("ga_2x2x2-nau", None, "121 211 222"),
        ("ga_ugly", None, "111"),
        ("openspiel_sample", None, "11"),
        ("openspiel_matching_pennies_3p", None, ""),
    ],
)
def test_known_answers(name, equilibria, pure, data):
    analysis = analyze(data / f"{name}.nfg")
    assert pure_choices(analysis) == pure.split()
    assert equilibria in (None, len(analysis.equilibria))
    game = analysis.game.mean_game()
    assert max(regret(game, found.candidate) for found in analysis.equilibria) < 1e-6 * game.spread


def test_known_mixtures(data):
    [nau] = analyze(data / "gambit_nau2004_sec4.nfg").equilibria
    assert nau.candidate[::2] == pytest.approx([0.6192325795, 0.4798042227, 0.3788253361])
    [hard] = analyze(data / "hard_nash.json").equilibria
    assert hard.candidate == pytest.approx([0.54074609, 0.45925391, 0, 0, 0, 1, 0, 0, 0], abs=1e-6)
    assert hard.regret_bound is None
    assert "continuum" in analyze(data / "ga_2x2x2-nau.nfg").notes[0]


def test_the_public_tables(data, tmp_path, monkeypatch):
    [soccer] = analyze(data / "soccer.txt").equilibria
    assert (np.loadtxt(data / "soccer.txt") @ soccer.candidate).max() == pytest.approx(0.5)

    votes = analyze(data / "llmfao.csv")
    assert next(iter(votes.standings)) == "GPT 4"
    assert votes.equilibria
    assert all(not found.confirmed and found.missing for found in votes.equilibria)
    assert votes.next_profiles[0] == votes.equilibria[0].missing[0]

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["", str(data / "rrps_bot_table_file.txt")])
    runpy.run_path(str(ROOT / "examples" / "bot_table.py"), run_name="__main__")
    bots = read_game("bot_table.json").game.mean_game()
    first, second = (bots.structure.column("all", bot) for bot in ("granite", "copybot"))
    assert bots.table[second, first] == 992.803


def test_the_double_auction(data):
    assert analyze(data / "cda_small_game.json").to_json()["observed"] == 0
    bounds = [found.regret_bound for found in analyze(data / "cda_data_game.json").equilibria]
    assert 0 < bounds[0] < 0.03
    assert bounds == pytest.approx(sorted(bounds))


def test_small_games_that_break_solvers():
    wins = np.triu(-np.ones((6, 6)), 1)
    wins[[0, 1, 2], [4, 2, 5]] = 1
    tournament = analyze(Game.from_tensors([wins - wins.T, wins.T - wins]))
    assert tournament.equilibria[0].candidate == pytest.approx(np.tile([0, 0, 1, 0, 1, 1], 2) / 3)
    huge = [[-1, -1, -1], [0, 0, 0], [-1, -1, -10000]]
    assert pure_choices(analyze(Game.from_tensors([huge, huge]))) == ["21", "22", "23"]
    continuum = analyze(Game.from_tensors([[[-3, 3], [-3, 5]], [[2, 7], [4, 2]]]))
    assert all(e.candidate[0] <= 2 / 7 + 1e-9 and e.candidate[2] == 1 for e in continuum.equilibria)
    assert pure_choices(analyze(Game.from_tensors([[[0]], [[0]]]))) == ["11"]


@pytest.mark.parametrize("scale", [1e-7, 1e9])
def test_the_scale_of_payoffs_does_not_matter(scale):
    [found] = analyze(Game.from_matrix(scale * np.array([[0, 3], [1, 2]]))).equilibria
    assert found.candidate == pytest.approx([0.5, 0.5])
    assert found.welfare == pytest.approx(3 * scale)


def test_the_seed_fixes_the_bounds_and_the_method_is_named():
    first, again, other = (
        analyze(FIXTURES / "samplegame.json", seed=s).to_json() for s in (1, 1, 2)
    )
    assert first == again != other
    assert first["bound_method"] == "bootstrap"
    assert analyze(FIXTURES / "egtaonline-summary.json").bound_method == "normal"
    wider = analyze(FIXTURES / "samplegame.json", seed=1, confidence=0.99)
    assert wider.equilibria[0].regret_bound > first["equilibria"][0]["regret_bound"]


def test_self_play_in_a_match_log_needs_no_samples():
    assert analyze(FIXTURES / "matches.csv").equilibria[0].regret_bound > 0


def test_an_incomplete_game_is_analysed_as_far_as_it_goes():
    truth = Game.from_matrix([[2, 0, 0], [0, 1, 0], [0, 0, -1]], ["a", "b", "c"])
    known = (np.arange(6) != truth.structure.index([0, 1, 1])) * 1
    game = EmpiricalGame.from_moments(truth.structure, known, truth.payoffs, 0.0, exact=True)
    document = analyze(game).to_json()
    gap = [{"all": {"b": 1, "c": 1}}]
    found = [
        (e["mixture"]["all"]["a"], e["confirmed"], e["missing"]) for e in document["equilibria"]
    ]
    assert found == [(1, True, []), (0, False, gap), (pytest.approx(1 / 3), False, gap)]
    assert [e["regret_bound"] for e in document["equilibria"]] == [0, None, None]
    assert [entry["profile"] for entry in document["pure"]] == [{"all": {"a": 2}}]
    assert document["next"] == gap


def test_nothing_is_confirmed_against_strategies_left_out():
    game = EmpiricalGame.from_game(Game.from_matrix([[1]]))
    analysis = analyze(GameFile(game, left_out=(("all", "other"),)))
    assert [(e.confirmed, e.regret_bound) for e in analysis.equilibria] == [(False, None)]
    assert not analysis.pure


def test_bad_arguments():
    game = Game.from_matrix([[1]])
    for arguments in ({"confidence": 95}, {"seed": -1}, {"symmetric": True}):
        with pytest.raises(InputError, match=next(iter(arguments))):
            analyze(game, **arguments)


def duel(payoffs, total=1.0):
    """Two names that met once for each payoff of the first, and that tie with themselves."""
    game = EmpiricalGame(Structure.symmetric(2, 2))
    game.add(0, [total / 2, 0])
    game.add(1, [[payoff, total - payoff] for payoff in payoffs])
    game.add(2, [0, total / 2])
    return game


def test_wins_and_losses_cap_the_bounds_whether_declared_or_evident():
    declared = analyze(GameFile(duel([1, 0]), payoff_range=(0, 1)))
    evident = analyze(duel([1, 0]))
    for found in (declared, evident):
        assert {each.regret_bound for each in found.equilibria} == {0.5}
        assert max(each.regret_bound for each in found.pure) == 1
    assert "from 0 to 1" in declared.notes[-1] and "assumed" not in declared.notes[-1]
    assert "assumed" in evident.notes[-1]


def test_scores_imply_no_range():
    found = analyze(duel([1, -1], total=0))
    assert found.equilibria[0].regret_bound > 2
    assert not any("rest on" in note for note in found.notes)


def test_the_range_goes_unmentioned_where_samples_suffice():
    assert not analyze(duel([1, 1, 0] * 50)).notes


def test_the_standings_of_a_complete_matrix_are_its_row_means():
    matrix = np.random.default_rng(0).normal(size=(5, 5))
    standings = analyze(Game.from_matrix(matrix, list("abcde"))).standings
    assert standings == pytest.approx(dict(zip("abcde", matrix.mean(axis=1), strict=True)))
    assert list(standings.values()) == sorted(standings.values(), reverse=True)
