"""How the shared bound examines a claim, whatever that is about.

A confidence interval does not survive the samples' choosing the candidate and the time to stop. A
posterior probability does, so far as its model is right. The models here are made wary of the ways
in which they are known to be wrong, and the coverage is measured, not proved.

The constants were set by the coverage measured in `benchmarks/certificates.py`, on other seeds than
those reported.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from egta_gym.analysis.bounds.bound import Assessment, BoundStanding, assessed
from egta_gym.analysis.bounds.gains import union_quantile
from egta_gym.analysis.bounds.lost import Lottery, lotteries_with_losses
from egta_gym.analysis.bounds.unseen import with_allowance
from egta_gym.analysis.terms import Assumptions
from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.games import EmpiricalGame

GUARANTEE = (
    "The bound is a posterior probability that allows for adaptive sampling and stopping. "
    "Its coverage is measured on benchmarks, not proved."
)
_RISK_SPENT = 0.4
"""The share of the allowed risk that the model may spend. The rest is kept against its faults."""
_GROWTH_IF_UNBOUNDED, _GROWTH_IF_BOUNDED = 1.5, 1.15
"""By what factor the search for unseen outcomes grows between looks. Where something is declared,
it can end early, so its steps are shorter."""


class Examination:
    """What the samples say of one candidate's regret. A task's `examine` returns one.

    As it stands here, it gives no bound. A subclass needs only `assessment`.

    Args:
        terms: the task.
        game: the samples.
    """

    def __init__(self, terms: Assumptions, game: EmpiricalGame) -> None:
        self.terms, self.game = terms, game

    def assessment(self) -> Assessment:
        """The bounds on regret, allowing for outcomes that no sample has shown."""
        return self._measured(0.0, math.inf)

    def review(self, epsilon: float, claims: tuple[bool, ...]) -> Assessment:
        """The same, with the samples that are `wanted` before one of these claims can be made."""
        return self.assessment()

    def weaker(self) -> Assessment | None:
        """Whatever can be said while the samples are too few for `assessment`."""
        return None

    def regret(self, *, is_bounded: bool) -> float:
        """The best guess at the regret, or NaN. `is_bounded` says whether a bound goes with it."""
        return math.nan

    def proviso(self) -> str:
        """What a certificate takes for granted, as a clause that begins with "if"."""
        return f"if no outcome with a chance under {self.terms.rarest:.3g} matters"

    def lotteries(self, lost: Mapping[int | None, int]) -> list[Lottery]:
        """Those behind the claim that have lost outcomes, given how many each profile has lost."""
        return lotteries_with_losses(self.game, None, lost)

    def _measured(self, low: float, high: float) -> Assessment:
        return assessed(low, high, BoundStanding.MEASURED, GUARANTEE, self.terms.rarest)


class GainExamination(Examination, ABC):
    """For a regret that is the largest of some gains, each of which is linear in the payoffs.

    The gains as the outcomes seen so far make them may put a claim `in_sight`. Only the
    `assessment`, which allows for unseen outcomes, can support one.
    """

    def __init__(self, terms: Assumptions, game: EmpiricalGame) -> None:
        super().__init__(terms, game)
        self._risk = _RISK_SPENT * (1 - terms.confidence)
        self._z = NormalDist().inv_cdf(1 - self._risk)

    @abstractmethod
    def allowed(self, epsilon: float) -> float:
        """Epsilon, with room for rounding."""

    @abstractmethod
    def in_sight(self, epsilon: float, claims: tuple[bool, ...]) -> bool | None:
        """The claim, if any, that would hold if the samples had shown every outcome."""

    @abstractmethod
    def _lacking(self) -> Ints:
        """Profiles that must be sampled before the model is trusted, however sure it is."""

    @abstractmethod
    def _interval(self) -> tuple[float, float]:
        """The ends of `assessment`, once nothing is lacking."""

    @abstractmethod
    def _search_for_unseen(self, within: bool, allowed: float) -> Ints:
        """Samples for the lotteries whose unseen outcomes stand most in the way of the claim."""

    def _last_checks(self, within: bool, allowed: float) -> Ints | None:
        """Samples that could still overturn an interval that looks good."""
        return None

    @property
    def has_enough(self) -> bool:
        """Whether the samples are enough for the model to be trusted at all."""
        return not len(self._lacking())

    def assessment(self) -> Assessment:
        return self._measured(*self._interval()) if self.has_enough else super().assessment()

    def review(self, epsilon: float, claims: tuple[bool, ...]) -> Assessment:
        """While no claim is in sight, the interval is not worked out, and is given as unknown."""
        unknown = super().assessment()
        if (within := self.in_sight(epsilon, claims)) is None:
            return unknown
        if len(lacking := self._lacking()):
            return replace(unknown, wanted=self._not_pending(lacking))
        found, allowed = self._measured(*self._interval()), self.allowed(epsilon)
        if (found.high > allowed) if within else (found.low <= allowed):
            return replace(found, wanted=self._search_for_unseen(within, allowed))
        checks = self._last_checks(within, allowed)
        return found if checks is None else replace(unknown, wanted=checks)

    def _not_pending(self, profiles: Ints) -> Ints:
        return np.asarray(profiles[self.game.pending[profiles] == 0])

    def _guarded(self, errors: Floats, allowances: Floats) -> Floats:
        """The gains' errors, widened for unseen outcomes. Each gain has a column of allowances."""
        return with_allowance(self._z * errors, allowances.max(axis=0, initial=0.0)) / self._z

    def _highest(self, means: Floats, errors: Floats) -> float:
        """A bound on the largest gain, by the union bound over them all."""
        return math.inf if np.isinf(errors).any() else union_quantile(means, errors, self._risk)

    def _in_the_way(
        self, means: Floats, errors: Floats, allowances: Floats, allowed: float
    ) -> Bools:
        """The allowances that do most to keep the largest gain from being shown to be allowed."""
        guarded = self._guarded(errors, allowances)
        if self._highest(means, guarded) <= allowed:
            return np.zeros(allowances.shape, bool)
        before, after = (chances_above(means, each, allowed) for each in (errors, guarded))
        # The added chances exceed what was spare, so some gain's exceeds its share of that.
        spare = (self._risk - before.sum()) / len(before)
        gains = after - before >= min(spare, (after - before).max())
        return np.asarray(among_largest(allowances) & gains)

    @property
    def _growth(self) -> float:
        declared = self.terms.payoff_range is not None or self.terms.noise_scale is not None
        return _GROWTH_IF_BOUNDED if declared else _GROWTH_IF_UNBOUNDED


def chances_above(means: Floats, errors: Floats, level: float) -> Floats:
    """The chance that each of these normal variables exceeds `level`."""
    scores = (level - means) / np.maximum(errors, 1e-150)
    return np.array([NormalDist().cdf(-score) for score in scores])


def among_largest(allowances: Floats) -> Bools:
    """Which allowances are within one step of the search of the largest in their column."""
    threshold = allowances.max(axis=0) / _GROWTH_IF_BOUNDED
    return np.asarray((allowances > 0) & (allowances >= threshold))
