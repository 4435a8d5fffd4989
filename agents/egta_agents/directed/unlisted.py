"""The search of `solve` in games whose profiles are too many to work through.

Each step fits a model, picks its most promising equilibrium, finds where that equilibrium lies in a
few games drawn from the model, and simulates profiles near those. Once the model puts a mixture
well within epsilon, an `Audit` tests it on fresh samples. A wrong model wastes simulations, but
cannot make a certificate false.
"""

import math
from collections.abc import Generator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from egta_agents.directed.audit import Audit
from egta_gym.analysis.answers.unlisted import (
    arrived,
    equilibria,
    estimated_bound,
    ranked,
    regret_draws,
    safest_equilibrium,
    safest_mixture,
    sampled_mixtures,
)
from egta_gym.analysis.bounds.bound import PROVISO_OF_PROOF, Assessment, BoundStanding, assessed
from egta_gym.analysis.bounds.drawn_profiles import check_provable
from egta_gym.analysis.bounds.frozen import AUDIT, FreshTests, Notebook, Notes
from egta_gym.analysis.models.waves import (
    WaveBelief,
    WaveGames,
    can_be_modelled,
    gains_over,
    wave_belief,
)
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame
from egta_gym.loop.policy import Action, Procedure, Steps
from egta_gym.randomness import new_key
from egta_gym.tasks import LargeCertifyTask, LargeTask, Task

# These were tuned on action-graph games, with other seeds than the benchmark reports.
_OPENING_PER_STRATEGY, _SPARSITY = 2, 0.5
"""The first samples are near random mixtures, which have this Dirichlet parameter."""
_GROWTH, _SHORTEST_STEP = 0.1, 8
"""A step adds this share of the samples so far, so that all fits cost about ten times the last.
Twice as much leaves too few steps to close in on an equilibrium of a rough game."""
_KEPT_STARTS, _FRESH_STARTS, _DRAWN_GAMES = 6, 3, 8
_FIRST_WIDENING, _LAST_WIDENING = 0.3, 1.5
"""Mixtures are compared with their errors multiplied by a factor that rises from one to the other
with the square of the budget spent. Early on, the search must not stay with a well-sampled mixture
that is no equilibrium. Later, too little is left to learn about another."""
_EXPLORING_SEATS = 0.6
"""On average, so many times the root of a role's players go to strategies whose gain is in doubt.
That moves a profile about as far as the players' own draws do."""
_BLIND_SHARE = 0.25
"""Of those seats, this share goes to all strategies alike. The model can be sure that a strategy
is bad on samples from far away, and nothing else would correct it."""
_AIM = 0.5
"""An audit begins when the expected regret is under this share of epsilon."""
_PATIENCE = 3.0
"""An audit may take so many times the requests before it and the least that it needs."""
_TELLING_SHARE = 0.05
"""A strategy with a smaller share may enter or leave the equilibrium during an audit. Such shares
come and go with the noise, and each new audit costs more than the last."""

PROVED = (
    "The bound is proved, by bets on fresh samples of profiles drawn from the mixture, if samples "
    "are independent and keep to the declared payoff range."
)
_MEASURED = (
    "The bound comes from bets on fresh samples of profiles drawn from the mixture, and rests on "
    "no model of the payoffs. Its coverage is measured on benchmarks, not proved."
)
_ESTIMATED = (
    "These figures come from a model of payoffs as smooth in the players' shares. "
    "They are an estimate, and no guarantee."
)


