"""How much a teacher that looks ahead by rollouts could add to the learned sampler, on pure-3x5.

    python benchmarks/rollout_teacher.py [--games N] [--rollouts N] [--seed N]

Ten times in an episode, the teacher tries several ways to spend the next tenth of the budget. It
plays each to the end in games drawn from its belief, and takes the best. After that tenth, every
rollout follows the base policy, which is the untrained sampler with independent payoffs.

Two policies' regrets differ by the sum of the advantages along one's path (Kakade and Langford,
2002). Each advantage is measured on fresh rollouts, so the choice of the best does not inflate it.
"""

import argparse
import time

import numba
import numpy as np

from egta_gym.analysis.exact.regrets import table_pure_regrets
from egta_gym.analysis.information.measures import FALL, LEADER, MEASURES, VIABILITY
from egta_gym.analysis.information.pure import pure_marginal_values
from egta_gym.bench.statistics import mean_interval
from egta_gym.loop.named import NAMED

TASK = NAMED["pure-3x5"].setting.task
LAYOUT = TASK.structure.layout
SPREAD, NOISE = 100 / 12**0.5, 60.0
"""Standard deviations. Payoffs are taken to be normal, so that the belief is exactly right."""
STAGES, ROUNDS_IN_A_STAGE, FINAL_DRAWS = 10, 2, 16
ROUND = TASK.budget / STAGES / ROUNDS_IN_A_STAGE
SIZE = len(MEASURES)


def powers(fall=0.0, viability=0.0, leader=0.0):
    """A way to share out a round: in proportion to a product of powers of the measures."""
    way = np.zeros(SIZE)
    way[[FALL, VIABILITY, LEADER]] = fall, viability, leader
    return way


WAYS = np.array(
    [
        powers(1.75, 1.1),  # The base policy.
        powers(5.0, 3.0),
        powers(0.7, 0.4),
        powers(fall=3.0),
        powers(viability=3.0),
        powers(1.0, leader=1.0),
    ]
)


@numba.njit
def play_stage(layout, way, truth, means, variances, luck):
    """Update the belief in place. `luck` has a standard normal for each round and payoff."""
    for normals in luck:
        values = np.zeros((SIZE, *means.shape))
        pure_marginal_values(layout, means, np.sqrt(variances), values, True)
        worth = np.zeros((SIZE, len(layout.first_payoff) - 1))
        for payoff in layout.payoffs:
            c, k = payoff.context, payoff.choice
            fall = variances[c, k] ** 2 / (variances[c, k] + (NOISE / SPREAD) ** 2)
            for m in range(SIZE):
                worth[m, payoff.profile] += values[m, c, k] * fall
        shares = np.ones(worth.shape[1])
        for m in range(SIZE):
            if way[m]:
                shares *= (worth[m] / (worth[m].max() + 1e-300) + 1e-4) ** way[m]
        precisions = ROUND * shares / shares.sum() * (SPREAD / NOISE) ** 2
        for payoff in layout.payoffs:
            c, k, precision = payoff.context, payoff.choice, precisions[payoff.profile]
            surprise = precision * (truth[c, k] - means[c, k]) + precision**0.5 * normals[c, k]
            variances[c, k] = 1 / (1 / variances[c, k] + precision)
            means[c, k] += variances[c, k] * surprise


@numba.njit
def roll_out(layout, ways, means, variances, stages, rollouts, rng):
    """The mean excess regret at the end, for each way to play the first of the stages."""
    totals = np.zeros(len(ways))
    for _ in range(rollouts):
        truth = means + np.sqrt(variances) * rng.standard_normal(means.shape)
        least = table_pure_regrets(layout, truth).min()
        luck = rng.standard_normal((stages, ROUNDS_IN_A_STAGE, *means.shape))
        draws = rng.standard_normal((FINAL_DRAWS, *means.shape))
        for i, way in enumerate(ways):
            then, left = means.copy(), variances.copy()
            for stage in range(stages):
                play_stage(layout, WAYS[0] if stage else way, truth, then, left, luck[stage])
            expected = np.zeros(len(layout.first_payoff) - 1)
            for normals in draws:
                expected += table_pure_regrets(layout, then + np.sqrt(left) * normals)
                expected += table_pure_regrets(layout, then - np.sqrt(left) * normals)
            totals[i] += table_pure_regrets(layout, truth)[expected.argmin()] - least
    return SPREAD * totals / rollouts


def episode(rollouts, rng):
    """The base policy's expected regret, and by how much the teacher's is less."""
    shape = LAYOUT.profile_of.shape
    truth, means, variances = rng.standard_normal(shape), np.zeros(shape), np.ones(shape)
    base, saved = roll_out(LAYOUT, WAYS[:1], means, variances, STAGES, rollouts, rng)[0], 0.0
    for stages in range(STAGES, 0, -1):
        best = roll_out(LAYOUT, WAYS, means, variances, stages, rollouts, rng).argmin()
        if best:
            usual, chosen = roll_out(
                LAYOUT, WAYS[[0, best]], means, variances, stages, rollouts, rng
            )
            saved += usual - chosen
        luck = rng.standard_normal((ROUNDS_IN_A_STAGE, *shape))
        play_stage(LAYOUT, WAYS[best], truth, means, variances, luck)
    return base, saved


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--games", type=int, default=100)
    parser.add_argument("--rollouts", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    base, saved = np.transpose([episode(options.rollouts, rng) for _ in range(options.games)])
    ratio, high, low = 1 - np.array(mean_interval(saved)) / base.mean()
    print(f"The base policy's excess regret is {base.mean():.3f}.")
    print(f"The teacher's is {ratio:.2f} [{low:.2f}, {high:.2f}] times that.")
    print(f"It took {time.process_time() / options.games:.1f} s a game.")


if __name__ == "__main__":
    main()
