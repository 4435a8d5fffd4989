"""What the policies of sampling tasks and of auctions share."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from egta_gym.errors import InputError

_Task = TypeVar("_Task")


def refuse_observation(seen: object) -> None:
    """Raise InputError if a policy has been given an observation, which holds too little."""
    if isinstance(seen, (dict, np.ndarray)):
        raise InputError(
            "A policy does not act on an observation. Give it env.unwrapped.game, or in an auction "
            "env.unwrapped.seen. On a sampling environment, egta_gym.envs.ObservationPolicy("
            "policy, env) takes observations."
        )


class BasePolicy(ABC, Generic[_Task]):
    """Acts on a task's public terms, and on what it has paid to see."""

    kinds: ClassVar[tuple[str, ...]]
    """The kinds of task that it fits."""
    task: _Task
    """The terms of the episode, which `reset` sets."""
    rng: np.random.Generator
    """The source of all the policy's random numbers, which `reset` sets."""

    def reset(self, task: _Task, rng: np.random.Generator) -> None:
        """Begin an episode. Raises InputError if the task's terms do not suit the policy."""
        self.task, self.rng = task, rng

    @abstractmethod
    def act(self, seen: Any, /) -> Any:
        """The next action, or None for none."""


class BaseProcedure(BasePolicy[_Task]):
    """A policy written as its paper gives it: a loop that yields actions."""

    _steps: Generator[Any, Any, None] | None = None

    @abstractmethod
    def run(self) -> Generator[Any, Any, None]:
        """Yield the actions of one episode."""

    def reset(self, task: _Task, rng: np.random.Generator) -> None:
        """Begin an episode, and start `run` afresh."""
        super().reset(task, rng)
        self._steps = self.run()

    def _resume(self, reply: Any = None) -> Any:
        """Send `run` a reply to its last action. Give its next one, or None once it has ended."""
        if self._steps is None:
            raise InputError("Call the policy's reset() first. A copy begins a new episode.")
        try:
            return self._steps.send(reply)
        except StopIteration:
            return None

    def __getstate__(self) -> dict[str, Any]:
        # A running loop cannot be copied or pickled. The copy is ready for its next reset.
        return {name: value for name, value in vars(self).items() if name not in ("_steps", "game")}
