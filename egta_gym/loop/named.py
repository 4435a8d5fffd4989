"""The named sampling tasks, for the benchmark and the environments. A name keeps its meaning."""

from typing import Any, NamedTuple

from egta_gym.games import (
    ActionGraphGames,
    CongestionGames,
    FacilityGames,
    Structure,
    UniformGames,
    ZeroSumGames,
)
from egta_gym.loop.setting import Setting
from egta_gym.simulators import (
    BernoulliNoise,
    GambleGames,
    GumbelNoise,
    Leagues,
    Noise,
    NoisyActionGraphs,
    NormalNoise,
    StudentNoise,
)
from egta_gym.simulators.markets import BUILT_IN, DESCRIPTIONS
from egta_gym.simulators.sources import GameLike
from egta_gym.tasks.task import KINDS


class NamedSetting(NamedTuple):
    name: str
    """It begins with the kind of task."""
    description: str
    setting: Setting


def _named(
    name: str,
    description: str,
    game: GameLike,
    noise: Noise | None = None,
    budget: int | None = None,
    **terms: Any,
) -> NamedSetting:
    kind = max((kind for kind in KINDS if name.startswith(f"{kind}-")), key=len)
    return NamedSetting(name, description, Setting.of(kind, game, noise, budget, **terms))


def _rescaled(players: int, strategies: int) -> UniformGames:
    return UniformGames.symmetric(players, strategies, rescale=True)


_UNEVEN = NormalNoise(100, varying=True)

_SYNTHETIC = (
    _named(
        "revealed-5x5",
        "Confirm a pure equilibrium; 5 players with 5 strategies each, exact U[-100, 100] payoffs",
        UniformGames.normal_form([5] * 5, -100, 100, pure_equilibrium=True),
    ),
    _named(
        "revealed-congestion",
        "Confirm a pure equilibrium; 4 players each use a subset of 3 facilities, exact payoffs",
        FacilityGames(4, 3),
    ),
    _named(
        "pure-3x5",
        "Least-regret profile; uniform symmetric 3x5 in [0, 100], normal noise of sd 60",
        _rescaled(3, 5),
        NormalNoise(60),
        1000,
    ),
    _named(
        "pure-congestion",
        "Least-regret profile; 6x4 congestion in [0, 100], skewed (Gumbel) noise of scale 30",
        CongestionGames(6, 4),
        GumbelNoise(30),
        1000,
    ),
    _named(
        "mixed-8x3",
        "Least-regret mixture; uniform symmetric 8x3 in [300, 600], normal noise of sd 50",
        UniformGames.symmetric(8, 3, 300, 600),
        NormalNoise(50),
        2000,
    ),
    _named(
        "mixed-congestion",
        "Least-regret mixture; 6x4 congestion in [0, 100], normal noise of sd 30",
        CongestionGames(6, 4),
        NormalNoise(30),
        2000,
    ),
    _named(
        "mixed-zero-sum",
        "Least-regret mixture; a tournament of 8 strategies, each sample a win or a loss of 100",
        ZeroSumGames(8),
        BernoulliNoise(-100, 100),
        2000,
    ),
    _named(
        "mixed-two-roles",
        "Least-regret mixture; roles of 3x3 and 2x3 in [0, 100], heavy-tailed noise of sd 40",
        UniformGames(Structure.of([3, 2], [3, 3])),
        StudentNoise(40),
        2000,
    ),
    _named(
        "certify-4x4",
        "Certify epsilon 2; uniform symmetric 4x4 in [0, 100], normal noise of sd U[0, 100]",
        _rescaled(4, 4),
        _UNEVEN,
        epsilon=2.0,
    ),
    _named(
        "certify-6x6",
        "Certify epsilon 2; uniform symmetric 6x6 in [0, 100], normal noise of sd U[0, 100]",
        _rescaled(6, 6),
        _UNEVEN,
        epsilon=2.0,
    ),
    _named(
        "certify-win-lose",
        "Certify epsilon 4; uniform symmetric 3x4, each sample 0 or 100",
        UniformGames.symmetric(3, 4),
        BernoulliNoise(),
        epsilon=4.0,
    ),
    _named(
        "certify-rare-loss",
        "Certify epsilon 2; 3x3, the strategy that looks best loses 1,000 once in 50 samples",
        GambleGames(worth=-20, chance=0.02),
        epsilon=2.0,
    ),
    _named(
        "certify-rare-prize",
        "Certify epsilon 2; 3x3, a strategy that looks poor wins 1,000 once in 50 samples",
        GambleGames(worth=20, chance=0.02),
        epsilon=2.0,
    ),
    _named(
        "certify-heavy-tail",
        "Certify epsilon 2; 3x3, the best strategy pays a lognormal of mean 20 and sigma 2",
        GambleGames(worth=20, chance=1.0, sigma=2.0),
        epsilon=2.0,
    ),
    _named(
        "verify-4x4",
        "Is a pilot's equilibrium within epsilon 2? Games and noise of certify-4x4",
        _rescaled(4, 4),
        _UNEVEN,
        epsilon=2.0,
        pilot=50,
    ),
)


