"""Expected value of information."""

from dataclasses import dataclass

import numpy as np

from egta_agents.baselines.parts.estimated_error import (
    PackedAnswer,
    error_changes,
    estimated_error,
    pack_answer,
    pack_mixture,
    pack_profile,
)
from egta_agents.baselines.parts.value_of_information import ValueOfInformation, antithetic
from egta_gym.analysis import Belief
from egta_gym.analysis.exact.newton import newton, replicate, standardise
from egta_gym.analysis.exact.regrets import Candidate, context_weights, table_pure_regrets, weigh
from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.errors import unknown, whole_number
from egta_gym.games.layout import Layout, payoffs_of

FORMS = ("hybrid", "literal", "refutation")
_STARTS = 4
"""A future is solved from at most so many of the present equilibria."""
_NEAR_STEPS, _RESTART_STEPS, _WARM_UP_STEPS = 8, 12, 24
"""Steps of Newton's method from a present equilibrium, of the same after a restart, and of the
replicator dynamics with which a restart begins."""
_BLEND = 0.1
"""A restart moves this share of the way to the centre, so that any strategy can enter."""


@dataclass
class EVI(ValueOfInformation):
    """Sample where more data is expected to change the answer most for the better.

    The rule of Walsh, Parkes and Das (2003). A profile's means are redrawn from the belief, and
    each such future is solved. The profile's value is the estimated error of the current answer
    less that of the future answer, on average, with its belief narrowed in both.
    """

    form: str = "hybrid"
    """`hybrid` scores both answers at the redrawn means, and `literal` at the unchanged ones.
    `refutation` takes the redrawn game for the truth (Jordan, Vorobeychik and Wellman, 2008), so
    that a profile's value is how far it is expected to raise the current answer's error."""
    futures: int = 10
    """Games solved for each profile; the paper's C_E."""
    shortlist: int = 48
    """In a larger game, only this many profiles, those that bear most on the answer, are valued."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.form not in FORMS:
            raise unknown("form of EVI", self.form, FORMS)
        whole_number("futures", self.futures, 2)
        whole_number("shortlist", self.shortlist)

    def values(self, belief: Belief, answer: Candidate, normals: Floats) -> Floats:
        """For each profile, how much better the answer is expected to be after sampling it."""
        layout, means, errors = belief.structure.layout, belief.means, belief.errors
        packed = pack_answer(layout, answer)
        if self.form == "refutation":
            return error_changes(layout, packed, means, np.zeros_like(errors), errors, normals)
        shocks = antithetic(self.rng, belief.structure.num_strategies, self.futures)
        starts = np.empty((0, 0)) if isinstance(answer, int) else self._starts(answer)
        tables = means, errors, belief.errors_after(self.horizon)
        profiles, hybrid = self._shortlisted(belief, packed), self.form == "hybrid"
        return _values(layout, packed, starts, *tables, profiles, shocks, normals, hybrid)

    def _starts(self, answer: Floats) -> Floats:
        """The equilibria from which a future is solved, the answer first."""
        known = self.tracker.equilibria
        return np.asarray(known[np.abs(known - answer).sum(axis=1).argsort()[:_STARTS]])

    def _shortlisted(self, belief: Belief, packed: PackedAnswer) -> Ints:
        structure, layout = belief.structure, belief.structure.layout
        if structure.num_profiles <= self.shortlist:
            return np.arange(structure.num_profiles)
        chance = packed.chance
        if self.pure:
            # Any profile of low regret may become the answer, so its neighbours count too.
            regrets = np.append(table_pure_regrets(layout, belief.means), np.inf)
            chance = 1.0 / (1.0 + regrets[layout.profile_of].min(axis=1).argsort().argsort())
        bearing = structure.untable((chance[:, None] * belief.errors) ** 2).sum(axis=1)
        return np.argsort(-bearing, kind="stable")[: self.shortlist].copy()


@kernel
def _values(
    layout: Layout,
    current: PackedAnswer,
    starts: Floats,
    means: Floats,
    errors: Floats,
    narrowed: Floats,
    profiles: Ints,
    shocks: Floats,
    normals: Floats,
    hybrid: bool,
) -> Floats:
    """The value of each of `profiles`, and zero for the rest. `shocks` is (strategies, futures)."""
    values = np.zeros(len(layout.first_payoff) - 1)
    for profile in profiles:
        future_means, future_errors = means.copy(), errors.copy()
        scored = future_means if hybrid else means
        for f in range(shocks.shape[1]):
            for payoff in payoffs_of(layout, profile):
                c, k = payoff.context, payoff.choice
                future_means[c, k] = means[c, k] + errors[c, k] * shocks[payoff.strategy, f]
                future_errors[c, k] = narrowed[c, k]
            future = _future_answer(layout, current, starts, future_means, future_errors, normals)
            values[profile] += (
                estimated_error(current, scored, future_errors, normals)
                - estimated_error(future, scored, future_errors, normals)
            ) / shocks.shape[1]
    return values


@kernel
def _future_answer(
    layout: Layout,
    current: PackedAnswer,
    starts: Floats,
    means: Floats,
    errors: Floats,
    normals: Floats,
) -> PackedAnswer:
    """The answer in an imagined game; the current one, should the solver find nothing."""
    if not current.summed:
        return pack_profile(layout, int(table_pure_regrets(layout, means).argmin()))
    table, best, least = standardise(layout, means), current, np.inf
    for i in range(len(starts)):
        mixture = starts[i].copy()
        # Another equilibrium that has vanished is only dropped, but the answer needs a successor.
        if newton(layout, table, mixture, np.int64(_NEAR_STEPS)) or (  # type: ignore[arg-type]
            i == 0 and _restart(layout, table, starts[0], mixture)
        ):
            packed = pack_mixture(layout, mixture)
            error = estimated_error(packed, means, errors, normals) if len(starts) > 1 else 0.0
            if error < least:
                best, least = packed, error
    return best


@kernel
def _restart(layout: Layout, table: Floats, start: Floats, mixture: Floats) -> bool:
    """Solve, into `mixture`, from near `start` and else from the best response to it."""
    values = weigh(layout, table, context_weights(layout, start))
    for attempt in range(2):
        for r in range(len(layout.starts) - 1):
            first, size = layout.starts[r], layout.starts[r + 1] - layout.starts[r]
            best = first
            for j in range(first, first + size):
                mixture[j] = 0.0 if attempt else (1.0 - _BLEND) * start[j] + _BLEND / size
                best = j if values[j] > values[best] else best
            mixture[best] += attempt
        replicate(layout, table, mixture, _WARM_UP_STEPS * (1 - attempt))
        if newton(layout, table, mixture, np.int64(_RESTART_STEPS)):  # type: ignore[arg-type]
            return True
    return False
