"""Bayesian regression of one role's payoffs on given features, with its variances fitted too.

Strategy j's payoff in a row is features . weights[j] + luck + noise. The luck is the same for all
of the role's strategies in the row. The noise has a variance of four parts:

    of each player / (players x samples) + of the strategy / samples + near + far x remoteness

The last two are for what the features cannot follow. They let the fit be close where the samples
are dense, which is where the answer lies, at the expense of remote profiles. No variance depends on
the row's own payoff, so rare large outcomes keep their full weight.
"""

from typing import NamedTuple

import numpy as np
import scipy  # Its parts are slow to import, and load on first use.

from egta_gym.arrays import Floats, Ints

_FIRST_NOISE, _FIRST_LUCK = (2.0, 0.1, 0.1, 2.0), 0.02
"""First guesses at the four parts and at the luck's variance, where that of the payoffs is 1."""
_LEAST_NOISE = 1e-7
"""On the same scale. It keeps the regression well conditioned when samples have no noise."""
_ROWS_OF_ROLE, _WEIGHTS_OF_ROLE = 10.0, 3.0
"""A strategy's variances are drawn toward its role's, as if by so many rows, or so many weights."""
_TOLERANCE, _MOST_ITERATIONS = 0.2, 40
"""Conjugate gradients for the mean weights stop within so many of their standard errors, or after
so many iterations."""
_ROLE_UPDATES, _STRATEGY_UPDATES = 2, 5
"""Iterations within one pass. They need not converge, since the next pass goes on from them."""
_RIDGE = 1e-6
"""Two parts of the noise may be indistinguishable, as they are when every row is one sample."""
_ROUNDING = 1e-12
"""A relative difference that may be nothing but rounding errors."""
_MOST_RESCALING = 100.0
"""If the payoffs' deviation changes by more than this factor, the variances are guessed afresh."""
ROWS_AT_ONCE = 2048
"""Work on so many rows needs little memory beside the features themselves."""


class Design(NamedTuple):
    """Which features each strategy's payoff has, and what is guessed of their weights."""

    columns: Ints
    """(strategies, columns): the features that each uses. The first is the constant."""
    groups: Ints
    """(columns,): weights of one group have one prior variance."""
    levels: Floats
    """(groups,): a first guess at the variance that each explains, where the payoffs' is 1."""


class RoleSamples(NamedTuple):
    """Rows of samples. The players and the payoffs have a column for each strategy of the role."""

    features: Floats
    players: Ints
    payoffs: Floats
    samples: Ints
    remoteness: Floats


class Variances(NamedTuple):
    """In squares of a `unit` of payoff."""

    unit: float
    levels: Floats
    """(strategies, groups)."""
    noise: Floats
    """(strategies, 4)."""
    luck: float


class RoleFit(NamedTuple):
    weights: Floats
    """(strategies, features), with zeros outside a strategy's columns."""
    roots: Floats
    """(strategies, columns, columns): each times its own transpose is a covariance."""
    variances: Variances
    """Better ones than the fit was made with."""


