"""The named sampling tasks, for the benchmark and the environments. A name keeps its meaning."""

from typing import Any, NamedTuple

from egta_gym.games import CongestionGames, FacilityGames, Structure, UniformGames, ZeroSumGames
from egta_gym.loop.setting import Setting
from egta_gym.simulators import (
    BernoulliNoise,
    GambleGames,
    GumbelNoise,
    Noise,
    NormalNoise,
    StudentNoise,
)
from egta_gym.simulators.markets import BUILT_IN, DESCRIPTIONS
from egta_gym.simulators.sources import GameLike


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
    kind = name.partition("-")[0]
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

NAMED = {named.name: named for named in (*_SYNTHETIC, *_MARKETS)}
