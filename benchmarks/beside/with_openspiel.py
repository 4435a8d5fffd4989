"""`rg-ucb` beside OpenSpiel's ResponseGraphUCB."""

import sys
import time
from functools import partial

import gymnasium
import numpy as np
from scipy import stats

from beside.comparing import ask, compared, comparison_header, median_run, peer, require
from egta_gym.api import make_policy
from egta_gym.games import Game
from egta_gym.simulators import BernoulliNoise

DELTA = 0.1
"""The chance that one of ResponseGraphUCB's intervals fails, on both sides."""
SAMPLES = 6000
"""The budget of a run of ResponseGraphUCB."""
COMPARED_RUNS = 30
"""Enough to tell OpenSpiel's method from two others, which every comparison checks anew."""
FALSE_ALARM = 1e-3
"""The chance that two implementations of one method are taken for different methods."""


def rg_ucb(chances, interval, samples, seed=0, delta=DELTA):
    """Seconds per sample through the environment, and each profile's number of samples."""
    game, noise = Game.from_tensors(chances), BernoulliNoise(0, 1)
    env = gymnasium.make("egta/NoisyPure-v1", game=game, noise=noise, budget=samples)
    policy, core = make_policy(f"rg-ucb:interval={interval},delta={delta}"), env.unwrapped
    start = time.process_time()
    env.reset(seed=seed)
    policy.reset(core.task, np.random.default_rng(seed))
    while (action := policy.act(core.game)) is not None and not env.step(action)[2]:
        pass
    return (time.process_time() - start) / core.game.total, core.game.counts.copy()


def separated_chances(shape):
    """A game in which a player's chances against any opponents are evenly spaced, in random order.

    Runs on it end within the budget. On a uniform game most profiles keep an open edge for
    thousands of samples, and until they lose it the method is no different from round-robin.
    """
    draws = np.random.default_rng(0).random((len(shape), *shape))
    ranks = [own.argsort(axis=player) for player, own in enumerate(draws)]
    return np.array([np.linspace(0.1, 0.9, n)[rank] for n, rank in zip(shape, ranks, strict=True)])


def our_counts(chances, interval, delta=DELTA):
    """The samples that `rg-ucb` takes, by run and profile."""
    return [rg_ucb(chances, interval, SAMPLES, seed, delta)[1] for seed in range(COMPARED_RUNS)]


def same_allocation(first, second):
    """The p-value for two sets of runs, as (runs, profiles) counts, coming from one method.

    There is a rank test for each profile's count, one for the total, and one for how unevenly a
    run spreads its samples. Bonferroni's correction covers their number.
    """
    first, second = (
        np.column_stack([counts, np.sum(counts, axis=1), stats.variation(counts, axis=1)])
        for counts in (first, second)
    )
    p_values = stats.mannwhitneyu(first, second, axis=0).pvalue
    return np.minimum(p_values.min() * len(p_values), 1)


def compare_allocations(python, chances, interval):
    """Require that `rg-ucb` samples where OpenSpiel does, and that two other methods do not.

    Both follow one rule, but for ties: among equally sampled profiles OpenSpiel takes the
    first, and `rg-ucb` a random one. That moves a count far less than the luck of a run does.

    The errors of the estimates would be a poor check. A profile that luck settles early keeps a
    large error, and so the mean error varies twofold between runs of either side.
    """
    settings = chances.tolist(), interval, DELTA, SAMPLES, COMPARED_RUNS
    theirs = ask(python, "openspiel_side.py", *settings)["counts"]
    ours = our_counts(chances, interval)
    p_value = same_allocation(ours, theirs)
    require(p_value > FALSE_ALARM, f"on where the samples go with {interval} (p = {p_value:.2g})")
    totals, profiles = np.sum(ours, axis=1, keepdims=True), chances[0].size
    other_methods = {
        "round-robin with as many samples": (totals + np.arange(profiles)) // profiles,
        "`rg-ucb` with a tenth of delta": our_counts(chances, interval, DELTA / 10),
    }
    for method, counts in other_methods.items():
        if same_allocation(counts, theirs) > FALSE_ALARM:
            raise SystemExit(f"The check of where the samples go is too weak: it passes {method}.")


def seconds_of_both(python, chances, interval):
    theirs = ask(python, "openspiel_side.py", chances.tolist(), interval, DELTA, SAMPLES, 1)
    return rg_ucb(chances, interval, SAMPLES)[0], theirs["seconds"]


def openspiel():
    """OpenSpiel 2.0.2.

    One sample of ResponseGraphUCB in a run of 6,000 on a game of wins and losses. Ours includes the
    step of an environment from `gymnasium.make`. On a second game, 30 runs of each side check that
    both put their samples in the same places.
    """
    python = peer("openspiel", sys.executable, "open_spiel==2.0.2", "matplotlib", "networkx")
    comparison_header("Game and interval", "OpenSpiel")
    for shape in ((4, 4), (3, 3, 3)):
        chances = np.random.default_rng(0).random((len(shape), *shape))
        for interval in ("hoeffding", "clopper-pearson"):
            compare_allocations(python, separated_chances(shape), interval)
            seconds = median_run(partial(seconds_of_both, python, chances, interval))
            compared(f"{'x'.join(map(str, shape))}, {interval}", *seconds, 5)
