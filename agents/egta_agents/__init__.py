"""Sampling policies: the published baselines, `directed`, and learned samplers.

Each loads on first use, and none needs torch. `egta_agents.auctions` has those that search for
bids.
"""

from typing import TYPE_CHECKING

from egta_agents import aliases
from egta_agents.registry import POLICIES, policy_class

if TYPE_CHECKING:
    from egta_agents.baselines.cibef import CIBEF
    from egta_agents.baselines.cibsr import CIBSR
    from egta_agents.baselines.dpr import DPR
    from egta_agents.baselines.ecvi import ECVI
    from egta_agents.baselines.eqc import EQC
    from egta_agents.baselines.equilibrium_weighted import EquilibriumWeighted
    from egta_agents.baselines.evi import EVI
    from egta_agents.baselines.igs import IGS
    from egta_agents.baselines.mrfs import MRFS
    from egta_agents.baselines.psp import ProgressiveSampling
    from egta_agents.baselines.quiesce import Quiesce
    from egta_agents.baselines.random import Random
    from egta_agents.baselines.rg_ucb import ResponseGraphUCB
    from egta_agents.baselines.sem import SEM
    from egta_agents.baselines.space_filling import SpaceFilling
    from egta_agents.baselines.tabu import Tabu
    from egta_agents.baselines.uniform import Uniform
    from egta_agents.directed import Directed
    from egta_agents.learned import LearnedSampler

__all__ = [
    "CIBEF",
    "CIBSR",
    "DPR",
    "ECVI",
    "EQC",
    "EVI",
    "IGS",
    "MRFS",
    "SEM",
    "Directed",
    "EquilibriumWeighted",
    "LearnedSampler",
    "ProgressiveSampling",
    "Quiesce",
    "Random",
    "ResponseGraphUCB",
    "SpaceFilling",
    "Tabu",
    "Uniform",
]

aliases.install()


def __getattr__(name: str) -> object:
    for policy, target in POLICIES.items():
        if name in __all__ and target.endswith(f":{name}"):
            return policy_class(policy)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
