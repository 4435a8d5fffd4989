"""A run reports the results of the code and data that it was given, and of no other."""

import json
import subprocess
import sys
import threading

import gymnasium
import numpy as np
import pytest

from egta_gym import InputError
from egta_gym.api import bench, make_policy, train
from egta_gym.envs.models import ModelPolicy
from egta_gym.simulators import NormalNoise

TINY = {"episodes": 1, "budget": 40}
STOPS_AT_LIMIT = """
import os, pathlib
from egta_gym.envs import Policy
{top}
class Mine(Policy):
    def act(self, game):
        {inside}
        return 0 if game.total < LIMIT else None
"""
WAYS = {
    "imported name": ("from limits import LIMIT", "pass"),
    "module attribute": ("import limits", "LIMIT = limits.LIMIT"),
    "through another module": ("from between import limit", "LIMIT = limit()"),
    "import in a method": ("", "from limits import LIMIT"),
    "data file": ("", "LIMIT = int(pathlib.Path('limit.txt').read_text())"),
    "environment variable": ("", "LIMIT = int(os.environ['MY_LIMIT'])"),
}


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return tmp_path


def spent(results, policy):
    return results.score("pure-3x5", policy).simulations.value


@pytest.mark.parametrize("way", WAYS)
def test_a_change_in_what_a_policy_reads_makes_a_new_run(workspace, monkeypatch, way):
    top, inside = WAYS[way]
    (workspace / "mine.py").write_text(STOPS_AT_LIMIT.format(top=top, inside=inside))
    (workspace / "between.py").write_text("import limits\ndef limit(): return limits.LIMIT")
    folders = []
    for limit in (5, 5, 9):
        if len(folders) != 1:
            if way == "data file":
                (workspace / "limit.txt").write_text(str(limit))
            elif way == "environment variable":
                monkeypatch.setenv("MY_LIMIT", str(limit))
            else:
                (workspace / "limits.py").write_text(f"LIMIT = {limit}")
        results = bench("pure-3x5", "mine:Mine", out="{run}", **TINY)
        assert spent(results, "mine:Mine") == limit
        folders.append(results.folder)
    assert folders[0] == folders[1] != folders[2]


def test_another_process_continues_the_same_run(workspace):
    top = "from limits import LIMIT\nNAMES = {'a', 'b', 'c', 'd'}"
    (workspace / "mine.py").write_text(STOPS_AT_LIMIT.format(top=top, inside="len(NAMES)"))
    command = [sys.executable, "-m", "egta_gym", "bench", "--task", "pure-3x5", "--json"]
    command += ["--policy", "mine:Mine", "--episodes", "1", "--budget", "40", "--jobs", "1"]
    reports = []
    for limit in (5, 5, 19):
        (workspace / "limits.py").write_text(f"LIMIT = {limit}")
        document = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        assert document["results"][1]["simulations"] == limit
        reports.append(document["report"])
    assert reports[0] == reports[1] != reports[2]


@pytest.mark.parametrize("jobs", [1, 2])
def test_files_of_one_name_are_each_loaded_with_their_own_helpers(workspace, jobs):
    limits = {
        "old/mine.py:Mine": 3,
        "new/mine.py:Mine": 7,
        "mine:Mine": 11,
        "lazy/mine.py:Mine": 13,
    }
    for folder, limit in zip(("old", "new", ".", "lazy"), limits.values(), strict=True):
        top, inside = WAYS["import in a method" if folder == "lazy" else "imported name"]
        (workspace / folder).mkdir(exist_ok=True)
        (workspace / folder / "mine.py").write_text(STOPS_AT_LIMIT.format(top=top, inside=inside))
        (workspace / folder / "limits.py").write_text(f"LIMIT = {limit}")
    results = bench("pure-3x5", list(limits), jobs=jobs, **TINY)
    assert {name: spent(results, name) for name in limits} == limits


@pytest.mark.parametrize("name", ["random.py", "my-policy.py", "v1.2.py"])
def test_a_file_is_loaded_whatever_it_is_called(workspace, name):
    (workspace / "code").mkdir()
    (workspace / "code" / name).write_text(STOPS_AT_LIMIT.format(top="LIMIT = 4", inside="pass"))
    assert type(make_policy(f"code/{name}:Mine")).__name__ == "Mine"
    assert hasattr(sys.modules["random"], "shuffle")


MODEL = {"weights": np.zeros(35)}


def predict(observation):
    return int(MODEL["weights"].argmax())


def test_a_model_that_was_trained_further_makes_a_new_run(monkeypatch):
    def run(out="{run}"):
        results = bench("pure-3x5", {"model": ModelPolicy(predict)}, out=out, **TINY)
        return results.folder, np.argmax(results.episodes("pure-3x5", "model")[0].picture[:35])

    first = run()
    assert run() == first and first[1] == 0
    monkeypatch.setitem(MODEL, "weights", np.eye(35)[7])
    assert run()[1] == 7
    with pytest.raises(InputError, match="different run"):
        run(first[0])


def test_a_torch_model_is_known_by_its_weights():
    torch = pytest.importorskip("torch")
    layer = torch.nn.Linear(1, 35)
    policy = ModelPolicy(lambda observation: int(layer.bias.argmax()))
    folders = [bench("pure-3x5", [policy], out="{run}", **TINY).folder for _ in range(2)]
    layer.bias.data[3] += 1
    assert folders[0] == folders[1] != bench("pure-3x5", [policy], out="{run}", **TINY).folder


def test_a_run_whose_sameness_cannot_be_shown_is_never_continued():
    lock = threading.Lock()
    policy = ModelPolicy(lambda observation: int(lock.locked()))
    first, second = (bench("pure-3x5", [policy], out="{run}", **TINY) for _ in range(2))
    assert first.folder != second.folder and "type lock" in first.to_json()["notes"][0]


@pytest.mark.parametrize(
    ("game", "shape"), [("double-auction-reduced", "3x5"), ("games:jam", "4x2")]
)
def test_games_have_the_same_names_everywhere(workspace, game, shape):
    (workspace / "games.py").write_text(
        "from egta_gym.games import CongestionGames\njam = CongestionGames(4, 2)"
    )
    noise = {"noise": NormalNoise(5)} if ":" in game else {}
    assert str(gymnasium.make("egta/NoisyMixed-v1", game=game).unwrapped.task.structure) == shape
    [contest] = bench(game=game, policies="uniform", **noise, **TINY).records.plan.contests
    assert contest.task == f"mixed:{game}" and shape in contest.description
    pytest.importorskip("torch")
    assert train("w.safetensors", game=game, steps=1, budget=40, teacher=None, **noise).curve
