"""Where a batch script runs, and what survives of it in a zip."""

import os
import shutil
import stat
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from egta_gym.api import solve
from egta_gym.errors import InputError, SimulatorError
from egta_gym.games import Structure
from egta_gym.simulators import BatchSimulator

ALONE = Structure.symmetric(1, ["a"])
FILE, PROGRAM, LINK = stat.S_IFREG | 0o644, stat.S_IFREG | 0o755, stat.S_IFLNK | 0o777


def paying(command):
    """A script that pays what a command prints."""
    return f"""x=$({command}) && echo "{{\\"all\\": {{\\"a\\": $x}}}}" > "$1/observation.json"\n"""


def folder(script, name="sim"):
    (file := Path(name, "script", "batch")).parent.mkdir(parents=True)
    file.write_text(script)
    file.chmod(0o755)
    return Path(name)


def archive(members):
    """A zip of {name: (mode, content)}. A mode of None is recorded as Windows does."""
    with zipfile.ZipFile("sim.zip", "w") as packed:
        for name, (mode, content) in members.items():
            member = zipfile.ZipInfo(name)
            member.create_system, member.external_attr = (3, mode << 16) if mode else (0, 0x20)
            packed.writestr(member, content)
    return "sim.zip"


def payoff(path):
    with BatchSimulator(ALONE, path)._in_copies() as simulator:
        return simulator.sample(0, 1, 0).item()


@pytest.mark.parametrize("form", ["folder", "zip", "copies", "link"])
def test_jobs_do_not_read_each_others_files(lab, form):
    path = folder(
        f"echo $$ > notes; : > {lab.tally}/$$\n"
        f"until [ $(ls {lab.tally} | wc -l) -eq 3 ]; do sleep 0.05; done\n"
        + paying("expr $(cat notes) - $$ + 1")
    )
    if form == "zip":
        path = shutil.make_archive("sim", "zip", path)
    if form == "link":
        (path / "notes").symlink_to((path / "kept").resolve())
    # Simulators that share nothing but the folder, as on the workers of a cluster.
    simulators = [BatchSimulator(ALONE, path, timeout=30) for _ in range(3)]
    with ThreadPoolExecutor(3) as pool:
        jobs = simulators if form == "copies" else simulators[:1] * 3
        assert list(pool.map(lambda job: job.sample(0, 1, 0).item(), jobs)) == [1, 1, 1]
    assert not any(simulator.failures for simulator in simulators)
    for simulator in simulators:
        simulator.close()


@pytest.mark.parametrize("jobs", [1, 3])
def test_a_lone_job_runs_in_the_folder_itself_and_several_leave_it_alone(lab, jobs):
    script = "echo $$ >> log; sleep 0.05\n" + paying("expr $(tail -n 1 log) - $$ + 1")
    found = solve(folder(script), ALONE, budget=6, policy="uniform", jobs=jobs)
    assert found.game.raw_samples.tolist() == [[1]] * 6 and not found.failures
    assert Path("sim", "log").exists() == (jobs == 1)


def test_a_job_keeps_its_folder_from_request_to_request(lab):
    path = folder("echo >> calls\n" + paying("wc -l < calls"))
    with BatchSimulator(ALONE, path)._in_copies() as simulator:
        assert [simulator.sample(0, 1, seed).item() for seed in range(3)] == [1, 2, 3]


def test_paths_that_leave_the_folder_lead_where_they_did(lab):
    path = folder(paying("expr $(cat ../../data/x) + $(cat near)"), "models/sim")
    Path("data").mkdir()
    Path("data/x").write_text("5")
    (path / "near").symlink_to("../../data/x")
    os.mkfifo(path / "pipe")
    assert payoff(path) == 10 and Path("data/x").exists()


def test_a_folder_may_hold_the_temporary_folder_and_a_locked_file(lab):
    fcntl = pytest.importorskip("fcntl")
    take = "import fcntl; fcntl.lockf(open('run.db', 'w'), fcntl.LOCK_EX | fcntl.LOCK_NB)"
    with lab.store.open("w") as store:
        fcntl.lockf(store, fcntl.LOCK_EX)
        assert payoff(folder(paying("echo 3"), ".")) == 3
        assert subprocess.run([sys.executable, "-S", "-c", take], capture_output=True).returncode


def test_links_in_a_zip_are_links(lab):
    members = {
        "sim/script": (LINK, "bin"),
        "sim/bin/batch": (LINK, "batch-2"),
        "sim/bin/batch-2": (PROGRAM, "test ! -x real.json && " + paying("./model")),
        "sim/model": (LINK, "bin/model-2"),
        "sim/bin/model-2": (PROGRAM, "#!/bin/sh\necho 7"),
        "sim/defaults.json": (LINK, "real.json"),
        "sim/real.json": (FILE, '{"configuration": {"k": 1}}'),
    }
    assert payoff(archive(members)) == 7
    assert BatchSimulator(ALONE, "sim.zip").configuration == {"k": 1}


@pytest.mark.parametrize("modes", [(None, None), (FILE, FILE), (PROGRAM, None)])
def test_a_second_program_runs_where_no_permissions_were_recorded(lab, modes):
    script, model = (modes[0], paying("bin/model")), (modes[1], "#!/bin/sh\necho 7")
    assert payoff(archive({"script/batch": script, "bin/model": model})) == 7


def test_what_packing_broke_is_named(lab):
    lost = {"script/batch": (PROGRAM, paying("./model")), "model": (LINK, "../build/model")}
    with pytest.raises(SimulatorError, match="model is a link to something that the zip lacks"):
        payoff(archive(lost))
    with pytest.raises(InputError, match="script/batch is a link to something"):
        payoff(archive({"script/batch": (LINK, "../../batch")}))
    with pytest.raises(SimulatorError, match="line endings of Windows"):
        payoff(archive({"script/batch": (None, "#!/bin/sh\r\necho\r\n")}))


def test_nothing_is_unpacked_through_a_link(lab):
    with pytest.raises(InputError, match="Cannot read"):
        payoff(archive({"out": (LINK, str(lab.tally)), "out/file": (FILE, "")}))
    assert not lab.requests()
