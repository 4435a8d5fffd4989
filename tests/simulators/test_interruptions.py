"""`egta-gym solve` as a real process, to which bad things happen."""

import json
import os
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from egta_gym.formats import read_game


def stored(lab):
    """The samples in the store, having checked that no two are the same."""
    rows = read_game(lab.store).game.raw_samples
    assert len(np.unique(rows, axis=0)) == len(rows)
    return rows


@pytest.mark.parametrize(
    ("protocol", "jobs", "blow"),
    [
        ("line", 3, signal.SIGKILL),
        ("batch", 2, signal.SIGKILL),
        ("function", 1, signal.SIGKILL),
        ("line", 1, signal.SIGINT),
        ("function", 3, signal.SIGINT),
        ("batch", 1, signal.SIGTERM),
    ],
)
def test_a_run_resumes_having_lost_only_what_was_in_flight(lab, protocol, jobs, blow):
    lab.write_game(noise=1, fault="hang", when=list(range(7, 7 + jobs)))
    process = lab.start(protocol, "--budget", 20, "--jobs", jobs)
    lab.until(lambda: len(lab.sleepers()) == jobs)
    os.killpg(process.pid, blow)
    out, err = process.communicate(timeout=60)
    if blow != signal.SIGKILL:
        assert process.returncode == 130 and not out
        assert "same command resumes" in err and "Traceback" not in err
    lab.until(lambda: not lab.survivors(), 20)
    before = stored(lab)
    assert len(before) == 7

    result = lab.run(protocol, "--budget", 20, "--jobs", jobs)
    assert (result["simulations"], result["new_simulations"], result["failures"]) == (20, 13, 0)
    after = stored(lab)
    assert len(after) == len({entry["seed"] for entry in lab.finished()}) == 20
    assert set(map(tuple, before)) <= set(map(tuple, after))
    assert 0 < lab.requests() - 20 - jobs <= 3  # A stored request of each profile was replayed.


def test_ctrl_c_after_the_policy_has_stopped_still_gives_the_result(lab):
    (lab.folder / "hasty.py").write_text(
        "from egta_gym.envs import Policy\n"
        "from egta_agents.directed.methods import SearchMethod\n"
        "from egta_gym.analysis import Assessment, BoundStanding\n"
        "from egta_gym.study import run\n"
        "class Decreed(SearchMethod):\n"
        "    def assess(self, game, answer, or_weaker):\n"
        "        return Assessment(0.0, 0.0, BoundStanding.MEASURED)\n"
        "run.method_for = lambda _, policy, *__, proved: Decreed(policy)\n"
        "class Hasty(Policy):\n"
        "    def act(self, game):\n"
        "        if game.total < 12 == game.planned.sum():\n"
        "            return None\n"
        "        return self.task.stop if game.planned.sum() > 12 else int(game.planned.argmin())"
    )
    lab.write_game(noise=1, fault="hang", when=[12])
    process = lab.start("line", "--jobs", 2, "--policy", "hasty:Hasty", "--epsilon", 1)
    assert any("Ctrl-C skips" in line for line in process.stderr)
    process.send_signal(signal.SIGINT)
    assert json.loads(process.communicate()[0])["certified"]


def test_a_kill_while_samples_pour_in_leaves_a_sound_store(lab):
    lab.write_game(noise=1)
    process = lab.start("line", "--budget", 10**6, "--jobs", 2)
    lab.until(lambda: lab.requests() > 100)
    assert len(stored(lab)) > 90
    process.kill()
    process.communicate()
    lab.until(lambda: not lab.survivors(), 20)
    assert 0 <= len(lab.finished()) - len(stored(lab)) <= 2


def test_a_second_writer_is_refused_and_the_first_goes_on(lab):
    lab.write_game(noise=1, fault="hang", when=[2])
    first = lab.start("line", "--budget", 6)
    lab.until(lab.sleepers)
    second = lab.start("line", "--budget", 6)
    assert "another run" in second.communicate()[1] and second.returncode == 2
    lab.sleepers()[0].kill()
    first.communicate()
    assert first.returncode == 0 and len(stored(lab)) == 6
    assert [path.name for path in lab.folder.glob("run.db*")] == ["run.db"]


def test_a_failed_write_ends_the_run_and_loses_no_earlier_sample(lab):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    lab.write_game(noise=1)
    process = lab.start("line", "--budget", 600, preexec_fn=small_disk)
    _, err = process.communicate()
    assert process.returncode == 2 and "Cannot write to" in err and "Traceback" not in err
    assert len(stored(lab)) == len(lab.finished()) - 1 > 50
    assert lab.run("line", "--budget", 600)["simulations"] == len(stored(lab)) == 600


