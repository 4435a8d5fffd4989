"""The base classes of sampling policies."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable
from typing import ClassVar, TypeAlias

import numpy as np

from egta_gym.analysis import best_mixture, best_profile, posterior
from egta_gym.games import EmpiricalGame
from egta_gym.tasks.task import KINDS, Answer, Task

Action: TypeAlias = int | None
"""A profile to simulate, `task.stop`, `task.accept` or `task.reject`; or None, to wait for a
simulation that is still running."""

Steps: TypeAlias = Generator[Action, None, None]


def default_answer(task: Task, game: EmpiricalGame) -> Answer:
    """The environments' rule: what has the least expected regret under the `posterior`.

    That is a pure profile on the revealed and pure tasks, and one of the believed game's
    equilibria on the mixed and certify tasks. On the verify task, it is the likelier verdict.
    """
    belief = posterior(game)
    if task.kind == "verify" and task.candidate is not None:
        regrets = belief.regrets(task.candidate, np.random.default_rng(0), 256)
        return bool(np.median(regrets) <= task.epsilon)
    return best_profile(belief) if task.kind in ("revealed", "pure") else best_mixture(belief)


class Policy(ABC):
    """Decides what to simulate next, from the samples so far and the task's public terms.

    A subclass needs only `act`. Its constructor's keywords are its parameters on the command line.
    """

    kinds: ClassVar[tuple[str, ...]] = KINDS
    """The kinds of task that it fits."""

    task: Task
    rng: np.random.Generator

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        """Begin an episode. Raises InputError if the task's terms do not suit the policy."""
        self.task, self.rng = task, rng

    @abstractmethod
    def act(self, game: EmpiricalGame) -> Action:
        """The next action. Simulations that have been started are in `game.pending`."""

    def answer(self, game: EmpiricalGame) -> Answer:
        """The best guess now. It may be asked for at any time, and must change no later action."""
        return default_answer(self.task, game)


class Procedure(Policy):
    """A policy written as its paper gives it: a loop that yields actions.

    `self.game` is up to date after every `yield`. Should `run` return, the policy waits for what
    is pending and then ends the episode, with no claim.
    """

    game: EmpiricalGame

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        super().reset(task, rng)
        self._steps = self.run()

    def act(self, game: EmpiricalGame) -> Action:
        self.game = game
        return next(self._steps, None)

    @abstractmethod
    def run(self) -> Steps:
        """Yield the actions of one episode."""

    def sample(self, profile: int, n: int) -> Steps:
        """Start n more simulations of a profile, rounded up to whole batches."""
        for _ in range(-(-n // self.task.batch)):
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
