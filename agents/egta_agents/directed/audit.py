"""Carries out a `DrawnProfileTest`: asks for its profiles, and finds their samples in the game."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from egta_gym.analysis.bounds.drawn_profiles import DrawnProfileTest, Prediction
from egta_gym.arrays import Ints
from egta_gym.games import EmpiricalGame
from egta_gym.tasks import Task


class Audit:
    """All of its state is in `record`, which JSON can hold, and in the game's samples.

    The record has the `mixture` and the `prediction`; the `risk` of a false pass; the `range` of
    payoffs, if it is to be a proof; the `key` of the profiles' draws; how many samples came before
    its `start`, and its `first row` among the game's observations, which differ if there are
    summaries; and the `blocks` so far, each as its number of rounds and its deviators.
    """

    def __init__(self, task: Task, record: dict[str, Any]) -> None:
        self.record, self.mixture, self._task = record, np.array(record["mixture"]), task
        prediction = Prediction(*map(np.array, record["prediction"]))
        self.test = DrawnProfileTest(
            task.structure, self.mixture, prediction, record["risk"], task.rarest, record["range"]
        )
        self._blocks_read = self.requests_read = 0

    @property
    def is_up_to_date(self) -> bool:
        """Whether the samples of every block have been read."""
        return self._blocks_read == len(self.record["blocks"])

    @property
    def is_at_last_block(self) -> bool:
        """Whether the first unread block is the last, and so the only one that can be pending."""
        return self._blocks_read == len(self.record["blocks"]) - 1

    def plan(self, epsilon: float) -> None:
        self.record["blocks"].append(list(self.test.next_block(epsilon)))

    def _counts(self) -> Ints:
        """(rounds, the crowd and then each deviator, strategies), for the first unread block."""
        rounds, deviators = self.record["blocks"][self._blocks_read]
        rng = np.random.default_rng([self.record["key"], self._blocks_read])
        draw = self.test.draw
        return np.array([[draw(j, rng) for j in (None, *deviators)] for _ in range(rounds)])

    def profiles_to_ask(self, game: EmpiricalGame) -> Iterator[int]:
        """Those of the first unread block that have neither come nor are pending."""
        structure, planned = self._task.structure, game.total + game.total_pending
        asked = (planned - self.record["start"]) // self._task.batch - self.requests_read
        return map(structure.index, self._counts().reshape(-1, structure.num_strategies)[asked:])

    def read(self, game: EmpiricalGame) -> bool:
        """Take in the first unread block, and say whether the game has the very samples for it."""
        asked, batch = self._counts(), self._task.batch
        requests = asked.shape[0] * asked.shape[1]
        rows = game.observations(self.record["first row"] + self.requests_read * batch)
        counts, payoffs, samples = (each[: requests * batch] for each in rows[:3])
        wanted = asked.reshape(requests, -1).repeat(batch, axis=0)
        if not (np.array_equal(counts, wanted) and (samples == 1).all()):
            return False
        # The samples of a batch face the same opponents, so they count as one.
        means = payoffs.reshape(requests, batch, -1).mean(axis=1).reshape(asked.shape)
        self.test.add(self.record["blocks"][self._blocks_read][1], asked, means)
        self._blocks_read += 1
        self.requests_read += requests
        return True
