"""Mixtures to answer with. The best guess is often no equilibrium of the believed game: a small,
sure regret beats a mixture that hangs on noise.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.answers.scoring import (
    PackedBelief,
    believed_payoffs,
    expected_regret,
    expected_regrets,
    normals_by_strategy,
    regret_draws,
    risk_of_missing,
)
from egta_gym.analysis.exact.equilibria import solve_table
from egta_gym.analysis.exact.newton import project
from egta_gym.analysis.exact.regrets import largest, table_pure_regrets
from egta_gym.analysis.exact.tolerance import allowed_regret
from egta_gym.analysis.models.belief import Belief, Model
from egta_gym.analysis.models.smooth import smooth_belief
from egta_gym.analysis.terms import Terms
from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.games import EmpiricalGame, Structure
from egta_gym.games.layout import Layout
from egta_gym.randomness import normal, subkey, uniform

_LONGEST_STEP, _STEP_RANGE = 0.3, 0.02
"""A random step's scale is log-uniform, from the longest down to this share of it."""
_ENTRANTS = 0.25
"""How many unplayed strategies a step tries, on average at most."""
_DUST = 0.005
"""A step drops the strategies that it leaves with less probability than this."""
_MOST_CORNERS = 16
_MOST_SAMPLED = 4
"""So many of the most sampled profiles serve as starts."""
_COLD_STARTS = 8
_STAGES = ((0, 6), (10, 3), (25, 1), (70, 1))
"""Successive halving: the steps that each candidate gets, and how many are then kept."""


@kernel
def random_step(layout: Layout, mixture: Floats, key: int) -> Floats:
    """A mixture near this one, or itself if the step would leave a role with no strategy."""
    trial = mixture.copy()
    scale = _LONGEST_STEP * _STEP_RANGE ** uniform(key, -len(trial) - 1)
    for j in range(len(trial)):
        if trial[j] > 0.0 or uniform(key, -1 - j) * len(trial) < _ENTRANTS:
            trial[j] += scale * normal(key, j) * math.sqrt(trial[j] + scale)
    project(layout, trial, _DUST)
    return mixture.copy() if np.isnan(largest(trial)) else trial


@kernel
def _loss(
    layout: Layout, belief: PackedBelief, mixture: Floats, normals: Floats, epsilon: float
) -> float:
    """The risk of missing epsilon or, if that is zero, the expected regret."""
    payoffs = believed_payoffs(layout, belief, mixture)
    if epsilon > 0.0:
        return risk_of_missing(layout, payoffs, mixture, epsilon)
    return expected_regret(layout, payoffs, mixture, normals)


@kernel
def _descend(
    layout: Layout, belief: PackedBelief, pool: Floats, normals: Floats, epsilon: float, steps: int
) -> Floats:
    """Improve each mixture in place by random steps, and return their losses."""
    losses = np.empty(len(pool))
    for i in range(len(pool)):
        losses[i] = _loss(layout, belief, pool[i], normals, epsilon)
        for step in range(steps):
            trial = random_step(layout, pool[i], subkey(subkey(steps, i), step))
            loss = _loss(layout, belief, trial, normals, epsilon)
            if loss < losses[i]:
                losses[i] = loss
                for j in range(len(trial)):
                    pool[i, j] = trial[j]
    return losses


def promising_corners(belief: Belief) -> Floats:
    """The pure mixtures; if there are many, those that would be best in a hopeful game."""
    structure, corners = belief.structure, belief.structure.corners
    if len(corners) > _MOST_CORNERS:
        regrets = table_pure_regrets(structure.layout, belief.means + belief.errors)
        corners = corners[np.argpartition(regrets[corners], _MOST_CORNERS)[:_MOST_CORNERS]]
    return structure.shares(corners)


