"""egta-gym beside its peers: the same games in one run, with the answers checked.

Each peer is installed, once, into an environment of its own under .venv-peers. gameanalysis
needs Python 3.8, as `python3.8` or from pyenv. Times are processor time on one core, which
only Linux lets a process choose.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

from beside.with_cartpole import steps, training
from beside.with_gambit import gambit
from beside.with_gameanalysis import gameanalysis
from beside.with_openspiel import openspiel
from pages import parser_for, run

if __name__ == "__main__":
    # The peers inherit this. On a shared machine, one core may be slower than another for a while.
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(
        "\nBoth sides meet the same games, and the run stops if their answers disagree. Times are\n"
        "processor time on the same core. A row of steps or samples is the median of five runs."
    )
    run(parser_for(__doc__, [gameanalysis, gambit, openspiel, steps, training]))
