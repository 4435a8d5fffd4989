"""The three forms of observation. They are made from the samples and the task's terms alone."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from egta_gym.arrays import Bools
from egta_gym.errors import unknown
from egta_gym.games.empirical import tables_of
from egta_gym.games.tables import LARGEST_SHOWN
from egta_gym.loop.episode import Episode
from egta_gym.tasks import Task

_FLOAT32 = np.dtype(np.float32)


class Observer(ABC):
    """One form of observation. Unless it keeps more than the game does, it needs only `observe`."""

    space: spaces.Space[Any]
    has_mask = False

    def reset(self, episode: Episode) -> None:  # noqa: B027
        """Begin an episode."""

    def update(self, episode: Episode, profile: int) -> None:  # noqa: B027
        """Take in the step that simulated `profile`."""

    @abstractmethod
    def observe(self, episode: Episode, mask: Bools) -> Any:
        """A fresh observation."""


def box(low: float, high: float, *shape: int) -> spaces.Box:
    return spaces.Box(np.float32(low), np.float32(high), shape, np.float32)


def flat_space(parts: spaces.Space[Any]) -> spaces.Box:
    flat: Any = spaces.flatten_space(parts)
    return spaces.Box(flat.low.astype(np.float32), flat.high.astype(np.float32))


def flattened(parts: dict[str, NDArray[Any]]) -> NDArray[np.float32]:
    return np.concatenate([parts[key].ravel() for key in sorted(parts)], dtype=np.float32)


def _limits(task: Task) -> tuple[float, float]:
    """The upper bounds of a count and of a payoff. With noisy samples, spaces say that there are
    none, so that wrappers do not rescale by them and a trained model fits any budget.

    Models that were trained on exact payoffs hold the finite bounds, and load only under those.
    """
    return (task.budget, LARGEST_SHOWN) if task.exact else (math.inf, math.inf)


def _term_spaces(task: Task) -> dict[str, spaces.Space[Any]]:
    boxes: dict[str, spaces.Space[Any]] = {"budget_left": box(0, 1, 1)}
    if task.needs_candidate:
        boxes["candidate"] = box(0, 1, task.structure.num_strategies)
    return boxes


def candidate_shares(task: Task) -> NDArray[np.float32]:
    """The candidate as a mixture, even if it is a pure profile."""
    candidate = task.candidate
    shares = task.structure.shares(candidate) if isinstance(candidate, int) else candidate
    return np.array(shares, np.float32)


def add_terms(parts: dict[str, NDArray[Any]], episode: Episode) -> dict[str, NDArray[Any]]:
    """Complete an observation with the budget left and any candidate, and return it."""
    task = episode.task
    parts["budget_left"] = budget_left = np.empty(1, _FLOAT32)
    budget_left[0] = 1 - episode.spent / task.budget
    if task.needs_candidate:
        parts["candidate"] = candidate_shares(task)
    return parts


def observe_game(episode: Episode, mask: Bools) -> dict[str, NDArray[Any]]:
    """The "dict" observation, in fresh arrays."""
    tables = tables_of(episode.game)
    means, errors = tables.shown_observed
    parts = {
        "counts": tables.counts.astype(_FLOAT32),
        "means": means.copy(),
        "std_errors": np.zeros_like(errors) if episode.game.exact else errors.copy(),
        "action_mask": mask,
    }
    return add_terms(parts, episode)


class DictObserver(Observer):
    """The whole empirical game. Unknown means and standard errors are 0; `counts` tells them."""

    has_mask = True

    def __init__(self, task: Task) -> None:
        shape = task.structure.num_profiles, task.structure.num_strategies
        most, largest = _limits(task)
        self.space: spaces.Space[Any] = spaces.Dict(
            {
                "counts": box(0, most, shape[0]),
                "means": box(-largest, largest, *shape),
                "std_errors": box(0, largest, *shape),
                "action_mask": spaces.Box(0, 1, (task.num_actions,), bool),
                **_term_spaces(task),
            }
        )

    def observe(self, episode: Episode, mask: Bools) -> Any:
        return observe_game(episode, mask)


class FlatObserver(DictObserver):
    """The same values in one Box, with the keys in alphabetical order."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.space = flat_space(self.space)

    def observe(self, episode: Episode, mask: Bools) -> Any:
        return flattened(observe_game(episode, mask))


class LastObserver(Observer):
    """Only the newest samples, so that a step costs the same at any size of game.

    The first `count` rows of `samples` belong to `profile`; the others are zero.
    """

    def __init__(self, task: Task) -> None:
        self._shape = task.batch, task.structure.num_strategies
        _, largest = _limits(task)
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
        samples[: len(rows)] = rows.clip(-LARGEST_SHOWN, LARGEST_SHOWN)
        parts = {
            "profile": np.array([self._profile], np.float32),
            "count": np.array([len(rows)], np.float32),
            "samples": samples,
        }
        return add_terms(parts, episode)


def observer(form: str, task: Task) -> Observer:
    forms: dict[str, Callable[[Task], Observer]]
    forms = {"dict": DictObserver, "flat": FlatObserver, "last": LastObserver}
    if form not in forms:
        raise unknown("observation", form, forms)
    return forms[form](task)