def _where_sampled(structure: Structure, counts: Ints) -> Floats:
    """The mixtures that a sampler seems to have worked on: the mean of its profiles' shares, that
    mean weighted toward its favourites, and the favourites themselves.
    """
    sampled = np.flatnonzero(counts)
    if not len(sampled):
        return np.empty((0, structure.num_strategies))
    rows, _, payoffs = structure.locate(sampled)
    weights = counts[sampled][rows].astype(np.float64)
    means = [
        np.bincount(payoffs["strategy"], payoffs["players"] * weights**n, structure.num_strategies)
        for n in (1, 3)
    ]
    favourites = sampled[np.argsort(-counts[sampled], kind="stable")[:_MOST_SAMPLED]]
    return structure.normalise(np.vstack([*means, structure.counts(favourites)]))


def _candidates(belief: Belief, counts: Ints, hints: ArrayLike) -> Floats:
    """Where a search begins. From fixed starts alone it can miss the one well-sampled equilibrium."""
    structure = belief.structure
    known = np.reshape(hints, (-1, structure.num_strategies))
    starts = np.vstack([known, _where_sampled(structure, counts)])
    equilibria = solve_table(structure, belief.means, _COLD_STARTS, starts)
    pool = np.vstack([equilibria, starts, promising_corners(belief)])
    return np.array(list({mixture.tobytes(): mixture for mixture in pool}.values()))


def _search(belief: Belief, pool: Floats, epsilon: float) -> Floats:
    layout, packed = belief.structure.layout, PackedBelief.of(belief)
    normals = normals_by_strategy(belief.structure.num_strategies)
    for steps, kept in _STAGES:
        losses = _descend(layout, packed, pool, normals, epsilon, steps)
        pool = pool[losses.argsort(kind="stable")[:kept]]
    return np.array(pool[0])


def safest_mixture(belief: Belief, counts: Ints, hints: ArrayLike = ()) -> Floats:
    """The mixture of least expected regret. The search also starts from any `hints`."""
    return _search(belief, _candidates(belief, counts, hints), 0.0)


def likeliest_mixture(belief: Belief, counts: Ints, epsilon: float) -> Floats:
    """The mixture most likely to be within epsilon."""
    layout, packed = belief.structure.layout, PackedBelief.of(belief)
    normals = normals_by_strategy(belief.structure.num_strategies)
    pool, allowed = _candidates(belief, counts, ()), allowed_regret(epsilon, belief.means)

    def misses(mixture: Floats) -> int:
        payoffs = believed_payoffs(layout, packed, mixture)
        return int((regret_draws(layout, payoffs, mixture, normals) > allowed).sum())

    likeliest = _search(belief, pool.copy(), allowed)
    if misses(likeliest) < normals.shape[1] / 2:
        return likeliest
    # A mixture's gains add up to zero. Taking them as independent flatters it when epsilon is small
    # beside their errors, so the draws decide. Where nothing has a chance, the safest is best.
    return min(_search(belief, pool, 0.0), likeliest, key=misses)


def best_mixture(belief: Belief, warm: ArrayLike = (), starts: int = 16) -> Floats:
    """That equilibrium of the believed means whose expected regret is least."""
    mixtures = solve_table(belief.structure, belief.means, starts, warm)
    return np.array(mixtures[expected_regrets(belief, mixtures).argmin()])


@dataclass(frozen=True)
class SafestEquilibrium:
    """Answer with that equilibrium of the believed game whose expected regret is least."""

    model: Model = smooth_belief

    def __call__(self, task: Terms, game: EmpiricalGame) -> Floats:
        return best_mixture(self.model(game))


@dataclass(frozen=True)
class SafestMixture:
    """Answer with the mixture of least expected regret, equilibrium or not."""

    model: Model = smooth_belief

    def __call__(self, task: Terms, game: EmpiricalGame) -> Floats:
        return safest_mixture(self.model(game), game.counts)


@dataclass(frozen=True)
class LikeliestMixture:
    """Answer with the mixture most likely to be within the task's epsilon."""

    model: Model = smooth_belief

    def __call__(self, task: Terms, game: EmpiricalGame) -> Floats:
        return likeliest_mixture(self.model(game), game.counts, task.epsilon)
