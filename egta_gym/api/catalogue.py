"""Everything that has a name, with a line about each."""

import ast
import inspect
import sys
import textwrap
from contextlib import suppress
from typing import Any

import gymnasium
from gymnasium.envs.registration import EnvSpec, load_env_creator

from egta_agents.registry import POLICIES, policy_class
from egta_agents.registry import make_policy as make_policy
from egta_gym.bench.suites import TASKS
from egta_gym.simulators import RoundRobin
from egta_gym.simulators.markets import DESCRIPTIONS
from egta_gym.tasks.task import KINDS


def _first_line(thing: Any) -> str:
    """Of the docstring. `python -OO` drops those, so it is read from the source if there is one."""
    text = ""
    if sys.flags.optimize < 2:
        text = thing.__doc__ or ""
    else:
        with suppress(OSError):
            definition: Any = ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]
            text = ast.get_docstring(definition) or ""
    return text.strip().partition("\n")[0].rstrip(".")


def _about(spec: EnvSpec) -> str:
    """The sampling ids share a class, so each is described by its kind of task."""
    kind = spec.kwargs.get("kind")
    return _first_line(KINDS[kind] if kind else load_env_creator(str(spec.entry_point)))


def catalogue() -> dict[str, dict[str, str]]:
    """For each section of `egta-gym list`, its names and their descriptions."""
    specs = [spec for spec in gymnasium.registry.values() if spec.namespace == "egta"]
    policies = {name: policy_class(name) for name in POLICIES}
    return {
        "environments": {s.id: _about(s) for s in specs},
        "tasks": {name: task.description for name, task in TASKS.items()},
        "policies": {n: f"{_first_line(p)} ({', '.join(p.kinds)})" for n, p in policies.items()},
        "simulators": {**DESCRIPTIONS, "roshambo": _first_line(RoundRobin.roshambo)},
    }
