"""What users call: a function behind each command, and policies by name.

Each loads on first use, so that a command pays only for what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from egta_agents.registry import make_policy
    from egta_gym.api.analysis import analyze
    from egta_gym.api.benchmark import bench
    from egta_gym.api.ranking import rank
    from egta_gym.api.ranking_results import Ranking
    from egta_gym.api.reproduction import reproduce
    from egta_gym.api.solving import solve
    from egta_gym.api.study import Study
    from egta_gym.api.study_requests import Request
    from egta_gym.api.training import train
    from egta_gym.bench.results import BenchResults

__all__ = [
    "BenchResults",
    "Ranking",
    "Request",
    "Study",
    "analyze",
    "bench",
    "make_policy",
    "rank",
    "reproduce",
    "solve",
    "train",
]

_HOMES = {
    "BenchResults": "egta_gym.bench.results",
    "Ranking": "egta_gym.api.ranking_results",
    "Request": "egta_gym.api.study_requests",
    "Study": "egta_gym.api.study",
    "analyze": "egta_gym.api.analysis",
    "bench": "egta_gym.api.benchmark",
    "make_policy": "egta_agents.registry",
    "rank": "egta_gym.api.ranking",
    "reproduce": "egta_gym.api.reproduction",
    "solve": "egta_gym.api.solving",
    "train": "egta_gym.api.training",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
