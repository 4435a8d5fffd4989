"""The rank task: the best few strategies of a league, at the least cost."""

import numpy as np

from egta_agents.directed.planning import Planner
from egta_gym.analysis import PosteriorBound
from egta_gym.analysis.answers.rule import Answer
from egta_gym.analysis.bounds.selection import SelectionExamination
from egta_gym.analysis.information.matches import match_values, urgencies
from egta_gym.analysis.models.ratings import RatingBelief
from egta_gym.games import EmpiricalGame
from egta_gym.loop.method import seek_claim
from egta_gym.loop.policy import Steps
from egta_gym.tasks import RankTask, Task

_OPENING_ROUNDS, _OPENING_MATCHES = 2, 12
"""At the start each strategy meets twice so many others, and there are at least so many matches."""
_PRIOR_MATCHES = 4
"""Within a round, the worth of a pair's matches falls as if it had already had so many more."""


class RankSearch(Planner):
    """Play the matches that do most to settle the comparisons across the cut."""

    task: RankTask
    growth = 0.05

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        super().reset(task, rng)
        self.certified: Answer | None = None

    def run(self) -> Steps:
        yield from self._opening()
        while self.certified is None:
            evidence, samples = self.task.evidence(self.game), self.game.total
            order = self.task.check_answer(evidence.order)  # type: ignore[arg-type]
            found = SelectionExamination(evidence, self.task.judged(order))
            if found.in_sight(self.task.epsilon, self.task.claims):
                if (yield from seek_claim(self, PosteriorBound(), order)) is not None:
                    self.certified = order
                if self.certified is not None or self.game.total > samples:
                    continue
            yield from self._settle(evidence.belief, found)
        yield self.task.stop

    def _opening(self) -> Steps:
        """Seat the strategies round a table at random, and let neighbours meet."""
        profile_of, game = self.task.structure.layout.profile_of, self.game
        wanted = max(_OPENING_ROUNDS * len(profile_of), _OPENING_MATCHES)
        while game.total + game.total_pending < wanted:
            seats = self.rng.permutation(len(profile_of))
            yield from profile_of[seats, np.roll(seats, 1)].tolist()
        while game.total_pending > game.total:
            yield None

    def _settle(self, belief: RatingBelief, found: SelectionExamination) -> Steps:
        profile_of, profiles = self.task.structure.layout.profile_of, self.task.open_profiles
        weights = found.as_matrix(urgencies(found.room(self.task.epsilon), found.errors))
        values = np.zeros(self.task.structure.num_profiles)
        values[profile_of] = match_values(belief, weights)
        # With errors of 1 and a noise of root n, the first sample lowers a variance by 1 / (n + 1).
        n = self.game.counts[profiles] + _PRIOR_MATCHES
        listed = values[profiles] * (n + 1), np.ones(len(n)), np.sqrt(n)
        yield from self.spend(self.round_size(), profiles, *listed)

    def answer(self, game: EmpiricalGame) -> Answer:
        return super().answer(game) if self.certified is None else self.certified
