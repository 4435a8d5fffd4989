"""What any belief can tell, the belief about every payoff, and the models that give one."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.exact.contrasts import Contrasts, deviation_gains
from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame, Structure
from egta_gym.games.scales import far_among, ordinary_extent


class GainBelief(Protocol):
    """What any belief tells of a candidate, be it held as tables, as waves or as ratings."""

    @property
    def extent(self) -> tuple[float, float]:
        """The least and the greatest ordinary payoff. Rewards count regret in their gap."""

    def gains(self, candidate: ArrayLike) -> tuple[Floats, Floats]:
        """The mean and the standard error of each gain. The candidate's regret is the largest."""

    def regrets(self, candidate: ArrayLike, rng: np.random.Generator, n: int) -> Floats:
        """The candidate's regret in n games drawn from the belief."""


def antithetic_normals(rng: np.random.Generator, n: int, columns: int) -> Floats:
    """(n, columns), of which the second half mirrors the first."""
    half = rng.standard_normal(((n + 1) // 2, columns))
    return np.vstack([half, -half])[:n]


class Trend(NamedTuple):
    """The error that a strategy's payoffs share, because one curve was fitted to them all."""

    reliance: Floats
    """A table: how much of the curve's error each payoff inherits. All, if it has no sample."""
    terms: Floats
    """(contexts, terms): the functions of which the curve is a weighted sum."""
    covariance: Floats
    """(strategies, terms, terms): of those weights."""


@dataclass(frozen=True)
class Belief:
    """A normal distribution over every payoff of a game: what a `Model` makes of the samples.

    Its arrays are tables by (context, choice); see `Structure.layout`. `structure.untable` turns
    one into an array by (profiles, strategies). All entries are finite, and zero in the padding.
    """

    structure: Structure
    """The roles, their players and their strategies."""
    means: Floats
    """The expected value of each payoff."""
    errors: Floats
    """The standard deviation of each payoff's own error, which is independent of all others."""
    noise: Floats
    """The standard deviation of one more sample of it."""
    trend: Trend | None = None
    """A further error that payoffs share, if the model links them."""

    @property
    def usual_noise(self) -> float:
        """The mean of `noise`, without any that is vastly greater than the rest."""
        noise = self.noise.ravel()
        return float(noise[~far_among(np.zeros(len(noise)), noise)].mean())

    @property
    def extent(self) -> tuple[float, float]:
        """The least and the greatest ordinary payoff, each a standard error further out."""
        layout, means, errors = self.structure.layout, self.means, self.marginal().errors
        low, high = ordinary_extent(layout, means)
        usual = (layout.profile_of >= 0) & (means >= low) & (means <= high)
        return float((means - errors)[usual].min()), float((means + errors)[usual].max())

    def marginal(self) -> "Belief":
        """Each payoff's belief taken alone, with all of its uncertainty in `errors`."""
        if self.trend is None:
            return self
        layout, (reliance, terms, covariance) = self.structure.layout, self.trend
        shared = np.zeros_like(self.means)
        _curve_variances(layout.starts, layout.first_context, terms, covariance, shared)
        errors = np.sqrt(self.errors**2 + reliance**2 * shared)
        return Belief(self.structure, self.means, errors, self.noise)

    def errors_after(self, n: float | Floats) -> Floats:
        """What `errors` would become with n more samples of every payoff."""
        shrunk = np.sqrt(self.noise**2 + n * self.errors**2)
        return np.divide(self.errors * self.noise, shrunk, self.errors * (n == 0), where=shrunk > 0)

    def draw(self, rng: np.random.Generator, n: int) -> Floats:
        """(n, contexts, choices): the tables of n games drawn from the belief."""
        tables = self.means + self.errors * rng.standard_normal((n, *self.means.shape))
        if self.trend is not None:
            layout, (reliance, terms, covariance) = self.structure.layout, self.trend
            weights = _square_roots(covariance) @ rng.standard_normal((*covariance.shape[:2], n))
            for r, strategies in enumerate(self.structure.slices):
                rows = slice(layout.first_context[r], layout.first_context[r + 1])
                curves = (terms[rows] @ weights[strategies]).T
                choices = slice(curves.shape[2])
                tables[:, rows, choices] += reliance[rows, choices] * curves
        return tables

    def contrast_errors(self, contrasts: Contrasts) -> Floats:
        """The standard deviation of each contrast, which is a weighted sum of payoffs."""
        variances = contrasts.at(self.errors) ** 2 @ contrasts.weights**2
        if self.trend is not None:
            slopes = _slopes(self.trend, contrasts)
            variances += np.maximum((slopes @ self.trend.covariance * slopes).sum(axis=(0, 2)), 0)
        return np.asarray(np.sqrt(variances))

    def gains(self, candidate: ArrayLike) -> tuple[Floats, Floats]:
        """The mean and the standard error of each gain from leaving a profile or mixture."""
        gains = deviation_gains(self.structure, candidate)
        return gains.at(self.means) @ gains.weights, self.contrast_errors(gains)

    def regrets(self, candidate: ArrayLike, rng: np.random.Generator, n: int = 1000) -> Floats:
        """The regret of a profile or mixture in n games drawn from the belief."""
        gains = deviation_gains(self.structure, candidate)
        # The gains are jointly normal, so draw them, and not every payoff behind them.
        loadings = gains.weights * gains.at(self.errors)[:, None]
        if self.trend is not None:
            shared = _slopes(self.trend, gains) @ _square_roots(self.trend.covariance)
            loadings = np.vstack([loadings, *shared.swapaxes(1, 2)])
        root = np.linalg.qr(loadings, mode="r") if len(loadings) > loadings.shape[1] else loadings
        drawn = gains.at(self.means) @ gains.weights + rng.standard_normal((n, len(root))) @ root
        return np.asarray(drawn.max(axis=1, initial=0.0))


class Model(Protocol):
    """Says what the samples show of the payoffs. Any model goes with any answer rule,
    and can steer `directed`.

    It is any callable that takes an `EmpiricalGame` and returns a `Belief`, such as
    `sample_belief`, `posterior` or `smooth_belief`.
    """

    def __call__(self, game: EmpiricalGame, /) -> Belief: ...


@dataclass(frozen=True)
class CheckedModel:
    """A user's model. Compiled code trusts a belief's tables, so they are checked first."""

    model: Model

    def __call__(self, game: EmpiricalGame) -> Belief:
        belief, shape = self.model(game), game.structure.layout.profile_of.shape
        if not isinstance(belief, Belief) or belief.structure != game.structure:
            raise InputError(f"A model must return a Belief about its game, not {belief!r:.80}.")
        tables = {name: getattr(belief, name) for name in ("means", "errors", "noise")}
        for name, table in tables.items():
            if np.shape(table) != shape or not np.isfinite(table).all():
                raise InputError(
                    f"The model's {name} must be a table of finite numbers, of shape {shape}. "
                    "`structure.table` makes one from an array by (profiles, strategies)."
                )
        means, errors, noise = (np.array(table, np.float64, order="C") for table in tables.values())
        return replace(belief, means=means, errors=errors, noise=noise)


def with_pending(belief: Belief, game: EmpiricalGame) -> Belief:
    """The belief with the smaller errors that it will have once the running simulations end."""
    if not game.total_pending:
        return belief
    errors = belief.errors_after(game.pending[game.structure.layout.profile_of].astype(np.float64))
    if (trend := belief.trend) is not None:
        kept = np.divide(errors, belief.errors, np.ones_like(errors), where=belief.errors > 0)
        trend = trend._replace(reliance=trend.reliance * kept**2)
    return replace(belief, errors=errors, trend=trend)


@kernel
def quadratic_form(matrix: Floats, vector: Floats) -> float:
    total = 0.0
    for f in range(len(vector)):
        for g in range(len(vector)):
            total += vector[f] * matrix[f, g] * vector[g]
    return max(total, 0.0)


@kernel
def _curve_variances(
    starts: Ints, first_context: Ints, terms: Floats, covariance: Floats, table: Floats
) -> None:
    for r in range(len(starts) - 1):
        for c in range(first_context[r], first_context[r + 1]):
            for j in range(starts[r], starts[r + 1]):
                table[c, j - starts[r]] = quadratic_form(covariance[j], terms[c])


def _slopes(trend: Trend, contrasts: Contrasts) -> Floats:
    """(strategies, contrasts, terms): how each contrast moves with each weight of each curve."""
    loadings = contrasts.at(trend.reliance)[:, None] * trend.terms[contrasts.cells[0]]
    slopes = np.zeros((len(trend.covariance), contrasts.weights.shape[1], loadings.shape[1]))
    for j in np.unique(contrasts.strategies):
        own = contrasts.strategies == j
        slopes[j] = contrasts.weights[own].T @ loadings[own]
    return slopes


def _square_roots(covariances: Floats) -> Floats:
    """The symmetric roots, which are unique, and exist for singular matrices too."""
    variances, directions = np.linalg.eigh(covariances)
    scaled = directions * np.sqrt(variances.clip(0))[:, None]
    return np.asarray(scaled @ directions.swapaxes(1, 2))
