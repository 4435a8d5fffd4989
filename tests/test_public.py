"""The public surface is a promise: tests/fixtures/public.txt may gain lines, and never lose one.

After adding to the surface, run this file to write the new list.
"""

import importlib
import inspect
from pathlib import Path

import gymnasium
import typer.main
from gymnasium.envs.registration import load_env_creator

from egta_agents.registry import POLICIES, policy_class
from egta_gym.bench.suites import TASKS
from egta_gym.cli import app
from egta_gym.reproductions.catalogue import EXPERIMENTS
from egta_gym.simulators.markets import BUILT_IN

PINNED = Path(__file__).parent / "fixtures" / "public.txt"
MODULES = [
    "egta_agents",
    "egta_agents.auctions",
    "egta_gym",
    "egta_gym.analysis",
    "egta_gym.api",
    "egta_gym.auctions",
    "egta_gym.envs",
    "egta_gym.envs.auctions",
    "egta_gym.envs.features",
    "egta_gym.envs.models",
    "egta_gym.envs.wrappers",
    "egta_gym.formats",
    "egta_gym.games",
    "egta_gym.simulators",
    "egta_gym.simulators.markets",
    "egta_gym.tasks",
]


def parameters(thing):
    try:
        return [
            name
            for name in inspect.signature(thing).parameters
            if name[0] != "_" and name not in ("args", "kwargs")
        ]
    except (TypeError, ValueError):
        return []


def surface():
    """A line for each public thing: its kind, its name, and its parameters or flags."""
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            yield "python", f"{module.__name__}.{name}", *parameters(getattr(module, name))
    for spec in gymnasium.registry.values():
        if spec.namespace == "egta":
            yield "environment", spec.id, *parameters(load_env_creator(spec.entry_point))
    for name in POLICIES:
        yield "policy", name, *parameters(policy_class(name))
    for name, command in typer.main.get_command(app).commands.items():
        yield "command", name, *(flag for parameter in command.params for flag in parameter.opts)
    for kind, names in {"task": TASKS, "simulator": BUILT_IN, "experiment": EXPERIMENTS}.items():
        yield from ((kind, name) for name in names)


def test_the_surface_is_as_pinned():
    assert [" ".join(line) for line in surface()] == PINNED.read_text().splitlines()


def test_it_has_all_that_was_released():
    now = {tuple(line[:2]): line[2:] for line in surface()}
    released = (PINNED.parent / "release-0.1.0" / PINNED.name).read_text().splitlines()
    for kind, name, *names in map(str.split, released):
        assert set(names) <= set(now[kind, name]), name


if __name__ == "__main__":
    PINNED.write_text("".join(" ".join(line) + "\n" for line in surface()))
