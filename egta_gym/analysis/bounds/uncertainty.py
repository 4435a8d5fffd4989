"""How far regret and welfare may be from what a fixed set of samples shows.

The percentile bootstrap takes the samples for the whole population. With few of them its bounds
are too tight, and a payoff whose samples happen to be equal gets no error at all. So three things
are added to it, all of which fade as the samples grow:

- the variance lost by dividing by n and not n - 1;
- the variance by which a payoff's own falls short of the one that leans on its role's;
- Student's tails, with the degrees of freedom of Welch and Satterthwaite.

Where the samples show rare, large outcomes, the upper bounds are also widened for their skew.

Where very many samples matter, the bootstrap gives way to its limit, the normal distribution of
the same covariance, for which one pass over the samples is enough.

Where samples replay seeds, whole seeds are resampled.

Summaries have no samples to resample, and do not say how the payoffs of one profile are
correlated. They get normal errors, with the worst correlation.

A known range of payoffs caps every bound. Where the samples do not show their noise, it also gives
a bound of its own, by Hoeffding's inequality.
"""

import math
from functools import cached_property
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.bounds.bootstrap import MOST_RESAMPLED, resampled_errors
from egta_gym.analysis.bounds.gains import skew_of_seeds, upper_limits
from egta_gym.analysis.bounds.moving_welfare import MovingWelfare
from egta_gym.analysis.bounds.skew import skew_factor, third_cumulants
from egta_gym.analysis.bounds.unseen import Exposure, samples_needed
from egta_gym.analysis.exact.contrasts import FactoredContrasts, factored_gains, factored_payoffs
from egta_gym.analysis.exact.regrets import check_candidate
from egta_gym.analysis.exact.welfare import constant_sum, profile_welfares, welfare_contrast
from egta_gym.analysis.models.independent import MOST_POOLED, POOLING
from egta_gym.analysis.models.jumps import Jumps, jumps
from egta_gym.analysis.terms import RAREST, Assumed
from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.games import EmpiricalGame
from egta_gym.games.scales import check_scale, far_payoffs

METHODS = {
    "bootstrap": "a bootstrap of the raw samples, widened where they are few",
    "normal": "a normal model, since the file has only summaries",
}
"""Each `Uncertainty.method` that rests on samples, in words."""

_DRAWS = 2000
"""A bound is a quantile of so many draws, which puts 100 of them beyond a 95% one."""
_ENOUGH_EQUAL = 30
"""After so many equal samples of each payoff, a role is believed to have no noise."""
_CAUTION = 3.0
"""How many times its size a jump counts for, where the noise is wild. With half as much, 8% of the
bounds failed on 200 samples of a lognormal."""


