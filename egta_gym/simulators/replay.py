"""Recorded data as a simulator."""

import numpy as np

from egta_gym.analysis import sample_belief
from egta_gym.arrays import Floats
from egta_gym.compiled import kernel
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame
from egta_gym.randomness import subkey
from egta_gym.simulators.noise import NoisySimulator, NormalNoise
from egta_gym.simulators.protocol import SAMPLES_PER_STREAM


@kernel
def _pick(recorded: Floats, profile: int, n: int, seed: int) -> Floats:
    rows = np.empty((n, recorded.shape[1]))
    for i in range(n):
        row = subkey(seed + i, profile) % len(recorded)
        for j in range(recorded.shape[1]):
            rows[i, j] = recorded[row, j]
    return rows


class Replay:
    """A simulator that gives recorded samples at random. The truth is taken to be their means.

    Args:
        game: a game with raw samples of every profile.
        replace: whether to draw with replacement. If not, each episode deals a profile's samples in
            a shuffled order until they run out; environments then mask that profile.
    """

    def __init__(self, game: EmpiricalGame, *, replace: bool = True) -> None:
        if not game.has_raw_samples:
            raise InputError("Replay needs raw samples, and this game has only summaries.")
        self.structure = game.structure
        self.truth = game.mean_game()
        self.limits = None if replace else np.array(game.counts)
        self._rows, self._offsets = game.grouped()

    def sample(self, profile: int, n: int, seed: int) -> Floats:
        """`(n, strategies)` payoffs of the profile with this index; see `Simulator.sample`."""
        profile = self.structure.check_profile(profile)
        recorded = self._rows[self._offsets[profile] : self._offsets[profile + 1]]
        if self.limits is None:
            return _pick(recorded, profile, n, seed)
        stream, k = divmod(seed, SAMPLES_PER_STREAM)
        if k + n > len(recorded):
            raise InputError(
                f"{self.structure.assignment(profile)} has only {len(recorded)} recorded samples. "
                "Replay with replacement to get more."
            )
        order = np.random.default_rng([stream, profile]).permutation(len(recorded))
        return recorded[order[k : k + n]]


def normal_model(game: EmpiricalGame) -> NoisySimulator:
    """Normal samples with a complete game's means and deviations, for files of summaries."""
    noise = sample_belief(game).noise
    truth = game.mean_game()
    return NoisySimulator(truth, NormalNoise.family, np.stack([truth.table, noise, 0 * noise]))
