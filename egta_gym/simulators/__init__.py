"""Everything that gives noisy payoffs for a profile."""

from egta_gym.simulators.action_graphs import NoisyActionGraphs
from egta_gym.simulators.batch import BatchSimulator
from egta_gym.simulators.function import FunctionSimulator
from egta_gym.simulators.gambles import GambleGames
from egta_gym.simulators.leagues import League, Leagues
from egta_gym.simulators.line import LineSimulator
from egta_gym.simulators.noise import (
    BernoulliNoise,
    BimodalNoise,
    GumbelNoise,
    Noise,
    NormalNoise,
    SparseNoise,
    StudentNoise,
    UniformNoise,
)
from egta_gym.simulators.openspiel import RoundRobin
from egta_gym.simulators.protocol import Simulator
from egta_gym.simulators.reduced import ReducedSimulator, ReducedSource
from egta_gym.simulators.replay import Replay
from egta_gym.simulators.sources import Source

__all__ = [
    "BatchSimulator",
    "BernoulliNoise",
    "BimodalNoise",
    "FunctionSimulator",
    "GambleGames",
    "GumbelNoise",
    "League",
    "Leagues",
    "LineSimulator",
    "Noise",
    "NoisyActionGraphs",
    "NormalNoise",
    "ReducedSimulator",
    "ReducedSource",
    "Replay",
    "RoundRobin",
    "Simulator",
    "Source",
    "SparseNoise",
    "StudentNoise",
    "UniformNoise",
]
