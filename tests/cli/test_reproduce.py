import json

from typer.testing import CliRunner

from egta_gym.cli import app


def invoke(*arguments):
    result = CliRunner().invoke(app, ["reproduce", *map(str, arguments)])
    assert result.exit_code == 0, result.output
    return result.stdout


def test_the_table_the_json_and_the_plot(tmp_path):
    arguments = "information-1x5", "--episodes", 8, "--jobs", 1, "--out", tmp_path
    rows = json.loads(invoke(*arguments, "--json"))["rows"]
    promised = {"experiment", "game", "quantity", "published", "measured", "ci", "agrees"}
    assert all(promised <= set(row) for row in rows)
    assert [row["published"] for row in rows][:3] == [50.3, 49.6, 163]
    agree, differ = (sum(row["agrees"] is wanted for row in rows) for wanted in (True, False))
    assert agree > 0
    assert f"{agree} of {agree + differ} judged rows" in invoke(*arguments)
    assert (tmp_path / "information-1x5.png").read_bytes().startswith(b"\x89PNG")


def test_two_episodes_leave_every_row_inconclusive(tmp_path):
    arguments = "information-1x5", "--episodes", 2, "--jobs", 1, "--out", tmp_path
    assert [row["agrees"] for row in json.loads(invoke(*arguments, "--json"))["rows"]] == [None] * 9
    assert "0 of 0 judged rows agree, and 9 more are inconclusive." in invoke(*arguments)


def test_the_experiments_are_listed():
    assert "calibration" in invoke("--list")
    assert "search" in [e["name"] for e in json.loads(invoke("--list", "--json"))["experiments"]]
