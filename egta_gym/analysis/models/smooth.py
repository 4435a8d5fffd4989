"""Models that learn how smooth a game is.

Each strategy's payoff is a polynomial *curve* in how many opponents play what, plus a *residual* of
its own in every context. The prior variance of each degree, and of the residuals, is fitted to the
samples. In a market the curve explains nearly everything, and a sample of one profile informs on
all. In a random game it explains nothing, and the payoffs stay independent.

Payoffs that lie far from the rest (see `games.scales`) stand alone, and bend no curve.

The environments answer by `smooth_belief`, so a change to its results changes their rewards.
Its constants, here and in the modules that it calls, were tuned on the benchmark's tasks with
unreported seeds.
"""

import math
from typing import NamedTuple

import numpy as np

from egta_gym.analysis.models.belief import Belief, Model, Trend
from egta_gym.analysis.models.constant_sum import condition_on_totals
from egta_gym.analysis.models.independent import POOLING, pooled_belief
from egta_gym.analysis.models.jumps import jumps
from egta_gym.analysis.models.polynomials import RoleBasis, bases
from egta_gym.analysis.models.regression import fit_by_degree, fit_crowding
from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.games import EmpiricalGame
from egta_gym.games.scales import check_scale, far_payoffs

_DOUBT_OF_ONE = 0.25
"""A far payoff that has one sample is taken to have noise of this share of its distance."""


class _Attitude(NamedTuple):
    """How far a model trusts its own fit."""

    noise_in_unit: float
    """The share of the sampling variance that is added to the prior's unit of variance, since a few
    means can agree by chance."""
    margin: float
    """The standard errors that are added to the residuals' estimated variance."""
    common_residual: float
    """The residuals of unsampled payoffs may not cancel: this share of their variance again is
    taken to be common to them all."""
    tries_crowding: bool


_SHARP = _Attitude(noise_in_unit=0.1, margin=0.5, common_residual=0.0, tries_crowding=True)
_WARY = _Attitude(noise_in_unit=1.0, margin=1.0, common_residual=0.25, tries_crowding=False)


@kernel
def _shrink_role(
    counts: Ints,
    profile_of: Ints,
    far: Bools,
    means: Floats,
    errors: Floats,
    reliance: Floats,
    covariance: Floats,
    basis: RoleBasis,
    attitude: _Attitude,
) -> None:
    """Shrink one role's rows of means and errors toward its curves, and fill in the `Trend`."""
    shape = len(means), len(covariance)
    seen, centre, squares = 0, 0.0, 0.0
    for c in range(shape[0]):
        for k in range(shape[1]):
            if counts[profile_of[c, k]] > 0 and not far[c, k]:
                seen += 1
                shift = means[c, k] - centre
                centre += shift / seen
                squares += (
                    shift * shift * (seen - 1) / seen + attitude.noise_in_unit * errors[c, k] ** 2
                )
    if seen < 2 or squares == 0.0:
        return
    unit = math.sqrt(squares / seen)
    scaled, variances = np.empty(shape), np.empty(shape)
    for c in range(shape[0]):
        for k in range(shape[1]):
            if far[c, k]:
                scaled[c, k], variances[c, k] = 0.0, np.inf
            else:
                scaled[c, k] = (means[c, k] - centre) / unit
                variances[c, k] = (errors[c, k] / unit) ** 2 if counts[profile_of[c, k]] else np.inf

    fit, chosen = fit_by_degree(basis, scaled, variances, covariance, attitude.margin), covariance
    if attitude.tries_crowding and len(basis.crowding):
        other = np.zeros(covariance.shape)
        crowded = fit_crowding(basis, scaled, variances, other)
        if crowded.log_evidence > fit.log_evidence:
            fit, chosen = crowded, other

    for c in range(shape[0]):
        for k in range(shape[1]):
            if far[c, k]:
                continue
            reliance[c, k] = 1.0 - fit.residual / (fit.residual + variances[c, k])
            means[c, k] += reliance[c, k] * (fit.curves[c, k] - scaled[c, k]) * unit
            errors[c, k] = math.sqrt(reliance[c, k] * fit.residual) * unit
    for k in range(shape[1]):
        chosen[k, 0, 0] += attitude.common_residual * fit.residual
        for f in range(len(basis.degrees)):
            for g in range(len(basis.degrees)):
                covariance[k, f, g] = chosen[k, f, g] * (unit * unit)


