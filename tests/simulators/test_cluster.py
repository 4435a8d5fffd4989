"""A real Dask scheduler and workers, each a process of its own on 127.0.0.1.

Only the workers can import the project.
"""

import importlib
import json
import os
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import wait

import numpy as np
import psutil
import pytest

from egta_gym.api import rank
from egta_gym.api.solving import solve
from egta_gym.errors import InputError, SimulatorError
from egta_gym.formats import read_game
from egta_gym.games import Game
from egta_gym.simulators import League
from egta_gym.study.workers.cluster import Resident
from egta_gym.study.workers.executors import open_executor

distributed = pytest.importorskip("distributed")

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes, self.workers = folder, [], []
        file = folder / "scheduler.json"
        self.scheduler = self._start(
            "scheduler", "--port", "0", "--scheduler-file", file, bare=True
        )
        self.client = distributed.Client(scheduler_file=file, timeout=120, set_as_default=False)
        self.address = self.client.scheduler.address

    def _start(self, what, *options, bare=False):
        """A `bare` process has Dask, but cannot import this project."""
        hidden = "sys.modules.update(egta_gym=None, egta_agents=None)" if bare else "pass"
        program = f"import sys; {hidden}; from distributed.cli.dask_{what} import main; main()"
        command = [sys.executable, "-c", program, *options, *LOCAL]
        with open(self.folder / "log", "a") as log:
            self.processes.append(subprocess.Popen(command, cwd=self.folder, stderr=log))
        return self.processes[-1]

    def scale(self, n):
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        while len(self.workers) < n:
            options = ["--nthreads", "1", "--no-nanny", "--local-directory", self.folder]
            self.workers.append(self._start("worker", self.address, *options))
        self.client.wait_for_workers(n, timeout=120)
        return self

    def close(self):
        self.client.close()
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def clusters():
    started = []
    yield started
    for cluster in started:
        cluster.close()


@pytest.fixture
def cluster(clusters, tmp_path_factory):
    """One cluster serves many tests, and is repaired after those that damage it."""
    if not clusters or clusters[-1].scheduler.poll() is not None:
        clusters.append(Cluster(tmp_path_factory.mktemp("dask")))
    return clusters[-1].scale(2)


def descendants(cluster):
    workers = [psutil.Process(worker.pid) for worker in cluster.workers if worker.poll() is None]
    return [child for worker in workers for child in worker.children(recursive=True)]


@pytest.mark.parametrize("protocol", ["line", "batch", "function"])
def test_workers_give_the_samples_that_one_process_does(lab, cluster, protocol):
    lab.write_game(noise=1, fault="nan", when=[3])
    terms = {"epsilon": 0, "budget": 12, "policy": "uniform"}
    remote = solve(lab.names[protocol], "game.json", cluster=cluster.address, **terms)
    assert not descendants(cluster)
    if protocol != "batch":
        assert len({entry["pid"] for entry in lab.finished()}) <= 3
    local = solve(lab.names[protocol], "game.json", **terms)
    assert remote.game.means == pytest.approx(local.game.means)
    assert (remote.simulations, remote.failures) == (12, 1)


def test_a_function_runs_in_the_callers_folder(lab, cluster):
    def simulate(assignment, rng):
        with open("data.txt") as file:
            return {"all": dict.fromkeys(assignment["all"], float(file.read()) + rng.random())}

    (lab.folder / "data.txt").write_text("7")
    found = solve(simulate, lab.structure, budget=6, policy="uniform", cluster=cluster.address)
    assert (found.simulations, found.failures) == (6, 0) and found.game.means.max() > 7


def test_a_league_is_ranked_on_a_cluster(cluster):
    league = League(Game.from_matrix([[0.5, 0.1], [0.9, 0.5]], ["weak", "strong"]))
    found = rank(simulator=league, within=0.1, batch=10, cluster=cluster.address)
    assert found.certified and found.order == ["strong", "weak"]


def test_what_a_worker_lacks_is_named(cluster):
    with open_executor(1, cluster.address) as executor:
        assert executor.submit(int, "11", base=2).result(60) == 3
        with pytest.raises(InputError, match=r"cannot import 'not_installed'.*every worker"):
            executor.submit(importlib.import_module, "not_installed").result(60)


