"""A belief that learns how smooth a game is.

Each strategy's payoff is a polynomial in how many opponents play what, plus a *quirk* of its own
in every context. The prior variance of each degree of the polynomial, and of the quirks, is
fitted to the samples. In a market the polynomial explains nearly everything, and a sample of one
profile informs on all. In a random game it explains nothing, and the payoffs stay independent.
"""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np

from egta_gym.analysis.models.belief import Belief, Trend
from egta_gym.analysis.models.independent import POOLING, sample_belief
from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.games import Structure

_MOST_TERMS = 40
_LEAST_QUIRKS = 0.002
"""As a share of the variance of all payoffs: no game is taken to be perfectly smooth."""


def _role_terms(counts: Floats) -> tuple[Floats, list[int]]:
    """Orthonormal polynomials in the opponents' counts, and their degrees.

    A degree is used only while there are several contexts to a term; past that it could not be
    told from the quirks.
    """
    terms, degrees = np.ones((len(counts), 1)), [0]
    room = min(len(counts) // 3, _MOST_TERMS)
    linear = counts
    for degree in (1, 2, 3):
        if degree > 1 and math.comb(linear.shape[1] + degree, degree) > 2 * room:
            break
        picks = combinations_with_replacement(range(linear.shape[1]), degree)
        products = np.column_stack([linear[:, pick].prod(axis=1) for pick in picks])
        products -= terms @ (terms.T @ products) / len(terms)
        sizes, directions = np.linalg.eigh(products.T @ products / len(terms))
        real = sizes > 1e-8
        if not real.any() or len(degrees) + real.sum() > room:
            break
        new = products @ directions[:, real] / np.sqrt(sizes[real])
        linear = new if degree == 1 else linear
        terms, degrees = np.hstack([terms, new]), degrees + [degree] * new.shape[1]
    return terms, degrees


@lru_cache(maxsize=16)
def _terms(structure: Structure) -> tuple[Floats, list[Ints]]:
    layout, roles = structure.layout, []
    for r in range(len(structure.roles)):
        rows = layout.profile_of[layout.first_context[r] : layout.first_context[r + 1], 0]
        if structure.num_strategies > 4 * _MOST_TERMS:
            roles.append((np.ones((len(rows), 1)), [0]))
        else:
            roles.append(_role_terms(structure.counts(rows).astype(np.float64)))
    width = max(len(degrees) for _, degrees in roles)
    padded = [np.pad(terms, [(0, 0), (0, width - terms.shape[1])]) for terms, _ in roles]
    return np.vstack(padded), [np.array(degrees) for _, degrees in roles]


@kernel
def _invert(matrix: Floats, size: int) -> None:
    """Invert the positive definite top-left corner in place, by Gauss-Jordan sweeps."""
    for f in range(size):
        pivot = 1.0 / matrix[f, f]
        matrix[f, f] = 1.0
        for g in range(size):
            matrix[f, g] *= pivot
        for h in range(size):
            if h != f:
                factor, matrix[h, f] = matrix[h, f], 0.0
                for g in range(size):
                    matrix[h, g] -= factor * matrix[f, g]


@kernel
def _regress(
    terms: Floats, values: Floats, weights: Floats, prior: Floats, covariance: Floats
) -> Floats:
    """Bayesian regression of each column of `values`: its coefficients, and their `covariance`."""
    size = len(prior)
    coefficients = np.zeros((values.shape[1], size))
    for k in range(values.shape[1]):
        matrix, pull = covariance[k], np.zeros(size)
        for f in range(size):
            for g in range(size):
                matrix[f, g] = 1.0 / prior[f] if f == g else 0.0
        for c in range(len(terms)):
            if weights[c, k] > 0.0:
                for f in range(size):
                    scaled = weights[c, k] * terms[c, f]
                    pull[f] += scaled * values[c, k]
                    for g in range(size):
                        matrix[f, g] += scaled * terms[c, g]
        _invert(matrix, size)
        for f in range(size):
            for g in range(size):
                coefficients[k, f] += matrix[f, g] * pull[g]
    return coefficients


@kernel
def _fit_role(
    terms: Floats, degrees: Ints, values: Floats, variances: Floats, covariance: Floats, wary: bool
) -> tuple[Floats, float]:
    """The polynomials' values and the quirks' variance, for sample means scaled to variance one.

    `variances` are those of the means, infinite where there is no sample. The prior is fitted by
    MacKay's fixed point for the degrees, and by Fisher scoring for the quirks.
    """
    sizes, prior = np.zeros(4), np.empty(len(degrees))
    for degree in degrees:
        sizes[degree] += 1.0
    levels, quirks = np.full(4, 0.2), 0.5
    weights, fitted = np.empty(values.shape), np.empty(values.shape)
    for left in range(3, -1, -1):
        for f in range(len(degrees)):
            prior[f] = levels[degrees[f]] / sizes[degrees[f]]
        for c in range(len(terms)):
            for k in range(values.shape[1]):
                weights[c, k] = 1.0 / (quirks + variances[c, k])
        coefficients = _regress(terms, values, weights, prior, covariance)
        total, information, surprise = 0.0, 0.0, 0.0
        for c in range(len(terms)):
            for k in range(values.shape[1]):
                fitted[c, k] = 0.0
                for f in range(len(degrees)):
                    fitted[c, k] += terms[c, f] * coefficients[k, f]
                total += weights[c, k]
                information += weights[c, k] ** 2
                surprise += (weights[c, k] * (values[c, k] - fitted[c, k])) ** 2
        if left == 0:
            break
        squares, determined, used = np.zeros(4), np.zeros(4), 0.0
        for k in range(values.shape[1]):
            for f in range(len(degrees)):
                squares[degrees[f]] += coefficients[k, f] ** 2 * sizes[degrees[f]]
                determined[degrees[f]] += 1.0 - covariance[k, f, f] / prior[f]
                used += 1.0 - covariance[k, f, f] / prior[f]
        for degree in range(4):
            # One imagined coefficient keeps a level from collapsing on little evidence.
            guess = 0.3 / 3.0**degree
            levels[degree] = (squares[degree] + guess) / (determined[degree] + 1.0)
        kept = max(1.0 - used * information / total**2, 0.1)
        quirks += (surprise - kept * total) / (kept * kept * information)
        # Too narrow a prior is the dangerous mistake, so the estimate's own error is added.
        margin = (1.0 if wary else 0.5) * math.sqrt(2.0 / information) / kept
        quirks = min(max(quirks, 0.0) + margin + _LEAST_QUIRKS, 2.0)
    return fitted, quirks


@kernel
def _shrink_role(
    counts: Ints,
    profile_of: Ints,
    tables: Floats,
    terms: Floats,
    degrees: Ints,
    covariance: Floats,
    wary: bool,
) -> None:
    """Turn one role's rows of sample means and errors into a trend's, and fill in the reliance."""
    means, errors, reliance = tables[0], tables[1], tables[2]
    shape = len(terms), len(covariance)
    # The prior's unit includes noise, since a few means can agree by chance.
    seen, centre, squares = 0, 0.0, 0.0
    for c in range(shape[0]):
        for k in range(shape[1]):
            if counts[profile_of[c, k]] > 0:
                seen += 1
                shift = means[c, k] - centre
                centre += shift / seen
                squares += (
                    shift * shift * (seen - 1) / seen + (1.0 if wary else 0.1) * errors[c, k] ** 2
                )
    if seen < 2 or squares == 0.0:
        return
    unit = math.sqrt(squares / seen)
    values, variances = np.empty(shape), np.empty(shape)
    for c in range(shape[0]):
        for k in range(shape[1]):
            values[c, k] = (means[c, k] - centre) / unit
            variances[c, k] = (errors[c, k] / unit) ** 2 if counts[profile_of[c, k]] else np.inf
    fitted, quirks = _fit_role(terms, degrees, values, variances, covariance, wary)
    for c in range(shape[0]):
        for k in range(shape[1]):
            reliance[c, k] = 1.0 - quirks / (quirks + variances[c, k])
            means[c, k] += reliance[c, k] * (fitted[c, k] - values[c, k]) * unit
            errors[c, k] = math.sqrt(reliance[c, k] * quirks) * unit
    for k in range(shape[1]):
        covariance[k, 0, 0] += quirks / 4.0 if wary else 0.0
        for f in range(len(degrees)):
            for g in range(len(degrees)):
                covariance[k, f, g] *= unit * unit


def fit_trend(flat: Belief, counts: Ints, wary: bool) -> Belief:
    """Shrink a `sample_belief` toward the polynomials that fit it.

    A `wary` trend has a wider prior, and does not count on the quirks of unsampled payoffs to
    cancel: a quarter as much variance again is taken to be common to them all.
    """
    structure, layout = flat.structure, flat.structure.layout
    terms, degrees = _terms(structure)
    covariance = np.zeros((structure.num_strategies, terms.shape[1], terms.shape[1]))
    parts = []
    for r, at in enumerate(structure.slices):
        rows = slice(layout.first_context[r], layout.first_context[r + 1])
        tables = np.zeros((3, *flat.means[rows].shape))
        tables[0], tables[1] = flat.means[rows], flat.errors[rows]
        profiles = layout.profile_of[rows]
        _shrink_role(counts, profiles, tables, terms[rows], degrees[r], covariance[at], wary)
        parts.append(tables)
    means, errors, reliance = np.concatenate(parts, axis=1)
    return Belief(structure, means, errors, flat.noise, Trend(reliance, terms, covariance))


def smooth_belief(game):
    return fit_trend(sample_belief(game, POOLING), game.counts, False)


def wary_belief(game, skewness):
    flat = sample_belief(game, POOLING * (1 + skewness**2))
    own = sample_belief(game)
    flat = replace(
        flat, errors=np.fmax(flat.errors, own.errors), noise=np.fmax(flat.noise, own.noise)
    )
    return fit_trend(flat, game.counts, True)
