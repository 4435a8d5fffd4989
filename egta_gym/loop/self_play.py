"""The adjustment that does not pay for self-play, whose payoff a constant sum gives away."""

from egta_gym.games import EmpiricalGame
from egta_gym.games.samples import Samples
from egta_gym.games.self_play import SelfPlay
from egta_gym.loop.adjustment import Adjustment
from egta_gym.loop.request import SampleRequest
from egta_gym.tasks import Task

_FREE_IN_A_ROW, _FREE_PER_SAMPLE = 10_000, 10
"""A policy that takes so many free actions in a row, and so many more for each sample, is taken to
have given up. No budget would end its episode."""


class KnownSelfPlay(Adjustment):
    """The policy gets the samples of self-play that a simulator would give, at once and free."""

    def __init__(self, task: Task, simulated: EmpiricalGame, self_play: SelfPlay) -> None:
        super().__init__(simulated)
        self.game = simulated.copy() if task.known_payoffs else self_play.added_to(simulated)
        self.free_profiles, self.constant_sum = self_play.profiles, self_play.total
        self._self_play, self._batch, self._free_in_a_row = self_play, task.batch, 0

    def request(self, plain: SampleRequest) -> SampleRequest:
        self._free_in_a_row = 0
        return plain

    def take_in(self, request: SampleRequest, samples: Samples) -> None:
        super().take_in(request, samples)
        self.game.add(request.profile, samples.payoffs)

    def give_away(self, profile: int) -> bool:
        self.game.add(profile, self._self_play.samples(self._batch))
        self._free_in_a_row += 1
        return self._free_in_a_row <= _FREE_IN_A_ROW + _FREE_PER_SAMPLE * self.simulated.total

    def check(self) -> None:
        self._self_play.check(self.simulated)
