"""The named tasks. A name never changes its meaning."""

from typing import Any

from egta_gym.bench.auction_tasks import AUCTION_TASKS
from egta_gym.bench.sampling_task import SamplingTask
from egta_gym.bench.task import BenchTask
from egta_gym.games import CongestionGames, FacilityGames, Structure, UniformGames, ZeroSumGames
from egta_gym.loop.setting import Setting
from egta_gym.simulators import BernoulliNoise, GumbelNoise, Noise, NormalNoise, StudentNoise
from egta_gym.simulators.markets import BUILT_IN
from egta_gym.simulators.sources import GameLike
from egta_gym.tasks.task import Kind


def _task(
    name: str,
    description: str,
    game: GameLike,
    noise: Noise | None = None,
    budget: int | None = None,
    *,
    episodes: int,
    **terms: Any,
) -> SamplingTask:
    kind: Kind = name.split("-")[0]  # type: ignore[assignment]
    return SamplingTask(name, description, Setting.of(kind, game, noise, budget, **terms), episodes)


def _rescaled(players: int, strategies: int) -> UniformGames:
    return UniformGames.symmetric(players, strategies, rescale=True)


_UNEVEN = NormalNoise(100, varying=True)

_SAMPLING = (
    _task(
        "revealed-5x5",
        "Confirm a pure equilibrium; 5 players with 5 strategies each, exact U[-100, 100] payoffs",
        UniformGames.normal_form([5] * 5, -100, 100, pure_equilibrium=True),
        episodes=200,
    ),
    _task(
        "revealed-congestion",
        "Confirm a pure equilibrium; 4 players each use a subset of 3 facilities, exact payoffs",
        FacilityGames(4, 3),
        episodes=50,
    ),
    _task(
        "pure-3x5",
        "Least-regret profile; uniform symmetric 3x5 in [0, 100], normal noise of sd 60",
        _rescaled(3, 5),
        NormalNoise(60),
        1000,
        episodes=300,
    ),
    _task(
        "pure-congestion",
        "Least-regret profile; 6x4 congestion in [0, 100], skewed (Gumbel) noise of scale 30",
        CongestionGames(6, 4),
        GumbelNoise(30),
        1000,
        episodes=60,
    ),
    _task(
        "mixed-8x3",
        "Least-regret mixture; uniform symmetric 8x3 in [300, 600], normal noise of sd 50",
        UniformGames.symmetric(8, 3, 300, 600),
        NormalNoise(50),
        2000,
        episodes=150,
    ),
    _task(
        "mixed-congestion",
        "Least-regret mixture; 6x4 congestion in [0, 100], normal noise of sd 30",
        CongestionGames(6, 4),
        NormalNoise(30),
        2000,
        episodes=50,
    ),
    _task(
        "mixed-zero-sum",
        "Least-regret mixture; a tournament of 8 strategies, each sample a win or a loss of 100",
        ZeroSumGames(8),
        BernoulliNoise(-100, 100),
        2000,
        episodes=50,
    ),
    _task(
        "mixed-two-roles",
        "Least-regret mixture; roles of 3x3 and 2x3 in [0, 100], heavy-tailed noise of sd 40",
        UniformGames(Structure.of([3, 2], [3, 3])),
        StudentNoise(40),
        2000,
        episodes=40,
    ),
    _task(
        "certify-4x4",
        "Certify epsilon 2; uniform symmetric 4x4 in [0, 100], normal noise of sd U[0, 100]",
        _rescaled(4, 4),
        _UNEVEN,
        epsilon=2.0,
        episodes=80,
    ),
    _task(
        "certify-6x6",
        "Certify epsilon 2; uniform symmetric 6x6 in [0, 100], normal noise of sd U[0, 100]",
        _rescaled(6, 6),
        _UNEVEN,
        epsilon=2.0,
        episodes=16,
    ),
    _task(
        "certify-win-lose",
        "Certify epsilon 4; uniform symmetric 3x4, each sample 0 or 100",
        UniformGames.symmetric(3, 4),
        BernoulliNoise(),
        epsilon=4.0,
        episodes=40,
    ),
    _task(
        "verify-4x4",
        "Is a pilot's equilibrium within epsilon 2? Games and noise of certify-4x4",
        _rescaled(4, 4),
        _UNEVEN,
        epsilon=2.0,
        pilot=50,
        episodes=60,
    ),
)


def _market(kind: Kind, name: str, budget: int, episodes: int, **terms: Any) -> SamplingTask:
    make = BUILT_IN[name]
    aim = f"Certify epsilon {terms['epsilon']:g}" if terms else "Least-regret " + _ANSWERS[kind]
    about = (make.__doc__ or "").rstrip(".")
    description = f"{aim}; {about[0].lower()}{about[1:]}"
    return _task(f"{kind}-{name}", description, make(), None, budget, episodes=episodes, **terms)


_ANSWERS = {"pure": "profile", "mixed": "mixture"}

_MARKETS = (
    _market("pure", "double-auction-reduced", 2000, 40),
    _market("mixed", "double-auction", 5000, 24),
    _market("mixed", "double-auction-roles", 10_000, 10),
    _market("mixed", "credit-network", 5000, 24),
    _market("mixed", "all-pay", 2000, 40),
    _market("certify", "first-price", 35_000, 20, epsilon=0.003),
)

TASKS: dict[str, BenchTask] = {task.name: task for task in (*_SAMPLING, *_MARKETS, *AUCTION_TASKS)}

QUICK = {"revealed-5x5": 30, "pure-3x5": 40, "mixed-8x3": 40, "certify-4x4": 10}
"""The quick suite's tasks and their episodes. The standard suite is every task."""
