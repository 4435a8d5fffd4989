"""An episode that does not pay for self-play, whose payoff a constant sum gives away."""

from numpy.typing import ArrayLike

from egta_gym.arrays import INTEGERS, Ints
from egta_gym.games import EmpiricalGame
from egta_gym.games.self_play import SelfPlay
from egta_gym.loop.episode import Episode, Request
from egta_gym.tasks import Task

_FREE_IN_A_ROW, _FREE_PER_SAMPLE = 10_000, 10
"""A policy that takes so many free actions in a row, and so many more for each sample, is taken to
have given up. No budget would end its episode."""


class ConstantSumEpisode(Episode):
    """The policy gets the samples of self-play that a simulator would give, at once and free."""

    def __init__(
        self, task: Task, key: int, game: EmpiricalGame, limits: Ints | None, self_play: SelfPlay
    ) -> None:
        completed = game.copy() if task.known_payoffs else self_play.added_to(game)
        super().__init__(task, key, completed, limits)
        self.simulated, self.spent = game, game.total
        self.done = self.spent >= task.budget
        self._self_play, self._free_in_a_row, self._check_at = self_play, 0, 0
        self.check()

    def is_free(self, action: int) -> bool:
        return super().is_free(action) or (
            isinstance(action, INTEGERS) and int(action) in self._self_play.profiles
        )

    def ask(self, action: int) -> Request | None:
        if super().is_free(action) or not self.is_free(action):
            self._free_in_a_row = 0
            return super().ask(action)
        self.game.add(action, self._self_play.samples(self.task.batch))
        self._free_in_a_row += 1
        self.done |= self._free_in_a_row > _FREE_IN_A_ROW + _FREE_PER_SAMPLE * self.spent
        return None

    def _take_in(self, profile: int, samples: ArrayLike) -> None:
        self.simulated.add(profile, samples)
        super()._take_in(profile, samples)

    def check(self, *, thorough: bool = True) -> None:
        if thorough or self.simulated.total >= self._check_at:
            self._self_play.check(self.simulated)
            self._check_at = 2 * self.simulated.total
