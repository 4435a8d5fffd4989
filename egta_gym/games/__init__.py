"""Role-symmetric games: their structure, exact and empirical payoffs, and random families."""

from egta_gym.games.action_graphs import ActionGraphGame, ActionGraphGames
from egta_gym.games.empirical import EmpiricalGame
from egta_gym.games.game import Game
from egta_gym.games.generators import (
    CongestionGames,
    FacilityGames,
    GameGenerator,
    UniformGames,
    ZeroSumGames,
)
from egta_gym.games.reductions import Reduction, reduce_game
from egta_gym.games.structure import Role, Structure

__all__ = [
    "ActionGraphGame",
    "ActionGraphGames",
    "CongestionGames",
    "EmpiricalGame",
    "FacilityGames",
    "Game",
    "GameGenerator",
    "Reduction",
    "Role",
    "Structure",
    "UniformGames",
    "ZeroSumGames",
    "reduce_game",
]
