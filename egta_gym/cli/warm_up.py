"""Compile the kernels that a first `analyze`, `solve` or `bench` needs, by running small jobs.

    python -m egta_gym.cli.warm_up [FOLDER]

The package's build runs this. Without a folder it fills the installed package's own, which is of
use if that was built with other versions of Python, numba or numpy.
"""

import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.codegen import get_host_cpu_features

from egta_gym.compiled import cache

_MATCHES = "first,second,winner\n" + "a,b,a\nb,c,b\nc,a,c\nb,a,b\nc,b,c\na,c,a\n" * 2
_SUMMARIES = """strategy_1,strategy_2,payoff_1,payoff_2,sd_1,sd_2,samples
a,a,0,0,1,1,9
a,b,2,1,1,1,9
b,b,0,0,1,1,9
"""


def _congested(assignment: Any, rng: np.random.Generator) -> dict[str, dict[str, float]]:
    return {
        role: {name: rng.normal(-players, 0.5) for name, players in counts.items()}
        for role, counts in assignment.items()
    }


def _run_small_jobs(folder: Path) -> None:
    from egta_gym.api import analyze, bench, solve
    from egta_gym.games import Structure, UniformGames

    structure, store = Structure.symmetric(4, 3), folder / "samples.db"
    solve(_congested, structure, epsilon=0.3, store=store)
    solve(_congested, structure, epsilon=0.2, store=store)
    solve(_congested, structure, budget=150)
    solve(_congested, Structure.of([2, 1], [2, 2]), epsilon=0.5)
    solve("first-price", budget=100)
    (matches := folder / "matches.csv").write_text(_MATCHES)
    (summaries := folder / "summaries.csv").write_text(_SUMMARIES)
    exact = UniformGames.normal_form([3, 3])(np.random.default_rng(0))
    for game in (store, summaries, exact):
        analyze(game)
    analyze(matches, report=folder / "report.html")
    bench(suite="quick", episodes=2, jobs=1)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        sys.exit(f"Error: {folder} cannot be written to.")
    # No kernel has been declared yet, so numba has still to choose what it compiles for.
    processor = cache.portable_processor(get_host_cpu_features())
    os.environ.update(NUMBA_CPU_NAME=processor, NUMBA_CPU_FEATURES="", NUMBA_CACHE_DIR=str(folder))
    numba.config.reload_config()
    cache.shipped = folder
    with tempfile.TemporaryDirectory() as scratch:
        _run_small_jobs(Path(scratch))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve() if sys.argv[1:] else cache.shipped)
