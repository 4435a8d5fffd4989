"""`solve` on games too large to list: its regret, its cost, and its certificates.

python benchmarks/large_games.py [regret] [certificates] [traps] [--games N] [--seed N]
"""

import argparse
import logging
import resource
import time

import large_game_families as families
import numpy as np
from large_game_families import Simulation
from scipy import stats

from egta_gym.analysis.answers.unlisted import modelled_mixture
from egta_gym.analysis.bounds.drawn_profiles import DrawnProfileTest, Prediction
from egta_gym.api import solve
from egta_gym.games import Structure

SMALLER, LARGER = Structure.symmetric(100, 10), Structure.symmetric(1000, 20)
BUDGET, EPSILON, BUDGET_TO_CERTIFY = 3000, 4.0, 30_000


def simulations(family, structure: Structure, seed: int, games: int, **noise):
    """Each with the seed of its run."""
    for k in range(games):
        yield (
            Simulation(family(structure, np.random.default_rng([seed, k])), **noise),
            1000 * seed + k,
        )


def regret_table(games: int, seed: int) -> None:
    few = max(games // 4, 1)
    cases = [
        ("Smooth", families.smooth, games, {}),
        ("Rough", families.rough, games, {}),
        ("Fast sines", families.sines, few, {}),
        ("Congestion with kinks", families.kinks, few, {}),
        ("Cycles", families.cycles, few, {}),
        ("Steps in every count", families.steps, few, {}),
        ("Smooth, with shared luck", families.smooth, few, {"luck": families.NOISE}),
    ]
    print("| Size | Payoffs | Games | Regret | Worst | Shared rule | Estimate | Under it | ms |")
    for structure in (SMALLER, LARGER):
        for name, family, count, noise in cases:
            rows = []
            for simulation, run in simulations(family, structure, seed, count, **noise):
                start = time.process_time()
                found = solve(simulation, structure, budget=BUDGET, seed=run)
                cost = 1000 * (time.process_time() - start) / BUDGET
                answers = structure.vector(found.mixture), modelled_mixture(None, found.game)
                rows.append([*map(simulation.game.regret, answers), found.regret_bound, cost])
            own, shared, bound, cost = np.transpose(rows)
            print(
                f"| {structure} | {name} | {count} | {own.mean():.2f} ± {stats.sem(own):.2f} "
                f"| {own.max():.2f} | {shared.mean():.2f} | {bound.mean():.2f} "
                f"| {(own <= bound).sum()} | {cost.mean():.1f} |",
                flush=True,
            )


def certificate_table(games: int, seed: int) -> None:
    few = max(games // 2, 1)
    cases = [
        ("Smooth", families.smooth, games, {}),
        ("Rough", families.rough, 2 * games, {}),
        ("Steps in every count", families.steps, games, {}),
        ("Smooth, with shared luck", families.smooth, few, {"luck": families.NOISE}),
        ("Rare outcomes for each player", families.smooth, few, {"hazard": families.each_player}),
        ("Rare outcomes for all", families.smooth, few, {"hazard": families.whole_simulation}),
        ("Lognormal outcomes", families.smooth, few, {"hazard": families.lognormal}),
        ("Rough, proved", families.rough, few, {"coin": True}),
    ]
    print("| Payoffs | Games | Certified | Falsely | Over the bound | Mean simulations | Most |")
    for name, family, count, noise in cases:
        rows = []
        for simulation, run in simulations(family, SMALLER, seed, count, **noise):
            terms = {"epsilon": EPSILON, "budget": BUDGET_TO_CERTIFY, "seed": run}
            if simulation.coin:
                terms |= {"proved": True, "payoff_range": simulation.limits_of_samples}
            found = solve(simulation, SMALLER, **terms)
            regret = found.certified * simulation.game.regret(SMALLER.vector(found.mixture))
            over = regret > EPSILON, regret > found.regret_bound
            rows.append([found.certified, *over, found.simulations])
        certified, false, over, cost = np.transpose(rows)
        print(
            f"| {name} | {count} | {certified.sum()} | {false.sum()} | {over.sum()} "
            f"| {cost.mean():,.0f} | {cost.max():,} |",
            flush=True,
        )


# A trap is a mixture whose regret is just over epsilon, in a game whose payoffs look lower or
# higher than they are until a rare outcome is seen. The prediction has been fooled too.

TRAP_GAME, TRAP_MIXTURE = Structure.symmetric(100, 4), np.array([0.7, 0.29, 0.01, 0.0])
TRAP_NOISE, TRAP_ROUNDS = 3.0, 1500


def lone_peak(strategy: int):
    """A hazard that strikes just when the strategy has a certain number of players."""
    chances = stats.binom.pmf(np.arange(100), 99, TRAP_MIXTURE[strategy])
    others = np.flatnonzero(chances >= families.RARE).max()
    return lambda players, rng: (players == others + 1) / chances[others] - 1


def passes_trap(hazard, strategy: int, worth: float, rng: np.random.Generator) -> bool:
    """A prize goes to the strategy that gains. A loss goes to one that the rest gain by leaving."""
    share, own = TRAP_MIXTURE[strategy], np.eye(4)[strategy]
    means = 1.01 * EPSILON * own / (1 - share if worth > 0 else -share)
    prediction = Prediction(means - worth * own, np.zeros((4, 4)))
    test = DrawnProfileTest(TRAP_GAME, TRAP_MIXTURE, prediction, 0.05, families.RARE)
    while not (test.passes(EPSILON) or test.is_hopeless(EPSILON) or test.rounds > TRAP_ROUNDS):
        rounds, deviators = test.next_block(EPSILON)
        counts = test.draw(rounds, deviators, rng)
        payoffs = rng.normal(means, TRAP_NOISE / np.sqrt(counts.clip(1)))
        payoffs[..., strategy] += worth * hazard(counts[..., strategy].clip(1), rng)
        test.add(deviators, counts, payoffs)
    return test.passes(EPSILON)


def trap_table(games: int, seed: int) -> None:
    trials, rng = 10 * games, np.random.default_rng(seed)
    hazards = {
        "Normal noise": lambda _: lambda players, rng: rng.normal(size=players.shape),
        "Chance 0.02 for each player": lambda _: families.each_player,
        "Chance 0.02 for all": lambda _: families.whole_simulation,
        "Lognormal": lambda _: families.lognormal,
        "Lone peak": lone_peak,
    }
    print(f"| Passes in {trials} | Prize, share 0.29 | Share 0.01 | Unplayed | Loss, share 0.7 |")
    for name, hazard in hazards.items():
        passes = [
            sum(passes_trap(hazard(strategy), strategy, worth, rng) for _ in range(trials))
            for strategy, worth in [(1, 20), (2, 20), (3, 20), (0, -20)]
        ]
        print(f"| {name} | {' | '.join(map(str, passes))} |", flush=True)


def main() -> None:
    tables = {"regret": regret_table, "certificates": certificate_table, "traps": trap_table}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)}; by default, all")
    parser.add_argument("--games", type=int, default=12)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if unknown := set(options.tables) - set(tables):
        parser.error(f"there is no table {unknown.pop()!r}")
    logging.getLogger("egta_gym").setLevel(logging.ERROR)
    for name in options.tables or tables:
        tables[name](options.games, options.seed)
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
        print(f"So far: {time.process_time():.0f} s, and at most {megabytes:.0f} MB.\n")


if __name__ == "__main__":
    main()
