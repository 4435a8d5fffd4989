"""The search of `solve` in games whose profiles are too many to work through.

Each round draws a few games from a model, solves each, and simulates profiles near those
equilibria. Once the model puts a mixture well within epsilon, an `Audit` tests it on fresh samples.
A wrong model wastes simulations, but cannot make a certificate false.
"""

import math
from collections.abc import Generator
from typing import Any, ClassVar

import numpy as np

from egta_agents.directed.audit import Audit
from egta_gym.analysis import PosteriorBound
from egta_gym.analysis.answers.unlisted import equilibria, gains_over, regret_draws, safest_mixture
from egta_gym.analysis.bounds.bound import Figures, assumption
from egta_gym.analysis.bounds.fresh_samples import Notebook, Notes, share_of_risk
from egta_gym.analysis.bounds.unseen import samples_needed
from egta_gym.analysis.models.waves import WaveBelief, wave_belief
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame
from egta_gym.loop.policy import Action, Procedure, Steps
from egta_gym.randomness import new_key
from egta_gym.tasks import LargeCertifyTask, LargeTask, Task

_OPENING_PER_STRATEGY, _OPENING_SPREAD = 2, 0.5
_GROWTH, _SHORTEST_ROUND, _DRAWN_GAMES = 0.15, 8, 8
_EXPLORING_SEATS = 0.08
"""The share of a role's seats, and at least one, that goes to strategies whose gain is in doubt."""
_AIM = 0.5
"""An audit begins when the expected regret is under this share of epsilon."""
_PATIENCE = 3.0
"""An audit may take so many times the samples before it and those that `rarest` calls for."""


