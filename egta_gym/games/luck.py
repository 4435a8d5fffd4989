"""Telling a seat's luck from its strategy's merit, in runs that replay seeds.

Each payoff of one role is taken to be

    its cell's expected payoff + its cell's loading x its slot's luck + a remainder,

where a *cell* is a strategy in a profile, and a *slot* is a seat under one seed. The expected
payoffs are estimated by generalised least squares. The model only sets the weights: with seats
that are alike, any weights give a consistent estimate. Errors come from each seed's `influences`,
and so hold whatever else the runs of a seed have in common.

The cells are not drawn toward one another. Where loadings follow payoffs, as with private loads,
that would be taken for luck, and bias even the best sampled cells.
"""

from typing import NamedTuple

import numpy as np

from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.games.scales import far_among

_UPDATES = 4
"""How often the loadings and variances are refitted. At first, luck and the remainder are given
half of the variance each."""
_POOLING = 8.0
"""How many payoffs' worth of weight a strategy's variance has in that of each of its cells, and the
role's loading and variance in each strategy's."""
_LOADINGS_DIFFER = 0.2
"""A cell's loading differs from its strategy's by about this share of a payoff's deviation."""
_LEAST_VARIANCE = 1e-6
"""As a share of the noise's. It keeps the equations solvable if luck explains all."""
_TOLERANCE, _MOST_STEPS = 1e-6, 400
"""Conjugate gradients stop at this relative residual, or after so many steps."""
_ROUNDING = 1e-9


class SeatPayoffs(NamedTuple):
    """An entry for each seat of a role in each run. The first three are numbered from 0."""

    cells: Ints
    slots: Ints
    strategies: Ints
    payoffs: Floats
    seated: Bools
    """False where only the mean of a strategy's players is known, and stands for each of them."""


class _Weights(NamedTuple):
    """The inverse covariance of the payoffs, as kernels take it."""

    cells: Ints
    slots: Ints
    precisions: Floats
    """For each payoff, one over its remainder's variance."""
    pulls: Floats
    """For each payoff, its loading times its precision."""
    slot_variances: Floats
    """For each slot, the variance of its luck that its payoffs leave."""


@kernel
def _weighted(weights: _Weights, values: Floats) -> Floats:
    """The inverse covariance, times a value for each payoff."""
    luck = np.zeros(len(weights.slot_variances))
    for i, slot in enumerate(weights.slots):
        luck[slot] += weights.pulls[i] * values[i] * weights.slot_variances[slot]
    result = np.empty(len(values))
    for i, slot in enumerate(weights.slots):
        result[i] = weights.precisions[i] * values[i] - weights.pulls[i] * luck[slot]
    return result


@kernel
def _solve(weights: _Weights, diagonal: Floats, right: Floats) -> Floats:
    """The normal equations of the cells, by preconditioned conjugate gradients."""
    found, left, direction = np.zeros(len(right)), right.copy(), right / diagonal
    size = first_size = (left * direction).sum()
    for _ in range(_MOST_STEPS):
        if size <= _TOLERANCE**2 * first_size:
            break
        image = np.zeros(len(right))
        for i, value in enumerate(_weighted(weights, direction[weights.cells])):
            image[weights.cells[i]] += value
        length = size / (direction * image).sum()
        found += length * direction
        left -= length * image
        before, size = size, (left**2 / diagonal).sum()
        direction = left / diagonal + size / before * direction
    return found


def _sums(groups: Ints, values: Floats) -> Floats:
    return np.asarray(np.bincount(groups, values), np.float64)


