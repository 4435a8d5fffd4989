"""Which mixture to work on: the one that promises a certificate for the fewest simulations.

That is seldom just any equilibrium. A strict pure one needs only a few payoffs ranked. A lopsided
mixture tolerates a larger error than an even one, and need not be an exact equilibrium at all.
"""

import math
from typing import NamedTuple

import numpy as np

from egta_gym.analysis.answers.profiles import fixed_normals
from egta_gym.analysis.exact.equilibria import solve_table
from egta_gym.analysis.exact.newton import newton, project, standardise
from egta_gym.analysis.exact.regrets import context_weights, gains, largest, table_pure_regrets
from egta_gym.analysis.models.smooth import Trend, quadratic_form
from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.games import Structure
from egta_gym.games.layout import Layout
from egta_gym.randomness import new_key, normal, subkey, uniform

_POOL, _STEPS = 16, 24
_ABSORBED = 0.7
"""Within its support, a mixture can move to absorb this share of what is still to be learnt."""


class _Goal(NamedTuple):
    """What a descent minimises: expected regret over `normals`, or, with none, `_log_cost`."""

    tables: Floats
    """(contexts, choices, 4): a trend's means, errors, noise and reliance."""
    terms: Floats
    covariance: Floats
    normals: Floats
    epsilon: float = 0.0
    z: float = 0.0
    """By how many standard errors each gain must be under epsilon."""

    @classmethod
    def of(cls, belief: Trend, normals: Floats, *aim: float) -> "_Goal":
        tables = np.stack([belief.means, belief.errors, belief.noise, belief.reliance], axis=-1)
        return cls(tables, belief.terms, belief.covariance, normals, *map(float, aim))


@kernel
def _against(layout: Layout, goal: _Goal, mixture: Floats) -> Floats:
    """(3, strategies): each payoff against `mixture`, its variance, and one sample's noise."""
    weights, tables, terms = context_weights(layout, mixture), goal.tables, goal.terms
    out, effects = np.zeros((3, len(mixture))), np.zeros((len(mixture), terms.shape[1]))
    for r in range(len(layout.starts) - 1):
        start = layout.starts[r]
        for c in range(layout.first_context[r], layout.first_context[r + 1]):
            if weights[c] > 0.0:
                for k in range(layout.starts[r + 1] - start):
                    out[0, start + k] += weights[c] * tables[c, k, 0]
                    out[1, start + k] += (weights[c] * tables[c, k, 1]) ** 2
                    out[2, start + k] += weights[c] * tables[c, k, 2]
                    reliance = weights[c] * tables[c, k, 3]
                    for f in range(terms.shape[1]):
                        effects[np.uint64(start + k), f] += reliance * terms[np.uint64(c), f]
    for j in range(len(mixture)):
        out[1, j] += quadratic_form(goal.covariance[j], effects[j])
    return out


@kernel
def _survival(z: float) -> tuple[float, float]:
    """For a normal of mean z and variance 1: log P(positive), and its mean if it is."""
    if z < -5.0:
        return -0.5 * z * z - math.log(-z) - 0.96, -0.93 / z
    chance = math.erfc(-z / math.sqrt(2.0)) / 2.0
    return math.log(chance), z + math.exp(-0.5 * z * z) / math.sqrt(2.0 * math.pi) / chance


@kernel
def _log_cost(layout: Layout, against: Floats, mixture: Floats, epsilon: float, z: float) -> float:
    """The logarithm of the simulations to expect for each certificate won near `mixture`.

    That is the cost of confirming it, if it is good, plus the cost of refuting as many like it as
    must be tried for one to be good. A refutation is taken to cost as much again as was spent.
    """
    gain = gains(layout, against[0], mixture)
    confirm, refute, surprise = 5.0, 0.0, 1e-300
    for r in range(len(layout.starts) - 1):
        variance, noise, balance = 0.0, 0.0, 0.0
        for j in range(layout.starts[r], layout.starts[r + 1]):
            variance += mixture[j] ** 2 * against[1, j]
            noise += mixture[j] * against[2, j]
        for j in range(layout.starts[r], layout.starts[r + 1]):
            x = mixture[j]
            if x == 1.0:
                continue
            error = math.sqrt(max(variance + (1.0 - 2.0 * x) * against[1, j], 1e-12 * epsilon**2))
            # n samples, well allocated, would give this gain a variance of unit / n.
            unit = (noise + (1.0 - 2.0 * x) * against[2, j]) ** 2
            drift = error * (1.0 - _ABSORBED if x > 0.0 else 1.0)
            log_chance, margin = _survival((epsilon - gain[j]) / drift)
            spent = unit / error**2
            needed = max(unit * (z / (margin * drift)) ** 2 - spent, 0.0)
            if x > 0.0:
                balance = max(balance, needed)  # The support's strategies share their samples.
            else:
                confirm += needed
            surprise -= log_chance
            refute -= log_chance * (spent + 1.0)
        confirm += balance
    failures = math.expm1(min(surprise, 300.0))
    return math.log(confirm + failures * refute / surprise) + max(surprise - 300.0, 0.0)


