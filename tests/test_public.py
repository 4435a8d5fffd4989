"""The manual's reference covers every public module and name."""

import importlib.util
import inspect
import re
import tomllib
from pathlib import Path

import egta_gym

ROOT = Path(__file__).parents[1]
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


def test_the_reference_has_every_public_module_and_each_name_has_a_docstring():
    pages = (ROOT / "docs" / "reference" / "api").glob("*.md")
    shown = re.findall(r"^::: (\S+)", "".join(page.read_text() for page in pages), re.M)
    assert {*MODULES, *ABSENT} <= set(shown)
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            if inspect.isclass(thing := getattr(module, name)) or inspect.isfunction(thing):
                # A dataclass without a docstring is given its signature for one.
                assert not (thing.__doc__ or f"{name}(").startswith(f"{name}("), name


def test_the_package_has_the_version_that_it_is_built_with():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert project["version"] == egta_gym.__version__
