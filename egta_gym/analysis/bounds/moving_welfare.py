"""The welfare of an equilibrium in games near the one that the samples show.

Errors in the payoffs move the equilibrium, and that can change its welfare far more than they do
directly. So each plausible game is solved afresh. Where that would take too long, the equilibrium
moves as it does to first order.
"""

import numpy as np

from egta_gym.analysis.exact.equilibria import NEWTON_STEPS, cold_starts, polish_starts
from egta_gym.analysis.exact.newton import newton, payoff_slopes, standardise
from egta_gym.analysis.exact.regrets import context_weights, weigh
from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.games import Structure
from egta_gym.games.layout import Layout
from egta_gym.randomness import new_key, normal, subkey

_MOST_WORK = 1e7
"""Games solved, times the arithmetic of one of Newton's steps. That is under half a second."""
_FEWEST_GAMES = 400
"""Fewer would leave under ten beyond each end of a 95% interval."""
_STARTS = 8
"""Where the equilibrium has vanished, the nearest that so many starts lead to takes its place."""
_SINGULAR = 1e-12
"""Equations of indifference that hold along a continuum get this slope, so that it counts whole."""


class MovingWelfare:
    """Of one equilibrium of a table of mean payoffs.

    Args:
        errors: the standard error of each mean. If one is NaN, the equilibrium keeps to the
            strategies that it plays.
    """

    def __init__(
        self, structure: Structure, means: Floats, errors: Floats, mixture: Floats
    ) -> None:
        self._structure, self._mixture = structure, mixture
        self._means, self._errors = np.nan_to_num(means), np.nan_to_num(errors)
        whole = not np.isnan((means + errors)[structure.layout.profile_of >= 0]).any()
        self.playable: Bools = (mixture > 0) | whole
        """The strategies that the equilibrium may come to play."""
        values, slopes = payoff_slopes(structure.layout, self._means, mixture)
        self._welfare = float(structure.players_of * mixture @ values)
        self.sensitivity = _sensitivity(structure, mixture, values, slopes)
        """The derivative of welfare by each strategy's payoff against the mixture."""

    def draws(self, shifts: Floats, rng: np.random.Generator) -> Floats:
        """Its welfare in games whose payoffs against the mixture are off by rows of `shifts`."""
        structure, layout = self._structure, self._structure.layout
        work = self._means.size * layout.opponents.shape[1] + structure.num_strategies**3 / 3
        if (games := int(_MOST_WORK / work)) >= _FEWEST_GAMES:
            start = self._mixture, self.playable, *cold_starts(structure, _STARTS)
            used = np.ascontiguousarray(shifts[:games])
            found = _solved(layout, self._means, self._errors, used, *start, new_key(rng))
            if len(found):
                return np.asarray(found @ structure.players_of)
        payoffs = self._means[layout.profile_of >= 0]
        players = structure.num_players
        margins = np.abs(shifts).max(axis=1)
        limits = players * (payoffs.min() - margins), players * (payoffs.max() + margins)
        return np.asarray(np.clip(self._welfare + shifts @ self.sensitivity, *limits))


def _sensitivity(structure: Structure, mixture: Floats, values: Floats, slopes: Floats) -> Floats:
    """The shares move so that each role's played strategies stay equally good."""
    played, earners = np.flatnonzero(mixture), structure.players_of * mixture
    firsts = np.array([own.start + mixture[own].argmax() for own in structure.slices])
    movers = np.setdiff1d(played, firsts)
    # Each column moves probability from a role's likeliest strategy to another that it plays.
    moves = np.zeros((len(mixture), len(movers)))
    moves[movers, np.arange(len(movers))] = 1.0
    moves[firsts[structure.role_of[movers]], np.arange(len(movers))] = -1.0
    system = moves.T @ slopes @ moves
    gradient = moves.T @ (structure.players_of * values + slopes @ earners)
    if len(movers) and np.linalg.slogdet(system).sign == 0:
        system += _SINGULAR * (np.abs(slopes).max() or 1.0) * np.eye(len(movers))
    return np.asarray(earners - moves @ np.linalg.solve(system, gradient))


@kernel
def _plausible(
    layout: Layout, means: Floats, errors: Floats, weights: Floats, shifts: Floats, key: int
) -> Floats:
    """A table with normal errors, given that they add up to `shifts` against these `weights`."""
    table = np.zeros(means.shape)
    for r in range(len(layout.starts) - 1):
        for j in range(layout.starts[r], layout.starts[r + 1]):
            k, drawn, variance = j - layout.starts[r], 0.0, 0.0
            for c in range(layout.first_context[r], layout.first_context[r + 1]):
                table[c, k] = errors[c, k] * normal(key, c * means.shape[1] + k)
                drawn += weights[c] * table[c, k]
                variance += (weights[c] * errors[c, k]) ** 2
            pull = (shifts[j] - drawn) / variance if variance > 0.0 else 0.0
            for c in range(layout.first_context[r], layout.first_context[r + 1]):
                table[c, k] += means[c, k] + pull * weights[c] * errors[c, k] ** 2
    return table


@kernel
def _among(layout: Layout, table: Floats, playable: Bools) -> Floats:
    """The standardised table, in which a strategy that is not `playable` is never a best reply."""
    kept = table.copy()
    for r in range(len(layout.starts) - 1):
        for j in range(layout.starts[r], layout.starts[r + 1]):
            if not playable[j]:
                for c in range(layout.first_context[r], layout.first_context[r + 1]):
                    kept[c, j - layout.starts[r]] = np.nan
    standard = standardise(layout, kept)
    for c in range(standard.shape[0]):
        for k in range(standard.shape[1]):
            standard[c, k] = -1.0 if np.isnan(standard[c, k]) else standard[c, k]
    return standard


@kernel
def _solved(
    layout: Layout,
    means: Floats,
    errors: Floats,
    shifts: Floats,
    mixture: Floats,
    playable: Bools,
    starts: Floats,
    warmups: Ints,
    key: int,
) -> Floats:
    """(games, strategies): each share times its payoff, in the nearby equilibrium of each game."""
    weights, earned, n = context_weights(layout, mixture), np.empty(shifts.shape), 0
    steps = np.int64(NEWTON_STEPS).item()
    for game in range(len(shifts)):
        table = _plausible(layout, means, errors, weights, shifts[game], subkey(key, game))
        standard, moved = _among(layout, table, playable), mixture.copy()
        if not newton(layout, standard, moved, steps):
            least = np.inf
            for other in polish_starts(layout, standard, starts, warmups, steps):
                distance = 0.0
                for j in range(len(other)):
                    distance += (other[j] - mixture[j]) ** 2
                if distance < least:
                    moved, least = other.copy(), distance
            if least == np.inf:
                continue
        values = weigh(layout, table, context_weights(layout, moved))
        for j in range(len(moved)):
            earned[n, j] = moved[j] * values[j]
        n += 1
    return earned[:n]
