"""One equilibrium of a normal-form game, beside each of Gambit's solvers."""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from beside.comparing import HERE, RUNS, peer, require, timed
from egta_gym.analysis import any_equilibrium, mixed_equilibria, regret
from egta_gym.games import Game
from pages import duration, header, row

GAMES, MOST_UNSOLVED = 20, 2
ACCEPTED = 1e-4
"""The regret that is allowed to Gambit's answers. Payoffs lie between 0 and 1."""
SIZES = (5, 5), (20, 20), (60, 60), (5, 5, 5), (10, 10, 10), (3,) * 5, (5,) * 5
ZERO_SUM = 30, 30
FOR_ANY_GAME = "enumpoly", "gnm", "ipa", "logit", "hp", "simpdiv", "liap"


def is_equilibrium(game, mixture):
    if mixture is None or not np.all(np.array(mixture) > -1e-9):
        return False
    with np.errstate(invalid="ignore"):
        mixture = game.structure.normalise(np.clip(mixture, 0, None))
    return not np.isnan(mixture).any() and regret(game, mixture) <= ACCEPTED


def their_seconds(python, path, games, solver):
    """A solver's mean time on the games that it solves, or infinity if it leaves too many."""
    seconds, tried = [], 0
    while tried < len(games):
        command = [python, HERE / "gambit_side.py", path, solver, str(tried)]
        run = subprocess.run(command, stdout=subprocess.PIPE)
        if run.returncode > 0:
            raise SystemExit(f"Gambit's side failed with {solver}.")
        for mixture, spent in map(json.loads, run.stdout.splitlines()):
            if is_equilibrium(games[tried], mixture):
                seconds.append(spent)
            tried += 1
        if run.returncode < 0:  # The next game outlasted the limit.
            tried += 1
        if tried - len(seconds) > MOST_UNSOLVED:
            return math.inf
    return np.mean(seconds)


def our_seconds(solve, games):
    """The mean time in the median pass, since a pass may take only a millisecond."""
    found = [np.atleast_2d(solve(game)) for game in games]
    worst = max(regret(game, each) for game, own in zip(games, found, strict=True) for each in own)
    require(worst <= 1e-6, f"one of our equilibria has regret {worst}")
    passes = [timed(lambda: [*map(solve, games)], 1)[1] for _ in range(RUNS)]
    return np.median(passes) / len(games), np.mean([len(own) for own in found])


def compare(python, name, tensors, solvers):
    games = [Game.from_tensors(each) for each in tensors]
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "games.npy"), tensors)
        theirs = {solver: their_seconds(python, path, games, solver) for solver in solvers}
    quickest, (ours, _) = min(theirs, key=theirs.get), our_seconds(any_equilibrium, games)
    many, found = our_seconds(mixed_equilibria, games)
    ratio = theirs[quickest] / ours
    row(
        name,
        duration(ours),
        f"{duration(theirs[quickest])} (`{quickest}`)",
        f"{ratio:.1f}",
        "1, met" if ratio >= 1 else "1, **missed**",
        f"{duration(many)} for {found:.1f}",
    )


def gambit():
    """Gambit 17.0.0b2.

    The mean time to one equilibrium of 20 normal-form games with uniform payoffs, named by each
    player's number of strategies. Gambit's is that of its quickest solver for each row, in floating
    point where there is a choice, and stopped at the first equilibrium. A solver may fail on two
    games or take over a second on them, and those are left out of its mean. Ours solves them all,
    and its time is the median of five passes. Neither side is charged for building its form of a
    game. The last column is our search for many equilibria, and how many it finds.
    """
    python = peer("gambit", sys.executable, "--only-binary", ":all:", "pygambit==17.0.0b2")
    rng = np.random.default_rng(0)
    header("Games", "`any_equilibrium`", "Gambit", "Times faster", "Target", "`mixed_equilibria`")
    for shape in SIZES:
        tensors = rng.random((GAMES, len(shape), *shape)).round(6)
        solvers = ("lcp", *FOR_ANY_GAME) if len(shape) == 2 else FOR_ANY_GAME
        compare(python, "x".join(map(str, shape)), tensors, solvers)
    winnings = rng.random((GAMES, *ZERO_SUM)).round(6)
    name = "{}x{}, zero-sum".format(*ZERO_SUM)
    compare(python, name, np.stack([winnings, -winnings], axis=1), ("lp", "lcp", *FOR_ANY_GAME))
