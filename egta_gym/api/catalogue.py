"""Everything that has a name, with a line about each."""

import gymnasium

from egta_agents.registry import POLICIES, load_object
from egta_gym.bench.suites import TASKS
from egta_gym.simulators import RoundRobin
from egta_gym.simulators.markets import BUILT_IN


def _first_line(thing: object) -> str:
    return (thing.__doc__ or "").strip().splitlines()[0].rstrip(".")


def catalogue() -> dict[str, dict[str, str]]:
    specs = [spec for spec in gymnasium.registry.values() if spec.namespace == "egta"]
    policies = {name: load_object(target) for name, target in POLICIES.items()}
    simulators = {**BUILT_IN, "roshambo": RoundRobin.roshambo}
    return {
        "environments": {s.id: _first_line(load_object(str(s.entry_point))) for s in specs},
        "tasks": {name: task.description for name, task in TASKS.items()},
        "policies": {n: f"{_first_line(p)} ({', '.join(p.kinds)})" for n, p in policies.items()},
        "simulators": {name: _first_line(make) for name, make in simulators.items()},
    }
