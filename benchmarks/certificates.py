"""How often 95% certificates are false, and what they cost."""

import logging
from functools import partial

import numpy as np
from scipy.stats import binomtest

import certificate_runs as runs
from certificate_games import declared, hard, ordinary, standard
from egta_gym.analysis import regret
from egta_gym.api import make_policy
from egta_gym.bench.task import episode_rngs
from egta_gym.loop.play import play
from egta_gym.study.method import method_for
from egta_gym.study.workers.executors import open_executor
from informed_sampler import informed_sampler
from pages import header, parser_for, row, run

DEFAULT, PROVED, CIBEF = "default", "`proved=True`", '`policy="cibef"`'
WAYS = {DEFAULT: {}, PROVED: {"proved": True}, CIBEF: {"policy": "cibef"}}
PROOF_BUDGET = 5
"""A proof may spend so many times the budget."""
USERS_SIMULATORS = {
    "`certify-4x4`, nothing declared": ("`solve`", 2, runs.undeclared),
    "a strategy that pays -1e12": ("`solve`", 0.5, runs.infeasible),
    "a first mover": ("`solve`", 0.5, runs.first_mover),
    "a crash in place of a loss of chance 0.05": ("`solve`", 2, runs.crashing),
    "a league whose weakest has a prize of chance 0.02": ("`rank`", 0.05, runs.lucky_underdog),
    "a near tie, resumed until it is certified": ("`solve`", 1, runs.resumed),
}
SLOW_ROWS = ((0.05, 48), (0.02, 64))
"""The chance of a loss, and the jobs."""
SLOW_SHARE = 0.3
"""Those rows have this share of the episodes."""
EPISODES_AT_ONCE = 25
"""Rows are handed to the workers in parts of this size, so that none idles at the end."""


def played(setting, way, seed, number):
    """One episode of the policy that `solve` would follow, without its bookkeeping."""
    if way == PROVED:
        setting = setting.with_terms(budget=PROOF_BUDGET * setting.task.budget)
    policy = make_policy(WAYS[way].get("policy", "directed"))
    world, mind = episode_rngs(seed, number)
    episode = setting.begin(world)
    play(method_for(episode.task, policy, None, proved=way == PROVED), episode, mind)
    is_over = regret(episode.simulator.truth, episode.answer()) > setting.task.epsilon
    return runs.Outcome(episode.spent, bool(episode.claim), bool(episode.claim) and is_over)


def outcomes_of(one_run, numbers):
    logging.getLogger("egta_gym").setLevel(logging.ERROR)
    return np.array([one_run(number) for number in numbers])


def rows_of(options):
    """Each row's name, way and epsilon, the function that makes one run, and the runs' numbers."""
    rivals, provable, episodes = standard(), declared(), options.episodes
    for name, setting in (rivals | ordinary() | hard() | provable).items():
        for way, games in zip(WAYS, ([name], provable, rivals), strict=True):
            if name in games:
                one_run = partial(played, setting, way, options.seed)
                yield name, way, setting.task.epsilon, one_run, range(episodes)
    seeds = range(options.seed * episodes, (options.seed + 1) * episodes)
    for name, parts in USERS_SIMULATORS.items():
        yield name, *parts, seeds


def show(name, way, epsilon, outcomes, usual=None):
    spent, (certified, false) = outcomes[:, 0].mean(), outcomes[:, 1:].sum(axis=0)
    times = "" if usual is None else f" ({spent / usual[:, 0].mean():.1f} times)"
    rates = "none", "-"
    if certified:
        _, most = binomtest(false, certified).proportion_ci(method="wilson")
        rates = f"{false / certified:.1%}", f"{most:.1%}"
    row(
        name, way, f"{epsilon:g}", f"{spent:,.0f}{times}", f"{certified} of {len(outcomes)}", *rates
    )


def coverage(options):
    """Coverage.

    Every row asks for 95%, with `rarest=0.02`, by the search and the bound of `solve` or `rank`.
    *False* is the share of certificates whose true regret is above epsilon, and *at most* the top
    of its 95% interval. A row without a name repeats the game above it in another way, and gives
    its cost beside the default's. These rates are measured, and prove nothing about other games.

    - Unless the row says otherwise, the games are uniform 4x4 in [0, 100]. On the built-in
      simulators epsilon is about 3% of the payoff range.
    - In *insurance*, *prize* and *venture*, three players choose between a safe strategy and a
      gamble: a rare loss, a rare prize or a lognormal. They and the gambles below them declare
      nothing, unless the row says so. `benchmarks/certificate_games.py` defines them all.
    - The budget is 1,000 simulations a profile. The gambles named by their size have 100,000, those
      with a declared range 20,000, and the one with `rarest=0.01` 10,000. A proof has five times
      its row's.
    - The proofs rest on a declared range, but for that of the game of two roles, which has only a
      noise scale.
    - A chance of 0.01 is rarer than the default allows for. There it takes a lower `rarest`, a
      proof, or a declared range that is narrow enough to rule the outcome out.
    - The rows of `solve` and `rank` call those functions on the simulators of
      `benchmarks/certificate_runs.py`, and declare nothing. The one that crashes should never be
      certified.
    - In the last two rows each job is a process, and a loss takes 50 times as long as other runs.
    """
    header("Game or noise", "Way", "Epsilon", "Simulations", "Certified", "False", "At most")
    with open_executor(options.jobs) as executor:
        work = []
        for name, way, epsilon, one_run, numbers in rows_of(options):
            if options.only in name:
                firsts = range(0, len(numbers), EPISODES_AT_ONCE)
                parts = (numbers[first : first + EPISODES_AT_ONCE] for first in firsts)
                futures = [executor.submit(outcomes_of, one_run, part) for part in parts]
                work.append((name, way, epsilon, futures))
        usual = None
        for name, way, epsilon, futures in work:
            outcomes = np.vstack([future.result() for future in futures])
            if way in (PROVED, CIBEF):
                show("", way, epsilon, outcomes, usual)
            else:
                show(name, way, epsilon, usual := outcomes)
    episodes = max(round(SLOW_SHARE * options.episodes), 1)
    seeds = range(options.seed * episodes, (options.seed + 1) * episodes)
    for chance, jobs in SLOW_ROWS:
        if options.only in (name := f"insurance, chance {chance}, slow losses"):
            show(
                name, f"{jobs} jobs", 2, outcomes_of(partial(runs.slow_losses, chance, jobs), seeds)
            )


if __name__ == "__main__":
    parser = parser_for(__doc__, [coverage, informed_sampler])
    parser.add_argument("--episodes", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--only", default="", help="a part of the names of the games to play")
    run(parser)