class UnlistedSearch(Procedure):
    """A `notebook` keeps the count of audits, and one that is under way, for later episodes.

    With `proved`, an audit is a proof, which needs a declared payoff range. With `equilibrium`, the
    answer is an equilibrium of the model, and not just a mixture of little regret.
    """

    kinds: ClassVar[tuple[str, ...]] = (LargeCertifyTask.kind, LargeTask.kind)

    def __init__(
        self, notebook: Notebook | None = None, *, proved: bool = False, equilibrium: bool = False
    ) -> None:
        self._notebook, self.proved, self.equilibrium = notebook or Notes(), proved, equilibrium
        self._safest = safest_equilibrium if equilibrium else safest_mixture

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        super().reset(task, rng)
        self._range = list(map(float, check_provable(task.payoff_range))) if self.proved else None
        terms = int(task.batch), float(task.rarest), self._range, self.equilibrium
        self._audits = FreshTests(self._notebook, AUDIT, task.structure, task.confidence, *terms)
        self._hints = np.empty((0, task.structure.num_strategies))
        self._belief: WaveBelief | None = None
        self._rows = 0
        self._passed: Audit | None = None
        self._answered: tuple[int, WaveBelief, Floats] | None = None

    def run(self) -> Steps:
        audit = self._noted_audit(self.game)
        if not (audit and self._goes_on(audit)):
            audit = None
            yield from self._opening()
        while not (audit and (yield from self._see_through(audit))):
            belief = self._refit()
            # After a failed audit, the search takes at least one step.
            if not audit and (mixture := self._candidate(belief)) is not None:
                audit = self._new_audit(belief, mixture)
            else:
                audit = None
                yield from self._step(belief)
        self._passed = audit
        yield self.task.stop

    # The search.

    def _opening(self) -> Steps:
        structure, rows = self.task.structure, len(self.game.observations().counts)
        missing = _OPENING_PER_STRATEGY * structure.num_strategies - rows - self.game.total_pending
        requests = max(math.ceil(missing / self.task.batch), 0)
        for mixture in structure.random_mixtures(requests, self.rng, _SPARSITY):
            yield self._near(mixture, structure.uniform_mixture())
        while self.game.total_pending > self.game.total:
            yield None

    @property
    def _widening(self) -> float:
        spent = self.game.total / self.task.budget
        return _FIRST_WIDENING + spent**2 * (_LAST_WIDENING - _FIRST_WIDENING)

    def _refit(self) -> WaveBelief:
        """Bring the belief up to date, and the hints, of which the first is the most promising."""
        structure, (counts, payoffs, samples, _) = self.task.structure, self.game.observations()
        belief = wave_belief(structure, counts, payoffs, samples, earlier=self._belief)
        hints = self._hints if self._belief else sampled_mixtures(self.game)
        fresh = structure.random_mixtures(_FRESH_STARTS, self.rng, _SPARSITY)
        found = equilibria(belief.waves, belief.weights, np.vstack([hints, fresh]))
        # A mixture of little regret may lie far from any equilibrium, and draw the samples away.
        kept = arrived(belief, found) if self.equilibrium else np.vstack([found, hints])
        self._hints = ranked(belief, kept, self._widening)[:_KEPT_STARTS]
        self._belief, self._rows = belief, len(counts)
        return belief

    def _step(self, belief: WaveBelief) -> Steps:
        structure, starts = self.task.structure, np.tile(self._hints[0], (_DRAWN_GAMES, 1))
        found = equilibria(belief.waves, belief.draw(self.rng, _DRAWN_GAMES), starts)
        targets = ranked(belief, np.vstack([self._hints[0], found]), self._widening)

        # A strategy's doubt is its variance times the density of its gain at zero.
        means, errors = belief.payoffs(targets)
        errors = np.maximum(errors, 1e-150)
        scores = (gains_over(structure, targets, means) / errors).clip(-30, 0)
        doubts = errors * np.exp(-(scores**2) / 2)

        requests = math.ceil(max(_SHORTEST_STEP, _GROWTH * self._rows) / self.task.batch)
        chances = 1 / np.arange(1, len(targets) + 1)
        for k in self.rng.choice(len(targets), requests, p=chances / chances.sum()):
            yield self._near(targets[k], doubts[k])

    def _near(self, mixture: Floats, doubts: Floats) -> int:
        """A profile drawn from a mixture, but for a few seats that are drawn by the doubts."""
        structure, counts = self.task.structure, []
        for role, own in zip(structure.roles, structure.slices, strict=True):
            # The share varies, down to none, so that the model can tell what those seats change.
            most = min(2 * _EXPLORING_SEATS / math.sqrt(role.players), 1.0)
            exploring = self.rng.binomial(role.players, self.rng.uniform(0, most))
            wary = (doubts[own] + 1e-300) / (doubts[own] + 1e-300).sum()
            wary += _BLIND_SHARE * (1 / len(wary) - wary)
            seats = (role.players - exploring, mixture[own]), (exploring, wary)
            counts.append(sum(self.rng.multinomial(n, p / p.sum()) for n, p in seats))
        return structure.index(np.concatenate(counts))

    # The audit.

    def _noted_audit(self, game: EmpiricalGame) -> Audit | None:
        record, task = self._audits.under_way(), self.task
        if not record:
            return None
        asked = (game.total + game.total_pending - record["start"]) // task.batch
        planned = sum(rounds * (1 + len(deviators)) for rounds, deviators in record["blocks"])
        if not 0 <= asked <= planned:
            return None  # Another policy has been at work since.
        return Audit(task, dict(record, blocks=list(record["blocks"])))

    def _goes_on(self, audit: Audit) -> bool:
        """Whether to take up the audit of an earlier episode. It may have ended in mid-batch."""
        since = self.game.total + self.game.total_pending - audit.record["start"]
        return not since % self.task.batch

    def _candidate(self, belief: WaveBelief) -> Floats | None:
        """The answer, if it is worth an audit."""
        if not self.task.claims:
            return None
        # The full answer is worked out only when one of the hints is nearly good enough.
        epsilon = self.task.allowed(self.game)
        if regret_draws(belief, self._hints).mean(axis=1).min() > epsilon:
            return None
        mixture = self._safest(belief, self._hints)
        return mixture if regret_draws(belief, mixture[None]).mean() <= _AIM * epsilon else None

    def _new_audit(self, belief: WaveBelief, mixture: Floats) -> Audit:
        task, game = self.task, self.game
        prediction = WaveGames(belief.waves, belief.weights).payoffs_and_slopes(mixture[None])
        record: dict[str, Any] = {
            "mixture": mixture.tolist(),
            "prediction": [part[0].tolist() for part in prediction],
            "risk": self._audits.freeze("attempts" if task.claims else "checks"),
            "range": self._range,
            "key": new_key(self.rng),
            "start": game.total + game.total_pending,
            "blocks": [],
        }
        return Audit(task, record)

    def _see_through(self, audit: Audit) -> Generator[Action, None, bool]:
        """Carry out an audit, and return whether the mixture has passed."""
        epsilon = self.task.allowed(self.game)
        while True:
            if audit.is_up_to_date:
                if self._is_overtaken(audit):
                    break
                if self.task.claims and audit.test.passes(epsilon):
                    return True
                if self._gives_up(audit, epsilon):
                    break
                if not self._plan(audit, epsilon):
                    yield self._near(audit.mixture, audit.mixture)  # The budget's last, cut short.
                    continue
                self._audits.note(audit.record)
            yield from audit.profiles_to_ask(self.game)
            if audit.is_at_last_block:
                yield from self.wait()
            if not audit.read(self.game):
                break
        self._audits.give_up()
        return False

    def _is_overtaken(self, audit: Audit) -> bool:
        """Whether an audit's own samples have shown that the equilibrium has another support."""
        if not (self.equilibrium and audit.requests_read and self._has_time_to_search()):
            return False
        belief = self._refit()
        shares = np.array(
            [audit.mixture, equilibria(belief.waves, belief.weights, audit.mixture[None])[0]]
        )
        return bool(((shares.min(axis=0) == 0) & (shares.max(axis=0) > _TELLING_SHARE)).any())

    def _has_time_to_search(self) -> bool:
        return True

    def _gives_up(self, audit: Audit, epsilon: float) -> bool:
        test = audit.test
        patience = _PATIENCE * (audit.record["start"] / self.task.batch + test.least_requests)
        return test.is_hopeless(epsilon) or audit.requests_read > patience

    def _plan(self, audit: Audit, epsilon: float) -> bool:
        """Add a block to the audit, and say whether there was room for one."""
        return audit.plan(epsilon)

    # The result.

    def _modelled(self, game: EmpiricalGame) -> tuple[WaveBelief, Floats]:
        """The belief from all samples, and its answer. They leave the search as it is."""
        if self._answered is None or self._answered[0] != game.total:
            structure, (counts, payoffs, samples, _) = game.structure, game.observations()
            belief = wave_belief(structure, counts, payoffs, samples, earlier=self._belief)
            starts = np.vstack([self._hints, sampled_mixtures(game)])
            self._answered = game.total, belief, self._safest(belief, starts)
        return self._answered[1:]

    def answer(self, game: EmpiricalGame) -> Floats:
        if self._passed:
            return self._passed.mixture.copy()
        return self._modelled(game)[1].copy() if game.total else game.structure.uniform_mixture()

    @property
    def guarantee(self) -> str:
        return (PROVED if self.proved else _MEASURED) if self._passed else _ESTIMATED

    def assess(self, game: EmpiricalGame, mixture: Floats) -> Assessment:
        """Of the answer: by the audit that it has passed, or else by the model."""
        if self._passed:
            test, rarest = self._passed.test, 0.0 if self.proved else self.task.rarest
            return self._audited(test.regret, float(test.bounds.max()), self.guarantee, rarest)
        unknown = assessed(0.0, math.inf, BoundStanding.ESTIMATED, _ESTIMATED)
        if not can_be_modelled(game):
            return unknown
        belief, _ = self._modelled(game)
        regret = max(float(belief.mean_gains(mixture[None]).max()), 0.0)
        bound = estimated_bound(belief, mixture, self.task.confidence)
        return replace(unknown, high=bound, regret=regret)

    def _audited(self, regret: float, bound: float, method: str, rarest: float) -> Assessment:
        if self.proved:
            standing, proviso = BoundStanding.PROVED, PROVISO_OF_PROOF
        else:
            standing = BoundStanding.MEASURED
            proviso = f"if no outcome or profile with a chance under {rarest:.3g} matters"
        found = assessed(0.0, bound, standing, method, rarest)
        return replace(found, regret=regret, proviso=proviso)
