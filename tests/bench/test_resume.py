"""A run reports the results of the code and data that it was given, and loses no earlier ones."""

import json
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from egta_gym import InputError
from egta_gym.api import BenchResults, bench
from egta_gym.envs import Policy
from egta_gym.games import Game
from egta_gym.simulators import NormalNoise

TINY = {"episodes": 2, "budget": 40}
FIXTURES = Path(__file__).parents[1] / "fixtures"
LIMIT = {"samples": 5}


class Limited(Policy):
    def act(self, game):
        return 0 if game.total < LIMIT["samples"] else None


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run(*arguments, **options):
    """The results, and the policies that had episodes to play."""
    played = set()

    def note(done, total, status):
        played.add(status.partition(", ")[2])

    return bench(*arguments, progress=note, **TINY | {"out": "{run}"} | options), played


def spent(results):
    return results.scores[-1].simulations.value


def test_a_repeat_plays_the_users_policy_again_and_keeps_what_it_replaces(monkeypatch, caplog):
    first, _ = run("pure-3x5", ["random", Limited])
    report = (first.folder / "report.html").read_bytes()
    for limit in (9, 12):
        monkeypatch.setitem(LIMIT, "samples", limit)
        again, played = run("pure-3x5", ["random", Limited])
        assert (spent(again), played, again.folder) == (limit, {"Limited"}, first.folder)
    folders = [first.folder / name for name in ("earlier-1", "earlier-2", ".")]
    assert [spent(BenchResults.load(folder)) for folder in folders] == [5, 9, 12]
    assert (folders[0] / "report.html").read_bytes() == report
    assert "earlier-2" in caplog.text and "--resume" in caplog.text


def test_resume_continues_the_latest_run_and_mixes_in_no_earlier_one(monkeypatch):
    def interrupt(done, total, status):
        raise KeyboardInterrupt

    folder = run("pure-3x5", [Limited])[0].folder
    monkeypatch.setitem(LIMIT, "samples", 9)
    with pytest.raises(KeyboardInterrupt):
        bench("pure-3x5", [Limited], out=folder, progress=interrupt, **TINY)
    assert not (folder / "report.html").exists()
    monkeypatch.setitem(LIMIT, "samples", 11)  # It shows which episodes are played from here on.
    results, _ = run("pure-3x5", [Limited], resume=True)
    assert [episode.simulations for episode in results.episodes("pure-3x5", "Limited")] == [9, 11]
    assert run("pure-3x5", [Limited], resume=True)[1] == set()


def test_resume_needs_a_folder():
    with pytest.raises(InputError, match="Name that as out"):
        bench("pure-3x5", "random", resume=True)


class OwnNoise(NormalNoise):
    pass


@pytest.mark.parametrize(
    ("options", "reused"),
    [
        ({"tasks": "mixed-8x3", "answer": "posterior"}, True),
        ({"game": "game.nfg", "noise": NormalNoise(3)}, True),
        ({"game": "game.nfg", "noise": OwnNoise(3)}, False),
        ({"game": Game.from_matrix(np.eye(2))}, False),
        ({"tasks": "pure-3x5", "answer": lambda task, game: 0}, False),
    ],
)
def test_built_in_policies_are_reused_unless_the_task_has_the_users_code(options, reused):
    shutil.copy(FIXTURES / "formats" / "outcomes.nfg", "game.nfg")
    assert run(policies="uniform", **options)[1] == {"uniform"}
    assert run(policies="uniform", **options)[1] == (set() if reused else {"uniform"})
    assert run(policies="uniform", resume=True, **options)[1] == set()


def test_other_settings_under_the_same_labels_make_another_run_even_with_resume():
    game = Game.from_matrix(np.eye(2))
    variants = [("random", 1), ("random", 2), ("uniform", 1), (Limited, 1)]
    folders = {
        run(policies={"it": policy}, game=game, noise=NormalNoise(sd), resume=True)[0].folder
        for policy, sd in variants
    }
    assert len(folders) == len(variants)


@pytest.mark.parametrize("name", ["w.safetensors", "learned:weights=w.safetensors"])
def test_a_file_of_weights_is_known_by_its_bytes(name):
    from egta_agents.learned.weights import SHIPPED

    shutil.copy(SHIPPED, "w.safetensors")
    first, _ = run("pure-3x5", name)
    assert run("pure-3x5", name)[1] == set()
    shutil.copy(FIXTURES / "sampler-v1-shipped.safetensors", "w.safetensors")
    with pytest.raises(InputError, match="different run"):
        run("pure-3x5", name, out=first.folder, resume=True)


def test_a_run_waits_for_another_in_its_folder(caplog):
    rival = threading.Thread(target=run, args=("pure-3x5", [Limited]))

    def start_rival(done, total, status):
        if done == 1:
            rival.start()
            while rival.is_alive() and "Waiting" not in caplog.text:
                rival.join(0.05)

    first = bench("pure-3x5", [Limited], out="{run}", progress=start_rival, **TINY)
    rival.join()
    assert "Waiting" in caplog.text
    assert BenchResults.load(first.folder / "earlier-1").scores == first.scores


def test_the_command_takes_the_users_word_only_with_resume(workspace):
    (workspace / "mine.py").write_text(
        "import pathlib\nfrom egta_gym.envs import Policy\n"
        "LIMIT = int(pathlib.Path('limit.txt').read_text())\n"
        "class Mine(Policy):\n"
        "    def act(self, game): return 0 if game.total < LIMIT else None\n"
    )
    command = [sys.executable, "-m", "egta_gym", "bench", "--task", "pure-3x5", "--json"]
    command += ["--policy", "mine:Mine", "--episodes", "1", "--budget", "40", "--jobs", "1"]
    for limit, flags, expected in ((5, [], 5), (19, ["--resume"], 5), (19, [], 19)):
        (workspace / "limit.txt").write_text(str(limit))
        done = subprocess.run(command + flags, capture_output=True, check=True)
        assert json.loads(done.stdout)["results"][1]["simulations"] == expected
    assert b"earlier-1" in done.stderr
