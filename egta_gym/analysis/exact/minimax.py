"""An equilibrium of a two-player game of constant sum, by linear programming."""

import warnings
from typing import Any

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.games import Structure

_CONSTANT = 1e-9
"""Totals that differ by less than this share of the payoff range are equal, but for rounding."""
_ACCURATE: Any = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
"""The solver's default tolerances can leave more regret than an equilibrium may have."""


def minimax_mixture(structure: Structure, table: Floats) -> Floats | None:
    """The mixture that secures each role the game's value, or None if the sum is not constant."""
    rows, columns = structure.shape[0][1], structure.shape[-1][1]
    first, second = table[:columns, :rows].T, table[-rows:, :columns]
    if not np.ptp(first + second) < _CONSTANT * np.ptp(first):
        return None
    positive = 1.0 + (first - first.min()) / np.ptp(first)
    solution = linear_programme(-np.ones(columns), positive, np.ones(rows))
    if solution.x is None:
        return None
    weights = np.append(-solution.ineqlin.marginals, solution.x)
    return structure.normalise(weights[: structure.num_strategies].clip(0.0))


def linear_programme(costs: Floats, matrix: Floats, limits: Floats) -> Any:
    """scipy's result for the x >= 0 of least cost with matrix x <= limits."""
    from scipy.optimize import OptimizeWarning, linprog  # Slow to import, and seldom needed.

    # On many cores, HiGHS's idle threads take a gigabyte of address space. scipy warns that it does
    # not know the option, and HiGHS refuses it if an earlier caller has started the threads.
    with warnings.catch_warnings(action="ignore", category=OptimizeWarning):
        solution = linprog(costs, matrix, limits, options=_ACCURATE | {"threads": 1})
    return solution if solution.success else linprog(costs, matrix, limits, options=_ACCURATE)
