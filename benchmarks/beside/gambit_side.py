"""Gambit's half of peers.py: one of its solvers, asked for one equilibrium of each game.

    python gambit_side.py GAMES.npy SOLVER FIRST

From game number FIRST on, it prints a line of JSON for each: the mixture or null, and the seconds.
Building Gambit's form of a game is not timed. A game that outlasts the limit ends the process.
"""

import contextlib
import json
import signal
import sys
import time

import numpy as np
import pygambit
from pygambit import nash

LIMIT = 1.0
"""Seconds of processor time for one game."""


def first_by_gnm(game):
    """It would go on to look for more, so an error is raised to stop it."""
    found = []

    def stop(equilibrium):
        found.append(equilibrium)
        raise RuntimeError

    with contextlib.suppress(RuntimeError):
        nash.gnm_solve(game, nash_callback=stop)
    return next(iter(found), None)


def first(result):
    return next(iter(result.equilibria), None)


SOLVERS = {
    "lcp": lambda game: first(nash.lcp_solve(game, rational=False, stop_after=1)),
    "lp": lambda game: nash.lp_solve(game, rational=False).equilibrium,
    "enumpoly": lambda game: first(nash.enumpoly_solve(game, stop_after=1)),
    "gnm": first_by_gnm,
    "ipa": lambda game: nash.ipa_solve(game).equilibrium,
    "logit": lambda game: nash.logit_solve(game).equilibrium,
    "hp": lambda game: nash.hp_solve(game.mixed_strategy_profile()).equilibrium,
    "liap": lambda game: nash.liap_solve(game.mixed_strategy_profile()).equilibrium,
    "simpdiv": lambda game: (
        nash.simpdiv_solve(game.mixed_strategy_profile(rational=True)).equilibrium
    ),
}


def timed(solve, tensors):
    game, found = pygambit.StrategicGame.from_arrays(*tensors), None
    signal.setitimer(signal.ITIMER_PROF, LIMIT)
    start = time.perf_counter()  # While that timer runs, the processor's clock is too coarse.
    with contextlib.suppress(RuntimeError):
        found = solve(game)
    seconds = time.perf_counter() - start
    signal.setitimer(signal.ITIMER_PROF, 0)
    if found is None:
        return None, seconds
    return [float(found[p][s]) for p in game.players for s in game.get_strategies(p)], seconds


games, solver = np.load(sys.argv[1]), SOLVERS[sys.argv[2]]
timed(solver, np.array([[[1, -1], [-1, 1]], [[-1, 1], [1, -1]]]))  # The first call is slower.
for tensors in games[int(sys.argv[3]) :]:
    print(json.dumps(timed(solver, tensors)), flush=True)
