"""A name gives the code that it names, as that now is, or an error."""

import pickle
import subprocess
import sys
from pathlib import Path

import cloudpickle
import gymnasium
import pytest

from egta_gym import InputError, loading
from egta_gym.api import bench, train
from egta_gym.loading import load_object
from egta_gym.simulators import NormalNoise

TINY = {"episodes": 2, "budget": 40}
POLICY = """
from egta_gym.envs import Policy
class Mine(Policy):
    def act(self, game):
        return 0 if game.total < limit() else None
"""
WAYS = {
    "imported name": "from limits import LIMIT\ndef limit(): return LIMIT",
    "import in a function": "def limit():\n    import limits\n    return limits.LIMIT",
    "through a package": "from between.inner import limit",
}


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(loading, "_loaded", {})
    yield
    for name in [name for name in sys.modules if name.partition(".")[0] in loading._loaded]:
        del sys.modules[name]


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


@pytest.mark.parametrize("jobs", [1, 2])
def test_files_of_one_name_are_each_their_own(jobs):
    limits = {"old/mine.py:Mine": 3, "new/mine.py:Mine": 7, "mine:Mine": 11}
    for folder, limit in zip(("old", "new", "."), limits.values(), strict=True):
        write(f"{folder}/limit{limit}.py", f"def limit(): return {limit}")
        write(f"{folder}/mine.py", f"from limit{limit} import limit" + POLICY)
    results = bench("pure-3x5", list(limits), jobs=jobs, **TINY)
    assert {name: results.score("pure-3x5", name).simulations.value for name in limits} == limits


def test_files_of_one_name_are_each_their_own_in_another_process():
    for folder in ("old", "new"):
        write(f"{folder}/mine.py", f"def name(): return {folder!r}")
    functions = [load_object(f"{folder}/mine.py:name") for folder in ("old", "new")]
    program = "import pickle, sys; sys.path, sent = pickle.load(sys.stdin.buffer)\n"
    program += "print(*(function() for function in pickle.loads(sent)))"
    sent = pickle.dumps((sys.path, cloudpickle.dumps(functions)))
    done = subprocess.run([sys.executable, "-c", program], input=sent, capture_output=True)
    assert done.stdout.split() == [b"old", b"new"]


@pytest.mark.parametrize("way", WAYS)
def test_helpers_of_one_name_are_refused_and_the_first_keeps_its_own(way):
    for folder, limit in (("old", 3), ("new", 7)):
        write(f"{folder}/mine.py", WAYS[way])
        write(f"{folder}/limits.py", f"LIMIT = {limit}")
        write(f"{folder}/between/inner.py", WAYS["import in a function"])
    old = load_object("old/mine.py:limit")
    with pytest.raises(InputError, match=r"needs '(limits|between)' from .*new.*old\. Rename"):
        load_object("new/mine.py:limit")
    assert old() == 3


@pytest.mark.parametrize("target", ["mine:limit", "./mine.py:limit", "my-code.py:limit"])
@pytest.mark.parametrize("way", WAYS)
def test_an_edit_of_a_helper_is_followed(way, target):
    for name in ("mine.py", "my-code.py"):
        write(name, WAYS[way])
    write("between/inner.py", WAYS["imported name"])
    for limit in (5, 9):
        write("limits.py", f"LIMIT = {limit}")
        assert load_object(target)() == limit
    assert load_object(target) is load_object(target)


def test_a_module_in_a_package_is_found_in_the_working_folder_alone(monkeypatch):
    for folder in ("first", "second"):
        write(f"{folder}/project/terms.py", f"FOLDER = {folder!r}")
    monkeypatch.chdir("first")
    assert load_object("project.terms:FOLDER") == "first"
    monkeypatch.chdir("../second")
    with pytest.raises(InputError, match="needs 'project' from"):
        load_object("project.terms:FOLDER")


def test_an_edit_during_a_run_does_not_enter_it():
    def edit(*_):
        write("mine.py", "def limit(): return 12" + POLICY)

    write("mine.py", "def limit(): return 4" + POLICY)
    spent = [bench("pure-3x5", "mine:Mine", progress=edit, **TINY).scores[1] for _ in range(2)]
    assert [score.simulations.value for score in spent] == [4, 12]


@pytest.mark.parametrize("name", ["random.py", "my-policy.py", "v1.2.py"])
def test_a_file_is_loaded_whatever_it_is_called(name):
    write(f"code/{name}", "import random\nLIMIT = random.Random(0).randrange(4, 5)")
    assert load_object(f"code/{name}:LIMIT") == 4


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("absent.py:f", "there is no file absent.py"),
        ("absent:f", "No module named 'absent'"),
        ("broken:f", "SyntaxError"),
        ("json:JSONDecoder.absent", "defines no 'JSONDecoder.absent'"),
    ],
)
def test_a_mistake_names_its_cause(target, message):
    write("broken.py", "def f(:")
    with pytest.raises(InputError, match=message):
        load_object(target)


@pytest.mark.parametrize(
    ("game", "shape"), [("double-auction-reduced", "3x5"), ("games:jam", "4x2")]
)
def test_games_have_the_same_names_everywhere(game, shape):
    write("games.py", "from egta_gym.games import CongestionGames\njam = CongestionGames(4, 2)")
    noise = {"noise": NormalNoise(5)} if ":" in game else {}
    assert str(gymnasium.make("egta/NoisyMixed-v1", game=game).unwrapped.task.structure) == shape
    [contest] = bench(game=game, policies="uniform", **noise, **TINY).records.plan.contests
    assert contest.task == f"mixed:{game}" and shape in contest.description
    pytest.importorskip("torch")
    assert train("w.safetensors", game=game, steps=1, budget=40, teacher=None, **noise).curve
