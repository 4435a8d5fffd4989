"""Round-robin, the baseline of every sampling task."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from egta_gym.analysis import Assessment, Bound, PosteriorBound
from egta_gym.analysis.answers.rule import Answer
from egta_gym.analysis.exact.regrets import Candidate
from egta_gym.analysis.terms import Terms
from egta_gym.games import EmpiricalGame
from egta_gym.loop.method import Method
from egta_gym.loop.policy import Action, Procedure, Steps
from egta_gym.tasks import Task


class _WithoutSamplesOfItsOwn(PosteriorBound):
    """The shared bound, left to wait for what round-robin brings."""

    def review(self, terms: Terms, game: EmpiricalGame, candidate: Candidate) -> Assessment:
        return replace(super().review(terms, game, candidate), wanted=None)


@dataclass
class Uniform(Procedure):
    """Round-robin: sample every profile in turn.

    The order is shuffled once, so that a budget that ends mid-round favours no strategy.

    Args:
        stop: answer by the shared rule, and stop as soon as `PosteriorBound`
            allows. This is the baseline to beat wherever stopping counts.
    """

    stop: bool = False

    @cached_property
    def _method(self) -> Method | None:
        return Method(Uniform(), bound=_WithoutSamplesOfItsOwn()) if self.stop else None

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        """Begin an episode, with a new order of the profiles."""
        super().reset(task, rng)
        if self._method:
            self._method.reset(task, rng)

    def act(self, game: EmpiricalGame) -> Action:
        """The next profile in turn; or, with `stop`, a claim once the bound supports one."""
        return self._method.act(game) if self._method else super().act(game)

    def answer(self, game: EmpiricalGame) -> Answer:
        """The task's default answer; or, with `stop`, the shared one."""
        return self._method.answer(game) if self._method else super().answer(game)

    @property
    def bound(self) -> Callable[[EmpiricalGame], float]:
        """Call it with the game for an upper bound on the answer's regret. Only with `stop`."""
        return self._stopping().bound

    @property
    def guarantee(self) -> str:
        """What that bound assumes and promises. Only with `stop`."""
        return self._stopping().guarantee

    @property
    def stopping_bound(self) -> Bound:
        """The `Bound` by which it stops. Only with `stop`."""
        return self._stopping().stopping_bound

    def _stopping(self) -> Method:
        if self._method is None:
            raise AttributeError("Round-robin has a bound only with stop=True.")
        return self._method

    def run(self) -> Steps:
        """Go round the profiles, passing over those that already have more samples than others."""
        order = self.rng.permutation(self.task.open_profiles)
        while True:
            planned = self.game.planned[order]
            yield from order[planned == planned.min()].tolist()
