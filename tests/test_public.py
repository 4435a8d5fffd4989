"""The public surface is a promise: tests/fixtures/public.txt may gain lines, and never lose one.

After adding to the surface, run this file to write the new list.
"""

import importlib.util
import inspect
import re
import tomllib
from pathlib import Path

import gymnasium
import pytest
import typer.main
from gymnasium.envs.registration import load_env_creator

import egta_gym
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
NEEDING_EXTRAS = {
    "egta_gym.envs.auctions.parallel": "pettingzoo",
    "egta_gym.envs.sb3": "stable_baselines3",
}
ABSENT = [name for name, needs in NEEDING_EXTRAS.items() if not importlib.util.find_spec(needs)]
MODULES += [name for name in NEEDING_EXTRAS if name not in ABSENT]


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


def pinned_lines(path):
    """All but those of the modules whose extra is not installed."""
    lines = path.read_text().splitlines()
    return [line for line in lines if line.split()[1].rpartition(".")[0] not in ABSENT]


def test_the_surface_is_as_pinned():
    assert [" ".join(line) for line in surface()] == pinned_lines(PINNED)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_it_has_all_that_was_released(release):
    now = {tuple(line[:2]): line[2:] for line in surface()}
    for line in pinned_lines(PINNED.parent / f"release-{release}" / PINNED.name):
        kind, name, *names = line.split()
        assert set(names) <= set(now[kind, name]), name


def test_the_reference_has_every_public_module_and_each_name_has_a_docstring():
    pages = (PINNED.parents[2] / "docs" / "reference" / "api").glob("*.md")
    shown = re.findall(r"^::: (\S+)", "".join(page.read_text() for page in pages), re.M)
    assert {*MODULES, *ABSENT} <= set(shown)
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            if inspect.isclass(thing := getattr(module, name)) or inspect.isfunction(thing):
                # A dataclass without a docstring is given its signature for one.
                assert not (thing.__doc__ or f"{name}(").startswith(f"{name}("), name


def test_the_package_has_the_version_that_it_is_built_with():
    project = tomllib.loads((PINNED.parents[2] / "pyproject.toml").read_text())["project"]
    assert project["version"] == egta_gym.__version__


if __name__ == "__main__":
    assert not ABSENT, "Install every extra first."
    PINNED.write_text("".join(" ".join(line) + "\n" for line in surface()))
