"""The games of Wiedenbeck, Cassell and Wellman (2014), and the candidates that they judge."""

from functools import cache

import numpy as np

from egta_gym.analysis import mixed_equilibria, pure_equilibria
from egta_gym.analysis.regrets import Candidate
from egta_gym.games import CongestionGames, EmpiricalGame, UniformGames
from egta_gym.randomness import new_key
from egta_gym.simulators import BimodalNoise, NormalNoise, Replay, Simulator, Source
from egta_gym.simulators.markets import CreditNetwork
from egta_gym.simulators.protocol import sample_seed
from egta_gym.simulators.sources import as_source

PAPER, GAMES = "Wiedenbeck, Cassell and Wellman, 2014", 1000
RECORDED = 2644
"""Samples of each profile in the paper's credit network data."""
STAND_IN = (
    "The CredNet data is not public. As many samples of the built-in credit network stand in for "
    "it, replayed with their means as the truth."
)


def synthetic(games: str, width: float, noise: str = "normal") -> Source:
    """uSym or Cgst, each payoff with its own width of noise, up to the paper's Z."""
    generator = UniformGames.symmetric(4, 4, rescale=True) if games == "uSym" else CongestionGames()
    return as_source(
        generator, {"normal": NormalNoise, "bimodal": BimodalNoise}[noise](width, True)
    )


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


def equilibria(game: EmpiricalGame) -> dict[str, list[Candidate]]:
    """The mean game's "pure" equilibria, asymmetric ones included, and its symmetric "mixed"."""
    means = game.mean_game()
    mixtures = mixed_equilibria(means, starts=16)
    return {"pure": pure_equilibria(means).tolist(), "mixed": list(mixtures)}
