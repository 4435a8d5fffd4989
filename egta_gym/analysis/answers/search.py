"""A local search for the mixture that a belief likes best, from many starts.

The environments answer by it. Its constants were tuned for the least believed regret within two
milliseconds on the task mixed-8x3, with unreported seeds.
"""

import math
from functools import lru_cache
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.answers.scoring import (
    PackedBelief,
    believed_payoffs,
    expected_regret,
    largest_expected_gain,
    risk_of_missing,
)
from egta_gym.analysis.exact.equilibria import nearby_equilibria, solve_table
from egta_gym.analysis.exact.newton import project
from egta_gym.analysis.exact.regrets import largest, table_pure_regrets
from egta_gym.analysis.models.belief import Belief
from egta_gym.arrays import Floats, Ints, read_only
from egta_gym.compiled import kernel
from egta_gym.games import Structure
from egta_gym.games.layout import Layout, payoffs_of
from egta_gym.randomness import normal, subkey, uniform

_MOST_CORNERS = 16
"""At most so many pure mixtures serve as starts."""
_FAVOURITES = 3
"""So many of the most sampled profiles serve as starts."""
_COLD_STARTS, _MOST_COLD_STARTS, _NEWTON_STEPS = 3, 24, 10
"""The solver's fixed starts for each strategy, their limit, and its steps from each."""
_DRAWS = 64
"""An expected regret is a mean over so many draws of the payoffs."""
_STAGES = ((8, 3), (3, 4), (1, 12))
"""Successive halving: how many candidates go on, and their steps for each strategy."""
_MOST_STRATEGIES = 16
"""Past this many, the steps grow no further."""
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.07, 0.3, 1e-4
"""The length of the first step from a start, and the limits on later ones."""
_GROWTH, _SHRINKAGE = 1.5, 0.7
"""A step grows when it succeeds, and shrinks when a direction has failed both ways."""
_NEGLIGIBLE = 1e-5
"""A pure mixture needs no search if its expected regret, as a share of one sample's noise, or its
chance of missing epsilon, is under this."""
_ENTRANTS = 1.0
"""A step tries each unplayed strategy with this chance, divided by the number of strategies."""
_DUST = 0.005
"""A step drops the strategies that it leaves with less probability than this."""


@kernel
def random_step(layout: Layout, mixture: Floats, scale: float, entrants: float, key: int) -> Floats:
    """A mixture near this one, in the direction that `key` fixes; a negative scale reverses it.

    An unplayed strategy is tried with the chance `entrants` over the number of strategies.
    """
    trial = mixture.copy()
    for j in range(len(trial)):
        if trial[j] > 0.0 or uniform(key, -1 - j) * len(trial) < entrants:
            trial[j] += scale * normal(key, j) * math.sqrt(trial[j] + abs(scale))
    project(layout, trial, _DUST)
    return mixture.copy() if np.isnan(largest(trial)) else trial  # A role may be left with none.


@kernel
def _loss(
    layout: Layout, belief: PackedBelief, mixture: Floats, normals: Floats, epsilon: float
) -> float:
    """The risk of missing epsilon or, if that is zero, the expected regret."""
    payoffs = believed_payoffs(layout, belief, mixture)
    if epsilon > 0.0:
        return risk_of_missing(layout, payoffs, mixture, epsilon)
    drawn = expected_regret(layout, payoffs, mixture, normals)
    return max(drawn, largest_expected_gain(layout, payoffs, mixture))


@kernel
def _descend(
    layout: Layout,
    belief: PackedBelief,
    normals: Floats,
    epsilon: float,
    pool: Floats,
    scales: Floats,
    steps: int,
) -> Floats:
    """Improve each mixture in place, and return their losses. `scales` are their step sizes.

    A direction is followed for as long as it pays, and is tried backwards before it is given up.
    """
    losses = np.empty(len(pool))
    for i in range(len(pool)):
        mixture, direction, untried = pool[i], 0, True
        losses[i] = _loss(layout, belief, mixture, normals, epsilon)
        for _ in range(steps):
            trial = random_step(layout, mixture, scales[i], _ENTRANTS, subkey(steps, direction))
            moved = False
            for j in range(len(trial)):
                moved |= trial[j] != mixture[j]
            loss = _loss(layout, belief, trial, normals, epsilon) if moved else np.inf
            if loss < losses[i]:
                losses[i], untried = loss, False
                scales[i] *= min(_GROWTH, _LONGEST_STEP / abs(scales[i]))
                for j in range(len(trial)):
                    mixture[j] = trial[j]
            elif untried:
                scales[i], untried = -scales[i], False
            else:
                scales[i] *= max(_SHRINKAGE, _SHORTEST_STEP / abs(scales[i])) if moved else 1.0
                direction, untried = direction + 1, True
    return losses


