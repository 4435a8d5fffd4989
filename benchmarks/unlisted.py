"""`solve` on games of very many profiles: its cost, its regret, and its certificates.

python benchmarks/unlisted.py [--games N] [--seed N]
"""

import argparse
import logging
import resource
import time

import numpy as np
from scipy import stats

from egta_gym.api import solve
from egta_gym.games import Structure

PLAYERS, STRATEGIES, NOISE, EPSILON = 15, 4, 20.0, 2.0
STRUCTURE = Structure.of([PLAYERS] * 2, [STRATEGIES] * 2)
_COUNTS = np.arange(PLAYERS + 1)


class CountGame:
    """A strategy's payoff is a sum of functions, each of how many others use one strategy.

    Those counts are binomial against a mixture, so its regret is exact. With `rough`, the functions
    have thresholds and lone peaks, which no smooth model can follow.
    """

    def __init__(self, seed: int, *, rough: bool) -> None:
        rng, size = np.random.default_rng(seed), STRUCTURE.num_strategies
        shares, shape = _COUNTS / PLAYERS, (size, size, 1)
        if rough:
            self.effects = rng.normal(0, 6, shape) * (
                rng.integers(PLAYERS // 2, size=shape) < _COUNTS
            )
            self.effects += rng.normal(0, 10, shape) * (
                rng.integers(PLAYERS, size=shape) == _COUNTS
            )
        else:
            angles = rng.uniform(0, 6, shape) * shares + rng.uniform(0, 2 * np.pi, shape)
            self.effects = rng.normal(0, 6, shape) * np.sin(angles)
        self.effects -= 40 * np.eye(size)[:, :, None] * shares  # Crowding, so that players spread.

    def __call__(self, assignment: dict[str, dict[str, int]], rng: np.random.Generator) -> object:
        counts = STRUCTURE.vector(assignment).astype(int)
        others = (counts - np.eye(len(counts), dtype=int)).clip(0)
        means = np.take_along_axis(self.effects, others[..., None], 2).sum(axis=(1, 2))
        payoffs = STRUCTURE.named(rng.normal(means, NOISE / np.sqrt(counts.clip(1))))
        return {role: {s: payoffs[role][s] for s in played} for role, played in assignment.items()}

    def regret(self, named: dict[str, dict[str, float]]) -> float:
        mixture, role_of = STRUCTURE.vector(named).clip(0, 1), STRUCTURE.role_of
        opponents = PLAYERS - (role_of[:, None] == role_of)
        chances = stats.binom.pmf(_COUNTS, opponents[..., None], mixture[:, None])
        payoffs = (chances * self.effects).sum(axis=(1, 2))
        return max(payoffs[own].max() - payoffs[own] @ mixture[own] for own in STRUCTURE.slices)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--games", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    logging.getLogger("egta_gym").setLevel(logging.ERROR)
    seeds = [1000 * options.seed + k for k in range(options.games)]

    start = time.process_time()
    solve(CountGame(seeds[0], rough=False), STRUCTURE, epsilon=EPSILON, budget=40)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(f"A budget of 40: {time.process_time() - start:.1f} s and {megabytes:.0f} MB.")
    for rough in (False, True):
        rows = []
        for seed in seeds:
            game, start = CountGame(seed, rough=rough), time.process_time()
            best = solve(game, STRUCTURE, budget=1000, seed=seed)
            found = solve(game, STRUCTURE, epsilon=EPSILON, budget=50_000, seed=seed)
            cost = 1000 * (time.process_time() - start) / (1000 + found.simulations)
            regret, false = game.regret(best.mixture), game.regret(found.mixture) > EPSILON
            under = regret <= best.regret_bound
            rows.append(
                [regret, under, found.certified, found.certified and false, found.simulations, cost]
            )
        regret, under, certified, false, simulations, cost = np.array(rows, float).T
        print(
            f"{'Rough' if rough else 'Smooth'}: a budget of 1,000 leaves a regret of "
            f"{regret.mean():.2f}, under its estimate in {under.sum():.0f} of {len(rows)}. Epsilon "
            f"{EPSILON:g}: {certified.sum():.0f} certified, {false.sum():.0f} falsely, after "
            f"{simulations.mean():,.0f} simulations. {cost.mean():.2f} ms each."
        )


if __name__ == "__main__":
    main()
