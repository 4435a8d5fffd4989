"""The policy that acts on trained weights."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from egta_agents.learned import acting
from egta_agents.learned.network import HEADS, score
from egta_agents.learned.weights import SHIPPED, load
from egta_gym.analysis import Belief, PosteriorBound, best_profile
from egta_gym.analysis.answers.mixtures import safest_mixture
from egta_gym.analysis.answers.rule import Answer
from egta_gym.errors import InputError, whole_number
from egta_gym.games import EmpiricalGame
from egta_gym.loop.policy import Procedure, Steps
from egta_gym.tasks import Task


@dataclass
class LearnedSampler(Procedure):
    """Sample and answer by trained networks, which infer payoffs from the game's structure.

    One network revises the ordinary posterior, and another shares out each round's simulations by
    the revised belief. `weights` is a file from `egta-gym train`; the default is the shipped one.
    The budget is spent in about `rounds` rounds. A certificate rests on the shared bound, and
    never on the networks.
    """

    weights: str | None = None
    rounds: int = 100
    kinds: ClassVar[tuple[str, ...]] = ("pure", "mixed", "certify")
    stopping_bound: ClassVar[PosteriorBound] = PosteriorBound()
    guarantee: ClassVar[str] = PosteriorBound.guarantee

    def __post_init__(self) -> None:
        whole_number("rounds", self.rounds)
        self._trained = load(SHIPPED if self.weights is None else str(self.weights))

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        if HEADS.get(task.kind) not in self._trained.heads:
            raise InputError(
                f"{self.weights or 'The shipped sampler'} was not trained for {task.kind} tasks."
            )
        super().reset(task, rng)
        self._tracker = acting.Tracker(task)
        self._certified: Answer | None = None

    def belief(self, game: EmpiricalGame) -> Belief:
        """The learned belief about every payoff."""
        beliefs = acting.believe(self._trained.weights, game.structure, game.moments)
        return Belief(game.structure, *beliefs.learned[0])

    def run(self) -> Steps:
        while True:
            yield from self._plan_round(self.game)
            if self.task.claims:
                mixture = self.answer(self.game)
                if (
                    claim := (yield from self._seek_claim(self.stopping_bound, mixture))
                ) is not None:
                    self._certified = mixture
                    yield claim

    def _plan_round(self, game: EmpiricalGame) -> list[int]:
        task, belief, planned = self.task, self.belief(game), game.planned[None]
        if game.total_pending:
            running = game.pending[task.structure.layout.profile_of].astype(np.float64)
            belief = replace(belief, errors=belief.errors_after(running))
        spent = int(planned.sum())
        tables = np.array([[belief.means, belief.errors, belief.noise]])
        features = self._tracker.features(tables, planned)
        scores = score(self._trained.weights, HEADS[task.kind], features)
        [actions] = acting.allocate(scores, planned, acting.round_size(task, spent, self.rounds))
        profiles = self.rng.permutation(np.repeat(np.arange(len(actions)), actions))
        return list(profiles.tolist())

    def answer(self, game: EmpiricalGame) -> Answer:
        if self._certified is not None:
            return self._certified
        belief = self.belief(game)
        if self.task.pure_answer:
            return best_profile(belief)
        return safest_mixture(belief, game.counts)

    def bound(self, game: EmpiricalGame) -> float:
        """An upper bound on the answer's regret."""
        return self.stopping_bound(self.task, game, self.answer(game)).high
