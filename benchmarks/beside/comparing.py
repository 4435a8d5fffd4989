"""Installing a peer, timing both sides, and the row that compares them."""

import json
import os
import subprocess
import time
from pathlib import Path

from pages import duration, header, row

HERE = Path(__file__).resolve().parent
RUNS = 5
"""A quick comparison is made so many times, and the one of median ratio is reported."""


def peer(name, python, *packages):
    """The interpreter of a peer's own environment."""
    folder = HERE.parents[1] / ".venv-peers" / name
    if not (folder / "installed").exists():
        pyenv = os.environ | {"PYENV_VERSION": "3.8"}  # Lets pyenv's shim find python3.8.
        subprocess.run([python, "-m", "venv", folder], env=pyenv, check=True)
        subprocess.run([folder / "bin" / "pip", "install", "-q", *packages], check=True)
        (folder / "installed").touch()
    return folder / "bin" / "python"


def ask(python, script, *arguments):
    command = [python, HERE / script, *map(str, arguments)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def timed(work, repeats):
    result, start = work(), time.process_time()
    for _ in range(repeats):
        work()
    return result, (time.process_time() - start) / repeats


def require(condition, disagreement):
    if not condition:
        raise SystemExit(f"The two sides disagree: {disagreement}")


def median_run(both_times):
    """Our seconds and theirs, from the call of `both_times` whose ratio is the median."""
    return sorted((both_times() for _ in range(RUNS)), key=lambda t: t[0] / t[1])[RUNS // 2]


def comparison_header(work, rival):
    header(work, "egta-gym", rival, "Times faster", "Target")


def compared(work, ours, theirs, target):
    ratio = theirs / ours
    met = "met" if ratio >= target else "**missed**"
    shown = f"{ratio:,.2f}" if ratio < 10 else f"{ratio:,.1f}"
    row(work, duration(ours), duration(theirs), shown, f"{target:g}, {met}")
