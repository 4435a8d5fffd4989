import json
import sys
from pathlib import Path

import numpy as np
import pytest

from egta_gym.cli import main
from egta_gym.formats import read_game, write_game
from egta_gym.games import Game, Structure

FIXTURES = Path(__file__).parents[1] / "fixtures" / "formats"


@pytest.fixture
def run(monkeypatch, capsys):
    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["egta-gym", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        assert stop.value.code == status
        return capsys.readouterr()

    return run


def test_json_is_one_document_with_the_promised_keys(run):
    output = run("analyze", FIXTURES / "matches.csv", "--json")
    document = json.loads(output.out)
    strategies = ["rock", "paper", "scissors"]
    assert document["roles"] == [{"name": "all", "players": 2, "strategies": strategies}]
    assert (document["profiles"], document["observed"]) == (6, 6)
    assert {"mixture", "regret", "regret_bound"} <= document["equilibria"][0].keys()
    assert document["pure"][0]["profile"] == {"all": {"paper": 2}}
    assert "Self-play" in output.err


def test_the_text_says_where_bounds_come_from(run):
    assert "bootstrap of the raw samples" in run("analyze", FIXTURES / "samplegame.json").out
    assert "a normal model" in run("analyze", FIXTURES / "egtaonline-summary.json").out
    assert "bound" not in run("analyze", FIXTURES / "matrix.csv").out


def test_names_stay_text_and_options_reach_the_reader(run, tmp_path):
    rows = ["us:them:who", "[bold]:=1+1:us", "=1+1:\x1b[31m<script>:tie"]
    (path := tmp_path / "log").write_text("\n".join(rows))
    text = run("analyze", path, "--names", "us,them", "--winner", "who", "--separator", ":").out
    assert "\x1b" not in text
    assert "simulating next:\n  [bold], \\x1b[31m<script>" in text
    assert "=1+1" in text


def test_convert_reduces_and_compresses(run, tmp_path):
    structure = Structure.symmetric(4, 2)
    write_game(Game(structure, np.arange(10.0).reshape(5, 2)), tmp_path / "in.json")
    run("convert", tmp_path / "in.json", tmp_path / "out.json.gz", "--reduce", "hr:2")
    assert (tmp_path / "out.json.gz").read_bytes().startswith(b"\x1f\x8b")
    reduced = read_game(tmp_path / "out.json.gz").game
    assert (reduced.means.tolist(), reduced.exact) == ([[0, 0], [4, 5], [0, 9]], True)
    document = json.loads(run("analyze", tmp_path / "in.json", "--reduce", "hr:2", "--json").out)
    assert document["profiles"] == 3


def test_convert_reads_a_store(run, tmp_path):
    store = FIXTURES.parent / "store-v1.sqlite"
    run("convert", store, tmp_path / "out.csv")
    assert read_game(tmp_path / "out.csv").game.total == read_game(store).game.total


def test_a_mistake_is_one_line_and_status_2(run, tmp_path):
    (path := tmp_path / "cut.json").write_text((FIXTURES / "samplegame.json").read_text()[:200])
    for arguments in (["analyze", path, "--json"], ["convert", path, path]):
        output = run(*arguments, status=2)
        assert (output.out, output.err.count("\n")) == ("", 1)
        assert "cut.json" in output.err


def test_the_flags_that_settle_a_reading(run, tmp_path):
    (log := tmp_path / "log.csv").write_text("a,b,score_a,score_b\nx,y,5,1\n")
    assert "--scores own" in run("convert", log, tmp_path / "out.json").err
    run("convert", log, tmp_path / "out.json", "--scores", "own")
    assert read_game(tmp_path / "out.json").game.means[1].tolist() == [5, 1]
    (matrix := tmp_path / "matrix.txt").write_text("2 -1\n-3 5\n")
    document = json.loads(run("analyze", matrix, "--matrix", "zero-sum", "--json").out)
    assert [role["name"] for role in document["roles"]] == ["row", "column"]
    assert "symmetric, zero-sum, wins" in run("analyze", matrix, "--matrix", "x", status=2).err
