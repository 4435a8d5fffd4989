"""A task's terms together with where its games come from."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from egta_gym.analysis import mixed_equilibria
from egta_gym.analysis.exact.regrets import Candidate
from egta_gym.errors import whole_number
from egta_gym.games import Game
from egta_gym.loop.episode import Episode
from egta_gym.randomness import new_key
from egta_gym.simulators import Noise, NormalNoise, Simulator, Source
from egta_gym.simulators.protocol import sample_seed
from egta_gym.simulators.sources import GameLike, NoisyGames, OneSimulator, as_source
from egta_gym.tasks.task import Kind, Task


@dataclass(frozen=True)
class Setting:
    """Begins episodes. If the verify task names no candidate, each episode draws its own: an
    equilibrium of `pilot` samples of every profile, which the policy neither sees nor pays for.
    """

    task: Task
    source: Source
    pilot: int = 5

    def __post_init__(self) -> None:
        whole_number("pilot", self.pilot)

    @classmethod
    def of(
        cls,
        kind: Kind,
        game: GameLike,
        noise: Noise | None = None,
        budget: int | None = None,
        *,
        pilot: int = 5,
        **terms: Any,
    ) -> Self:
        """`terms` are the fields of `Task`. The default budget suits the game's size."""
        source = as_source(game, noise)
        if kind == "revealed" and isinstance(source, OneSimulator):
            truth = getattr(source.simulator, "truth", None)
            source = source if truth is None else NoisyGames(truth, NormalNoise(0.0))
        for declared in ("payoff_range", "noise_scale"):
            if terms.get(declared) is None:
                terms[declared] = getattr(source, declared, None)
        if budget is None:
            per_profile = {"revealed": 1, "pure": 30, "mixed": 30}.get(kind, 1000)
            budget = per_profile * source.structure.num_profiles
        return cls(Task(kind, source.structure, budget, **terms), source, pilot)

    def begin(self, rng: np.random.Generator) -> Episode:
        task, simulator = self.task, self.source.draw(rng)
        if task.kind == "verify" and task.candidate is None:
            task = replace(task, candidate=self._candidate(simulator, rng))
        return Episode(task, simulator, new_key(rng))

    def _candidate(self, simulator: Simulator, rng: np.random.Generator) -> Candidate:
        structure, key = simulator.structure, new_key(rng)
        means = [
            np.mean(simulator.sample(profile, self.pilot, sample_seed(key, profile, 0)), axis=0)
            for profile in range(structure.num_profiles)
        ]
        mixtures = mixed_equilibria(Game(structure, means), starts=16)
        return np.array(mixtures[rng.integers(len(mixtures))])