def fit_role(data: RoleSamples, design: Design, variances: Variances | None) -> RoleFit:
    """One pass: the posterior for these variances, and one step toward the likeliest ones."""
    played, size = data.players > 0, len(design.columns)
    seen = data.payoffs[played]
    centre = float(seen.mean()) if len(seen) else 0.0
    unit = max(float(seen.std()) if len(seen) else 0.0, _ROUNDING * abs(centre)) or _ROUNDING
    payoffs = np.where(played, data.payoffs - centre, 0.0) / unit
    variances = _starting_variances(variances, design, unit)

    parts = _parts_of_noise(data)
    precisions = played / (np.einsum("rsp,sp->rs", parts, variances.noise) + _LEAST_NOISE)
    # A wave has two columns, whose squares add up to 1.
    waves_in_group = np.bincount(design.groups)[design.groups] / 2
    priors = variances.levels[:, design.groups] / waves_in_group
    roots, freedom = np.empty((*priors.shape, priors.shape[1])), np.empty(played.shape)
    for j, columns in enumerate(design.columns):
        roots[j], leverages = _posterior(data.features, columns, precisions[:, j], priors[j])
        freedom[:, j] = played[:, j] * (1 - leverages).clip(0)

    # Given the weights, a row's luck has this variance, and a mean that is so many times the sum of
    # its misses, each times its precision.
    luck_variances = variances.luck / data.samples[:, None]
    luck_errors = luck_variances / (1 + luck_variances * precisions.sum(axis=1, keepdims=True))
    weights = _mean_weights(data.features, design, roots, payoffs, precisions, luck_errors)
    misses = played * (payoffs - data.features @ weights.T)
    luck = luck_errors * (precisions * misses).sum(axis=1, keepdims=True)

    used = np.take_along_axis(weights, design.columns, axis=1)
    determined = 1 - np.einsum("sij,sij->si", roots, roots) / priors
    squares = played * (misses - luck) ** 2
    better = Variances(
        unit,
        _levels(design, used**2 * waves_in_group, determined),
        _noise(variances.noise, parts, squares, freedom * (1 - luck_errors * precisions)),
        _luck(misses, precisions, freedom, data.samples),
    )
    weights, roots = unit * weights, np.multiply(unit, roots, out=roots)
    weights[np.arange(size), design.columns[:, 0]] += centre
    return RoleFit(weights, roots, better)


def _starting_variances(earlier: Variances | None, design: Design, unit: float) -> Variances:
    """The earlier ones in the new unit, unless the scale of the payoffs has since proved wrong."""
    if earlier and 1 / _MOST_RESCALING < earlier.unit / unit < _MOST_RESCALING:
        factor = (earlier.unit / unit) ** 2
        return Variances(
            unit, factor * earlier.levels, factor * earlier.noise, factor * earlier.luck
        )
    each = len(design.columns), 1
    return Variances(unit, np.tile(design.levels, each), np.tile(_FIRST_NOISE, each), _FIRST_LUCK)


def _posterior(
    features: Floats, columns: Ints, precisions: Floats, prior: Floats
) -> tuple[Floats, Floats]:
    """The triangular root of one strategy's covariance of weights, and each row's leverage."""
    rows, spread = np.flatnonzero(precisions), np.sqrt(prior)
    chunks = [rows[first : first + ROWS_AT_ONCE] for first in range(0, len(rows), ROWS_AT_ONCE)]

    def weighted(chunk: Ints) -> Floats:
        used = features[chunk].take(columns, axis=1)
        return np.multiply(used, np.sqrt(precisions[chunk, None]), out=used)

    gram = np.zeros((len(prior), len(prior)))
    for used in map(weighted, chunks):
        gram += used.T @ used
    gram *= np.outer(spread, spread)
    # The ridge outweighs the rounding of the sums, which could otherwise make them indefinite.
    gram[np.diag_indices_from(gram)] += 1 + _ROUNDING * gram.diagonal()
    root = (
        spread[:, None]
        * scipy.linalg.lapack.dtrtri(scipy.linalg.cholesky(gram, check_finite=False))[0]
    )
    leverages = np.zeros(len(precisions))
    for chunk in chunks:
        whitened = scipy.linalg.blas.dtrmm(
            1.0, root, weighted(chunk).T, trans_a=True, overwrite_b=True
        )
        leverages[chunk] = np.einsum("ij,ij->j", whitened, whitened)
    return root, leverages


