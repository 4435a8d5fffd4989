"""What a certificate would cost a sampler that is told the payoffs and their noise."""

import numpy as np

from egta_gym.analysis import mixed_equilibria
from egta_gym.analysis.exact.contrasts import deviation_gains
from egta_gym.bench.task import episode_rngs
from egta_gym.loop.named import NAMED
from pages import header, row

STARTS, STEPS, PRICE_UPDATES = 3, 60, 15
MARGINS = (1.645, 2.3)


def cost(simulator, epsilon, mixture):
    """The samples for a margin of one standard error. They grow with its square."""
    gains = deviation_gains(simulator.structure, mixture)
    rooms = epsilon - gains.at(simulator.truth.table) @ gains.weights
    if rooms.min() <= 0:
        return np.inf
    loads = (gains.weights * gains.at(simulator.parameters[1])[:, None] / rooms) ** 2
    loads = np.add.reduceat(loads, np.flatnonzero(np.diff(gains.profiles, prepend=-1)))
    prices = np.ones(len(rooms))
    for _ in range(PRICE_UPDATES):
        shape = np.sqrt(loads @ prices) + 1e-12
        short = (loads / shape[:, None]).sum(axis=0)
        prices *= short / (prices @ short)
    return shape.sum() * short.max()


def least_cost(simulator, epsilon, rng):
    starts = [(cost(simulator, epsilon, x), x) for x in mixed_equilibria(simulator.truth)]
    found = []
    for least, mixture in sorted(starts, key=lambda start: start[0])[:STARTS]:
        for _ in range(STEPS):
            step = 0.05 * rng.random() * rng.normal(size=len(mixture)) * (mixture > 0)
            trial = simulator.structure.normalise(np.maximum(mixture + step, 0))
            if (its_cost := cost(simulator, epsilon, trial)) < least:
                least, mixture = its_cost, trial
        found.append(least)
    return min(found)


def informed_sampler(options):
    """A sampler that is told the game.

    It searches near the equilibria for the mixture that needs the fewest samples, allocated in the
    best way, for every gain to lie so many standard errors under epsilon. A single look at 95%
    takes 1.645. The bound takes about 2.3, since it chooses its candidate and its time to stop.
    What `directed` spends beyond that goes to the search, and to the guard against rare outcomes.
    """
    header("Task", *(f"Simulations at a margin of {z}" for z in MARGINS))
    for name in ("certify-4x4", "certify-6x6"):
        setting, costs = NAMED[name].setting, []
        for number in range(options.episodes):
            world, mind = episode_rngs(options.seed, number)
            costs.append(least_cost(setting.begin(world).simulator, setting.task.epsilon, mind))
        row(f"`{name}`", *(f"{np.mean(costs) * z**2:,.0f}" for z in MARGINS))
