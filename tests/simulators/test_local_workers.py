import os
import subprocess
import sys

PROGRAM = """
import os, time
from concurrent.futures import BrokenExecutor
from egta_gym.study.workers.executors import open_executor

with open_executor(2) as pool:
    print(pool.submit(abs, -3).result())
    print(isinstance(pool.submit(os._exit, 1).exception(), BrokenExecutor))
with open_executor(2) as pool:
    pool.submit(time.sleep, 1000)
"""


def test_workers_end_cleanly_without_psutil_and_pgrep(lab):
    (lab.folder / "psutil.py").write_text("raise ImportError")
    paths = os.pathsep.join([str(lab.folder), *sys.path])
    bare = {**os.environ, "PATH": str(lab.tally), "PYTHONPATH": paths}
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], env=bare, capture_output=True, text=True, timeout=90
    )
    assert (done.returncode, done.stdout.split()) == (0, ["3", "True"])
    assert "Traceback" not in done.stderr