class LuckFit:
    """The fit to one role's payoffs."""

    def __init__(self, seats: SeatPayoffs) -> None:
        self._seats, self._sizes = seats, np.bincount(seats.cells)
        self._raw_means = _sums(seats.cells, seats.payoffs) / self._sizes
        deviations = seats.payoffs - self._raw_means[seats.cells]
        noise = np.sqrt(_sums(seats.cells, deviations**2) / self._sizes)
        far = far_among(self._raw_means, noise)
        self._unit = float(deviations[~far[seats.cells]].std()) or 1.0
        self._stretch = np.where(far, np.maximum(noise / self._unit, 1.0), 1.0)
        """For each cell, its unit over the role's. The noise of a far payoff has its own."""
        self._values = deviations / self._unit / self._stretch[seats.cells]
        self._pairs = np.unique(seats.slots * len(self._sizes) + seats.cells, return_inverse=True)
        self._strategy_of = seats.strategies[np.unique(seats.cells, return_index=True)[1]]
        self._variances = np.full(len(self._sizes), 0.5)
        self._loadings, self._overfit = np.sqrt(self._variances), np.ones(len(self._sizes))
        self._fit_means()
        for _ in range(_UPDATES):
            self._fit_variances()
            self._fit_means()

    def _fit_means(self) -> None:
        cells, slots, *_ = self._seats
        loadings, precisions = self._loadings[cells], 1 / self._variances[cells]
        pulls = loadings * precisions
        slot_variances = 1 / (1 + _sums(slots, pulls * loadings))
        self._weights = _Weights(cells, slots, precisions, pulls, slot_variances)
        # What a cell's payoffs say of it if all other cells are known. Some may share a slot.
        slot, cell = np.divmod(self._pairs[0], len(self._sizes))
        explained = _sums(self._pairs[1], pulls) ** 2 * slot_variances[slot]
        self._information = _sums(cells, precisions) - _sums(cell, explained)
        right = _sums(cells, _weighted(self._weights, self._values))
        self._shifts = _solve(self._weights, self._information, right)
        self._residuals = self._values - self._shifts[cells]
        self._scores = _weighted(self._weights, self._residuals)

    def _fit_variances(self) -> None:
        """One step toward the restricted maximum likelihood."""
        (cells, slots, _, _, seated), weights = self._seats, self._weights
        luck_variance = weights.slot_variances[slots]
        own = weights.precisions - weights.pulls**2 * luck_variance
        # A cell's only payoff is fitted exactly, and says nothing of its slot or of the variances.
        freedom = (1 - own / self._information[cells]).clip(0) * seated
        informative = freedom > _ROUNDING
        luck = _sums(slots, weights.pulls * self._residuals)[slots] * luck_variance

        # A cell's loading is the slope of its residuals on the luck: `products / luck_squares`.
        # Its remainder's variance is `squares / degrees`.
        products = _sums(cells, self._residuals * luck * informative)
        luck_squares = _sums(cells, (luck**2 + luck_variance) * informative)
        squares = _sums(cells, (self._scores / weights.precisions) ** 2 * seated)
        degrees = _sums(cells, own / weights.precisions * freedom)

        # Ratios are pooled in each cell's own units, so that a few wild cells do not set them all.
        totals = self._loadings**2 + self._variances
        loadings = self._pooled(products / totals, luck_squares / totals)
        variances = self._pooled(squares / self._variances, degrees / self._variances)
        prior_weight = self._variances / (_LOADINGS_DIFFER**2 * (loadings**2 + variances))
        total_weight = luck_squares + prior_weight
        scale = np.sqrt(np.mean(luck**2 + luck_variance, where=seated))
        self._loadings = scale * (products + prior_weight * loadings) / total_weight
        variances = (squares + _POOLING * variances) / (degrees + _POOLING)
        self._variances = np.maximum(variances, _LEAST_VARIANCE)
        self._overfit = 1 + luck_squares / total_weight / np.maximum(degrees - 1, 1)

    def _pooled(self, tops: Floats, bottoms: Floats) -> Floats:
        """For each cell, the ratio of two sums over its strategy's cells, leaning on the role's."""
        of_role = (tops.sum() + 1) / (bottoms.sum() + 1)
        weight = _POOLING * (bottoms.sum() + 1) / self._seats.seated.sum()
        top, bottom = (_sums(self._strategy_of, each) for each in (tops, bottoms))
        return np.asarray((top + weight * of_role) / (bottom + weight))[self._strategy_of]

    @property
    def _corrected_scores(self) -> Floats:
        """A cell's own loading uses up to one of its payoffs, which would hide some noise."""
        return np.asarray(self._unit * self._scores * np.sqrt(self._overfit)[self._seats.cells])

    def adjusted(self) -> Floats:
        """Each payoff with its slot's luck taken out.

        A cell's mean of these is its estimate. Their spread gives the error that it would have if
        all other cells were known.
        """
        cells = self._seats.cells
        means = self._raw_means + self._unit * self._stretch * self._shifts
        factors = self._stretch * self._sizes / self._information
        return np.asarray(means[cells] + self._corrected_scores * factors[cells])

    def influences(self, contrasts: Floats) -> Floats:
        """(payoffs, contrasts): what each payoff adds to the error of some sums over the cells."""
        return self._influences(contrasts * self._stretch[:, None])

    def _influences(self, contrasts: Floats) -> Floats:
        effects = np.zeros(contrasts.shape)
        for k, contrast in enumerate(contrasts.T):
            effects[:, k] = _solve(self._weights, self._information, contrast.copy())
        return np.asarray(effects[self._seats.cells] * self._corrected_scores[:, None])

    def compared(self) -> tuple[Floats, Floats]:
        """Twice (payoffs, strategies): the `influences` on a strategy's lead over the others, and
        what they would be if no luck were taken out. Each strategy's cells count by their samples.
        """
        cells, _, strategies, *_ = self._seats
        own = strategies[:, None] == np.unique(strategies)
        if own.all():
            return np.empty((len(cells), 0)), np.empty((len(cells), 0))
        weights = own / own.sum(axis=0) - ~own / (~own).sum(axis=0)
        contrasts = np.stack([_sums(cells, column) for column in weights.T], axis=1)
        return self._influences(contrasts), weights * (self._unit * self._values)[:, None]
