"""Local search for an equilibrium: replicator dynamics, and Newton's method to polish."""

import math
from typing import NamedTuple

import numpy as np

from egta_gym.analysis.exact.regrets import (
    context_weights,
    fill_gains,
    gains,
    largest,
    powers,
    table_regret,
    weigh,
)
from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import inlined_kernel, kernel
from egta_gym.compiled.borrowing import borrowed
from egta_gym.games.layout import Layout

POLISHED = 1e-11
"""The regret, in a standardised table, that Newton's method must reach."""
MOVING, ARRIVED, LOST = range(3)
"""How one of Newton's steps ends."""

_LONGEST_STEP = 0.5
"""Newton's step is shortened until no probability on the support changes by more."""
_LEAST_GAIN_SCALE = 0.1
"""Near an equilibrium, this keeps the steps of replicator dynamics from growing without limit."""


@kernel
def standardise(layout: Layout, table: Floats) -> Floats:
    """A table with the same equilibria, whose rows start at 0 and whose roles reach up to 1.

    One tolerance then suits payoffs of any size, and roles of different sizes.
    """
    result = np.zeros(table.shape)
    for r in range(len(layout.starts) - 1):
        size, widest = layout.starts[r + 1] - layout.starts[r], 0.0
        for c in range(layout.first_context[r], layout.first_context[r + 1]):
            least = np.inf
            for k in range(size):
                least = min(least, table[c, k])
            for k in range(size):
                result[c, k] = table[c, k] - least
                widest = max(widest, result[c, k])
        if widest > 0.0:
            for c in range(layout.first_context[r], layout.first_context[r + 1]):
                for k in range(size):
                    result[c, k] /= widest
    return result


@kernel
def payoff_slopes(layout: Layout, table: Floats, mixture: Floats) -> tuple[Floats, Floats]:
    """Each strategy's payoff against `mixture`, and [i, j], the derivative of j's by entry i."""
    power, opponents = powers(layout, mixture), layout.opponents
    values, slopes = np.zeros(len(mixture)), np.zeros((len(mixture), len(mixture)))
    before = np.empty(opponents.shape[1])
    for r in range(len(layout.starts) - 1):
        start = np.uint64(layout.starts[r])
        size = np.uint64(layout.starts[r + 1] - layout.starts[r])
        for c in range(np.uint64(layout.first_context[r]), np.uint64(layout.first_context[r + 1])):
            weight = layout.orderings[c]
            for i in range(len(before)):
                before[i] = weight
                weight *= power[np.uint32(opponents[c, i, 0]), np.uint32(opponents[c, i, 1])]
            for k in range(size):
                values[start + k] += weight * table[c, k]
            after = 1.0
            for i in range(len(before) - 1, -1, -1):
                strategy, count = np.uint32(opponents[c, i, 0]), opponents[c, i, 1]
                if count > 0:
                    slope = before[i] * after * count * power[strategy, count - 1]
                    after *= power[strategy, count]
                    if slope != 0.0:
                        for k in range(size):
                            slopes[strategy, start + k] += slope * table[c, k]
    return values, slopes


@inlined_kernel
def solve_linear(matrix: Floats, right: Floats) -> float:
    """Solve in place, leaving the solution in `right`, and return the determinant's sign.

    An unknown whose pivot vanishes is left at zero, which picks one point of a continuum. Rows and
    columns of `matrix` past the length of `right` are ignored.
    """
    size, sign = len(right), 1.0
    for i in range(size):
        pivot = i
        for row in range(i + 1, size):
            if abs(matrix[row, i]) > abs(matrix[pivot, i]):
                pivot = row
        if pivot != i:
            sign = -sign
            right[i], right[pivot] = right[pivot], right[i]
            for j in range(i, size):
                matrix[i, j], matrix[pivot, j] = matrix[pivot, j], matrix[i, j]
        if abs(matrix[i, i]) < 1e-14:
            matrix[i, i] = np.inf
        sign = -sign if matrix[i, i] < 0.0 else sign
        for row in range(i + 1, size):
            factor = matrix[row, i] / matrix[i, i]
            if factor != 0.0:
                right[row] -= factor * right[i]
                for j in range(np.uint64(i + 1), np.uint64(size)):
                    matrix[row, j] -= factor * matrix[i, j]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            right[i] -= matrix[i, j] * right[j]
        right[i] /= matrix[i, i]
    return sign