class Uncertainty:
    """Bounds for candidates of one game. A bound is None where the samples do not allow one."""

    def __init__(
        self,
        game: EmpiricalGame,
        confidence: float = 0.95,
        payoff_range: tuple[float, float] | None = None,
        rarest: float = RAREST,
    ) -> None:
        self.assumed = Assumed(confidence, rarest)
        self.game, self.confidence, self.payoff_range = game, confidence, payoff_range
        self.range_mattered = False
        """Whether any bound so far was set by the range, and not by the spread of the samples."""
        self.method: Literal["exact", "bootstrap", "normal"]
        self.method = "exact" if game.exact else "bootstrap" if game.has_raw_samples else "normal"
        self._constant_sum = not game.exact and constant_sum(game)
        # Where all play alike and the total is fixed, so is each player's share of it.
        self._fixed = self._constant_sum & (game.structure.layout.strategies_played == 1)
        self._fixed &= game.counts > 0
        self._variances = np.zeros(0) if game.exact else self._cautious_variances()

    def _cautious_variances(self) -> Floats:
        """A table of the variance to assume for one sample; NaN if there is none."""
        layout = self.game.structure.layout
        counts, fixed = self.game.counts[layout.profile_of], self._fixed[layout.profile_of]
        variances = self.game.moments.errors**2 * counts
        far = far_payoffs(layout, *self.game.moments)
        check_scale(np.nan_to_num(self.game.moments.means), self.game.total)
        for role, (_, size) in enumerate(self.game.structure.shape):
            at = slice(*layout.first_context[role : role + 2]), slice(size)
            own, freedom = variances[at], np.maximum(counts[at] - 1.0, 0.0)
            weights = np.minimum(freedom, MOST_POOLED) * ~(np.isnan(own) | fixed[at] | far[at])
            pooled = np.nansum(weights * own) / max(weights.sum(), 1.0)
            own[:] = np.maximum(own, (freedom * own + POOLING * pooled) / (freedom + POOLING))
            if pooled == 0.0:
                own[counts[at] < _ENOUGH_EQUAL] = np.nan
        variances[fixed] = 0.0
        return variances

    def regret_bound(self, candidate: ArrayLike, rng: np.random.Generator) -> float | None:
        """A one-sided bound on the true regret of a profile or mixture."""
        gains = factored_gains(self.game.structure, candidate)
        if not self.game.counts[gains.terms.profiles].all():
            return None
        if (draws := self._draws_of_gains(gains, rng)) is not None:
            bound = np.quantile(draws.max(axis=1, initial=0.0), self.confidence)
        elif self.payoff_range:
            bound = self._hoeffding(gains, 1 - self.confidence)[1].max(initial=0.0)
        else:
            return None
        return self._within(float(bound), 0.0, self._most_regret(candidate))

    def gain_intervals(
        self, mixture: Floats, bound: float | None, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """How low and how high each of a mixture's gains can be, or no limit where it lacks data.

        Each limit is one-sided. Given the mixture's `regret_bound`, the highest reaches that.
        """
        gains = factored_gains(self.game.structure, mixture)
        low, high = (np.full(len(mixture), end) for end in (-np.inf, np.inf))
        known = ~gains.resting_on(self.game.counts[gains.terms.profiles] == 0)
        if known.any():
            gains = gains.only(known)
            centres = gains.values(self.game.moments.means)
            low[known] = centres - self._margins(gains._replace(effects=-gains.effects), rng)
            margins = self._margins(gains, rng)
            limits = centres + margins if bound is None else upper_limits(centres, margins, bound)
            high[known] = np.minimum(limits, self._most_regret(mixture))
        if self.payoff_range:
            low[known] = np.maximum(low[known], self.payoff_range[0] - self.payoff_range[1])
        return low, high

    def _margins(self, gains: FactoredContrasts, rng: np.random.Generator) -> Floats:
        """How far each gain can be above its value in the sample means."""
        centres = gains.values(self.game.moments.means)
        if (draws := self._draws_of_gains(gains, rng)) is not None:
            return np.asarray(np.quantile(draws, self.confidence, axis=0) - centres)
        if self.payoff_range:
            return np.asarray(self._hoeffding(gains, 1 - self.confidence)[1] - centres)
        return np.full(len(centres), np.inf)

    def _draws_of_gains(self, gains: FactoredContrasts, rng: np.random.Generator) -> Floats | None:
        """`_draws`, with the upper tails that the skew of the noise calls for."""
        if (draws := self._draws(gains, rng)) is not None:
            centre = gains.values(self.game.moments.means)
            draws += (draws - centre) * self._widening_for_skew(gains)
        return draws

    def rarest_met(self, candidate: ArrayLike) -> float:
        """The least chance of an outcome that the candidate's regret bound allows for."""
        terms = factored_gains(self.game.structure, candidate).terms
        counts = np.where(self._fixed, samples_needed(self.assumed), self.game.counts)
        exposure = Exposure(terms, self.assumed, self.game, pure=np.ndim(candidate) == 0)
        return exposure.rarest_met(counts)

    @cached_property
    def _jumps(self) -> Jumps:
        return jumps(self.game)

    def _widening_for_skew(self, gains: FactoredContrasts) -> Floats:
        """The share by which each gain's errors must grow, which is next to none unless the noise
        is wild.
        """
        if self.method != "bootstrap":
            return np.zeros(gains.effects.shape[1])
        terms, counts, shown = gains.terms, self.game.counts, self._jumps
        variances = terms.at(self._variances) / counts[terms.profiles]
        cumulants = np.zeros(gains.effects.shape[1])
        for sign in (1.0, -1.0):
            signed = terms._replace(weights=sign * terms.weights)
            each = third_cumulants(signed, counts, variances, shown, _CAUTION * shown.wildness**2)
            cumulants += gains.summed(each[:, 0].clip(0.0)) @ (sign * gains.effects).clip(0.0) ** 3
        spread = gains.summed(terms.weights[:, 0] ** 2 * variances) @ gains.effects**2
        z = NormalDist().inv_cdf(self.confidence)
        factor = skew_factor(cumulants, spread, z)
        return np.maximum(factor, skew_of_seeds(self.game, gains, z)) - 1

    def welfare_interval(
        self, candidate: ArrayLike, rng: np.random.Generator
    ) -> tuple[float, float] | None:
        """A two-sided interval for the true welfare of this very profile or mixture."""
        total = FactoredContrasts.single(welfare_contrast(self.game.structure, candidate))
        if not self.game.counts[total.terms.profiles].all():
            return None
        tail = (1 - self.confidence) / 2
        if (draws := self._draws(total, rng, exact=self._constant_sum)) is not None:
            low, high = np.quantile(draws, [tail, (1 + self.confidence) / 2])
        elif self.payoff_range:
            low, high = self._hoeffding(total, tail)[:, 0]
        else:
            return None
        return self._possible_welfare(low, high)

    def equilibrium_welfare_interval(
        self, mixture: Floats, rng: np.random.Generator
    ) -> tuple[float, float] | None:
        """A two-sided interval for the welfare of the true equilibrium that this one estimates."""
        if self._constant_sum or self.game.exact:
            return self.welfare_interval(mixture, rng)
        structure, (counts, means, _) = self.game.structure, self.game.moments
        errors = np.sqrt(self._variances / counts[structure.layout.profile_of].clip(1))
        moving = MovingWelfare(structure, means, errors, mixture)
        payoffs = factored_payoffs(structure, mixture, moving.playable)
        welfare = payoffs._replace(effects=moving.sensitivity[:, None])
        if (shifts := self._errors(payoffs, rng, like=welfare)) is not None:
            tails = (1 - self.confidence) / 2, (1 + self.confidence) / 2
            return self._possible_welfare(*np.quantile(moving.draws(shifts, rng), tails))
        if np.count_nonzero(mixture) == len(structure.roles):
            return self.welfare_interval(mixture, rng)
        return self._possible_welfare(-math.inf, math.inf) if self.payoff_range else None

    def _possible_welfare(self, low: float, high: float) -> tuple[float, float]:
        if self._constant_sum or not self.payoff_range:
            return float(low), float(high)
        players = self.game.structure.num_players
        limits = players * self.payoff_range[0], players * self.payoff_range[1]
        return self._within(low, *limits), self._within(high, *limits)

    def _most_regret(self, candidate: ArrayLike) -> float:
        """The greatest payoff there can be, less the least that a player of the candidate earns."""
        if not self.payoff_range:
            return math.inf
        structure, (low, high) = self.game.structure, self.payoff_range
        checked = check_candidate(structure, candidate)
        alike = self._fixed[checked] if isinstance(checked, int) else len(structure.roles) == 1
        if self._constant_sum and alike:
            low = float(np.nanmedian(profile_welfares(self.game))) / structure.roles[0].players
        return high - low

    def _within(self, value: float, low: float, high: float) -> float:
        self.range_mattered |= not low <= value <= high
        return float(min(max(value, low), high))

    def _hoeffding(self, contrasts: FactoredContrasts, risk: float) -> Floats:
        """(2, contrasts): lower and upper limits. A row fails with a chance of at most `risk`."""
        assert self.payoff_range
        self.range_mattered = True
        profiles, (low, high) = contrasts.terms.profiles, self.payoff_range
        game = self.game.independent()
        if not game.counts[profiles].all():
            return np.outer([-np.inf, np.inf], np.ones(contrasts.effects.shape[1]))
        variances = ~self._fixed[profiles] * (high - low) ** 2 / 4 / game.counts[profiles]
        worst = self._spread(contrasts, variances).worst
        radii = np.sqrt(2 * worst * math.log(len(worst) / risk))
        return np.asarray(contrasts.values(game.moments.means) + np.stack([-radii, radii]))

    def _draws(
        self, contrasts: FactoredContrasts, rng: np.random.Generator, *, exact: bool = False
    ) -> Floats | None:
        """(draws, contrasts): plausible true values, or None if the noise is unknown."""
        centre = contrasts.values(self.game.moments.means)
        if exact or self.game.exact or not len(contrasts.sums):
            return centre[None]
        errors = self._errors(contrasts, rng, like=contrasts)
        return None if errors is None else centre + errors

    def _errors(
        self, contrasts: FactoredContrasts, rng: np.random.Generator, like: FactoredContrasts
    ) -> Floats | None:
        """(draws, contrasts): their errors, with the tails and the worst correlation that suit
        `like`. That is either the same contrasts, or a single one of the same sums.
        """
        terms = contrasts.terms
        counts = self.game.counts[terms.profiles]
        variances = terms.at(self._variances) / counts
        if np.isnan(variances).any():
            return None

        spread = self._spread(like, variances)
        if self.method == "bootstrap":
            seen = np.nan_to_num(terms.at(self.game.moments.errors)) ** 2 * (1 - 1 / counts)
            errors = resampled_errors(self.game, contrasts, rng, _DRAWS)
            errors += _normal(contrasts, np.maximum(variances - seen, 0.0), rng)
        else:
            widening = _ratio(spread.worst, spread.independent)
            errors = _normal(contrasts, variances, rng) * np.sqrt(widening)
        chances = rng.chisquare(spread.freedom, (len(errors), len(spread.freedom)))
        return np.asarray(errors * np.sqrt(spread.freedom / chances))

    def _spread(self, contrasts: FactoredContrasts, variances: Floats) -> "_Spread":
        """From the variance of each listed payoff's mean."""
        terms = contrasts.terms
        starts = np.flatnonzero(np.diff(terms.profiles, prepend=-1, append=-1))
        freedoms = np.maximum(self.game.counts[terms.profiles[starts[:-1]]] - 1.0, 1.0)
        sizes = np.abs(terms.weights[:, 0]) * np.sqrt(variances)
        worst, inverse = _welch(sizes, contrasts.sums, np.abs(contrasts.effects), starts, freedoms)
        independent = contrasts.summed(sizes**2) @ contrasts.effects**2
        return _Spread(independent, worst, 1.0 / np.maximum(inverse, 1e-12))


class _Spread(NamedTuple):
    """Each field has an entry for each contrast."""

    independent: Floats
    """Its variance if all payoffs are independent."""
    worst: Floats
    """Its variance under the worst correlation between the payoffs of each profile."""
    freedom: Floats
    """The degrees of freedom of the latter."""


@kernel
def _welch(
    sizes: Floats, sums: Ints, effects: Floats, starts: Ints, freedoms: Floats
) -> tuple[Floats, Floats]:
    """`_Spread.worst`, and one over `_Spread.freedom`. A profile's payoffs begin at its start."""
    width = effects.shape[1]
    worst, inverse, size = np.zeros(width), np.zeros(width), np.zeros(width)
    for total_known in (False, True):
        for profile in range(len(freedoms)):
            for i in range(starts[profile], starts[profile + 1]):
                for k in range(width):
                    size[k] += sizes[i] * effects[sums[i], k]
            for k in range(width):
                if not total_known:
                    worst[k] += size[k] ** 2
                elif worst[k] > 0.0:
                    inverse[k] += (size[k] ** 2 / worst[k]) ** 2 / freedoms[profile]
                size[k] = 0.0
    return worst, inverse


def _normal(contrasts: FactoredContrasts, variances: Floats, rng: np.random.Generator) -> Floats:
    """What independent normal errors in the payoffs do to the contrasts."""
    if len(variances) * contrasts.effects.shape[1] <= MOST_RESAMPLED:
        sizes = contrasts.expanded().weights * np.sqrt(variances)[:, None]
        root = np.asarray(np.linalg.qr(sizes, mode="r"))
    else:
        of_sums = contrasts.summed(contrasts.terms.weights[:, 0] ** 2 * variances)
        root = np.sqrt(of_sums)[:, None] * contrasts.effects
    return np.asarray(rng.standard_normal((_DRAWS, len(root))) @ root)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(np.divide(top, bottom, np.zeros(top.shape), where=bottom > 0))
