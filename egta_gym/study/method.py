"""The policy that a run follows.

The user's policy only chooses what to simulate. The answer is an equilibrium of the believed game,
and a claim rests on the shared bound or on a proof, whatever rules the policy has of its own.
"""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from egta_agents.directed import Directed
from egta_agents.directed.bounded import BoundedSearch
from egta_agents.directed.checked import CheckedSearch
from egta_gym.analysis import Bound, FreshSampleBound, PosteriorBound, ProvedBound
from egta_gym.analysis.answers.mixtures import believed_equilibrium
from egta_gym.analysis.answers.rule import Answer
from egta_gym.analysis.answers.support import aim_for
from egta_gym.analysis.bounds.fresh_samples import Notebook
from egta_gym.analysis.bounds.posterior import SAMPLES_OF_GAME, Examination
from egta_gym.analysis.models.smooth import wary_belief
from egta_gym.loop.method import Method
from egta_gym.loop.policy import Policy
from egta_gym.study.options import Options
from egta_gym.tasks import RankTask, Task


class EquilibriumMethod(Method):
    """Any sampler, held to the answer and to the care for its support that `directed` has."""

    def __init__(self, sampler: Any, bound: Bound) -> None:
        super().__init__(sampler, answer=believed_equilibrium, bound=bound)

    def _proposal(self) -> Answer | None:
        if self.game.total < SAMPLES_OF_GAME:  # No bound is given yet, so the sampler is left be.
            return None
        task, game, belief = self.task, self.game, wary_belief(self.game)
        mixture = np.asarray(self._answer(game))
        aim = aim_for(task, game, belief, mixture)
        if aim == task.epsilon or Examination(task, game, mixture, belief).in_sight(aim, (True,)):
            return mixture
        return None


def method_for(
    options: Options,
    sampler: Any,
    task: Task,
    notebook: Notebook | None,
    warn: Callable[[str], None],
) -> Policy:
    """What the options and the game make of the sampler."""
    own_bound = getattr(sampler, "stopping_bound", None)
    sampler = _for_equilibria(sampler)
    if not task.listed:
        warn(
            f"A {task.structure} game has too many profiles to work through, so its payoffs are "
            "modelled as smooth in the players' shares. A certificate comes from fresh samples, "
            "and does not rest on that."
        )
        proved = options.proved or isinstance(own_bound, FreshSampleBound | ProvedBound)
        own = None if isinstance(sampler, Directed) else sampler
        return CheckedSearch(notebook, proved=proved, sampler=own)
    if options.proved or isinstance(own_bound, FreshSampleBound):
        return EquilibriumMethod(sampler, FreshSampleBound(notebook))
    if type(sampler) is Directed:  # It keeps to these rules by itself, but a subclass may not.
        return sampler if task.claims else BoundedSearch(sampler.strict, equilibrium=True)
    if isinstance(task, RankTask):
        return Method(sampler)
    bound = ProvedBound() if isinstance(own_bound, ProvedBound) else PosteriorBound()
    return EquilibriumMethod(sampler, bound)


def _for_equilibria(policy: Any) -> Any:
    """The part of a policy that chooses profiles, set to seek an equilibrium if it can be."""
    while type(policy) is Method:
        policy = policy.sampler
    if isinstance(policy, Directed):
        policy = copy.copy(policy)
        policy.equilibrium = True
    return policy
