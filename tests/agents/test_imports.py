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


def test_the_former_paths_lead_to_the_same_classes_and_nothing_loads_torch():
    code = """
import sys
from egta_agents.simple import Random, Uniform
from egta_agents.mixed import evi
import egta_agents.later.rg_ucb, egta_agents as now
from egta_agents import *
assert (evi.EVI, Uniform, Random) == (now.EVI, now.Uniform, now.Random)
assert egta_agents.later.rg_ucb.ResponseGraphUCB is now.ResponseGraphUCB
assert not {"torch", "matplotlib"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
    with pytest.raises(ImportError):
        import egta_agents.mixed.absent  # noqa: F401
