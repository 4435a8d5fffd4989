"""Quiesce: growing restricted games until a solution withstands every deviation."""

import heapq
import itertools
from collections import deque
from collections.abc import Generator
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import numpy as np

from egta_gym.analysis import deviation_payoffs, mixed_equilibria, posterior, sample_belief
from egta_gym.analysis.answers.rule import Answer
from egta_gym.analysis.answers.scoring import expected_regrets
from egta_gym.analysis.exact.equilibria import TOLERANCE
from egta_gym.analysis.exact.regrets import gains, reachable
from egta_gym.arrays import Floats, Ints
from egta_gym.errors import real_number, whole_number
from egta_gym.games import EmpiricalGame, Game, Structure
from egta_gym.loop.policy import Action, Procedure, Steps
from egta_gym.tasks import Task

Strategies: TypeAlias = tuple[int, ...]
"""The strategies of a restricted game, in rising order."""
_STARTS = 16
"""The solver's starts in each restricted game: as many as the environments' rule has."""


def restrict(structure: Structure, strategies: Strategies) -> tuple[Structure, Ints]:
    """The restricted game's structure, and the index of each of its profiles in the whole."""
    sizes = np.bincount(structure.role_of[list(strategies)]).tolist()
    part = Structure.of([role.players for role in structure.roles], sizes)
    counts = np.zeros((part.num_profiles, structure.num_strategies), np.int64)
    counts[:, strategies] = part.profiles
    return part, structure.indices(counts)


def solve_restricted(game: Game, strategies: Strategies) -> Floats:
    """The equilibria of a restricted game, as mixtures of the whole."""
    part, profiles = restrict(game.structure, strategies)
    found = mixed_equilibria(Game(part, game.payoffs[profiles][:, strategies]), starts=_STARTS)
    mixtures = np.zeros((len(found), game.structure.num_strategies))
    mixtures[:, strategies] = found
    return mixtures


def _means(game: EmpiricalGame) -> Game:
    """The sample means. Its other payoffs are guesses, which no finished step reads."""
    return Game.from_table(game.structure, sample_belief(game).means)


@dataclass
class Quiesce(Procedure):
    """Solve restricted games, adding best responses until no deviation from a solution gains.

    The loop that practitioners of empirical game theory run. It treats sample means as exact, so
    its stop on the certify task carries no guarantee. With budget left on the mixed task, it
    starts again with twice the samples.

    Args:
        samples: of each profile that it needs.
        threshold: the gain that a deviation must exceed to count.
        extra: how many strategies a restriction may gain before it has to wait in the fallback
            queue. Each use of that queue allows one more.
    """

    samples: int = 10
    threshold: float = 0.0
    extra: int = 2

    kinds: ClassVar[tuple[str, ...]] = ("mixed", "certify")
    """The kinds of task that it fits."""

    def __post_init__(self) -> None:
        whole_number("samples", self.samples)
        real_number("threshold", self.threshold, 0.0)
        whole_number("extra", self.extra, 0)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        """Begin an episode, with no solution known."""
        super().reset(task, rng)
        self._standing: list[tuple[Strategies, Floats]] = []

    def run(self) -> Steps:
        """Grow restricted games until a solution stands. Then stop, or repeat with more samples."""
        for repeat in itertools.count():
            yield from self._quiesce(self.samples * 2**repeat)
            if self.task.claims:
                yield self.task.stop

    def _quiesce(self, samples: int) -> Steps:
        structure = self.task.structure
        starts = list(itertools.product(*(range(at.start, at.stop) for at in structure.slices)))
        queue = deque(starts[i] for i in self.rng.permutation(len(starts)))
        fallback: list[tuple[float, Strategies]] = []
        explored: set[Strategies] = set()
        largest, earlier = len(structure.roles) + self.extra, len(self._standing)
        while queue or len(self._standing) == earlier:
            strategies = queue.popleft() if queue else None
            if strategies is None:
                strategies = heapq.heappop(fallback)[1]
                largest += strategies not in explored
            if strategies in explored:
                continue
            explored.add(strategies)
            for mixture, gain in (yield from self._explore(strategies, samples)):
                if not gain.any():
                    self._standing.append((strategies, mixture))
                for j in np.flatnonzero(gain).tolist():
                    grown = tuple(sorted((*strategies, j)))
                    if j == gain.argmax() and len(grown) <= largest:
                        queue.append(grown)
                    else:
                        heapq.heappush(fallback, (-gain[j], grown))
        del self._standing[:earlier]

    def _explore(
        self, strategies: Strategies, samples: int
    ) -> Generator[Action, None, list[tuple[Floats, Floats]]]:
        """Returns each solution of a restriction, with the gains outside it that count."""
        structure = self.task.structure
        yield from self.top_up(restrict(structure, strategies)[1], samples)
        yield from self.wait()
        mixtures = solve_restricted(_means(self.game), strategies)
        for mixture in mixtures:
            yield from self.top_up(reachable(structure, mixture), samples)
        yield from self.wait()
        means = _means(self.game)
        gain = np.array([gains(structure.layout, deviation_payoffs(means, x), x) for x in mixtures])
        gain[gain <= self.threshold + TOLERANCE * means.spread] = gain[:, strategies] = 0.0
        return list(zip(mixtures, gain, strict=True))

    def answer(self, game: EmpiricalGame) -> Answer:
        """The standing solution of least expected regret; without one, the default answer."""
        if not self._standing:
            return super().answer(game)
        mixtures = np.array([mixture for _, mixture in self._standing])
        if not self.task.claims:  # The samples may have grown since they were found.
            means, restrictions = _means(game), sorted({found[0] for found in self._standing})
            mixtures = np.vstack([mixtures, *(solve_restricted(means, s) for s in restrictions)])
        return np.array(mixtures[expected_regrets(posterior(game), mixtures).argmin()])
