"""The benchmark's tasks, and how many episodes each suite gives them."""

from typing import NamedTuple

from egta_gym.bench.auction_tasks import AUCTION_TASKS
from egta_gym.bench.sampling_task import SamplingTask
from egta_gym.bench.task import BenchTask
from egta_gym.loop.named import NAMED


class Episodes(NamedTuple):
    alone: int
    """When the task is asked for by name."""
    leaders: int
    """In the standard suite, for the baseline and the `LEADERS`."""
    others: int
    """There, for the other policies, which lie far enough behind to be placed with fewer."""


EPISODES = {
    "revealed-5x5": Episodes(200, 200, 30),
    "revealed-congestion": Episodes(50, 400, 30),
    "pure-3x5": Episodes(300, 1500, 100),
    "pure-congestion": Episodes(60, 500, 60),
    "mixed-8x3": Episodes(150, 600, 60),
    "mixed-congestion": Episodes(50, 400, 40),
    "mixed-zero-sum": Episodes(50, 400, 40),
    "mixed-two-roles": Episodes(40, 400, 30),
    "certify-4x4": Episodes(80, 300, 30),
    "certify-6x6": Episodes(16, 40, 4),
    "certify-win-lose": Episodes(40, 400, 30),
    "verify-4x4": Episodes(60, 300, 30),
    "pure-double-auction-reduced": Episodes(40, 300, 40),
    "mixed-double-auction": Episodes(24, 120, 12),
    "mixed-double-auction-roles": Episodes(10, 30, 4),
    "mixed-credit-network": Episodes(24, 120, 12),
    "mixed-all-pay": Episodes(40, 250, 30),
    "certify-first-price": Episodes(20, 100, 10),
}
LEADERS = ("directed", "learned", "mrfs", "tabu", "igs", "ecvi", "cibef", "cibsr")
"""The project's own samplers, and the leading published method of each kind of task."""

TASKS: dict[str, BenchTask] = {
    **{name: SamplingTask(*named, EPISODES[name].alone) for name, named in NAMED.items()},
    **{task.name: task for task in AUCTION_TASKS},
}

QUICK = {"revealed-5x5": 30, "pure-3x5": 40, "mixed-8x3": 40, "certify-4x4": 10}
"""The quick suite's tasks and their episodes. The standard suite is every task."""
