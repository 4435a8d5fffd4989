"""The time and the memory that `analyze` takes on large files. Needs Linux."""

import csv
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from egta_gym.api import analyze
from pages import header, row

ROWS, REPEATS, CAP = 1_000_000, 3, 2 << 30
CAPPED = """
import sys, time
from egta_gym.api import analyze

start = time.process_time()
analyze(sys.argv[1])
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]
print(f"{time.process_time() - start:.1f} s, in {int(peak) >> 10} MB")
"""


def write_log(path, rows, names, rng):
    first = rng.integers(names, size=rows)
    second = (first + rng.integers(1, names, size=rows)) % names
    skill = rng.normal(size=names)
    winner = np.where(rng.logistic(size=rows) < skill[first] - skill[second], first, second)
    lines = (f"bot{a},bot{b},bot{c}\n" for a, b, c in zip(first, second, winner, strict=True))
    path.write_text("left,right,winner\n" + "".join(lines))
    return path


def write_matrix(path, names, rng):
    upper = np.triu(rng.uniform(-0.5, 0.5, (names, names)).round(3), 1)
    np.savetxt(path, 0.5 + upper - upper.T, "%.3f", ",")
    return path


def list_rows(path):
    with open(path, newline="") as file:
        return list(csv.reader(file))


def least_time(function, path):
    """Processor seconds. The least of several runs leaves out compiling and loading."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        result = function(path)
        times.append(time.process_time() - start)
        del result
    return min(times)


def capped(path):
    run = subprocess.run(
        [sys.executable, "-c", CAPPED, path],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
        capture_output=True,
        text=True,
    )
    return run.stdout.strip() or f"failed: {run.stderr.strip().splitlines()[-1:]}"


def files():
    """Large files.

    Processor time of `analyze`, after start-up. The two games of 600 names are analysed in
    processes whose address space is capped at 2 GB, and the memory is the peak resident.
    """
    rng = np.random.default_rng(0)
    header("File", "`analyze`")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        log = write_log(folder / "long.csv", ROWS, 20, rng)
        ours, bare = least_time(analyze, log), least_time(list_rows, log)
        beside = f"{ours:.1f} s, where `list(csv.reader(file))` takes {bare:.1f} s"
        row(f"{ROWS:,} matches among 20 names", beside)
        wide, matrix = (
            write_log(folder / "w.csv", 6000, 600, rng),
            write_matrix(folder / "m", 600, rng),
        )
        for title, path in {
            "6,000 matches among 600 names": wide,
            "600 x 600 win rates": matrix,
        }.items():
            capped(path)  # It may compile.
            row(title, capped(path))
