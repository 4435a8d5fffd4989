"""Bayesian regression of one role's payoffs on its polynomials, with a prior fitted to them.

Everything here is in units in which the role's sample means have variance one. A payoff is its
strategy's curve, plus a *residual* of its own, and is seen through sampling error.
"""

import math
from typing import NamedTuple

import numpy as np

from egta_gym.analysis.models.polynomials import DEGREES, RoleBasis
from egta_gym.arrays import Floats
from egta_gym.compiled import kernel

_UPDATES = 3
"""How often the prior is refitted. More updates changed no regret on the benchmark's tasks."""
_FIRST_LEVEL, _FIRST_RESIDUAL = 0.2, 0.5
"""First guesses at the prior variance of each degree, and at that of the residuals."""
_IMAGINED_LEVEL, _IMAGINED_DECAY = 0.3, 3.0
"""Each degree has one imagined weight, so that its variance does not collapse on little evidence.
That of the constant has this square, and each degree's is so many times smaller than the last."""
_LEAST_RESIDUAL, _MOST_RESIDUAL = 0.002, 2.0
"""No game is taken to be perfectly smooth."""
_CROWDING_RESIDUAL = 0.001
"""The residuals' variance under the prior of a congestion game, whose curves miss little."""
_LEAST_FREEDOM = 0.1
"""The least share of the samples' degrees of freedom that is taken to be left to the residuals."""


class Fit(NamedTuple):
    curves: Floats
    """(contexts, choices): the curves' values."""
    residual: float
    """The residuals' variance."""
    log_evidence: float
    """The log likelihood of the sample means under the prior, to a constant."""


@kernel
def _invert(matrix: Floats, size: int) -> float:
    """Invert the positive definite top-left corner in place, by Gauss-Jordan sweeps.

    Returns the logarithm of its determinant.
    """
    log_determinant = 0.0
    for f in range(size):
        log_determinant += math.log(matrix[f, f])
        pivot = 1.0 / matrix[f, f]
        matrix[f, f] = 1.0
        for g in range(size):
            matrix[f, g] *= pivot
        for h in range(size):
            if h != f:
                factor, matrix[h, f] = matrix[h, f], 0.0
                for g in range(size):
                    matrix[h, g] -= factor * matrix[f, g]
    return log_determinant


@kernel
def _regress(
    basis: RoleBasis, means: Floats, variances: Floats, residual: float, matrices: Floats
) -> tuple[Floats, Fit]:
    """Each strategy's weights, and the fit, whose evidence lacks the prior's determinant.

    `matrices` holds the prior precision of each strategy's weights, and gets their covariance.
    """
    terms, size = basis.terms, len(basis.degrees)
    weights, curves, evidence = np.zeros((means.shape[1], size)), np.zeros(means.shape), 0.0
    for k in range(means.shape[1]):
        matrix, pull = matrices[k], np.zeros(size)
        for c in range(len(terms)):
            precision = 1.0 / (residual + variances[c, k])
            if precision > 0.0:
                evidence += math.log(precision) - precision * means[c, k] ** 2
                for f in range(size):
                    scaled = precision * terms[c, f]
                    pull[f] += scaled * means[c, k]
                    for g in range(size):
                        matrix[f, g] += scaled * terms[c, g]
        evidence -= _invert(matrix, size)
        for f in range(size):
            for g in range(size):
                weights[k, f] += matrix[f, g] * pull[g]
            evidence += weights[k, f] * pull[f]
            for c in range(len(terms)):
                curves[c, k] += terms[c, f] * weights[k, f]
    return weights, Fit(curves, residual, evidence / 2.0)


@kernel
def _updated_residual(
    fit: Fit, means: Floats, variances: Floats, used: float, margin: float
) -> float:
    """One step of Fisher scoring, after the curves have `used` so many degrees of freedom."""
    total, information, surprise = 0.0, 0.0, 0.0
    for c in range(means.shape[0]):
        for k in range(means.shape[1]):
            precision = 1.0 / (fit.residual + variances[c, k])
            total += precision
            information += precision**2
            surprise += (precision * (means[c, k] - fit.curves[c, k])) ** 2
    left = max(1.0 - used * information / total**2, _LEAST_FREEDOM)
    estimate = fit.residual + (surprise - left * total) / (left * left * information)
    # Too narrow a prior is the dangerous mistake, so the estimate's own error is added.
    widening = margin * math.sqrt(2.0 / information) / left
    return min(max(estimate, 0.0) + widening + _LEAST_RESIDUAL, _MOST_RESIDUAL)


@kernel
def fit_by_degree(
    basis: RoleBasis, means: Floats, variances: Floats, covariance: Floats, margin: float
) -> Fit:
    """Fit with a prior variance, or *level*, for each degree, found by MacKay's fixed point.

    `variances` are those of the means, and infinite where there is no sample. The residuals' is
    put `margin` standard errors above its estimate. `covariance` gets that of the weights.
    """
    degrees, sizes = basis.degrees, np.zeros(DEGREES)
    for degree in degrees:
        sizes[degree] += 1.0
    levels, residual = np.full(DEGREES, _FIRST_LEVEL), _FIRST_RESIDUAL
    prior = np.empty(len(degrees))
    for updates_left in range(_UPDATES, -1, -1):
        log_prior = 0.0
        for f in range(len(degrees)):
            prior[f] = levels[degrees[f]] / sizes[degrees[f]]
            log_prior += math.log(prior[f]) * len(covariance)
            for k in range(len(covariance)):
                for g in range(len(degrees)):
                    covariance[k, f, g] = 1.0 / prior[f] if f == g else 0.0
        weights, fit = _regress(basis, means, variances, residual, covariance)
        if updates_left == 0:
            break

        squares, determined, used = np.zeros(DEGREES), np.zeros(DEGREES), 0.0
        for k in range(len(covariance)):
            for f in range(len(degrees)):
                squares[degrees[f]] += weights[k, f] ** 2 * sizes[degrees[f]]
                determined[degrees[f]] += 1.0 - covariance[k, f, f] / prior[f]
                used += 1.0 - covariance[k, f, f] / prior[f]
        for degree in range(DEGREES):
            imagined = _IMAGINED_LEVEL / _IMAGINED_DECAY**degree
            levels[degree] = (squares[degree] + imagined) / (determined[degree] + 1.0)
        residual = _updated_residual(fit, means, variances, used, margin)
    return Fit(fit.curves, residual, fit.log_evidence - log_prior / 2.0)


@kernel
def fit_crowding(basis: RoleBasis, means: Floats, variances: Floats, covariance: Floats) -> Fit:
    """As `fit_by_degree`, under the fixed prior of a congestion game."""
    for k in range(len(covariance)):
        for f in range(len(basis.degrees)):
            for g in range(len(basis.degrees)):
                covariance[k, f, g] = basis.crowding[k, f, g]
    _, fit = _regress(basis, means, variances, _CROWDING_RESIDUAL, covariance)
    return Fit(fit.curves, fit.residual, fit.log_evidence + basis.crowding_log_determinant / 2.0)
