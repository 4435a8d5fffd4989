"""Where each episode's simulator comes from."""

import os
from dataclasses import dataclass
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np

from egta_gym.errors import InputError
from egta_gym.formats import read_game
from egta_gym.games import EmpiricalGame, Game, GameGenerator, Structure
from egta_gym.simulators.noise import Noise, NormalNoise, Range
from egta_gym.simulators.protocol import Simulator
from egta_gym.simulators.replay import Replay, normal_model


@runtime_checkable
class Source(Protocol):
    """Draws a simulator for each episode, all of one structure.

    It may declare a `payoff_range` and a `noise_scale` that hold for all of them; see `Simulator`.
    """

    @property
    def structure(self) -> Structure:
        """The roles, players and strategies that all its games have."""

    def draw(self, rng: np.random.Generator) -> Simulator:
        """The simulator for one episode. All chance must come from `rng`."""


GameLike: TypeAlias = (
    str | os.PathLike[str] | Game | EmpiricalGame | GameGenerator | Simulator | Source
)


@dataclass(frozen=True)
class NoisyGames:
    """One game, or a new one from a generator each time, seen through noise."""

    games: Game | GameGenerator
    noise: Noise

    @property
    def structure(self) -> Structure:
        return self.games.structure

    @property
    def payoff_range(self) -> Range | None:
        return self.noise.sample_range(getattr(self.games, "payoff_range", None))

    @property
    def noise_scale(self) -> float | None:
        return self.noise.scale

    def draw(self, rng: np.random.Generator) -> Simulator:
        game = self.games if isinstance(self.games, Game) else self.games(rng)
        return self.noise.simulator(game, rng)


class OneSimulator:
    """The same simulator in every episode; only the seeds of its samples change."""

    def __init__(self, simulator: Simulator) -> None:
        self.simulator = simulator
        self.structure = simulator.structure
        self.payoff_range: Range | None = getattr(simulator, "payoff_range", None)
        self.noise_scale: float | None = getattr(simulator, "noise_scale", None)

    def draw(self, rng: np.random.Generator) -> Simulator:
        return self.simulator


def is_exact(game: EmpiricalGame) -> bool:
    """Whether recorded data shows nothing of its noise, having one value for each payoff."""
    return game.exact or bool(game.counts.max() <= 1)


def as_source(game: GameLike, noise: Noise | None = None) -> Source:
    """Make a source of anything that an environment takes as `game=`.

    Recorded samples are replayed, and summaries get a normal model. Given `noise`, their means
    are used instead, as an exact game's payoffs are. Exact payoffs without `noise` stay exact.
    """
    if noise is not None and not hasattr(noise, "simulator"):
        raise InputError(f"noise= takes a model of noise, such as NormalNoise(5), not {noise!r}.")
    if isinstance(game, str | os.PathLike):
        path, recorded = game, read_game(game).game
        try:
            return as_source(recorded, noise)
        except InputError as error:
            raise InputError(f"{path} cannot stand in for a simulator: {error}") from None
    if isinstance(game, EmpiricalGame):
        if noise is None and not is_exact(game):
            return OneSimulator(Replay(game) if game.has_raw_samples else normal_model(game))
        game = game.mean_game()
    if isinstance(game, Simulator | Source):
        if noise is not None:
            raise InputError("A simulator brings its own noise; noise= is for exact games.")
        return game if isinstance(game, Source) else OneSimulator(game)
    if isinstance(game, Game | GameGenerator):
        return NoisyGames(game, NormalNoise(0.0) if noise is None else noise)
    raise InputError(f"game= takes a path, a Game, a generator or a simulator, not {game!r}.")
