"""Evolution strategies (Salimans and others, 2017) on the weights for one kind of task.

Two opposite changes of the weights meet the same game and the same samples, so the difference
between their costs holds little luck.
"""

import math
from collections.abc import Sequence

import numpy as np

from egta_agents.learned.network import SHAPES, Weights
from egta_agents.learned.rollouts import Rollout, Trainee
from egta_agents.learned.weights import Checkpoint
from egta_gym.arrays import Floats
from egta_gym.loop.setting import Setting

PAIRS = {"pure": 64, "mixed": 24, "certify": 12}
"""Pairs of episodes in a step. Each kind of task then takes about the same time."""
_EXPLORATION = {"direct": 2.0, "timed": 1.5, "out": 1.0, "outlook": 0.3, "stop": 1.0}
"""The standard deviation of the changes that are tried. The hidden layer is left as it is: returns
are too noisy to steer so many weights."""
_RATE = 0.25
"""The first step, as a share of the exploration. Later ones shrink with the root of their number,
so that a weight which does not matter wanders by less than its exploration in any run."""
_MEMORY = 0.9
"""The share of a setting's usual cost that is carried from one step to the next."""


class Evolution:
    """Ask for a step's `rollouts`, and `update` the weights by their costs."""

    def __init__(
        self, kind: str, weights: Weights, settings: Sequence[Setting], rng: np.random.Generator
    ) -> None:
        self.kind, self.weights, self._settings, self._rng = kind, weights, settings, rng
        self._steps, self._usual_costs = 0, np.zeros(len(settings))
        self._pairs = PAIRS[kind]
        self._changes: dict[str, Floats] = {}

    def _turns(self) -> list[int]:
        """The setting of each pair of this step."""
        first = self._steps * self._pairs
        return [(first + pair) % len(self._settings) for pair in range(self._pairs)]

    def _moved(self, changes: dict[str, Floats]) -> Weights:
        moved = {name: self.weights[name] + change for name, change in changes.items()}
        return {**self.weights, **{name: w.astype(np.float32) for name, w in moved.items()}}

    def rollouts(self) -> list[Rollout]:
        """Two for each pair, side by side."""
        self._changes = {
            name: self._rng.normal(0.0, deviation, (self._pairs, *SHAPES[name]))
            for name, deviation in _EXPLORATION.items()
        }
        rollouts = []
        for pair, turn in enumerate(self._turns()):
            seed = self._rng.integers(1 << 63, size=2).tolist()
            for sign in (1, -1):
                tried = self._moved({name: sign * c[pair] for name, c in self._changes.items()})
                sampler = Trainee(Checkpoint({self.kind: tried}))
                rollouts.append(Rollout(sampler, self._settings[turn], seed))
        return rollouts

    def update(self, costs: Floats, pace: float) -> None:
        """Step away from the costlier change of each pair. `pace` scales the step."""
        pairs, turns = costs.reshape(-1, 2), np.array(self._turns())
        for turn in np.unique(turns):
            usual, seen = self._usual_costs[turn], pairs[turns == turn].mean()
            self._usual_costs[turn] = _MEMORY * usual + (1 - _MEMORY) * seen if usual else seen
        # Each setting counts by its relative change in cost, as tasks do in the overall score.
        differences = (pairs[:, 0] - pairs[:, 1]) / (self._usual_costs[turns] + 1e-300)
        # Regrets have heavy tails. With a fixed length of step, no one episode can undo a run.
        differences /= np.linalg.norm(differences) + 1e-300
        self._steps += 1
        rate = pace * _RATE / math.sqrt(self._steps)
        self.weights = self._moved(
            {name: -rate * np.tensordot(differences, c, 1) for name, c in self._changes.items()}
        )