class UnlistedSearch(Procedure):
    """A `notebook` keeps the count of audits, and one that is under way, for later episodes."""

    kinds: ClassVar[tuple[str, ...]] = (LargeCertifyTask.kind, LargeTask.kind)
    stopping_bound = PosteriorBound()

    def __init__(self, notebook: Notebook | None = None, *, proved: bool = False) -> None:
        self.notebook, self.proved = notebook or Notes(), proved

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        super().reset(task, rng)
        self._hints = np.empty((0, task.structure.num_strategies))
        self._audit: Audit | None = None
        self._fitted: tuple[int, WaveBelief] | None = None

    def run(self) -> Steps:
        structure, record = self.task.structure, self._noted_audit()
        opening = _OPENING_PER_STRATEGY * structure.num_strategies - self.game.total
        missing = max(math.ceil((opening - self.game.total_pending) / self.task.batch), 0)
        for mixture in structure.random_mixtures(missing, self.rng, _OPENING_SPREAD):
            yield self._near(mixture, structure.uniform_mixture())
        while self.game.total_pending > self.game.total:
            yield None
        while not (record and (yield from self._see_through(record))):
            yield from self._round()
            record = self._audit_if_due()
        yield self.task.stop

    # The search.

    def _belief(self, game: EmpiricalGame) -> WaveBelief:
        if self._fitted is None or self._fitted[0] != game.total:
            counts, payoffs, *_ = game.observations()
            self._fitted = game.total, wave_belief(game.structure, counts, payoffs)
        return self._fitted[1]

    def _round(self) -> Steps:
        structure, belief = self.task.structure, self._belief(self.game)
        # Half of the drawn games are solved from where the search has been, and half afresh.
        starts = structure.random_mixtures(_DRAWN_GAMES, self.rng, _OPENING_SPREAD)
        kept = self._hints[: _DRAWN_GAMES // 2]
        starts[: len(kept)] = kept
        found = equilibria(belief.waves, belief.draw(self.rng, _DRAWN_GAMES), starts)
        self._hints = found[regret_draws(belief, found).mean(axis=1).argsort()]

        means, errors = belief.payoffs(self._hints)
        errors = np.maximum(errors, 1e-150)
        scores = np.minimum(gains_over(structure, self._hints, means) / errors, 0).clip(-30)
        doubts = errors * np.exp(-(scores**2) / 2)
        size = max(_SHORTEST_ROUND, _GROWTH * self.game.total)
        chances = 1 / np.arange(1, _DRAWN_GAMES + 1)
        for k in self.rng.choice(
            _DRAWN_GAMES, math.ceil(size / self.task.batch), p=chances / chances.sum()
        ):
            yield self._near(self._hints[k], doubts[k])

    def _near(self, mixture: Floats, doubts: Floats) -> int:
        """A profile drawn from a mixture, but for a few seats that are drawn by the doubts."""
        structure, counts = self.task.structure, []
        for role, own in zip(structure.roles, structure.slices, strict=True):
            exploring = self.rng.binomial(role.players, max(_EXPLORING_SEATS, 0.5 / role.players))
            seats = (role.players - exploring, mixture[own]), (exploring, doubts[own] + 1e-300)
            counts.append(sum(self.rng.multinomial(n, p / p.sum()) for n, p in seats))
        return structure.index(np.concatenate(counts))

    # The audit.

    def _terms(self) -> list[object]:
        task = self.task
        roles = [[role.name, *role.strategies] for role in task.structure.roles]
        return [roles, int(task.batch), float(task.confidence)]

    def _noted_audit(self) -> dict[str, Any] | None:
        record, game = self.notebook.facts.get("audit"), self.game
        if not (record and self.task.claims and record["terms"] == self._terms()):
            return None
        asked, rest = divmod(game.total + game.total_pending - record["start"], self.task.batch)
        if rest or not 0 <= asked <= len(record["deviations"]):
            return None  # Another policy has been at work since.
        return dict(record, deviations=record["deviations"][:asked])

    def _audit_if_due(self) -> dict[str, Any] | None:
        task, game = self.task, self.game
        if not task.claims:
            return None
        # The full answer is worked out only when one of the round's mixtures is nearly good enough.
        if regret_draws(self._belief(game), self._hints).mean(axis=1).min() > 2 * task.epsilon:
            return None
        mixture = self.answer(game)
        if regret_draws(self._belief(game), mixture[None]).mean() > _AIM * task.epsilon:
            return None
        return {
            "terms": self._terms(),
            "mixture": mixture.tolist(),
            "risk": share_of_risk(self.notebook) * (1 - float(task.confidence)),
            "key": new_key(self.rng),
            "start": game.total + game.total_pending,
            "deviations": [],
        }

    def _see_through(self, record: dict[str, Any]) -> Generator[Action, None, bool]:
        """Carry out an audit, and return whether the mixture has passed."""
        task, audit = self.task, Audit(self.task, record, self.rng)
        for_rarest = task.structure.num_strategies * samples_needed(task) * task.batch
        give_up_at = record["start"] + _PATIENCE * (record["start"] + for_rarest)
        self._audit = audit
        while audit.read(self.game) and self.game.total < give_up_at and not audit.is_hopeless():
            if profiles := audit.next_profiles():
                self.notebook.note("audit", record)
                yield from profiles
            elif audit.passed:
                return True
            elif self.game.total_pending:
                yield None
            else:
                break
        self._audit = None
        self.notebook.note("audit", None)
        return False

    # The result.

    def answer(self, game: EmpiricalGame) -> Floats:
        if self._audit:
            return self._audit.mixture
        if not game.total:
            return game.structure.uniform_mixture()
        return safest_mixture(self._belief(game), self._hints)

    def figures(self, game: EmpiricalGame, mixture: Floats) -> Figures:
        if (audit := self._audit) and audit.passed and audit.read(game):
            guarantee = (
                "The mixture was tested on fresh samples, against opponents drawn from it. "
                f"{PosteriorBound.guarantee} {assumption(self.task.rarest)}"
            )
            regret, bound = audit.figures().tolist()
            return Figures(regret, bound, guarantee, self.task.rarest)
        guarantee = (
            "These figures come from a model of payoffs as smooth in the players' shares. "
            f"They are an estimate, and no guarantee. {assumption(None)}"
        )
        if game.total < _OPENING_PER_STRATEGY * game.structure.num_strategies:
            return Figures(math.nan, math.inf, guarantee, estimated=True)
        belief = self._belief(game)
        gains = gains_over(game.structure, mixture, belief.payoffs(mixture[None])[0][0])
        bound = float(np.quantile(regret_draws(belief, mixture[None]), self.task.confidence))
        return Figures(max(float(gains.max()), 0.0), bound, guarantee, estimated=True)
