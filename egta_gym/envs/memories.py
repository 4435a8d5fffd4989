"""The observation of a game of any size: running averages by strategy, over several spans of time.

A policy that moves toward an equilibrium needs to know what each strategy earns near where it is
now. Short memories follow it closely, and long ones have less noise. A step costs the same however
many players, profiles and earlier samples there are.
"""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from egta_gym.analysis.models.waves import gains_over
from egta_gym.arrays import Bools, Floats
from egta_gym.envs.observations import Observer, add_terms, box, flat_space, flattened
from egta_gym.errors import InputError
from egta_gym.games.tables import LARGEST_SHOWN
from egta_gym.loop.episode import Episode
from egta_gym.tasks import Task

MEMORIES = (1, 16, 256, math.inf)
"""In steps. At each step, a memory of m keeps the share 1 - 1/m of the weight of what came before,
so the first holds the last step alone, and the last forgets nothing."""
_KEPT = 1 - 1 / np.array(MEMORIES)[:, None]
_ONE_SAMPLE = 1 + 1e-9
"""The effective number of samples, with room for rounding, up to which no error is known."""


class MemoryObserver(Observer):
    """`shares`, `means`, `gains` and `std_errors`, each by (memories, strategies).

    A payoff is weighted by the players that it averages. Whatever is not known is 0.
    """

    def __init__(self, task: Task, form: str) -> None:
        if form not in ("dict", "flat"):
            raise InputError(
                f'The observation of the {task.kind} task is "dict" or "flat", and not {form!r}. '
                "Its first rows show the last step."
            )
        self._structure, self._flat = task.structure, form == "flat"
        self._shape = shape = len(MEMORIES), task.structure.num_strategies
        parts = spaces.Dict(
            {
                "shares": box(0, 1, *shape),
                "means": box(-math.inf, math.inf, *shape),
                "gains": box(-math.inf, math.inf, *shape),
                "std_errors": box(0, math.inf, *shape),
                "budget_left": box(0, 1, 1),
            }
        )
        self.space: spaces.Space[Any] = flat_space(parts) if self._flat else parts

    def reset(self, episode: Episode) -> None:
        self._seen = 0
        self._weights, self._squared_weights, self._means, self._squares = np.zeros(
            (4, *self._shape)
        )

    def update(self, episode: Episode, profile: int) -> None:
        """The weighted form of Chan, Golub and LeVeque's update, after the old weights fade."""
        rows, self._seen = episode.game.unpack(slice(self._seen, None)), episode.game.total
        if not len(rows):
            return
        players = self._structure.counts(profile).astype(np.float64)
        old, new, mean = _KEPT * self._weights, len(rows) * players, rows.mean(axis=0)
        self._weights = old + new
        self._squared_weights = _KEPT**2 * self._squared_weights + new * players
        shift, pull = mean - self._means, _ratio(new, self._weights)
        self._means = np.where(old > 0, self._means + pull * shift, mean * (new > 0))
        within = players * ((rows - mean) ** 2).sum(axis=0)
        self._squares = _KEPT * self._squares + within + old * pull * shift**2

    def observe(self, episode: Episode, mask: Bools) -> Any:
        structure, weights = self._structure, self._weights
        shares = structure.normalise(weights) if self._seen else weights
        # Kish's effective number of samples, which is their number if the weights are equal.
        samples = _ratio(weights**2, self._squared_weights)
        variances = _ratio(self._squares, weights * (samples - 1) * (samples > _ONE_SAMPLE))
        figures = {
            "shares": shares,
            "means": self._means,
            "gains": gains_over(structure, shares, self._means) * (weights > 0),
            "std_errors": np.sqrt(variances),
        }
        parts = {
            key: a.clip(-LARGEST_SHOWN, LARGEST_SHOWN).astype(np.float32)
            for key, a in figures.items()
        }
        add_terms(parts, episode)
        return flattened(parts) if self._flat else parts


def _ratio(above: Floats, below: Floats) -> Floats:
    """Zero where there is nothing to divide by."""
    return np.asarray(np.divide(above, below, out=np.zeros(below.shape), where=below > 0))
