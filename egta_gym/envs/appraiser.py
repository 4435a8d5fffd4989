"""The one appraisal of each step, which the expected fall and the features share."""

from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from egta_gym.analysis.information.appraisal import Appraisal, appraise
from egta_gym.analysis.information.tracking import EquilibriumTracker
from egta_gym.analysis.models.independent import POOLING, fit_tables
from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.compiled.borrowing import borrowed
from egta_gym.games.layout import Layout
from egta_gym.tasks import Task

Parts: TypeAlias = dict[str, NDArray[Any]]
"""Observations of the "dict" form. Every array has a leading axis of environments."""

_APPRAISED = ("counts", "means", "std_errors", "candidate")


@kernel
def _fit_observed(
    layout: Layout,
    counts: Ints,
    means: NDArray[np.float32],
    errors: NDArray[np.float32],
    fewest: int,
    shrink: bool,
) -> Floats:
    """`fit_tables` for each observation. A standard error is known from the `fewest` samples on."""
    layout, counts = borrowed((layout, counts))
    tables = np.zeros((2, *layout.profile_of.shape))
    beliefs = np.empty((len(counts), 3, *layout.profile_of.shape))
    for b in range(len(counts)):
        for payoff in layout.payoffs:
            p, j = np.uint64(payoff.profile), np.uint64(payoff.strategy)
            c, k = np.uint64(payoff.context), np.uint64(payoff.choice)
            tables[0, c, k] = means[b, p, j]
            tables[1, c, k] = errors[b, p, j] if counts[b, p] >= fewest else np.nan
        fitted = fit_tables(layout, counts[b], tables[0], tables[1], POOLING, shrink).ravel()
        belief = beliefs[b].ravel()
        for i in range(len(fitted)):
            belief[i] = fitted[i]
    return beliefs


def _observed_beliefs(task: Task, observations: Parts) -> Floats:
    """The `posteriors` of the samples that observations show."""
    structure, counts = task.structure, observations["counts"]
    # The kernel checks no index, so a wrong shape must fail here.
    shape = len(counts), structure.num_profiles, structure.num_strategies
    counts = counts.reshape(shape[:2]).astype(np.int64)
    means, errors = observations["means"].reshape(shape), observations["std_errors"].reshape(shape)
    return _fit_observed(structure.layout, counts, means, errors, 1 if task.exact else 2, True)


@kernel
def _remember(
    rows: NDArray[np.float32], slots: Ints, seen: NDArray[np.float32], changed: Bools
) -> None:
    """Copy each row to its slot of `seen`, and mark those that differ from what was there."""
    for i, slot in enumerate(slots):
        row, old, differs = rows[i], seen[slot], False
        for j in range(len(old)):
            differs |= row[j] != old[j]
            old[j] = row[j]
        changed[i] |= differs


class Appraiser:
    """Appraises the observations of some environments step after step, and keeps the latest.

    Whoever asks second about the same observation gets the result that was kept, and the search
    for a game's equilibria begins from those of its last step.
    """

    def __init__(self, task: Task, num_envs: int = 1) -> None:
        self.task, self.num_envs = task, num_envs
        self._all = np.arange(num_envs)
        self._seen: Parts = {}

    @cached_property
    def _latest(self) -> Appraisal:
        return Appraisal.blank(self.task.structure, self.num_envs)

    @cached_property
    def _tracker(self) -> EquilibriumTracker:
        return EquilibriumTracker(self.task.structure, self.num_envs)

    def __call__(self, observations: Parts, slots: Ints | None = None) -> Appraisal:
        """The appraisal of each observation, to be read before the next call.

        `slots` says which environments they are of. By default they are of all.
        """
        parts = {key: observations[key] for key in _APPRAISED if key in observations}
        asked = self._all if slots is None else self._all[slots]
        changed = np.zeros(len(asked), bool)
        for key, part in parts.items():
            if key not in self._seen:
                self._seen[key] = np.full((self.num_envs, part[0].size), np.nan, np.float32)
            seen = self._seen[key]
            _remember(part.reshape(len(asked), seen.shape[1]), asked, seen, changed)
        if (changes := np.count_nonzero(changed)) == len(asked):
            self._update(parts, asked)
        elif changes:
            self._update({key: part[changed] for key, part in parts.items()}, asked[changed])
        return self._latest if slots is None else Appraisal._make(f[slots] for f in self._latest)

    def _update(self, observations: Parts, slots: Ints) -> None:
        task, beliefs = self.task, _observed_beliefs(self.task, observations)
        candidates = observations.get("candidate")
        if candidates is None and not task.pure_answer:
            samples = observations["counts"].sum(axis=1, dtype=np.int64)
            candidates = self._tracker.candidates(slots, beliefs[:, 0], samples)
        fresh = appraise(task.structure, beliefs, task.batch, task.pure_answer, candidates)
        if len(slots) == self.num_envs:
            self._latest = fresh
        else:
            for kept, field in zip(self._latest, fresh, strict=True):
                kept[slots] = field