def _mean_weights(
    features: Floats,
    design: Design,
    roots: Floats,
    payoffs: Floats,
    precisions: Floats,
    luck_errors: Floats,
) -> Floats:
    """(strategies, features): the posterior means, with each row's luck integrated out.

    Luck couples the strategies' normal equations, so they are solved by conjugate gradients. In the
    coordinates of the `roots`, their matrix is the identity less what the luck could explain.
    """

    def weights_at(coordinates: Floats) -> Floats:
        weights = np.zeros((len(roots), features.shape[1]))
        used = roots @ coordinates.reshape(len(roots), -1, 1)
        np.put_along_axis(weights, design.columns, used[..., 0], axis=1)
        return weights

    def luck_in(values: Floats) -> Floats:
        return np.asarray(luck_errors * (precisions * values).sum(axis=1, keepdims=True))

    def pull_of(values: Floats) -> Floats:
        sums = np.take_along_axis((precisions * values).T @ features, design.columns, axis=1)
        return (sums[:, None] @ roots).ravel()

    def product(coordinates: Floats) -> Floats:
        return coordinates - pull_of(luck_in(features @ weights_at(coordinates).T))

    pull = pull_of(payoffs - luck_in(payoffs))
    if not luck_errors.any():
        return weights_at(pull)
    matrix = scipy.sparse.linalg.LinearOperator((len(pull), len(pull)), product, dtype=np.float64)
    return weights_at(
        scipy.sparse.linalg.cg(matrix, pull, rtol=0, atol=_TOLERANCE, maxiter=_MOST_ITERATIONS)[0]
    )


def _parts_of_noise(data: RoleSamples) -> Floats:
    """(rows, strategies, 4): what multiplies each part of the noise."""
    each = 1 / data.samples[:, None]
    parts = each / data.players.clip(1), each, 1.0, data.remoteness[:, None]
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def _levels(design: Design, squares: Floats, determined: Floats) -> Floats:
    """MacKay's fixed point: a group's squared weights, over how many of them are determined."""
    members = design.groups[:, None] == np.arange(len(design.levels))
    squares, determined = squares @ members, determined @ members
    of_role = (squares.sum(axis=0) + design.levels) / (determined.sum(axis=0) + 1)
    return np.asarray((squares + _WEIGHTS_OF_ROLE * of_role) / (determined + _WEIGHTS_OF_ROLE))


def _noise(noise: Floats, parts: Floats, squares: Floats, freedom: Floats) -> Floats:
    """The parts for which each squared miss is expected to be its variance times its `freedom`."""
    parts, squares, freedom = np.ascontiguousarray(parts.swapaxes(0, 1)), squares.T, freedom.T

    def totals(noise: Floats) -> Floats:
        return np.asarray((parts @ noise[..., None])[..., 0] + _LEAST_NOISE)

    # The role's parts are found by reweighted least squares. One imagined row for each keeps a fit
    # that passes through a few samples from seeming exact.
    first = np.array(_FIRST_NOISE)
    of_role = noise.mean(axis=0)
    for _ in range(_ROLE_UPDATES):
        relative = (parts / totals(of_role)[..., None]).reshape(-1, len(first))
        information = relative.T @ (relative * freedom.reshape(-1, 1)) + np.diag(first**-2)
        scores = (squares / totals(of_role)).ravel() @ relative + 1 / first
        scales = np.sqrt(information.diagonal())
        correlations = information / np.outer(scales, scales) + _RIDGE * np.eye(len(first))
        lower = np.linalg.cholesky(correlations)
        of_role = scipy.optimize.nnls(lower.T, np.linalg.solve(lower, scores / scales))[0] / scales

    # A strategy's parts start from those, and are each multiplied by the ratio of the two sides of
    # their likelihood equation.
    noise = np.tile(of_role, (len(noise), 1))
    for _ in range(_STRATEGY_UPDATES):
        variances = totals(noise)
        found = noise * ((squares / variances**2)[:, None] @ parts)[:, 0]
        rows = noise * ((freedom / variances)[:, None] @ parts)[:, 0]
        noise = (noise * found + _ROWS_OF_ROLE * of_role) / (rows + _ROWS_OF_ROLE)
    return noise


def _luck(misses: Floats, precisions: Floats, freedom: Floats, samples: Ints) -> float:
    """The covariance of two strategies' misses in one simulation, by weighted least squares."""

    def over_pairs(terms: Floats) -> Floats:
        return np.asarray(terms.sum(axis=1) ** 2 - (terms**2).sum(axis=1))

    found = over_pairs(precisions * freedom * misses) @ (1 / samples)
    expected = over_pairs(precisions * freedom**2) @ (1 / samples) ** 2
    return max(float(found / expected), 0.0) if expected > 0 else 0.0
