"""The set-up of Wiedenbeck, Cassell and Wellman (2014).

Where their text and their public code (github.com/bcassell/GameAnalysis) part, this follows the
code: in the widths of the noise, the congestion games, one resampling index for the whole game,
and replicator dynamics as the solver.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from egta_gym.games import (
    CongestionGames,
    EmpiricalGame,
    Game,
    GameGenerator,
    Structure,
    UniformGames,
)
from egta_gym.randomness import new_key
from egta_gym.simulators import BimodalNoise, NormalNoise, Replay, Simulator, Source
from egta_gym.simulators.markets import CreditNetwork
from egta_gym.simulators.noise import NoisySimulator
from egta_gym.simulators.protocol import sample_seed
from egta_gym.simulators.sources import as_source

PAPER, GAMES = "Wiedenbeck, Cassell and Wellman, 2014", 1000
RECORDED = 2644
"""Samples of each profile in the paper's credit network data."""
NOTES = (
    "Noise, solver and Cgst follow the authors' code where it parts from their text.",
    "The CredNet data is not public. As many samples of the built-in credit network stand in for "
    "it, replayed with their means as the truth.",
)


class _CodedCongestion:
    """b + l n + q n^2 with b ~ U[1, 3] and l, q ~ U[-1, 1], so that company may also pay."""

    structure = Structure.symmetric(5, 3)

    def __call__(self, rng: np.random.Generator) -> Game:
        base, linear, quadratic = rng.uniform(-1, 1, (3, self.structure.num_strategies))
        n = self.structure.profiles
        # The zeros of unplayed strategies count toward the range that is rescaled.
        payoffs = (2 + base + linear * n + quadratic * n**2) * self.structure.played
        return Game(self.structure, 100 * (payoffs - payoffs.min()) / np.ptp(payoffs))


_GENERATORS: dict[str, GameGenerator] = {
    "uSym": UniformGames.symmetric(4, 4, rescale=True),
    "Cgst": _CodedCongestion(),
    "Cgst as printed": CongestionGames(),
}


@dataclass(frozen=True)
class Synthetic:
    """Random games in which each payoff's noise has the deviation Beta(2, 1) times `width`."""

    games: str
    width: float
    """The paper's Z."""
    noise: str = "normal"

    @property
    def structure(self) -> Structure:
        return _GENERATORS[self.games].structure

    def draw(self, rng: np.random.Generator) -> Simulator:
        game = _GENERATORS[self.games](rng)
        shape, family = game.payoffs.shape, BimodalNoise if self.noise == "bimodal" else NormalNoise
        widths, modes = self.width * rng.beta(2, 1, shape), rng.normal(0, self.width, shape)
        parameters = game.structure.table(np.stack([game.payoffs, widths, modes]))
        return NoisySimulator(game, family.family, parameters)


@cache
def credit_network(runs: int) -> Source:
    """A record like the paper's, the same for every seed. A sample is the mean of `runs` runs."""
    rng = np.random.default_rng(runs)
    if runs == 1:
        return as_source(sampled(CreditNetwork(), RECORDED, rng))
    single, key = credit_network(1).draw(rng), new_key(rng)
    record = EmpiricalGame(single.structure)
    for profile in range(single.structure.num_profiles):
        rows = single.sample(profile, RECORDED * runs, sample_seed(key, profile, 0))
        record.add(profile, rows.reshape(runs, RECORDED, -1).mean(axis=0))
    return as_source(Replay(record))


def sampled(simulator: Simulator, n: int, rng: np.random.Generator) -> EmpiricalGame:
    """n samples of every profile."""
    game, key = EmpiricalGame(simulator.structure), new_key(rng)
    for profile in range(simulator.structure.num_profiles):
        game.add(profile, simulator.sample(profile, n, sample_seed(key, profile, 0)))
    return game