@kernel
def _value(layout: Layout, goal: _Goal, mixture: Floats) -> float:
    against = _against(layout, goal, mixture)
    if len(goal.normals) == 0:
        return _log_cost(layout, against, mixture, goal.epsilon, goal.z)
    total, drawn = 0.0, np.empty(len(mixture))
    for draw in goal.normals:
        for j in range(len(mixture)):
            drawn[j] = against[0, j] + math.sqrt(against[1, j]) * draw[j]
        total += largest(gains(layout, drawn, mixture))
    return total / len(goal.normals)


@kernel
def _descend(layout: Layout, goal: _Goal, pool: Floats, steps: Ints, key: int) -> Floats:
    """Improve each mixture in place, by its number of random steps, and return their values."""
    values = np.empty(len(pool))
    for i in range(len(pool)):
        values[i] = _value(layout, goal, pool[i])
        for step in range(steps[i]):
            stream, trial = subkey(subkey(key, i), step), pool[i].copy()
            scale = 0.3 * 0.02 ** uniform(stream, -len(trial) - 1)
            for j in range(len(trial)):
                if trial[j] > 0.0 or uniform(stream, -1 - j) * len(trial) < 0.25:
                    trial[j] += scale * normal(stream, j) * math.sqrt(trial[j] + scale)
            project(layout, trial, 0.005)
            value = np.inf if np.isnan(largest(trial)) else _value(layout, goal, trial)
            if value < values[i]:
                values[i] = value
                for j in range(len(trial)):
                    pool[i, j] = trial[j]
    return values


class Prospects:
    """A pool of mixtures, at most one for each support, that is improved as the belief changes."""

    def __init__(self, structure: Structure, rng: np.random.Generator) -> None:
        self.structure, self.rng = structure, rng
        self.pool = np.empty((0, structure.num_strategies))

    def cheapest(self, belief: Trend, epsilon: float, z: float = 2.1) -> tuple[Floats, float]:
        """The most promising mixture, and the simulations to expect until a certificate."""
        epsilon = max(epsilon, 1e-9 * np.ptp(belief.means)) or 1.0
        fresh, corners = not len(self.pool), self._corners(belief)
        if fresh:
            self.pool = solve_table(self.structure, belief.means)
        pool = np.vstack([self.pool, self._newcomers(belief, corners), corners])
        steps = np.full(len(pool), 4 * _STEPS if fresh else 0)
        steps[len(self.pool) : -len(corners)] += _STEPS // 2
        steps[[0, int(self.rng.integers(len(self.pool)))]] += _STEPS
        goal = _Goal.of(belief, pool[:0], epsilon, z)
        costs = _descend(self.structure.layout, goal, pool, steps, new_key(self.rng))
        best: dict[bytes, int] = {}
        for i in costs.argsort(kind="stable"):
            best.setdefault((pool[i] > 0).tobytes(), i)
        self.pool = pool[list(best.values())[:_POOL]]
        return self.pool[0], math.exp(min(costs.min(), 100))

    def safest(self, belief: Trend) -> Floats:
        """The mixture of least expected regret. This leaves the pool as it is."""
        found = solve_table(self.structure, belief.means, 8, self.pool[:4])
        pool = np.vstack([found, self.pool, self._corners(belief)])
        goal = _Goal.of(belief, fixed_normals(self.structure.num_strategies))
        for steps, keep in ((0, 3), (30, 1), (60, 1)):
            values = _descend(self.structure.layout, goal, pool, np.full(len(pool), steps), steps)
            pool = pool[values.argsort(kind="stable")[:keep]]
        return np.array(pool[0])

    def _corners(self, belief: Trend) -> Floats:
        """The pure mixtures; if there are many, those that would be best in a hopeful game."""
        corners = self.structure.corners
        if len(corners) > _POOL:
            regrets = table_pure_regrets(self.structure.layout, belief.means + belief.errors)
            corners = corners[np.argpartition(regrets[corners], _POOL)[:_POOL]]
        return self.structure.shares(corners)

    def _newcomers(self, belief: Trend, corners: Floats) -> Floats:
        """Two random blends, and believed equilibria near the leader and near a third blend."""
        layout, known = self.structure.layout, np.vstack([corners, corners, self.pool])
        weights = self.rng.random((3, 1))
        blends = weights * corners[self.rng.integers(len(corners), size=3)]
        blends += (1 - weights) * known[self.rng.integers(len(known), size=3)]
        table, starts = standardise(layout, belief.means), [self.pool[0].copy(), blends[2]]
        return np.vstack([blends[:2], *(x for x in starts if newton(layout, table, x, 12))])
