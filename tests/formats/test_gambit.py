import pytest

from egta_gym.formats import read_game, write_game
from egta_gym.games import Game

EXPECTED = {
    "up left": (1, {"up": 2.5, "left": 0.2}),
    "down left": (1, {"down": 4, "left": -90}),
    "up middle": (1, {"up": 0, "middle": 0}),
    "down middle": (1, {"down": 1, "middle": 1}),
    "up right": (1, {"up": 4, "right": -90}),
    "down right": (1, {"down": 2.5, "right": 0.2}),
}
HEAD = 'NFG 1 R "" { "a" "b" } '


@pytest.mark.parametrize("name", ["outcomes.nfg", "portable-v1.nfg"])
def test_the_first_player_changes_fastest(name, fixtures, contents):
    file = read_game(fixtures / name)
    assert contents(file) == EXPECTED
    assert file.game.exact


@pytest.mark.parametrize("strategies", ["{ 2 1 }", '{ { "1" "2" } { "1" } }'])
@pytest.mark.parametrize("body", ["1 2 6/2 4", '"note" { { "" 3, 4 } { "" 1 2 } } 2 1'])
def test_either_head_goes_with_either_body(strategies, body, read):
    assert read(f"{HEAD}{strategies} {body}").game.means.tolist() == [[1, 0, 2], [0, 3, 4]]


def test_empty_and_repeated_labels_get_suffixes(read):
    [role] = read('NFG 1 D "" { "" } { { "a" "a" "a_1" "" } } 1 2 3 4').game.structure.roles
    assert (role.name, role.strategies) == ("_1", ("a_2", "a_3", "a_1", "_1"))


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("{ 2 1 } 1 2 3", "needs 4 payoffs and has only 3"),
        ("{ 2 1 } 1 2 3 4 5", '"5" is left over'),
        ("{ 2 1 }\n1 2\n3 x", "line 3: Expected a payoff"),
        ("{ 2 1 } 1 2 3 1/0", "Expected a payoff"),
        ("{ 2 1 } 1 2 3 nan", "Expected a payoff"),
        ('{ 2 1 } { { "" 1 2 } } 1 2', "an outcome number, from 0 to 1"),
        ('{ 2 1 } { { "" 1 } } 1 1', "Expected payoff 2 of 2"),
        ('{ 2 1 } { { "" 1 2 3 } } 1 1', "} after 2 payoffs"),
        ("{ 2 } 1 2", "strategies for each player"),
        ("{ 2 0 }", "a number of strategies"),
        ('{ { "up', "cut short"),
    ],
)
def test_a_mistake_is_named(rest, message, refusal):
    assert message in refusal(HEAD + rest)


def test_symmetric_pools_the_players_of_a_normal_form(tmp_path):
    game = Game.from_matrix([[1, 2], [3, 4]], ["x", "y"])
    notes = write_game(game, tmp_path / "game.nfg")
    assert "each player was written separately" in notes[0]
    assert read_game(tmp_path / "game.nfg").game.means[1].tolist() == [2, 0, 0, 3]
    pooled = read_game(tmp_path / "game.nfg", symmetric=True).game
    assert pooled.exact
    assert pooled.means.tolist() == game.payoffs.tolist()


def test_openspiel_reads_what_is_written(tmp_path):
    pyspiel = pytest.importorskip("pyspiel")
    game = Game.from_matrix([[1e-7, 2e20], [-3, 4]], ['say "x" {', "y \\"])
    write_game(game, tmp_path / "game.nfg")
    loaded = pyspiel.load_nfg_game((tmp_path / "game.nfg").read_text())
    assert loaded.row_utilities().tolist() == [[1e-7, 2e20], [-3, 4]]
    assert loaded.col_utilities().tolist() == [[1e-7, -3], [2e20, 4]]
