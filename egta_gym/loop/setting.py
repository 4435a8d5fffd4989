"""A task's terms together with where its games come from."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from egta_gym.analysis import AnswerRule, mixed_equilibria
from egta_gym.analysis.exact.regrets import Candidate
from egta_gym.errors import InputError, whole_number
from egta_gym.games import ActionGraphGame, ActionGraphGames, Game
from egta_gym.loop.episode import RuleOnTask, SimulatedEpisode
from egta_gym.loop.known_game import KnownGameEpisode
from egta_gym.randomness import new_key
from egta_gym.simulators import Noise, NoisyActionGraphs, NormalNoise, Simulator, Source
from egta_gym.simulators.action_graphs import ActionGraphSimulator
from egta_gym.simulators.names import game_named
from egta_gym.simulators.noise import NoisySimulator
from egta_gym.simulators.protocol import sample_seed
from egta_gym.simulators.sources import GameLike, NoisyGames, OneSimulator, as_source
from egta_gym.tasks import Task
from egta_gym.tasks.task import kind_class, new_task

_PILOT = 5


def source_of(game: GameLike | ActionGraphGame | ActionGraphGames, noise: Noise | None) -> Source:
    """`as_source`, also for action-graph games, in which each player has the noise alone."""
    if not isinstance(game, ActionGraphGame | ActionGraphGames):
        return as_source(game, noise)
    noise = NormalNoise(0.0) if noise is None else noise
    if not isinstance(noise, NormalNoise) or noise.varying:
        raise InputError(f"An action-graph game takes only a plain NormalNoise, not {noise!r}.")
    if isinstance(game, ActionGraphGames):
        return NoisyActionGraphs(game, noise.width)
    return OneSimulator(ActionGraphSimulator(game, noise.width))


@dataclass(frozen=True)
class Setting:
    """Begins episodes. If the verify task names no candidate, each episode draws its own: an
    equilibrium of `pilot` samples of every profile, which the policy neither sees nor pays for.
    """

    task: Task
    source: Source
    pilot: int = _PILOT
    answer: str | AnswerRule | None = None
    """The rule by which its episodes answer; see `Task.answer_rule`."""

    def __post_init__(self) -> None:
        whole_number("pilot", self.pilot)
        self.task.answer_rule(self.answer)
        played = self.source.simulator if isinstance(self.source, OneSimulator) else self.source
        if self.task.listed and isinstance(played, ActionGraphSimulator | NoisyActionGraphs):
            raise InputError(
                f"An action-graph game lists no payoffs, which the {self.task.kind} task needs. "
                "Use the large or the large-certify task."
            )

    @classmethod
    def of(
        cls,
        kind: str,
        game: GameLike | ActionGraphGames,
        noise: Noise | None = None,
        budget: int | None = None,
        *,
        pilot: int = _PILOT,
        **terms: Any,
    ) -> Self:
        """`terms` are the fields of `Task`. The default budget suits the game's size."""
        task_class, source = kind_class(kind), source_of(game_named(game), noise)
        if task_class.exact and isinstance(source, OneSimulator):
            truth = getattr(source.simulator, "truth", None)
            source = source if truth is None else NoisyGames(truth, NormalNoise(0.0))
        for declared in task_class.declared_terms:
            if terms.get(declared) is None:
                terms[declared] = getattr(source, declared, None)
        if budget is None:
            budget = task_class.default_budget(source.structure)
        return cls(new_task(task_class, source.structure, budget, **terms), source, pilot)

    def with_terms(self, **terms: Any) -> Self:
        """The same games under other terms, such as another budget."""
        return replace(self, task=replace(self.task, **terms))

    def begin(self, rng: np.random.Generator) -> SimulatedEpisode:
        task, simulator = self.task, self.source.draw(rng)
        if task.needs_candidate and task.candidate is None:
            task = replace(task, candidate=self._candidate(simulator, rng))
        is_known = type(simulator) is NoisySimulator and not task.structure.is_large
        episode_class = KnownGameEpisode if is_known else SimulatedEpisode
        episode = episode_class(task, simulator, new_key(rng))
        episode.answer_rule = RuleOnTask(task, self.answer)
        return episode

    def _candidate(self, simulator: Simulator, rng: np.random.Generator) -> Candidate:
        structure, key = simulator.structure, new_key(rng)
        means = [
            np.mean(simulator.sample(profile, self.pilot, sample_seed(key, profile, 0)), axis=0)
            for profile in range(structure.num_profiles)
        ]
        mixtures = mixed_equilibria(Game(structure, means), starts=16)
        return np.array(mixtures[rng.integers(len(mixtures))])