def _market(name: str, aim: str, budget: int, **terms: Any) -> NamedSetting:
    market = name.partition("-")[2]
    about = DESCRIPTIONS[market]
    description = f"{aim}; {about[0].lower()}{about[1:]}"
    return _named(name, description, BUILT_IN[market](), None, budget, **terms)


_MARKETS = (
    _market("pure-double-auction-reduced", "Least-regret profile", 2000),
    _market("mixed-double-auction", "Least-regret mixture", 5000),
    _market("mixed-double-auction-roles", "Least-regret mixture", 10_000),
    _market("mixed-credit-network", "Least-regret mixture", 5000),
    _market("mixed-all-pay", "Least-regret mixture", 2000),
    _market("certify-first-price", "Certify epsilon 0.003", 35_000, epsilon=0.003),
)


def _action_graphs(players: list[int], strategies: list[int], *, rough: bool = False) -> GameLike:
    return NoisyActionGraphs(ActionGraphGames(Structure.of(players, strategies), rough), noise=50)


_LARGE = (
    _named(
        "large-100x10",
        "Least-regret mixture; 100x10, smooth payoffs of sd 20, noise of sd 50 for each player",
        _action_graphs([100], [10]),
        budget=3000,
    ),
    _named(
        "large-1000x20",
        "Least-regret mixture; 1000x20, smooth payoffs of sd 20, noise of sd 50 for each player",
        _action_graphs([1000], [20]),
        budget=3000,
    ),
    _named(
        "large-rough",
        "Least-regret mixture; as large-100x10, but payoffs also have thresholds and peaks",
        _action_graphs([100], [10], rough=True),
        budget=3000,
    ),
    _named(
        "large-two-roles",
        "Least-regret mixture; roles of 60x6 and 40x4, payoffs and noise of large-100x10",
        _action_graphs([60, 40], [6, 4]),
        budget=3000,
    ),
    _named(
        "large-certify-100x10",
        "Certify epsilon 4; games and noise of large-100x10",
        _action_graphs([100], [10]),
        budget=30_000,
        epsilon=4.0,
    ),
)


def _league(name: str, about: str, leagues: Leagues) -> NamedSetting:
    description = f"The top 3 of 30 within 0.02; {about}, each match won or lost"
    return _named(name, description, leagues, budget=150_000, epsilon=0.02, top=3)


_LEAGUES = (
    _league("rank-elo", "Elo ratings of sd 200", Leagues(30)),
    _league("rank-cycles", "ratings of sd 200 and cycles of sd 150", Leagues(30, cycles=150.0)),
)

NAMED = {named.name: named for named in (*_SYNTHETIC, *_MARKETS, *_LARGE, *_LEAGUES)}
