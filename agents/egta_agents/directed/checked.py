"""The search of `solve` in games of many players, whose last samples always check the answer.

The model can be sure and wrong, as when a strategy pays well only to a lone player and no sample
had one. So a run that ends on its budget does not report the model's figure, but an audit's.
"""

from dataclasses import replace
from itertools import islice

import numpy as np

from egta_agents.directed.audit import Audit
from egta_agents.directed.unlisted import PROVED, UnlistedSearch
from egta_gym.analysis.answers.unlisted import estimated_bound
from egta_gym.analysis.bounds.bound import Assessment
from egta_gym.analysis.bounds.frozen import Notebook
from egta_gym.analysis.models.waves import WaveBelief
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame
from egta_gym.loop.policy import Policy, Steps
from egta_gym.tasks import Task

_CHECKING_SHARE = 0.25
"""Of the budget. Regret falls with the root of the search's samples, so this adds a seventh."""
_FIRST_BLOCK_SHARE = 1 / 3
"""Of what is left. Should that block refute the answer, the rest can find and check another."""
_LEAST_ROUNDS, _ROUNDS_FOR_BOUND = 2, 20
"""An audit needs room for the first number of rounds. With fewer than the second, a bound would
rest on too rough a guess at the noise, so it can only correct the model's estimate upward."""
_CHECKED = (
    "The bound comes from fresh samples of profiles drawn from the mixture, and rests on no model "
    "of the payoffs. Its coverage is measured on benchmarks, not proved."
)


class CheckedSearch(UnlistedSearch):
    """`UnlistedSearch` for an equilibrium. Near the end of the budget, any answer is audited.

    Args:
        sampler: a policy that chooses the profiles of the search, until it stops.
    """

    def __init__(self, notebook: Notebook | None, *, proved: bool, sampler: Policy | None) -> None:
        super().__init__(notebook, proved=proved, equilibrium=True)
        self._sampler = sampler

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        super().reset(task, rng)
        self._kept_back = int(_CHECKING_SHARE * task.budget / task.batch)
        """The requests that are left when the check begins."""
        if self._sampler:
            self._sampler.reset(task, rng)

    @property
    def _left(self) -> int:
        """The whole requests that the budget still pays for."""
        planned = self.game.total + self.game.total_pending
        return max(self.task.budget - planned, 0) // self.task.batch

    def _has_room_for(self, rounds: int) -> bool:
        return self._left >= rounds * (1 + self.task.structure.num_strategies)

    def _has_time_to_search(self) -> bool:
        return self._left > self._kept_back

    # The search.

    def _opening(self) -> Steps:
        yield from self._as_the_sampler_likes(super()._opening())

    def _step(self, belief: WaveBelief) -> Steps:
        room = self._left - self._kept_back
        steps = self._as_the_sampler_likes(super()._step(belief))
        yield from islice(steps, room if room > 0 else None)

    def _as_the_sampler_likes(self, own: Steps) -> Steps:
        for action in own:
            if action is None or self._sampler is None:
                yield action
                continue
            while (chosen := self._sampler.act(self.game)) is None and self.game.total_pending:
                yield None
            yield action if chosen is None or chosen >= self.task.stop else chosen

    # The audit.

    def _goes_on(self, audit: Audit) -> bool:
        """Without an epsilon, only the check of a budget that was not much less is taken up."""
        is_check = 2 * audit.record["start"] >= self.task.budget
        return super()._goes_on(audit) and (bool(self.task.claims) or is_check)

    def _candidate(self, belief: WaveBelief) -> Floats | None:
        if not self._has_room_for(_LEAST_ROUNDS):
            return None
        if self._has_time_to_search():
            return super()._candidate(belief)
        return self._safest(belief, self._hints)

    def _new_audit(self, belief: WaveBelief, mixture: Floats) -> Audit:
        audit = super()._new_audit(belief, mixture)
        audit.record["estimate"] = estimated_bound(belief, mixture, self.task.confidence)
        return audit

    def _level(self, audit: Audit, epsilon: float) -> float:
        """The regret at issue. A check must bear out the model, if epsilon is beyond reach."""
        return epsilon if self._has_time_to_search() else max(epsilon, audit.record["estimate"])

    def _gives_up(self, audit: Audit, epsilon: float) -> bool:
        """Only if enough is left for a short search and, with two thirds, another audit."""
        if not self._has_room_for(_ROUNDS_FOR_BOUND):
            return False
        if gives_up := super()._gives_up(audit, self._level(audit, epsilon)):
            self._kept_back = min(self._kept_back, 2 * self._left // 3)
            self._belief = None  # The next fit owes nothing to a model that was wrong.
        return gives_up

    def _plan(self, audit: Audit, epsilon: float) -> bool:
        requests, structure = self._left, self.task.structure
        if not audit.record["blocks"]:
            least = _LEAST_ROUNDS * (1 + structure.num_strategies)
            requests = min(max(int(_FIRST_BLOCK_SHARE * requests), least), requests)
        return audit.plan(epsilon, requests)

    # The result. It is worked out from the notebook, so that a finished store gives it again.

    def answer(self, game: EmpiricalGame) -> Floats:
        audit = None if self._passed else self._noted_audit(game)
        return audit.mixture if audit else super().answer(game)

    def assess(self, game: EmpiricalGame, mixture: Floats) -> Assessment:
        if self._passed or not (audit := self._noted_audit(game)):
            return super().assess(game, mixture)
        while not audit.is_up_to_date and audit.read(game):
            pass
        test = audit.test
        if (
            test.rounds_of.min() < _ROUNDS_FOR_BOUND
            or (bound := test.bound_at_one_look()) == np.inf
        ):
            modelled = super().assess(game, mixture)
            return replace(modelled, high=max(modelled.high, test.regret))
        method = PROVED if self.proved else _CHECKED
        found = self._audited(test.regret, bound, method, test.rarest_met)
        before = (
            f"Before those samples, the model put the bound at {audit.record['estimate']:.3g}, "
            "with no guarantee."
        )
        return replace(found, guarantee=f"{found.guarantee} {before}")
