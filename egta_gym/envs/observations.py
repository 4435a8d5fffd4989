"""The three forms of observation. They are made from the samples and the task's terms alone."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.errors import unknown
from egta_gym.games.layout import Payoffs
from egta_gym.loop.episode import Episode
from egta_gym.tasks import Task

LARGEST = 1e38
"""Observations are float32, and payoffs are clipped to what that can hold."""
_FLOAT32 = np.dtype(np.float32)


class Observer(Protocol):
    space: spaces.Space[Any]
    has_mask: bool

    def reset(self, episode: Episode) -> None: ...

    def update(self, episode: Episode, profile: int) -> None:
        """Take in the step that simulated `profile`."""

    def observe(self, episode: Episode, mask: Bools) -> Any:
        """A fresh observation."""


def box(low: float, high: float, *shape: int) -> spaces.Box:
    return spaces.Box(np.float32(low), np.float32(high), shape, np.float32)


def flat_space(parts: spaces.Space[Any]) -> spaces.Box:
    flat: Any = spaces.flatten_space(parts)
    return spaces.Box(flat.low.astype(np.float32), flat.high.astype(np.float32))


def flattened(parts: dict[str, NDArray[Any]]) -> NDArray[np.float32]:
    return np.concatenate([parts[key].ravel() for key in sorted(parts)], dtype=np.float32)


@kernel
def _finite(value: float) -> float:
    return 0.0 if np.isnan(value) else min(max(value, -LARGEST), LARGEST)


@kernel
def show_profile(
    payoffs: Payoffs,
    first_payoff: Ints,
    profile: int,
    means: Floats,
    errors: Floats,
    shown_means: NDArray[np.float32],
    shown_errors: NDArray[np.float32],
) -> None:
    """Copy a profile's moments from tables into an observation, with zero for the unknown."""
    for payoff in payoffs[first_payoff[profile] : first_payoff[profile + 1]]:
        shown_means[profile, payoff.strategy] = _finite(means[payoff.context, payoff.choice])
        shown_errors[profile, payoff.strategy] = _finite(errors[payoff.context, payoff.choice])


def _limits(task: Task, version: int) -> tuple[float, float]:
    """The upper bounds of a count and of a payoff. From version 1 on, spaces say that there are
    none, so that wrappers do not rescale by them and a trained model fits any budget.
    """
    return (task.budget, LARGEST) if version == 0 else (math.inf, math.inf)


def _term_spaces(task: Task) -> dict[str, spaces.Space[Any]]:
    boxes: dict[str, spaces.Space[Any]] = {"budget_left": box(0, 1, 1)}
    if task.needs_candidate:
        boxes["candidate"] = box(0, 1, task.structure.num_strategies)
    return boxes


def episode_terms(episode: Episode) -> dict[str, NDArray[Any]]:
    task, budget_left = episode.task, np.empty(1, _FLOAT32)
    budget_left[0] = 1 - episode.spent / task.budget
    terms = {"budget_left": budget_left}
    if task.needs_candidate:
        pure = isinstance(task.candidate, int)
        shares = task.structure.shares(task.candidate) if pure else task.candidate  # type: ignore[arg-type]
        terms["candidate"] = np.array(shares, np.float32)
    return terms


class DictObserver:
    """The whole empirical game. Unknown means and standard errors are 0; `counts` tells them."""

    has_mask = True

    def __init__(self, task: Task, version: int) -> None:
        self._shape = task.structure.num_profiles, task.structure.num_strategies
        most, largest = _limits(task, version)
        self.space: spaces.Space[Any] = spaces.Dict(
            {
                "counts": box(0, most, self._shape[0]),
                "means": box(-largest, largest, *self._shape),
                "std_errors": box(0, largest, *self._shape),
                "action_mask": spaces.Box(0, 1, (task.num_actions,), bool),
                **_term_spaces(task),
            }
        )

    def reset(self, episode: Episode) -> None:
        self._means = np.zeros(self._shape, np.float32)
        self._errors = np.zeros(self._shape, np.float32)

    def update(self, episode: Episode, profile: int) -> None:
        layout, (_, means, errors) = episode.task.structure.layout, episode.game.moments
        show_profile(
            layout.payoffs, layout.first_payoff, profile, means, errors, self._means, self._errors
        )

    def observe(self, episode: Episode, mask: Bools) -> Any:
        return {
            "counts": episode.game.counts.astype(_FLOAT32),
            "means": self._means.copy(),
            "std_errors": self._errors.copy(),
            "action_mask": mask,
            **episode_terms(episode),
        }


class FlatObserver(DictObserver):
    """The same values in one Box, with the keys in alphabetical order."""

    def __init__(self, task: Task, version: int) -> None:
        super().__init__(task, version)
        self.space = flat_space(self.space)

    def observe(self, episode: Episode, mask: Bools) -> Any:
        return flattened(super().observe(episode, mask))


class LastObserver:
    """Only the newest samples, so that a step costs the same at any size of game.

    The first `count` rows of `samples` belong to `profile`; the others are zero.
    """

    has_mask = False

    def __init__(self, task: Task, version: int) -> None:
        self._shape = task.batch, task.structure.num_strategies
        _, largest = _limits(task, version)
        self.space: spaces.Space[Any] = spaces.Dict(
            {
                "profile": box(0, task.structure.num_profiles, 1),
                "count": box(0, task.batch, 1),
                "samples": box(-largest, largest, *self._shape),
                **_term_spaces(task),
            }
        )

    def reset(self, episode: Episode) -> None:
        self._profile = self._shown = 0

    def update(self, episode: Episode, profile: int) -> None:
        self._profile = profile

    def observe(self, episode: Episode, mask: Bools) -> Any:
        rows, self._shown = episode.game.unpack(slice(self._shown, None)), episode.game.total
        samples = np.zeros(self._shape, np.float32)
        samples[: len(rows)] = rows.clip(-LARGEST, LARGEST)
        return {
            "profile": np.array([self._profile], np.float32),
            "count": np.array([len(rows)], np.float32),
            "samples": samples,
            **episode_terms(episode),
        }


def observer(form: str, task: Task, version: int) -> Observer:
    forms: dict[str, Callable[[Task, int], Observer]]
    forms = {"dict": DictObserver, "flat": FlatObserver, "last": LastObserver}
    if form not in forms:
        raise unknown("observation", form, forms)
    return forms[form](task, version)
