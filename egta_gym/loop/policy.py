"""The base classes of sampling policies."""

import math
from abc import abstractmethod
from collections.abc import Generator, Iterable
from typing import ClassVar, TypeAlias

from egta_gym.analysis.answers.rule import Answer
from egta_gym.games import EmpiricalGame
from egta_gym.loop.base_policy import BasePolicy, BaseProcedure, refuse_observation
from egta_gym.tasks import Task
from egta_gym.tasks.task import listed_kinds

Action: TypeAlias = int | None
"""A profile to simulate, `task.stop`, `task.accept` or `task.reject`; or None, to wait for a
simulation that is still running."""

Steps: TypeAlias = Generator[Action, None, None]


def default_answer(task: Task, game: EmpiricalGame) -> Answer:
    """The answer of a policy that has no rule of its own."""
    return task.answer_rule()(task, game)


def kinds_of(policy: object) -> tuple[str, ...]:
    """The kinds of task that a policy fits, whether or not it is a `Policy`."""
    return tuple(getattr(policy, "kinds", listed_kinds()))


class _EveryKind:
    """Reads as the names of the tasks with listed profiles that are registered at that moment."""

    def __get__(self, policy: object, owner: type) -> tuple[str, ...]:
        return listed_kinds()


class Policy(BasePolicy[Task]):
    """Decides what to simulate next, from the samples so far and the task's public terms.

    A subclass needs only `act`. Its constructor's keywords are its parameters on the command line.
    """

    kinds: ClassVar[tuple[str, ...]] = _EveryKind()  # type: ignore[assignment]
    """The kinds of task that it fits. The default is all whose profiles are listed."""

    @abstractmethod
    def act(self, game: EmpiricalGame) -> Action:
        """The next action. Simulations that have been started are in `game.pending`."""

    def answer(self, game: EmpiricalGame) -> Answer:
        """The best guess now. It may be asked for at any time, and must change no later action."""
        return default_answer(self.task, game)


class Procedure(BaseProcedure[Task], Policy):
    """A policy written as its paper gives it: a loop that yields actions.

    `self.game` is up to date after every `yield`. Should `run` return, the policy waits for what
    is pending and then ends the episode, with no claim.
    """

    game: EmpiricalGame

    def act(self, game: EmpiricalGame) -> Action:
        refuse_observation(game)
        self.game = game
        action: Action = self._resume()
        return action

    def sample(self, profile: int, n: int) -> Steps:
        """Start n more simulations of a profile, rounded up to whole batches."""
        for _ in range(math.ceil(n / self.task.batch)):
            yield int(profile)

    def top_up(self, profiles: Iterable[int], n: int) -> Steps:
        """Bring each profile to n samples, counting those stored or pending."""
        for profile in profiles:
            planned = self.game.counts[profile] + self.game.pending[profile]
            yield from self.sample(profile, n - int(planned))

    def wait(self) -> Steps:
        """Wait until no simulation is pending."""
        while self.game.total_pending:
            yield None