@lru_cache(maxsize=16)
def _stratified_normals(strategies: int) -> Floats:
    """(strategies, draws): a Latin hypercube in opposite pairs, so that few draws are enough."""
    half, rng = _DRAWS // 2, np.random.default_rng(0)
    sizes = np.array([NormalDist().inv_cdf(0.5 + (i + 0.5) / _DRAWS) for i in range(half)])
    draws = np.array(
        [rng.permutation(sizes) * rng.choice([-1, 1], half) for _ in range(strategies)]
    )
    if strategies < half:  # There is room to make them exactly uncorrelated.
        left, _, right = np.linalg.svd(draws, full_matrices=False)
        draws = left @ right * math.sqrt(half)
    return np.hstack([draws, -draws])


def search(belief: Belief, counts: Ints, epsilon: float, hints: ArrayLike = ()) -> Floats:
    """The mixture of least `_loss` that was found. The search also starts from any `hints`."""
    layout, strategies = belief.structure.layout, belief.structure.num_strategies
    goal = layout, PackedBelief.of(belief), _stratified_normals(strategies), epsilon
    corners = np.array(promising_corners(belief))
    losses = _descend(*goal, corners, np.zeros(len(corners)), 0)
    negligible = math.log(_NEGLIGIBLE) if epsilon > 0 else _NEGLIGIBLE * belief.usual_noise
    if losses.min() <= negligible:
        return np.array(corners[losses.argmin()])

    pool = np.vstack([corners, _other_starts(belief, counts, hints)])
    pool = np.array(list({mixture.tobytes(): mixture for mixture in pool}.values()))
    scales = np.full(len(pool), _FIRST_STEP)
    losses = _descend(*goal, pool, scales, 0)
    for kept, steps in _STAGES:
        best = losses.argsort(kind="stable")[:kept]
        pool, scales = pool[best], scales[best]
        losses = _descend(*goal, pool, scales, steps * min(strategies, _MOST_STRATEGIES))
    return np.array(pool[losses.argmin()])


def search_equilibria(
    belief: Belief, counts: Ints, epsilon: float, hints: ArrayLike = ()
) -> Floats:
    """As `search`, among the equilibria of the believed means alone."""
    layout, strategies = belief.structure.layout, belief.structure.num_strategies
    starts = np.vstack([_worked_on(belief, counts, hints), promising_corners(belief)])
    pool = solve_table(belief.structure, belief.means, warm=starts).copy()
    goal = layout, PackedBelief.of(belief), _stratified_normals(strategies), epsilon
    return np.array(pool[_descend(*goal, pool, np.zeros(len(pool)), 0).argmin()])


def promising_corners(belief: Belief) -> Floats:
    """The pure mixtures; if there are many, those that would be best in a hopeful game."""
    structure, corners = belief.structure, belief.structure.corners
    if len(corners) <= _MOST_CORNERS:
        return _all_corners(structure)
    regrets = table_pure_regrets(structure.layout, belief.means + belief.errors)
    return structure.shares(
        corners[np.argpartition(regrets[corners], _MOST_CORNERS)[:_MOST_CORNERS]]
    )


@lru_cache(maxsize=16)
def _all_corners(structure: Structure) -> Floats:
    return read_only(structure.shares(structure.corners))


@kernel
def _where_sampled(layout: Layout, counts: Ints, favourites: Ints) -> Floats:
    """The mixtures that a sampler seems to have worked on: the mean of its profiles' shares, that
    mean weighted toward its favourites, and the favourites themselves.
    """
    mixtures = np.zeros((2 + len(favourites), layout.starts[-1]))
    for payoff in layout.payoffs:
        samples = float(counts[payoff.profile])
        mixtures[0, payoff.strategy] += payoff.players * samples
        mixtures[1, payoff.strategy] += payoff.players * samples**3
    for i in range(len(favourites)):
        for payoff in payoffs_of(layout, favourites[i]):
            mixtures[2 + i, payoff.strategy] = payoff.players
    for mixture in mixtures:
        project(layout, mixture, 0.0)
    return mixtures


def _worked_on(belief: Belief, counts: Ints, hints: ArrayLike) -> Floats:
    """The hints, and where the samples are."""
    starts = np.reshape(hints, (-1, belief.structure.num_strategies))
    if not counts.any():
        return starts
    favourites = np.argsort(-counts, kind="stable")[:_FAVOURITES]
    return np.vstack([starts, _where_sampled(belief.structure.layout, counts, favourites)])


def _other_starts(belief: Belief, counts: Ints, hints: ArrayLike) -> Floats:
    """Where the samples are, and the believed equilibria. From fixed starts alone, the solver can
    miss the one equilibrium that is well sampled.
    """
    structure, starts = belief.structure, _worked_on(belief, counts, hints)
    cold = min(_COLD_STARTS * structure.num_strategies, _MOST_COLD_STARTS)
    equilibria = nearby_equilibria(structure, belief.means, starts, cold, _NEWTON_STEPS)
    return np.vstack([equilibria, starts])
