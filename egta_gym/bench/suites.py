"""The benchmark's tasks, and how many episodes each suite gives them."""

from collections.abc import Collection
from typing import NamedTuple

from egta_gym.bench.auction_tasks import AUCTION_TASKS, SETTING_TASKS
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
    "revealed-5x5": Episodes(200, 200, 20),
    "revealed-congestion": Episodes(50, 200, 20),
    "pure-3x5": Episodes(300, 1000, 50),
    "pure-congestion": Episodes(60, 250, 30),
    "mixed-8x3": Episodes(150, 600, 30),
    "mixed-congestion": Episodes(50, 200, 20),
    "mixed-zero-sum": Episodes(50, 200, 20),
    "mixed-two-roles": Episodes(40, 200, 15),
    "certify-4x4": Episodes(80, 200, 10),
    "certify-6x6": Episodes(16, 20, 4),
    "certify-win-lose": Episodes(40, 200, 15),
    "certify-rare-loss": Episodes(60, 200, 60),
    "certify-rare-prize": Episodes(60, 200, 60),
    "certify-heavy-tail": Episodes(60, 200, 60),
    "verify-4x4": Episodes(60, 100, 15),
    "pure-double-auction-reduced": Episodes(40, 150, 20),
    "mixed-double-auction": Episodes(24, 60, 6),
    "mixed-double-auction-roles": Episodes(10, 12, 4),
    "mixed-credit-network": Episodes(24, 60, 6),
    "mixed-all-pay": Episodes(40, 100, 12),
    "certify-first-price": Episodes(20, 40, 6),
}
LARGE = {
    "large-100x10": 12,
    "large-1000x20": 6,
    "large-rough": 12,
    "large-two-roles": 12,
    "large-certify-100x10": 6,
}
"""The large suite's tasks and their episodes."""
RANK = {"rank-elo": 40, "rank-cycles": 40}
"""The rank suite's."""
LEADERS = ("directed", "learned", "mrfs", "tabu", "igs", "ecvi", "cibef", "cibsr")
"""The project's own samplers, and the leading published method of each kind of task."""

TASKS: dict[str, BenchTask] = {
    **{name: SamplingTask(*NAMED[name], episodes.alone) for name, episodes in EPISODES.items()},
    **{task.name: task for task in AUCTION_TASKS},
    **{name: SamplingTask(*NAMED[name], episodes) for name, episodes in (LARGE | RANK).items()},
    **{task.name: task for task in SETTING_TASKS},
}

QUICK = {"revealed-5x5": 30, "pure-3x5": 40, "mixed-8x3": 40, "certify-4x4": 10}
"""The quick suite's tasks and their episodes."""
AUCTION_SETTINGS = [task.name for task in SETTING_TASKS]
STANDARD = [name for name in TASKS if name not in (*LARGE, *RANK, *AUCTION_SETTINGS)]
SUITES: dict[str, Collection[str]] = {
    "quick": QUICK,
    "standard": STANDARD,
    "large": LARGE,
    "rank": RANK,
    "auction-settings": AUCTION_SETTINGS,
}
DEFAULT_SUITE = "quick"
