"""Local search for an equilibrium: replicator dynamics, and Newton's method to polish."""

import math

import numpy as np

from egta_gym.analysis.exact.regrets import (
    context_weights,
    gains,
    largest,
    powers,
    table_regret,
    weigh,
)
from egta_gym.arrays import Floats
from egta_gym.borrowing import borrowed
from egta_gym.compiled import kernel
from egta_gym.games.layout import Layout

POLISHED = 1e-11
"""The regret, in a standardised table, that Newton's method must reach."""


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


@kernel
def solve_linear(matrix: Floats, right: Floats) -> float:
    """Solve in place, leaving the solution in `right`, and return the determinant's sign.

    An unknown whose pivot vanishes is left at zero, which picks one point of a continuum.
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


@kernel
def project(layout: Layout, mixture: Floats, floor: float) -> None:
    """Set entries under `floor` to zero and normalise each role, in place."""
    for r in range(len(layout.starts) - 1):
        total = 0.0
        for j in range(layout.starts[r], layout.starts[r + 1]):
            mixture[j] = mixture[j] if mixture[j] > floor else 0.0
            total += mixture[j]
        for j in range(layout.starts[r], layout.starts[r + 1]):
            mixture[j] /= total


@kernel
def replicate(layout: Layout, table: Floats, mixture: Floats, steps: int) -> None:
    """Exponential replicator dynamics, in place, with steps scaled to the present gains."""
    for _ in range(steps):
        gain = gains(layout, weigh(layout, table, context_weights(layout, mixture)), mixture)
        rate = 1.0 / (largest(gain) + 0.1)
        for j in range(len(mixture)):
            mixture[j] *= math.exp(rate * gain[j])
        project(layout, mixture, 0.0)


@kernel
def newton(layout: Layout, table: Floats, mixture: Floats, steps: int) -> bool:
    """Move `mixture`, in place, to an equilibrium of a standardised table; say if it got there.

    At an equilibrium min(x_j, v - u_j) = 0 for every strategy, where v is its role's value. Each
    step guesses the support from which of the two is less, and takes Newton's step on it. Unlike
    any dynamics, this converges to unstable equilibria as readily as to stable ones.
    """
    layout, table, mixture = borrowed((layout, table, mixture))
    size, roles = len(mixture), len(layout.starts) - 1
    support, role_of = np.empty(size, np.int64), np.empty(size, np.int64)
    leaving = np.empty(size)
    for _ in range(steps):
        values, slopes = payoff_slopes(layout, table, mixture)
        gain = gains(layout, values, mixture)
        if largest(gain) <= POLISHED:
            project(layout, mixture, POLISHED)
            return table_regret(layout, table, mixture) <= 100 * POLISHED
        n = 0
        for r in range(roles):
            for j in range(layout.starts[r], layout.starts[r + 1]):
                leaving[j] = mixture[j]
                if mixture[j] + gain[j] > 0.0:
                    support[n], role_of[n], leaving[j] = j, r, 0.0
                    n += 1
        # Unknowns: the change on the support, then the roles' values. All else falls to zero.
        matrix, right = np.zeros((n + roles, n + roles)), np.zeros(n + roles)
        for r in range(roles):
            right[n + r] = 1.0
        for a in range(n):
            j = support[a]
            for b in range(n):
                matrix[a, b] = slopes[support[b], j]
            matrix[a, n + role_of[a]], matrix[n + role_of[a], a] = -1.0, 1.0
            right[a] = -values[j]
            for i in range(size):
                right[a] += slopes[i, j] * leaving[i]
            right[n + role_of[a]] -= mixture[j]
        solve_linear(matrix, right)
        longest = 0.5
        for a in range(n):
            longest = max(longest, abs(right[a]))
        for a in range(n):
            mixture[support[a]] += right[a] * 0.5 / longest
        for j in range(size):
            mixture[j] -= leaving[j] * 0.5 / longest
        project(layout, mixture, 0.0)
        if np.isnan(largest(mixture)):
            return False
    return False