def _with_trend(flat: Belief, counts: Ints, far: Bools, attitude: _Attitude) -> Belief:
    """Shrink a `sample_belief`, in place, toward the curves that fit it."""
    structure, layout = flat.structure, flat.structure.layout
    terms, roles = bases(structure)
    reliance = np.zeros(flat.means.shape)
    covariance = np.zeros((structure.num_strategies, terms.shape[1], terms.shape[1]))
    for r, strategies in enumerate(structure.slices):
        rows = slice(layout.first_context[r], layout.first_context[r + 1])
        cells = layout.profile_of[rows], far[rows]
        tables = flat.means[rows], flat.errors[rows], reliance[rows]
        _shrink_role(counts, *cells, *tables, covariance[strategies], roles[r], attitude)
    return Belief(
        structure, flat.means, flat.errors, flat.noise, Trend(reliance, terms, covariance)
    )


def smooth_belief(game: EmpiricalGame) -> Belief:
    """A belief in which a sample of one profile also informs on similar profiles.

    Each strategy's payoff is a polynomial in how many opponents play what, plus a residual. How
    much the polynomial explains is learnt from the samples, so the payoffs of a random game stay
    independent. It also notices payoffs that add up to a constant, and payoffs that depend only on
    the number who use the same strategy.

    It is every task's `model` by default. It needs only the counts, means and standard errors.
    """
    layout = game.structure.layout
    far = far_payoffs(layout, *game.moments)
    flat = pooled_belief(game, far)
    check_scale(flat.means, game.total)
    condition_on_totals(layout, game.counts, far, flat.means, flat.errors)
    return _with_trend(flat, game.counts, far, _SHARP)


def wary_belief(game: EmpiricalGame) -> Belief:
    """The model behind certificates, with a wider prior, and no special form of game."""
    far = far_payoffs(game.structure.layout, *game.moments)
    pooled, own, shown = pooled_belief(game, far), pooled_belief(game, far, 0.0), jumps(game, far)
    check_scale(pooled.means, game.total)
    # Pooling may raise a payoff's noise, but not talk down what its own samples have shown.
    noise = np.fmax(pooled.noise, own.noise)
    # A payoff that has shown few of its strategy's jumps looks steadier than it is. A jump comes
    # about once in skewness^2 samples, so here the weight of pooling is counted in jumps.
    n, weight = game.counts[game.structure.layout.profile_of], POOLING * shown.skewness**2
    share = weight / (n + weight + 1e-300)
    noise = np.fmax(noise, np.sqrt(share * shown.noise**2 + (1 - share) * noise**2))
    errors = np.where(n > 0, noise / np.sqrt(np.maximum(n, 1)), pooled.errors)
    # A running mean stops moving once its steps are lost in the rounding of a huge offset.
    errors = np.fmax(errors, np.sqrt(noise * np.spacing(np.abs(pooled.means))))
    flat = Belief(game.structure, pooled.means, errors, noise)
    belief = _with_trend(flat, game.counts, far, _WARY)
    if far.any():
        _doubt_far_strategies(belief, n, far)
    return belief


def for_claims(model: Model) -> Model:
    """The form of a model by which to choose what to claim.

    That of `smooth_belief` is the bound's own, whose equilibria are the first that can pass.
    """
    return wary_belief if model is smooth_belief else model


def _doubt_far_strategies(belief: Belief, samples: Ints, far: Bools) -> None:
    """In place: a strategy with a far payoff may have another wherever it has not been sampled."""
    layout = belief.structure.layout
    for r, (_, size) in enumerate(belief.structure.shape):
        at = slice(*layout.first_context[r : r + 2]), slice(size)
        if not far[at].any():
            continue
        distances = np.abs(belief.means[at] - belief.means[at][~far[at]].mean()) * far[at]
        doubts = np.where(samples[at] == 0, distances.max(axis=0), 0.0)
        doubts += _DOUBT_OF_ONE * distances * (samples[at] == 1)
        for table in belief.errors, belief.noise:
            np.maximum(table[at], doubts, out=table[at])
