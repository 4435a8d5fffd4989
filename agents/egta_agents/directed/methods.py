"""The methods by which `directed` plays a run.

Its searches keep to a run's rules by themselves. So they choose the answer, and when to put it to
the bound, which still has the last word.
"""

from collections.abc import Iterator

import numpy as np

from egta_agents.directed.checked import CheckedSearch
from egta_gym.analysis import Assessment
from egta_gym.analysis.answers.rule import Answer
from egta_gym.analysis.bounds.posterior import EquilibriumExamination, undersampled
from egta_gym.analysis.exact.contrasts import deviation_gains
from egta_gym.games import EmpiricalGame
from egta_gym.loop.method import Method
from egta_gym.loop.policy import Steps

_LOOKS = (0.2, 0.05)
"""When these shares of the budget are left, the answer gets the samples that its bound lacks."""


class SearchMethod(Method):
    """Follows its sampler in everything."""

    def run(self) -> Steps:
        while True:
            yield self.sampler.act(self.game)

    def answer(self, game: EmpiricalGame) -> Answer:
        answer: Answer = self.sampler.answer(game)
        return answer


class AuditedMethod(SearchMethod):
    """For a game of many players, in which the bound comes from the search's own audits."""

    sampler: CheckedSearch

    def assess(self, game: EmpiricalGame, answer: Answer, *, or_weaker: bool = False) -> Assessment:
        return self.sampler.assess(game, np.asarray(answer))


class BoundedMethod(SearchMethod):
    """For a run with only a budget, in which `directed` hardly samples a plainly bad deviation.

    A bound needs a few samples of each, and many if it is to allow for rare outcomes. Those many
    are taken only if what is left of the budget pays for them all. Then each profile behind the
    answer gets a first sample, as far as the budget goes.
    """

    def run(self) -> Steps:
        looks = [share * self.task.budget for share in _LOOKS]
        for_the_bound: Iterator[int] = iter(())
        while True:
            left = self.task.budget - self.game.total - self.game.total_pending
            if looks and left <= looks[0] and self.game.total:
                looks = [look for look in looks if look < left]
                for_the_bound = self._lacking(self.game, left)
            profile = next(for_the_bound, None)
            yield self.sampler.act(self.game) if profile is None else profile

    def _lacking(self, game: EmpiricalGame, left: int) -> Iterator[int]:
        answer, batch = self.answer(game), self.task.batch
        gains = deviation_gains(game.structure, answer)
        while len(thin := undersampled(game, gains, game.planned)):
            yield from thin.tolist()
        exposure = EquilibriumExamination(self.task, game, answer).exposure
        profiles, samples = np.unique(exposure.top_up_all(game.planned), return_counts=True)
        actions = np.repeat(profiles, np.ceil(samples / batch).astype(np.int64))
        if len(actions) * batch <= left:
            yield from actions.tolist()
        yield from exposure.owed_a_sample(game.planned).tolist()
