"""The polynomials in the opponents' counts of which the smooth model builds its curves."""

import math
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.games import Structure

DEGREES = 4
"""How many degrees a curve can have: constant, linear, quadratic and cubic."""
_MOST_TERMS = 40
"""A curve has at most so many terms, since the time to fit it grows with their square."""
_MOST_STRATEGIES = 160
"""With more, even the linear terms would not fit, and each strategy gets only a constant."""
_CONTEXTS_PER_TERM = 3
"""With fewer, a term could not be told from the residuals."""
_CROWDING = (0.5, 0.5, 0.02, 0.001)
"""The prior variances in a game of crowding, where that of all payoffs is 1: of a strategy's level,
of the linear and the quadratic effect of its own users, and of each degree of all other effects."""


class RoleBasis(NamedTuple):
    """What a role's curves are made of."""

    terms: Floats
    """(contexts, terms), orthonormal. Further columns pad it to the width of the widest role."""
    degrees: Ints
    crowding: Floats
    """(strategies, terms, terms): the prior precision of a curve's weights, if payoffs depend
    almost only on how many others use the same strategy."""
    crowding_log_determinant: float


def _orthonormal_terms(counts: Floats) -> tuple[Floats, Ints]:
    """Polynomials of rising degree, for as long as the contexts leave room for them."""
    terms, degrees = np.ones((len(counts), 1)), [0]
    room = min(len(counts) // _CONTEXTS_PER_TERM, _MOST_TERMS)
    linear = counts
    for degree in range(1, DEGREES if counts.size else 1):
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
    return terms, np.array(degrees)


def _crowding_precision(terms: Floats, degrees: Ints, users: Floats) -> Floats:
    """For one strategy, which has this many `users` in each context."""
    level, linear, quadratic, rest = _CROWDING
    covariance = np.diag(np.where(degrees == 0, level, rest / np.bincount(degrees)[degrees]))
    earlier = [np.ones(len(users))]
    for variance, effect in ((linear, users), (quadratic, users**2)):
        effect = effect - sum(other * np.mean(other * effect) for other in earlier)
        if effect.std() > 1e-8:
            earlier.append(effect / effect.std())
            weights = terms.T @ earlier[-1] / len(users)
            covariance += variance * np.outer(weights, weights)
    return np.asarray(np.linalg.inv(covariance))


@lru_cache(maxsize=16)
def bases(structure: Structure) -> tuple[Floats, tuple[RoleBasis, ...]]:
    """The terms of all contexts, and each role's part."""
    layout, fitted = structure.layout, []
    for r, strategies in enumerate(structure.slices):
        profiles = layout.profile_of[layout.first_context[r] : layout.first_context[r + 1], 0]
        counts = np.empty((len(profiles), 0))
        if structure.num_strategies <= _MOST_STRATEGIES:
            counts = structure.counts(profiles).astype(np.float64)
        terms, degrees = _orthonormal_terms(counts)
        crowding = np.empty((0, 0, 0))
        if len(degrees) > 1:
            users = counts[:, strategies].T
            crowding = np.array([_crowding_precision(terms, degrees, own) for own in users])
        fitted.append(RoleBasis(terms, degrees, crowding, np.linalg.slogdet(crowding)[1].sum()))
    width = max(len(role.degrees) for role in fitted)
    padded = [np.pad(role.terms, [(0, 0), (0, width - len(role.degrees))]) for role in fitted]
    roles = (role._replace(terms=terms) for role, terms in zip(fitted, padded, strict=True))
    return np.vstack(padded), tuple(roles)
