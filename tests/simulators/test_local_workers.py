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


def test_workers_end_with_their_block_even_if_one_is_busy():
    command = [sys.executable, "-c", PROGRAM]
    done = subprocess.run(command, capture_output=True, text=True, timeout=90)
    assert (done.returncode, done.stdout.split()) == (0, ["3", "True"])
    assert "Traceback" not in done.stderr
