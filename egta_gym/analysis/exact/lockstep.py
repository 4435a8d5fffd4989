"""The local search of `newton.py` from many starts at once, which is several times faster.

Most of a search's time goes to sums over contexts, whose inner loops are too short for the
processor's vector instructions. Here the inner loops run over starts instead. Each start meets the
same arithmetic in the same order, so the results are the same to the last bit.
"""

import numpy as np

from egta_gym.analysis.exact.newton import (
    ARRIVED,
    MOVING,
    newton_step,
    replicator_step,
    scratch_for,
)
from egta_gym.analysis.exact.regrets import fill_gains
from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.compiled import inlined_kernel, kernel
from egta_gym.compiled.borrowing import borrowed
from egta_gym.compiled.lanes import LANES, add_product, multiply
from egta_gym.games.layout import Layout

_MOST_STRATEGIES = 32
"""An untuned limit on the memory for the lanes' slopes, which grows with its square."""


def suits_lockstep(layout: Layout, starts: int) -> bool:
    return starts > LANES and bool(layout.starts[-1] <= _MOST_STRATEGIES)


@inlined_kernel
def _load_powers(mixtures: Floats, chosen: Ints, power: Floats) -> None:
    """Make `power[j, n, lane]` the n-th power of entry j of that lane's mixture."""
    for j in range(len(power)):
        for lane in range(len(chosen)):
            power[j, 1, lane] = mixtures[chosen[lane], j]
        for n in range(2, power.shape[1]):
            multiply(power[j, n], power[j, n - 1], power[j, 1])


@kernel
def _sum_over_contexts(
    layout: Layout, table: Floats, power: Floats, values: Floats, slopes: Floats, spare: Floats
) -> None:
    """Fill in each lane's `payoff_slopes`, or only its values if `slopes` is empty."""
    layout, table, power, values, slopes, spare = borrowed(
        (layout, table, power, values, slopes, spare)
    )
    opponents, ones = layout.opponents, power[0, 0]
    # A context's weight is a product of powers. The derivative of one is multiplied by the
    # products of those before it and after it.
    slope, after, before = spare[0], spare[1], spare[2:]
    values.fill(0.0)
    slopes.fill(0.0)
    for r in range(len(layout.starts) - 1):
        start = np.uint64(layout.starts[r])
        size = np.uint64(layout.starts[r + 1] - layout.starts[r])
        for c in range(np.uint64(layout.first_context[r]), np.uint64(layout.first_context[r + 1])):
            multiply(before[0], ones, layout.orderings[c])
            used = 0
            while used < opponents.shape[1] and opponents[c, used, 1] > 0:
                strategy, count = np.uint32(opponents[c, used, 0]), np.uint32(opponents[c, used, 1])
                multiply(before[used + 1], before[used], power[strategy, count])
                used += 1
            for k in range(size):
                add_product(values[start + k], before[used], table[c, k])
            multiply(after, ones, 1.0)
            for i in range(used - 1 if len(slopes) else -1, -1, -1):
                strategy, count = np.uint32(opponents[c, i, 0]), np.uint32(opponents[c, i, 1])
                multiply(slope, before[i], after)
                multiply(slope, slope, float(count))
                multiply(slope, slope, power[strategy, np.uint32(count - 1)])
                multiply(after, after, power[strategy, count])
                for k in range(size):
                    add_product(slopes[strategy, start + k], slope, table[c, k])


@kernel
def search_in_lockstep(
    layout: Layout, table: Floats, mixtures: Floats, warmups: Ints, steps: int
) -> Bools:
    """Move each row of `mixtures` as `replicate` and then `newton` would, and say which arrived."""
    layout, table, mixtures = borrowed((layout, table, mixtures))
    size, scratch = mixtures.shape[1], scratch_for(layout)
    power = np.ones((size, layout.most_players + 1, LANES))
    values, slopes = np.empty((size, LANES)), np.empty((size, size, LANES))
    spare = np.empty((layout.opponents.shape[1] + 3, LANES))
    own_values, own_slopes = np.empty(size), np.empty((size, size))
    for step in range(warmups.max()):
        active = np.flatnonzero(warmups > step)
        for first in range(0, len(active), LANES):
            chosen = active[first : first + LANES]
            _load_powers(mixtures, chosen, power)
            _sum_over_contexts(layout, table, power, values, slopes[:0], spare)
            for lane, row in enumerate(chosen):
                for j in range(size):
                    own_values[j] = values[j, lane]
                fill_gains(layout, own_values, mixtures[row], scratch.gain)
                replicator_step(layout, mixtures[row], scratch.gain)
    states = np.full(len(mixtures), MOVING)
    for _ in range(steps):
        active = np.flatnonzero(states == MOVING)
        for first in range(0, len(active), LANES):
            chosen = active[first : first + LANES]
            _load_powers(mixtures, chosen, power)
            _sum_over_contexts(layout, table, power, values, slopes, spare)
            for lane, row in enumerate(chosen):
                for j in range(size):
                    own_values[j] = values[j, lane]
                    for k in range(size):
                        own_slopes[j, k] = slopes[j, k, lane]
                mixture = mixtures[row]
                states[row] = newton_step(layout, table, mixture, own_values, own_slopes, scratch)
    return states == ARRIVED  # type: ignore[no-any-return]
