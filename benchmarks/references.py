"""Measure the reference payoffs of the built-in markets again.

Without --write, the result is only compared with the shipped one. At full effort it is the same.
"""

import math
from collections.abc import Callable

import numpy as np

from egta_gym.analysis import mixed_equilibria
from egta_gym.analysis.exact.contrasts import deviation_gains
from egta_gym.games import Game, Structure
from egta_gym.games.reductions import Reduction
from egta_gym.simulators.markets import CreditNetwork, DoubleAuction
from egta_gym.simulators.markets.market import MeasuredMarket, by_strategy
from egta_gym.simulators.markets.references import FOLDER, Reference, shipped, write_references
from pages import header, parser_for, row, run

BATCHES = 100
"""Standard errors come from the spread of the means of so many independent batches."""
FIRST_SEED = 1 << 62
SEEDS_PER_MARKET = 1 << 32


def measure(market: MeasuredMarket, runs: float, number: int = 0, players: int = 0) -> Reference:
    """About `runs` simulations of each profile, or of each in the reduction to `players`.

    All profiles meet the same draws, and in each draw the players take every seat in turn. Each
    strategy then meets the same private values, whose luck cancels in the gains from deviating.
    """
    full = market.structure
    reduction = Reduction("hr", full, players or max(role.players for role in full.roles))
    structure = reduction.structure
    counts = reduction.expand(structure.profiles, structure.profiles.argmax(axis=1))
    sizes = [role.players for role in full.roles]
    seats = np.array([np.arange(len(row)).repeat(row) for row in counts])
    roles, turns = np.split(seats, np.cumsum(sizes)[:-1], axis=1), math.lcm(*sizes)
    seatings = np.vstack([np.hstack([np.roll(r, k, axis=1) for r in roles]) for k in range(turns)])

    draws = math.ceil(runs / turns / BATCHES)
    chunk = max(1, 500_000 // seatings.size)
    totals = np.zeros((BATCHES, *seatings.shape))
    for batch in range(BATCHES):
        seed = FIRST_SEED + number * SEEDS_PER_MARKET + batch * draws
        for start in range(0, draws, chunk):
            totals[batch] += market.play(seatings, min(chunk, draws - start), seed + start).sum(0)
    means = by_strategy(totals / draws, seatings, structure.num_strategies)
    means = means.reshape(BATCHES, turns, *counts.shape).mean(axis=1)
    payoffs, errors = means.mean(axis=0), standard_error(means)
    runs = draws * turns * BATCHES
    return Reference(market.settings, runs, payoffs, errors, gain_error(structure, means))


def standard_error(batches: np.ndarray) -> np.ndarray:
    return batches.std(axis=0, ddof=1) / math.sqrt(len(batches))


def gain_error(structure: Structure, batches: np.ndarray) -> float:
    errors = []
    for mixture in mixed_equilibria(Game(structure, batches.mean(axis=0))):
        gains = deviation_gains(structure, mixture)
        errors.append(standard_error(batches[:, gains.profiles, gains.strategies] @ gains.weights))
    return float(np.max(errors))


def random_double_auction(number: int) -> DoubleAuction:
    rng = np.random.default_rng(number)
    low, mid, high = (rng.uniform(0.0, 0.25) + np.cumsum([0, *rng.uniform(0.08, 0.2, 2)])).round(3)
    return DoubleAuction(
        visits=int(rng.integers(2, 7)),
        shading=(low, mid, high),
        patience=round(rng.uniform(0.2, 0.8), 3),
        gap=round(rng.uniform(0, 50), 1),
    )


def pool(numbers: range, runs: float) -> list[Reference]:
    return [measure(random_double_auction(number), runs, number, players=3) for number in numbers]


RECIPES: dict[str, Callable[[float], list[Reference]]] = {
    "double-auction": lambda effort: [measure(DoubleAuction(), 2_400_000 * effort)],
    "double-auction-roles": lambda effort: [measure(DoubleAuction((3, 2)), 600_000 * effort)],
    "credit-network": lambda effort: [measure(CreditNetwork(), 60_000 * effort)],
    "double-auction-test": lambda effort: pool(range(1, 65), 300_000 * effort),
    "double-auction-train": lambda effort: pool(range(1001, 1257), 72_000 * effort),
}


def standard_errors(options) -> None:
    """Standard errors.

    In these runs all profiles meet the same draws, and the players take each seat in turn. Much of
    the error is then common to all payoffs, and cancels in the gains from deviating. A measured
    regret is uncertain by about the standard error of a gain. The last two rows are the settings of
    `RandomDoubleAuctions`. A gain's error is the largest at any equilibrium of a setting.
    """
    errors_of = "Error of a payoff: median, largest", "Of a gain: median setting, largest"
    header("Game", "Runs of each profile", *errors_of, "Largest change from the shipped payoffs")
    for name in (name for name in RECIPES if options.only in name):
        references = RECIPES[name](options.effort)
        errors = np.concatenate([r.std_errors[r.std_errors > 0] for r in references])
        gains = [r.gain_error for r in references]
        spreads = (f"{np.median(each):.3f}, {max(each):.3f}" for each in (errors, gains))
        pairs = zip(references, shipped(name), strict=True)
        change = max(np.abs(new.payoffs - old.payoffs).max() for new, old in pairs)
        row(f"`{name}`", f"{references[0].runs:,}", *spreads, f"{change:.4f}")
        if options.write:
            write_references(FOLDER / f"{name}.npz", references)


if __name__ == "__main__":
    parser = parser_for(__doc__, [standard_errors])
    parser.add_argument("--only", default="", help="a part of the names of the games to measure")
    parser.add_argument("--effort", type=float, default=1.0, help="the share of the runs to make")
    parser.add_argument("--write", action="store_true", help="replace the shipped files")
    run(parser)
