"""The policy that acts on trained weights."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from egta_agents.directed import Directed
from egta_agents.directed.candidates import Prospects
from egta_agents.learned import acting
from egta_agents.learned.network import HEADS, score
from egta_agents.learned.weights import SHIPPED, load
from egta_gym.analysis import Belief, best_profile, posterior
from egta_gym.analysis.bounds.posterior import certified_bound, unproven
from egta_gym.analysis.exact.contrasts import deviation_gains
from egta_gym.analysis.models.smooth import Trend
from egta_gym.envs.features import Moments
from egta_gym.errors import InputError, whole_number
from egta_gym.games import EmpiricalGame
from egta_gym.loop.policy import Procedure, Steps
from egta_gym.tasks.task import Answer, Task


def _without_trend(belief: Belief) -> Trend:
    structure, zeros = belief.structure, np.zeros_like(belief.means)
    no_terms = np.zeros((len(zeros), 1)), np.zeros((structure.num_strategies, 1, 1))
    return Trend(structure, belief.means, belief.errors, belief.noise, zeros, *no_terms)


@dataclass
class LearnedSampler(Procedure):
    """Sample and answer by trained networks, which infer payoffs from the game's structure.

    One network revises the ordinary posterior, and another shares out each round's simulations by
    the revised belief. `weights` is a file from `egta-gym train`; the default is the shipped one.
    The budget is spent in about `rounds` rounds. A certificate rests on `directed`'s bound, and
    never on the networks.
    """

    weights: str | None = None
    rounds: int = 100
    kinds: ClassVar[tuple[str, ...]] = ("pure", "mixed", "certify")
    guarantee: ClassVar[str] = Directed().guarantee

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
        beliefs = acting.believe(self._trained.weights, game.structure, Moments.of(game))
        return Belief(game.structure, *beliefs.learned[0])

    def run(self) -> Steps:
        while True:
            yield from self._plan_round(self.game)
            if self.task.kind == "certify":
                yield from self._try_to_stop(self.game)

    def _try_to_stop(self, game: EmpiricalGame) -> Steps:
        mixture = self.answer(game)
        bound = certified_bound(game, mixture, self.task.confidence)
        if bound <= self.task.epsilon + 1e-9 * np.ptp(posterior(game).means):
            self._certified = mixture
            yield self.task.stop
        elif bound == np.inf:
            # The bound wants a few samples of some profiles, which the networks may not.
            thin = unproven(game, deviation_gains(game.structure, mixture))
            yield from thin[game.pending[thin] == 0].tolist()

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
        if self.task.kind == "pure":
            return best_profile(belief)
        # Often that is no equilibrium: a small sure regret beats a mixture that hangs on noise.
        return Prospects(game.structure, self.rng).safest(_without_trend(belief))

    def bound(self, game: EmpiricalGame) -> float:
        """An upper bound on the answer's regret."""
        return certified_bound(game, self.answer(game), self.task.confidence)