def test_failures_are_counted_and_a_simulator_that_keeps_failing_gives_status_1(lab):
    lab.write_game(noise=1, fault="crash", when=[1, *range(5, 15)])
    process = lab.start("line", "--budget", 8)
    out, err = process.communicate()
    assert process.returncode == 1 and not out
    assert "the pond froze" in err and "Traceback" not in err
    assert len(stored(lab)) == 3
    result = lab.run("line", "--budget", 8)
    assert (result["failures"], result["lost"]) == (11, 0)
    with closing(sqlite3.connect(lab.store)) as db:
        assert "status 3" in db.execute("SELECT cause FROM failures").fetchone()[0]


@pytest.mark.parametrize(("blow", "jobs"), [(signal.SIGINT, 1), (signal.SIGTERM, 2)])
def test_without_a_store_an_interrupted_run_gives_its_answer_and_saves_its_samples(lab, blow, jobs):
    lab.write_game(noise=1, fault="hang", when=list(range(7, 7 + jobs)))
    lab.store = None
    process = lab.start("line", "--budget", 20, "--jobs", jobs)
    lab.until(lambda: len(lab.sleepers()) == jobs)
    process.send_signal(blow)
    out, err = process.communicate(timeout=60)
    so_far = json.loads(out)
    assert process.returncode == 130 and (so_far["ending"], so_far["simulations"]) == ("running", 7)
    [lab.store] = lab.folder.glob("egta-gym-samples-*.db")
    assert str(lab.store) in err and len(stored(lab)) == 7
    assert lab.run("line", "--budget", 20)["new_simulations"] == 13


TERMINATED_PROGRAM = """
import os, signal
from egta_gym.api import solve
from egta_gym.games import Structure

def simulate(assignment, rng, calls=[]):
    calls.append(1)
    if len(calls) == 6:
        os.kill(os.getpid(), signal.SIGTERM)
    return {"all": {s: rng.normal() for s in assignment["all"]}}

solve(simulate, Structure.symmetric(2, 2), budget=20)
"""


def test_a_program_that_is_terminated_in_solve_saves_its_samples_first(lab):
    ended = subprocess.run(
        [sys.executable, "-c", TERMINATED_PROGRAM], capture_output=True, text=True
    )
    [lab.store] = lab.folder.glob("egta-gym-samples-*.db")
    assert ended.returncode == -signal.SIGTERM and str(lab.store) in ended.stderr
    assert len(stored(lab)) == 5


@pytest.mark.parametrize(("jobs", "is_ended"), [(1, False), (2, False), (2, True)])
def test_a_run_says_that_it_waits_for_a_reader_and_can_be_ended(lab, jobs, is_ended):
    lab.write_game(noise=1)
    lab.run("line", "--budget", 6)
    with closing(sqlite3.connect(lab.store)) as db:
        (cursor := db.execute("SELECT * FROM samples")).fetchone()
        process = lab.start("line", "--budget", 20, "--jobs", jobs)
        assert "Close any cursor" in process.stderr.readline()
        if is_ended:
            process.terminate()
        else:
            cursor.close()
        process.communicate(timeout=20)
    assert (process.returncode, len(stored(lab))) == ((130, 6) if is_ended else (0, 20))


def test_pool_workers_end_when_their_parent_is_killed(lab):
    script = (
        "import time; from egta_gym.study.workers.executors import open_executor\n"
        "with open_executor(2) as pool:\n"
        "    pool.submit(time.sleep, 120); pool.submit(abs, 1).result()\n"
        "    print(flush=True); time.sleep(120)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        process.stdout.readline()
        assert len(lab.survivors()) >= 3
        process.kill()
    lab.until(lambda: not lab.survivors(), 30)


@pytest.mark.parametrize("form", ["zip", "batch"])
def test_working_folders_are_removed_even_after_a_kill(lab, form):
    lab.names["zip"] = shutil.make_archive("sim", "zip", ".", "batch")
    lab.write_game(fault="hang")
    process = lab.start(form, "--jobs", 2, "--budget", 1)
    lab.until(lab.sleepers)
    assert len(list(lab.scratch.glob("egta-gym-*"))) == 2
    process.kill()
    process.communicate()
    lab.until(lambda: not list(lab.scratch.glob("egta-gym-*")), 20)
