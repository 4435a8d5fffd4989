"""The time and the memory that `analyze` takes on large files. Needs Linux.

A long match log is timed beside `list(csv.reader(file))`. Two games of 600 names are analysed in
processes whose address space is capped at 2 GB.
"""

import argparse
import csv
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from egta_gym.api import analyze
from egta_gym.formats import read_game

CAP = 2 << 30
CAPPED = """
import sys, time
from egta_gym.api import analyze

start = time.process_time()
analyze(sys.argv[1])
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]
print(f"{time.process_time() - start:.1f} s, {int(peak) >> 10} MB resident")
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


def least_time(function, path, repeats):
    """Processor seconds. The least of several runs leaves out compiling and loading."""
    times = []
    for _ in range(repeats):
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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments, rng = parser.parse_args(), np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        log = write_log(folder / "long.csv", arguments.rows, 20, rng)
        baseline = least_time(list_rows, log, arguments.repeats)
        print(f"{arguments.rows:,} matches among 20 names: csv.reader takes {baseline:.2f} s")
        for function in (read_game, analyze):
            seconds = least_time(function, log, arguments.repeats)
            print(f"  {function.__name__}: {seconds:.2f} s, {seconds / baseline:.1f} times as long")
        wide = write_log(folder / "wide.csv", 6000, 600, rng)
        print("6,000 matches among 600 names, under the cap:", capped(wide))
        print(
            "600 x 600 win rates, under the cap:", capped(write_matrix(folder / "m.csv", 600, rng))
        )


if __name__ == "__main__":
    main()