def test_a_simulators_own_error_comes_back(lab, cluster):
    lab.write_game(fault="crash")
    with pytest.raises(SimulatorError, match="the pond froze"):
        solve(lab.command, "game.json", epsilon=1, policy="uniform", cluster=cluster.address)


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_workers_end_their_simulators_when_the_client_goes(lab, cluster, blow):
    lab.write_game(noise=1, fault="hang", when=[5, 6])
    process = lab.start("line", "--budget", 20, "--cluster", cluster.address, "--reduce", "hr:2")
    lab.until(lab.sleepers)
    os.killpg(process.pid, blow)
    assert "Traceback" not in process.communicate()[1]
    lab.until(lambda: not descendants(cluster), 30)


def test_a_worker_killed_mid_run_costs_one_sample(lab, cluster):
    lab.write_game(noise=1, fault="hang", when=[5])
    process = lab.start("line", "--budget", 20, "--cluster", cluster.address)
    lab.until(lab.sleepers)
    above = {parent.pid for parent in lab.sleepers()[0].parents()}
    [worker] = [worker for worker in cluster.workers if worker.pid in above]
    worker.kill()
    worker.wait()
    out, err = process.communicate(timeout=120)
    assert process.returncode == 0, err
    rows = read_game(lab.store).game.raw_samples
    assert json.loads(out)["simulations"] == len(np.unique(rows, axis=0)) == len(rows) == 20
    assert lab.requests() == 21


@pytest.mark.parametrize("who", ["worker", "scheduler"])
def test_a_machine_that_hangs_at_the_end_withholds_no_result(lab, cluster, monkeypatch, who):
    hung, evict = cluster.workers[0] if who == "worker" else cluster.scheduler, Resident.evict
    monkeypatch.setattr("egta_gym.study.workers.cluster._PARTING_SECONDS", 0.5)
    monkeypatch.setattr(Resident, "evict", lambda it: hung.send_signal(signal.SIGSTOP) or evict(it))
    lab.write_game(noise=1)
    rescue = threading.Timer(60, hung.send_signal, [signal.SIGCONT])
    rescue.start()
    try:
        found = solve(lab.command, "game.json", budget=6, policy="uniform", cluster=cluster.address)
        assert found.simulations == 6 and rescue.is_alive()
    finally:
        rescue.cancel()
        hung.send_signal(signal.SIGCONT)
    lab.until(lambda: not descendants(cluster), 30)


def test_bench_gives_the_same_results_on_a_cluster(lab, cluster):
    from egta_gym.api.benchmark import bench

    def regrets(out, **where):
        results = bench(["pure-3x5"], ["uniform"], episodes=6, budget=70, out=out, **where)
        return [row["regret"] for row in results.to_json()["results"]]

    assert regrets("there", jobs=2, cluster=cluster.address) == regrets("here", jobs=1)


def test_bench_fills_a_cluster_by_default(lab, cluster, monkeypatch):
    from egta_gym.api.benchmark import bench
    from egta_gym.study.workers.cluster import ClusterExecutor

    submitted, at_first_result, submit = [], [], ClusterExecutor.submit
    monkeypatch.setattr(
        "egta_gym.study.workers.runner.wait",
        lambda *a, **k: at_first_result.append(len(submitted)) or wait(*a, **k),
    )
    monkeypatch.setattr(ClusterExecutor, "submit", lambda *a: submitted.append(a) or submit(*a))
    threads = sum(cluster.client.nthreads().values())
    bench("pure-3x5", "uniform", episodes=15, budget=40, cluster=cluster.address)
    assert threads > 1 and at_first_result[0] == 2 * threads


def test_losing_the_scheduler_ends_the_run_with_a_message(lab, cluster):
    lab.write_game(noise=1, sleep=0.05)
    process = lab.start("line", "--budget", 10**5, "--cluster", cluster.address)
    lab.until(lambda: lab.requests() > 5)
    cluster.client.close()
    cluster.scheduler.kill()
    cluster.scheduler.wait()
    _, err = process.communicate(timeout=120)
    assert process.returncode == 2 and "Lost the Dask scheduler" in err
    assert read_game(lab.store).game.total >= len(lab.finished()) - 2


def test_an_address_without_a_scheduler_is_a_mistake_in_input(monkeypatch):
    monkeypatch.setattr("egta_gym.study.workers.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match="No Dask scheduler"), open_executor(1, address):
            pass