@inlined_kernel
def project(layout: Layout, mixture: Floats, floor: float) -> None:
    """Set entries under `floor` to zero and normalise each role, in place."""
    for r in range(len(layout.starts) - 1):
        total = 0.0
        for j in range(layout.starts[r], layout.starts[r + 1]):
            mixture[j] = mixture[j] if mixture[j] > floor else 0.0
            total += mixture[j]
        for j in range(layout.starts[r], layout.starts[r + 1]):
            mixture[j] /= total


@inlined_kernel
def replicator_step(layout: Layout, mixture: Floats, gain: Floats) -> None:
    """One step of exponential replicator dynamics, in place, scaled to the present gains."""
    rate = 1.0 / (largest(gain) + _LEAST_GAIN_SCALE)
    for j in range(len(mixture)):
        mixture[j] *= math.exp(rate * gain[j])
    project(layout, mixture, 0.0)


@kernel
def replicate(layout: Layout, table: Floats, mixture: Floats, steps: int) -> None:
    """Follow replicator dynamics, in place."""
    for _ in range(steps):
        values = weigh(layout, table, context_weights(layout, mixture))
        replicator_step(layout, mixture, gains(layout, values, mixture))


class Scratch(NamedTuple):
    """Room for one of Newton's steps. In a small game, allocating it takes longer than the step."""

    gain: Floats
    leaving: Floats
    """The probability of each strategy that drops out of the support."""
    support: Ints
    role_of: Ints
    matrix: Floats
    right: Floats


@kernel
def scratch_for(layout: Layout) -> Scratch:
    size = layout.starts[-1]
    unknowns = size + len(layout.starts) - 1
    return Scratch(
        np.empty(size),
        np.empty(size),
        np.empty(size, np.int64),
        np.empty(size, np.int64),
        np.empty((unknowns, unknowns)),
        np.empty(unknowns),
    )


@inlined_kernel
def newton_step(
    layout: Layout, table: Floats, mixture: Floats, values: Floats, slopes: Floats, scratch: Scratch
) -> int:
    """Move `mixture` in place, given its `payoff_slopes`. Gives ARRIVED, LOST or MOVING.

    At an equilibrium min(x_j, v - u_j) = 0 for every strategy, where v is its role's value. The
    step guesses the support from which of the two is less, and solves the linear equations on it.
    """
    layout, table, mixture, values, slopes, scratch = borrowed(
        (layout, table, mixture, values, slopes, scratch)
    )
    gain, leaving, support, role_of, matrix, right = scratch
    size, roles = len(mixture), len(layout.starts) - 1
    fill_gains(layout, values, mixture, gain)
    if largest(gain) <= POLISHED:
        project(layout, mixture, POLISHED)
        return ARRIVED if table_regret(layout, table, mixture) <= 100 * POLISHED else LOST
    n = 0
    for r in range(roles):
        for j in range(layout.starts[r], layout.starts[r + 1]):
            leaving[j] = mixture[j]
            if mixture[j] + gain[j] > 0.0:
                support[n], role_of[n], leaving[j] = j, r, 0.0
                n += 1
    # Unknowns: the change on the support, then the roles' values. All else falls to zero.
    for r in range(roles):
        right[n + r] = 1.0
        for b in range(n + roles):
            matrix[n + r, b] = matrix[b, n + r] = 0.0
    for a in range(n):
        j, total = support[a], -values[support[a]]
        for b in range(n):
            matrix[a, b] = slopes[support[b], j]
        matrix[a, n + role_of[a]], matrix[n + role_of[a], a] = -1.0, 1.0
        for i in range(size):
            total += slopes[i, j] * leaving[i]
        right[a] = total
        right[n + role_of[a]] -= mixture[j]
    solve_linear(matrix, right[: n + roles])
    longest = _LONGEST_STEP
    for a in range(n):
        longest = max(longest, abs(right[a]))
    for a in range(n):
        mixture[support[a]] += right[a] * _LONGEST_STEP / longest
    for j in range(size):
        mixture[j] -= leaving[j] * _LONGEST_STEP / longest
    project(layout, mixture, 0.0)
    return LOST if np.isnan(largest(mixture)) else MOVING


@kernel
def newton(layout: Layout, table: Floats, mixture: Floats, steps: int) -> bool:
    """Move `mixture`, in place, to an equilibrium of a standardised table; say if it got there.

    Unlike any dynamics, this converges to unstable equilibria as readily as to stable ones.
    """
    layout, table, mixture = borrowed((layout, table, mixture))
    scratch = scratch_for(layout)
    for _ in range(steps):
        values, slopes = payoff_slopes(layout, table, mixture)
        state = newton_step(layout, table, mixture, values, slopes, scratch)
        if state != MOVING:
            return state == ARRIVED
    return False
