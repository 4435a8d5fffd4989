import json
import re
import subprocess
import sys

import pytest

from egta_gym.cli import main

SMALL = ["--episodes", "2", "--budget", "60", "--jobs", "1"]
GAME = '{"players": {"r": 2}, "strategies": {"r": ["a", "b"]}, "profiles": [%s]}'


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs the command line in this process, giving its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["egta-gym", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit:
            main()
        out, err = capsys.readouterr()
        lines = [line for line in err.splitlines() if not line.startswith("Compiling")]
        return exit.value.code, out, lines

    return run


def test_list_names_everything_in_the_contract(command):
    status, out, _ = command("list", "--json")
    names = {entry["name"] for section in json.loads(out).values() for entry in section}
    policies = (
        "uniform random evi ecvi igs mrfs tabu cibef cibsr sem eqc rg-ucb psp quiesce directed"
    )
    auctions = "random-slope annealing stochastic-approximation cma-es iterated-response"
    tasks = "revealed-5x5 pure-3x5 mixed-8x3 certify-4x4 certify-6x6 equilibrium-llg"
    assert (
        status == 0 and {*f"{policies} {auctions} {tasks} learned regret-search".split()} <= names
    )


def test_json_is_alone_on_standard_output_even_if_a_policy_prints(command, tmp_path):
    (tmp_path / "noisy_policy.py").write_text(
        "class Chatty:\n"
        "    def __init__(self, profile=0): self.profile = profile\n"
        "    def reset(self, task, rng): print('hello')\n"
        "    def act(self, game): return self.profile\n"
    )
    name = "noisy_policy:Chatty:profile=35"
    status, out, _ = command("bench", "--task", "certify-4x4", "--policy", name, "--json", *SMALL)
    document = json.loads(out, parse_constant=pytest.fail)
    row = document["results"][-1]
    keys = {"task", "policy", "episodes", "regret", "regret_ci", "excess_regret", "seconds"}
    keys |= {"shared_regret", "shared_regret_ci", "return"}
    assert set(document["overall"][0]) == {"policy", "score", "score_ci", "tasks"}
    assert status == 0 and keys <= set(row) and (tmp_path / document["report"]).is_file()
    assert (row["simulations"], row["certified"], row["false_certificates"]) == (0, 2, 2)


def test_a_file_of_samples_is_replayed(command, data):
    game = data / "cda_data_game.json"
    status, out, _ = command("bench", "--game", game, "--policy", "random", *SMALL)
    assert status == 0 and "Truth is the mean of the file's samples" in out
    assert "shared regret" in out and "own regret" in out and "No clear lead" in out


@pytest.mark.parametrize(
    ("arguments", "file", "message"),
    [
        (["--policy", "ecvy"], None, "Did you mean 'ecvi'"),
        (["--policy", "mrfs:sample=3"], None, "Did you mean 'samples'"),
        (["--policy", "absent:Thing"], None, "No module named 'absent'"),
        (["--policy", "json:Thing"], None, "defines no 'Thing'"),
        (["--task", "mixed-8x3", "--policy", "tabu"], None, "does not fit task 'mixed-8x3'"),
        (["--task", "mixed-8x4"], None, "Did you mean 'mixed-8x3'"),
        (["--answer", "best"], None, "Unknown answer rule"),
        (["--suite", "all"], None, "Unknown suite"),
        (["--budget", "0"], None, "budget must be"),
        (["--budget", str(10**12)], None, "over the limit"),
        (["--episodes", "0"], None, "episodes must be"),
        (["--game", "g.json"], GAME[:60], "g.json"),
        (["--game", "g.json"], GAME % '{"r": [["a", 3, [1, 2]]]}', "g.json"),
        (["--game", "g.json"], GAME % '{"r": [["a", 2, [1, 2]]]}', "2 of the 3 profiles"),
    ],
)
def test_a_mistake_gets_one_message(command, tmp_path, arguments, file, message):
    if file:
        (tmp_path / "g.json").write_text(file)
    status, out, errors = command("bench", *arguments)
    assert (status, out, len(errors)) == (2, "", 1) and message in errors[0]
    assert not (tmp_path / "egta-results").exists()


def test_names_and_intervals_stay_whole_in_a_narrow_terminal(command, monkeypatch):
    arguments = ["--task", "certify-win-lose", "--policy", "directed", "--budget", "900"]
    arguments += ["--episodes", "4", "--jobs", "1"]
    monkeypatch.setenv("COLUMNS", "200")
    _, wide, _ = command("bench", *arguments)
    monkeypatch.setenv("COLUMNS", "80")
    _, narrow, _ = command("bench", *arguments)
    intervals = re.findall(r"\S+ \[\S+, \S+\]", wide)
    assert max(map(len, narrow.splitlines())) <= 80 < max(map(len, wide.splitlines()))
    assert len(intervals) > 10 and all(interval in narrow for interval in intervals)
    assert set(re.findall(r"[a-z:=']+", wide)) == set(re.findall(r"[a-z:=']+", narrow))


def test_it_all_works_without_docstrings(command):
    _, listed, _ = command("list", "--json")
    code = "from egta_gym.api import bench; from egta_gym.cli import main; main()"
    run = subprocess.run([sys.executable, "-OO", "-c", code, "list", "--json"], capture_output=True)
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout) == json.loads(listed)
