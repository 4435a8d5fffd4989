import subprocess
import sys

import pytest

import egta_agents
from egta_agents.registry import POLICIES
from egta_gym.api import make_policy


@pytest.mark.parametrize("name", [name for name in POLICIES if ".auctions." not in POLICIES[name]])
def test_every_sampling_policy_can_be_imported_from_the_package(name):
    kind = type(make_policy(name))
    assert kind.__name__ in egta_agents.__all__ and getattr(egta_agents, kind.__name__) is kind


def test_no_policy_loads_torch_or_matplotlib():
    code = """
import sys
from egta_agents import *
assert EVI and not {"torch", "matplotlib"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
