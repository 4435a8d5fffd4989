"""Equilibria, and the safest mixture, of a `WaveBelief`. No profile is listed."""

import numpy as np

from egta_gym.analysis.answers.rule import fixed_normals
from egta_gym.analysis.models.waves import WaveBelief, Waves, wave_belief
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame, Structure

_STEPS = 200
_FIRST_STEP, _GROWTH, _CAUTION = 0.05, 1.1, 0.6
"""The first step moves a share by about so much. A step may then grow by the second factor, but
stays within the third share of the longest at which the dynamics have just been stable."""
_STARTS, _TRIALS, _REFINEMENTS = 16, 24, 14
_WIDEST_TRIAL, _NARROWING = 0.1, 0.7


def gains_over(structure: Structure, mixtures: Floats, payoffs: Floats) -> Floats:
    """Each strategy's payoff, less that of its role's mixture. Strategies are the last axis."""
    starts = [own.start for own in structure.slices]
    return payoffs - np.add.reduceat(mixtures * payoffs, starts, axis=-1)[..., structure.role_of]


def _onto_simplices(structure: Structure, points: Floats) -> Floats:
    """The nearest mixture to each row."""
    mixtures = np.empty_like(points)
    for own in structure.slices:
        falling = -np.sort(-points[:, own], axis=1)
        cuts = (falling.cumsum(axis=1) - 1) / np.arange(1, falling.shape[1] + 1)
        mixtures[:, own] = np.maximum(points[:, own] - cuts.max(axis=1, keepdims=True), 0)
    return mixtures


def equilibria(waves: Waves, weights: Floats, starts: Floats) -> Floats:
    """From each start, the mixture of least regret that extragradient dynamics pass through.

    `weights` are those of one game, or of a game for each start. Plain gradient or replicator steps
    would spiral away from the equilibrium of a game with cycles.
    """
    structure, half = waves.structure, weights.shape[-1] // 2
    coefficients = weights[..., :half] - 1j * weights[..., half:]
    constants = -(coefficients @ waves.offsets).real
    coefficients = coefficients * np.exp(1j * waves.frequencies.T)

    def gains(mixtures: Floats) -> Floats:
        by_role = zip(structure.slices, waves.of_opponents(mixtures), strict=True)
        payoffs = [
            (coefficients[..., own, :] @ mean[..., None])[..., 0].real for own, mean in by_role
        ]
        return gains_over(structure, mixtures, np.hstack(payoffs) + constants)

    mixtures, best, least = starts, starts.copy(), np.full(len(starts), np.inf)
    step = _FIRST_STEP / (np.abs(gains(starts)).max(axis=1, keepdims=True) + 1e-150)
    for _ in range(_STEPS):
        here = gains(mixtures)
        better = here.max(axis=1) < least
        best[better], least[better] = mixtures[better], here.max(axis=1)[better]
        ahead = _onto_simplices(structure, mixtures + step * here)
        there = gains(ahead)
        moved, turned = (
            np.linalg.norm(d, axis=1, keepdims=True) for d in (ahead - mixtures, there - here)
        )
        mixtures = _onto_simplices(structure, mixtures + step * there)
        stable = np.divide(_CAUTION * moved, turned, out=step.copy(), where=moved * turned > 0)
        step = np.minimum(_GROWTH * step, stable)
    return best


def regret_draws(belief: WaveBelief, mixtures: Floats) -> Floats:
    """(mixtures, draws): the regret of each in the same few games drawn from the belief."""
    structure, (means, errors) = belief.waves.structure, belief.payoffs(mixtures)
    payoffs = means[:, None] + errors[:, None] * fixed_normals(structure.num_strategies)
    return np.asarray(gains_over(structure, mixtures[:, None], payoffs).max(axis=2).clip(0))


def safest_mixture(belief: WaveBelief, hints: Floats) -> Floats:
    """The mixture of least expected regret that was found, starting also from the `hints`."""
    structure, rng = belief.waves.structure, np.random.default_rng(0)
    starts = np.vstack(
        [hints, structure.uniform_mixture(), structure.random_mixtures(_STARTS, rng, 0.3)]
    )
    pool = np.vstack([equilibria(belief.waves, belief.weights, starts), hints])
    for k in range(_REFINEMENTS):
        best = pool[regret_draws(belief, pool).mean(axis=1).argmin()]
        moves = rng.standard_normal((_TRIALS, len(best))) * _WIDEST_TRIAL * _NARROWING**k
        # Strategies outside the support are seldom tried, since most would only add regret.
        tried = (best > 0) | (rng.random(moves.shape) < 1 / len(best))
        pool = np.vstack([best, _onto_simplices(structure, np.where(tried, best + moves, -1))])
    return np.array(pool[regret_draws(belief, pool).mean(axis=1).argmin()])


def modelled_mixture(_: object, game: EmpiricalGame) -> Floats:
    """The answer rule of the large tasks: the safest mixture under the model of waves."""
    structure = game.structure
    if not game.total:
        return structure.uniform_mixture()
    counts, payoffs, *_rest = game.observations()
    return safest_mixture(wave_belief(structure, counts, payoffs), np.empty((0, len(counts[0]))))
