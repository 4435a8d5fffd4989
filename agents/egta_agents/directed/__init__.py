"""`directed`: the project's own sampler, with a search for each kind of task."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from egta_agents.directed.claims import CertifySearch, EquilibriumSearch, VerifySearch
from egta_agents.directed.mixed import MixedEquilibriumSearch, MixedSearch
from egta_agents.directed.pure import PureSearch
from egta_agents.directed.rank import RankSearch
from egta_agents.directed.revealed import RevealedSearch
from egta_agents.directed.unlisted import UnlistedSearch
from egta_gym.analysis import Model, PosteriorBound
from egta_gym.analysis.answers.rule import Answer
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame
from egta_gym.loop.policy import Action, Policy
from egta_gym.tasks import Task

__all__ = ["Directed"]

_SEARCHES: dict[str, Callable[[], Policy]] = {
    "revealed": RevealedSearch,
    "pure": PureSearch,
    "mixed": MixedSearch,
    "certify": CertifySearch,
    "verify": VerifySearch,
    "large": UnlistedSearch,
    "large-certify": UnlistedSearch,
    "rank": RankSearch,
}
_FOR_EQUILIBRIA: dict[str, Callable[[], Policy]] = _SEARCHES | {
    "mixed": MixedEquilibriumSearch,
    "certify": EquilibriumSearch,
    "large": partial(UnlistedSearch, equilibrium=True),
    "large-certify": partial(UnlistedSearch, equilibrium=True),
}
_STEERED_BY_MODELS = "pure", "mixed", "certify", "verify"


@dataclass(kw_only=True)
class Directed(Policy):
    """Sample where the answer is most in doubt, and work on the answer that is cheapest to prove.

    It needs no tuning and no knowledge of the noise or the payoff scale.

    Args:
        equilibrium: work on, and answer with, only equilibria of the believed game. `solve` and
            `Study` always do. Otherwise any mixture of little regret will serve, which is cheaper.
        model: a `Model` to go by in the place of the task's, or its `module:function`. A claim
            still rests on the shared bound.
    """

    equilibrium: bool = False
    model: Model | None = None

    kinds: ClassVar[tuple[str, ...]] = tuple(_SEARCHES)
    stopping_bound: ClassVar[PosteriorBound] = PosteriorBound()
    """The `Bound` that a claim must pass, where profiles are listed."""

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        super().reset(task, rng)
        if self.model is not None:
            if task.kind not in _STEERED_BY_MODELS:
                raise InputError(f"On the {task.kind} task, directed takes no other model.")
            task = replace(task, model=self.model)
        self._search = (_FOR_EQUILIBRIA if self.equilibrium else _SEARCHES)[task.kind]()
        self._search.reset(task, rng)

    def act(self, game: EmpiricalGame) -> Action:
        return self._search.act(game)

    def answer(self, game: EmpiricalGame) -> Answer:
        return self._search.answer(game)

    def bound(self, game: EmpiricalGame) -> float:
        """An upper bound on the regret of the answer, or of the verify task's candidate."""
        if isinstance(search := self._search, UnlistedSearch):
            return search.assess(game, search.answer(game)).high
        return self.stopping_bound(self.task, game, self.task.judged(self.answer(game))).high

    @property
    def guarantee(self) -> str:
        """What `bound` means."""
        if isinstance(search := getattr(self, "_search", None), UnlistedSearch):
            return search.guarantee
        return self.stopping_bound.guarantee
