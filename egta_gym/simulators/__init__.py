"""Everything that gives noisy payoffs for a profile."""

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
from egta_gym.simulators.protocol import Simulator
from egta_gym.simulators.replay import Replay
from egta_gym.simulators.sources import Source

__all__ = [
    "BernoulliNoise",
    "BimodalNoise",
    "GumbelNoise",
    "Noise",
    "NormalNoise",
    "Replay",
    "Simulator",
    "Source",
    "SparseNoise",
    "StudentNoise",
    "UniformNoise",
]
