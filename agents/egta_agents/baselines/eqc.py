"""The equilibrium-comparison rule."""

from dataclasses import dataclass

import numpy as np

from egta_agents.baselines.parts.equilibrium_rounds import InRounds
from egta_gym.errors import real_number
from egta_gym.tasks import Task


@dataclass
class EQC(InRounds):
    """Sample in rounds until two successive sets of equilibria match.

    A rule of thumb that Wiedenbeck, Cassell and Wellman (2014) compare with. It ignores epsilon.
    """

    distance: float = 0.01
    """Each equilibrium of either round needs one of the other within this Euclidean distance."""

    def __post_init__(self) -> None:
        super().__post_init__()
        real_number("distance", self.distance, 0.0)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        """Begin an episode, with no earlier round to compare with."""
        super().reset(task, rng)
        self._last = np.empty((0, task.structure.num_strategies))

    def enough(self) -> bool:
        """Whether this round's equilibria match those of the last."""
        shares = self.task.structure.shares
        now = np.array([shares(x) if isinstance(x, int) else x for x in self.solve()])
        close = np.linalg.norm(now[:, None] - self._last, axis=2) <= self.distance
        self._last = now
        return bool(close.any(axis=0).all() and close.any(axis=1).all())
