"""Equilibria, regret and the bootstrap of symmetric games, beside gameanalysis."""

import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

from beside.comparing import ask, compared, comparison_header, peer, require, timed
from egta_gym.analysis import bootstrap_regrets, mixed_equilibria, regret
from egta_gym.formats import write_game
from egta_gym.games import EmpiricalGame, UniformGames

FINDERS = {"mixed_equilibria": ('`"fast"`', 1e-2, 50), "mixed_nash": ("`mixed_nash`", 1e-3, 50)}
"""For each of gameanalysis's finders: its label, the regret that it accepts, and our target."""
SIZES = (4, 4, 5), (8, 3, 5), (6, 6, 3), (12, 6, 1)
"""The players, the strategies, and the number of games to draw."""


def both_sides(python, players, strategies, rng):
    """By work, our seconds and gameanalysis's on one game; by finder, the equilibria found."""
    truth = UniformGames.symmetric(players, strategies, 0, 1)(rng)
    seen = EmpiricalGame(truth.structure)
    for profile, payoffs in enumerate(truth.payoffs):
        seen.add(profile, rng.normal(payoffs, 0.3, (100, strategies)).round(4))
    game, mixture = seen.mean_game(), truth.structure.random_mixtures(1, rng, 3.0)[0]
    with tempfile.TemporaryDirectory() as folder:
        write_game(seen, Path(folder, "game.json"))
        theirs = ask(python, "gameanalysis_side.py", Path(folder, "game.json"), mixture.tolist())
    found, solving = timed(lambda: mixed_equilibria(game), 5)
    ours = {
        **dict.fromkeys(FINDERS, (found, solving)),
        "regret": timed(lambda: regret(game, mixture), 5000),
        "bootstrap": timed(lambda: bootstrap_regrets(seen, mixture, rng, indexing="game"), 5),
    }
    require(all(regret(game, x) <= 1e-7 for x in found), "one of our equilibria has regret")
    for finder, (_, tolerance, _) in FINDERS.items():
        rivals = theirs[finder][0]
        worst = max((regret(game, x) for x in rivals), default=0)
        require(worst <= 1.01 * tolerance, f"an equilibrium from {finder} has regret {worst}")
    require(np.isclose(ours["regret"][0], theirs["regret"][0]), "on a mixture's regret")
    same = stats.ks_2samp(ours["bootstrap"][0], np.ravel(theirs["bootstrap"][0]))
    require(same.pvalue > 1e-4, "on the bootstrap distribution")
    seconds = {work: (ours[work][1], theirs[work][1]) for work in ours}
    return seconds, {finder: (len(found), len(theirs[finder][0])) for finder in FINDERS}


def mean_over_games(pairs_by_game, work):
    return np.mean([pairs[work] for pairs in pairs_by_game], axis=0)


def gameanalysis():
    """gameanalysis 8.1.0.

    Means over one to five uniform games of each size. Ours is `mixed_equilibria` with its defaults.
    Of their two finders, `mixed_equilibria(game, "fast")` accepts a regret of 1e-2 and `mixed_nash`
    one of 1e-3, where ours are within 1e-7. Both merge equilibria that lie close together, so the
    counts show only whether ours finds fewer. The bootstrap has 1,000 resamples of 100 samples,
    with one index for the whole game on both sides.
    """
    python, rng = peer("gameanalysis", "python3.8", "gameanalysis==8.1.0"), np.random.default_rng(0)
    comparison_header("Work", "gameanalysis")
    for players, strategies, games in SIZES:
        results = [both_sides(python, players, strategies, rng) for _ in range(games)]
        seconds, found = zip(*results, strict=True)
        size = f"{players}x{strategies}"
        for finder, (label, _, target) in FINDERS.items():
            ours, theirs = mean_over_games(found, finder)
            require(ours >= theirs, f"{ours} equilibria a game, and {theirs} from {finder}")
            work = f"Equilibria, {size}, {label} ({ours:.3g} found against {theirs:.3g})"
            compared(work, *mean_over_games(seconds, finder), target)
        compared(f"Regret of a mixture, {size}", *mean_over_games(seconds, "regret"), 10)
        compared(f"Bootstrap, {size}", *mean_over_games(seconds, "bootstrap"), 100)
