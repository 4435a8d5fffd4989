"""How lopsided noise moves a bound.

Where a payoff owes much to a few large outcomes, a normal tail is wrong on both sides. Fewer of
them than usual move the mean and lower the variance together, so on their side the truth may lie
far beyond the usual margin. On the other side it cannot.
"""

import numpy as np

from egta_gym.analysis.exact.contrasts import Contrasts
from egta_gym.analysis.models.jumps import Jumps, wildness
from egta_gym.arrays import Floats, Ints

NARROWING = 0.5
"""A jump that could only lower a gain counts for this share of its size. For a count of events,
that stays just outside the exact Poisson interval."""
_CAUTION_IF_WILD = 4.0
"""A jump that could raise a gain counts for its size, and where the noise is wild for up to so many
times more. A search that tries many candidates would otherwise find one that was unlucky, and the
largest jumps of a heavy tail are still to come. Half as much left 7% of certificates false on a
lognormal."""


def adaptive_caution(jumps: Jumps) -> Floats:
    """A table: how many times its size a jump counts for, if the samples choose the candidate."""
    return 1 + _CAUTION_IF_WILD * jumps.wildness


def third_cumulants(
    contrasts: Contrasts, counts: Ints, variances: Floats, jumps: Jumps, caution: Floats
) -> Floats:
    """(payoffs, contrasts): what each payoff adds to the third cumulant of each estimate.

    `variances` are those of the listed payoffs' means. A payoff may have any jump that its strategy
    has shown elsewhere, if that would raise the contrast. Only its own samples can speak for one
    that would lower it.
    """
    steps = contrasts.weights / (counts[contrasts.profiles, None] + 1.0)
    sizes = np.maximum(*(steps * contrasts.at(size)[:, None] for size in (jumps.own, jumps.size)))
    sizes *= np.where(sizes > 0, contrasts.at(caution)[:, None], NARROWING)
    return np.asarray(sizes * contrasts.weights**2 * variances[:, None])


def skew_factor(cumulants: Floats, variances: Floats, z: float) -> Floats:
    """By what factor upper margins of z standard errors must change for these third cumulants.

    The variance is taken where the bound lies and not at the estimate, as in Wilson's interval.
    """
    skewness = cumulants / (variances**1.5 + 1e-300)
    return np.asarray(np.exp(np.arcsinh(z * skewness / 2)))


def skew_of_terms(terms: Floats, z: float) -> Floats:
    """`skew_factor` for the sum of each column, whose entries are independent and of mean zero."""
    variances, cumulants = (terms**2).sum(axis=0), (terms**3).sum(axis=0)
    skewness = cumulants * np.sqrt(np.count_nonzero(terms, axis=0)) / (variances**1.5 + 1e-300)
    caution = np.where(cumulants > 0, 1 + _CAUTION_IF_WILD * wildness(skewness), NARROWING)
    return skew_factor(cumulants * caution, variances, z)
