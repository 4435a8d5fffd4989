"""The adjustment that takes out of each payoff what features of known mean explain.

A sample is adjusted by coefficients that were fitted before it came. So the adjustment has mean
zero however poor they are, and adjusted samples can be treated as any others.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame
from egta_gym.games.samples import Features, Samples
from egta_gym.loop.adjustment import Adjustment
from egta_gym.loop.request import SampleRequest

_SPARE_SAMPLES = 8
"""A strategy's payoffs are adjusted once it has so many more samples than there are features."""
_MEMORY = 20
"""The samples in a strategy's recent mean, which predicts the payoff of a new profile."""
_REFUTING_SCORE, _LARGEST_SHARE = 6.0, 0.1
"""A declared mean is refuted at so many standard errors, unless one sample has the second share of
the feature's variance. Rare outcomes make such a score less sure."""


class _FeatureFit:
    """Of what is unexpected in one strategy's payoffs, on the features less their means."""

    def __init__(self, features: int) -> None:
        self.n, self.recent = 0, math.nan
        self.products = np.zeros((features + 1, features + 1))
        """Summed over the samples, of the features and then the surprise."""
        self.sums, self.largest = np.zeros((2, features))

    def explained(self, features: Floats) -> float:
        freedom = self.n - len(features)
        if freedom < _SPARE_SAMPLES:
            return 0.0
        # In units of their own spread, so that features of any size can stand together.
        units = np.sqrt(self.products.diagonal()[:-1]) + 1e-150
        with_surprise = self.products[:-1, -1] / units
        among = self.products[:-1, :-1] / np.outer(units, units) + 1e-9 * np.eye(len(units))
        slopes = np.linalg.solve(among, with_surprise)
        fitted = float(slopes @ with_surprise)
        by_chance = len(features) * (self.products[-1, -1] - fitted) / freedom
        if fitted <= max(by_chance, 0):
            return 0.0
        # James and Stein's shrinkage, so that useless features add next to no noise.
        return float((1 - by_chance / fitted) * slopes @ (features / units))

    def learn(self, features: Floats, surprise: float) -> None:
        both = np.append(features, surprise)
        self.n += 1
        self.products += np.outer(both, both)
        self.sums += features
        self.largest = np.maximum(self.largest, features**2)

    def refuted(self) -> Ints:
        """The features whose mean is plainly not the declared one."""
        spread = self.products.diagonal()[:-1] - self.sums**2 / max(self.n, 1)
        is_tame = self.largest < _LARGEST_SHARE * self.products.diagonal()[:-1]
        varies = spread > 1e-9 * self.products.diagonal()[:-1]
        return np.flatnonzero(is_tame & varies & (self.sums**2 > _REFUTING_SCORE**2 * spread))


class ControlVariates(Adjustment):
    """The policy sees the adjusted payoffs.

    Args:
        means: the declared mean of each feature.
        features: those of each sample in `simulated`, as far as they are known.
    """

    def __init__(
        self, simulated: EmpiricalGame, means: Mapping[str, float], features: Sequence[Features]
    ) -> None:
        super().__init__(simulated)
        structure = simulated.structure
        self.game = EmpiricalGame(structure)
        self.features, self._means = tuple(means), np.array(list(means.values()), np.float64)
        self._fits = [_FeatureFit(len(means)) for _ in range(structure.num_strategies)]
        self._totals: dict[int, tuple[int, Floats]] = {}
        """For each profile, its samples and the sum of their adjusted payoffs."""
        self._squares = np.zeros(2)
        """Of the surprises, without the adjustment and with it."""
        self._add(simulated.history.tolist(), Samples(simulated.raw_samples, features=features))

    def take_in(self, request: SampleRequest, samples: Samples) -> None:
        super().take_in(request, samples)
        self._add([request.profile] * len(samples.payoffs), samples)

    def _add(self, profiles: list[int], samples: Samples) -> None:
        centred = samples.feature_values(self.features) - self._means
        for profile, raw, features in zip(profiles, samples.payoffs, centred, strict=True):
            self.game.add(profile, self._adjusted(profile, raw, features))

    def _adjusted(self, profile: int, raw: Floats, centred: Floats) -> Floats:
        structure, adjusted = self.game.structure, raw.copy()
        n, total = self._totals.get(profile, (0, np.zeros(len(raw))))
        for j in structure.strategies_in(profile):
            fit = self._fits[j]
            expected = total[j] / n if n else fit.recent
            if not (np.isnan(centred[j]).any() or math.isnan(expected)):
                adjusted[j] -= fit.explained(centred[j])
                fit.learn(centred[j], raw[j] - expected)
                self._squares += np.square([raw[j] - expected, adjusted[j] - expected]) * (n > 0)
            before = adjusted[j] if math.isnan(fit.recent) else fit.recent
            fit.recent = before + (adjusted[j] - before) / min(fit.n + 1, _MEMORY)
        self._totals[profile] = n + 1, total + adjusted
        return adjusted

    def check(self) -> None:
        for (_, strategy), fit in zip(self.game.structure.labels, self._fits, strict=True):
            for k in fit.refuted():
                raise InputError(
                    f"The feature {self.features[k]!r} was declared to have a mean of "
                    f"{self._means[k]:g}, but has {self._means[k] + fit.sums[k] / fit.n:.4g} in "
                    f"{fit.n:,} samples of {strategy!r}. A wrong mean, or one that depends on the "
                    "strategies, would bias the payoffs. Correct it, or leave the feature out."
                )

    def remark(self) -> str | None:
        names, (before, after) = ", ".join(map(repr, self.features)), self._squares
        effect = f" That left {after / before:.1%} of their variance." if before else ""
        return f"Payoffs were adjusted by {names:.200}, whose means were declared.{effect}"
