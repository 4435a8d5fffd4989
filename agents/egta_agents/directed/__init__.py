"""`directed`: the project's own sampler, with a search for each kind of task."""

from dataclasses import dataclass

import numpy as np

from egta_agents.directed.claims import CertifySearch, VerifySearch
from egta_agents.directed.mixed import MixedSearch
from egta_agents.directed.pure import PureSearch
from egta_agents.directed.revealed import RevealedSearch
from egta_gym.analysis.bounds.posterior import certified_bound
from egta_gym.analysis.bounds.proved import strict_bounds
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame
from egta_gym.loop.policy import Action, Policy
from egta_gym.tasks.task import Answer, Task

__all__ = ["Directed"]


@dataclass
class Directed(Policy):
    """Sample where the answer is most in doubt, and work on the answer that is cheapest to prove.

    It needs no tuning and no knowledge of the noise or the payoff scale. With `strict`, a claim
    rests on a proved bound, which needs a declared payoff range or noise scale.
    """

    strict: bool = False

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        super().reset(task, rng)
        if self.strict and task.payoff_range is None and task.noise_scale is None:
            raise InputError("directed:strict=true needs a declared payoff range or noise scale.")
        searches: dict[str, Policy] = {
            "revealed": RevealedSearch(),
            "pure": PureSearch(),
            "mixed": MixedSearch(),
            "certify": CertifySearch(self.strict),
            "verify": VerifySearch(self.strict),
        }
        self._search = searches[task.kind]
        self._search.reset(task, rng)

    def act(self, game: EmpiricalGame) -> Action:
        return self._search.act(game)

    def answer(self, game: EmpiricalGame) -> Answer:
        return self._search.answer(game)

    def bound(self, game: EmpiricalGame) -> float:
        """An upper bound on the regret of the answer, or of the verify task's candidate."""
        task = self.task
        candidate = self.answer(game) if task.candidate is None else task.candidate
        if self.strict:
            declared = task.payoff_range, task.noise_scale
            return strict_bounds(game, candidate, task.confidence, *declared)[1]
        return certified_bound(game, candidate, task.confidence)

    @property
    def guarantee(self) -> str:
        """What `bound` means."""
        if self.strict:
            return (
                "The bound is proved to hold at any stopping time, if samples are independent and "
                "keep to the declared payoff range or noise scale."
            )
        return (
            "The bound is a posterior probability that allows for adaptive sampling and stopping. "
            "Its coverage is measured on benchmarks, not proved."
        )
