"""The method that a run follows.

The user's policy only chooses what to simulate. The answer and the bound are the task's, whatever
rules the policy has of its own.
"""

import copy
from typing import Any

from egta_agents.directed import Directed
from egta_agents.directed.checked import CheckedSearch
from egta_agents.directed.methods import AuditedMethod, BoundedMethod, SearchMethod
from egta_gym.analysis import FreshSampleBound
from egta_gym.analysis.bounds.frozen import Notebook
from egta_gym.loop.method import Method
from egta_gym.study.warning import warn
from egta_gym.tasks import Task
from egta_gym.tasks.task import FINDING, SHARED


def method_for(task: Task, policy: Any, notebook: Notebook | None, *, proved: bool) -> Method:
    """`notebook` keeps a test on fresh samples from one run to the next."""
    sampler = _sampler_of(policy)
    if task.kind in CheckedSearch.kinds:
        warn(
            f"A {task.structure} game has too many profiles to work through, so its payoffs are "
            "modelled as smooth in the players' shares. A certificate comes from fresh samples, "
            "and does not rest on that."
        )
        own = None if isinstance(sampler, Directed) else sampler
        return AuditedMethod(CheckedSearch(notebook, proved=proved, sampler=own))
    if type(sampler) is Directed and not proved:  # A subclass may not keep to the rules.
        ends_by_itself = task.claims or task.exact
        return (SearchMethod if ends_by_itself else BoundedMethod)(sampler, bound=task.bound)
    answer = FINDING if FINDING in task.answer_rules else SHARED
    return Method(
        sampler, answer=answer, bound=FreshSampleBound(notebook) if proved else task.bound
    )


def _sampler_of(policy: Any) -> Any:
    """The part of a policy that chooses profiles, set to seek an equilibrium if it can be."""
    while type(policy) is Method:
        policy = policy.sampler
    if isinstance(policy, Directed):
        policy = copy.copy(policy)
        policy.equilibrium = True
    return policy
