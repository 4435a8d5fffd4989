import json

from typer.testing import CliRunner

from egta_gym.cli import app


def invoke(*arguments):
    result = CliRunner().invoke(app, ["reproduce", *map(str, arguments)])
    assert result.exit_code == 0, result.output
    return result.stdout


def test_the_table_the_json_and_the_plot(tmp_path):
    arguments = "information-1x5", "--episodes", 2, "--jobs", 1, "--out", tmp_path
    rows = json.loads(invoke(*arguments, "--json"))["rows"]
    promised = {"experiment", "game", "quantity", "published", "measured", "ci", "agrees"}
    assert all(promised <= set(row) for row in rows)
    assert [row["published"] for row in rows][:3] == [50.3, 49.6, 163]
    assert f"{sum(row['agrees'] for row in rows)} of {len(rows)} judged rows" in invoke(*arguments)
    assert (tmp_path / "information-1x5.png").read_bytes().startswith(b"\x89PNG")


def test_the_experiments_are_listed():
    assert "calibration" in invoke("--list")
    assert "search" in [e["name"] for e in json.loads(invoke("--list", "--json"))["experiments"]]
