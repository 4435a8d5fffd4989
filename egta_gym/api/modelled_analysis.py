"""`analyze` without a list of profiles: the equilibria of a model, which are only estimates."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from egta_gym.analysis.answers.estimates import (
    MODEL,
    are_distinct,
    can_be_estimated,
    estimate,
    modelled_belief,
    other_equilibria,
)
from egta_gym.analysis.answers.unlisted import modelled_mixture
from egta_gym.analysis.models.tempering import tempered
from egta_gym.analysis.models.waves import WaveBelief
from egta_gym.api.analysis_results import MODELLED, Analysis, Certificate, Equilibrium
from egta_gym.arrays import Floats
from egta_gym.errors import InputError
from egta_gym.formats import GameFile
from egta_gym.formats.places import quoted
from egta_gym.games import EmpiricalGame
from egta_gym.games.reductions import reduction_notes
from egta_gym.reports.findings import Findings, Rival, Verdict
from egta_gym.reports.modelled_findings import modelled_parts
from egta_gym.reports.writing import ONLY_LISTED_DEVIATIONS
from egta_gym.study.stored_run import StoredRun
from egta_gym.tasks import LargeTask

_MOST_NAMED = 5


def is_for_the_model(game: EmpiricalGame, run: StoredRun | None, asked: bool | None) -> bool:
    """Unless the user says, a game is listed if it can be, and its run did not avoid that."""
    structure = game.structure
    if asked is None:
        return not structure.can_be_listed or bool(run and run.modelled and not game.complete)
    if not asked:
        structure.check_size()
    elif not structure.is_large:
        raise InputError(
            f"--model is for games of many players and a few dozen strategies at most. A "
            f"{structure} game is analysed profile by profile, so leave it out."
        )
    return asked


@dataclass
class ModelledAnalyst:
    """Fits the model once, for the analysis and for its report."""

    file: GameFile
    confidence: float
    certificate: Certificate | None

    @cached_property
    def _belief(self) -> WaveBelief:
        return modelled_belief(self.file.game)

    def analysis(self, rng: np.random.Generator) -> Analysis:
        """The first equilibrium is the shared answer of the large tasks."""
        game, mixtures = self.file.game, []
        if can_be_estimated(game):
            safest = modelled_mixture(LargeTask(LargeTask.kind, game.structure, game.total), game)
            mixtures = [safest, *other_equilibria(self._belief, safest, rng)]
        return Analysis(
            game,
            equilibria=tuple(map(self._described, mixtures)),
            pure=(),
            refuted=(),
            next_profiles=(),
            standings={},
            bound_method=MODELLED,
            confidence=self.confidence,
            notes=(*self.file.notes, *reduction_notes(self.file.reduction), *_notes(game)),
            certificate=self.certificate,
        )

    def _described(self, mixture: Floats) -> Equilibrium:
        found = estimate(self._belief, mixture, self.confidence)
        return Equilibrium(
            mixture,
            found.regret,
            found.welfare,
            confirmed=False,
            gains=found.gains,
            regret_quantile=found.regret_quantile,
        )

    def findings(self, analysis: Analysis, *, name: str | None, epsilon: float | None) -> Findings:
        """The page is about the certified mixture, or failing that the model's first."""
        game, kept = analysis.game, self.certificate
        estimates = [
            Rival(each.candidate, each.regret, each.regret_quantile or 0.0, confirmed=False)
            for each in analysis.equilibria
        ]
        findings = Findings(
            title=f"Equilibria of {name or 'a game'}",
            verdict=Verdict("There are too few samples to estimate an equilibrium.", "doubt"),
            game=game,
            confidence=self.confidence,
            epsilon=epsilon,
            reduction=self.file.reduction,
            assumptions=[
                *analysis.notes,
                ONLY_LISTED_DEVIATIONS,
            ],
            listed=False,
            figures={"Profiles with data" if game.exact else "Samples": f"{game.total:,}"},
        )
        if kept:
            others = [each for each in estimates if are_distinct(each.candidate, kept.mixture)]
            findings = _certified(replace(findings, rivals=others), kept)
        elif estimates:
            findings = _estimated(replace(findings, rivals=estimates[1:]), estimates[0])
        if findings.mixture is None or not can_be_estimated(game):
            return findings
        parts = modelled_parts(game, findings.mixture, findings.confidence, self._belief)
        return replace(findings, **parts._asdict())


def _certified(findings: Findings, kept: Certificate) -> Findings:
    text = (
        f"Certified by the store's run: regret is within {kept.epsilon:g}, at "
        f"{100 * kept.confidence:g}% confidence."
    )
    epsilon = kept.epsilon if findings.epsilon is None else findings.epsilon
    if not (within := kept.regret_bound <= epsilon or epsilon >= kept.epsilon):
        text += f" Its bound is not within {epsilon:g}."
    same_level = math.isclose(kept.confidence, findings.confidence)
    return replace(
        findings,
        verdict=Verdict(text, "good" if within else "doubt"),
        confidence=kept.confidence,
        epsilon=epsilon,
        assumptions=[kept.guarantee, *findings.assumptions],
        mixture=kept.mixture,
        regret=kept.regret,
        bound=kept.regret_bound,
        # The page has one level of confidence, which must be the certificate's.
        rivals=findings.rivals if same_level else (),
    )


def _estimated(findings: Findings, first: Rival) -> Findings:
    text = "This mixture is a model's estimate of an equilibrium, and comes with no guarantee."
    text += " Its true regret may be well above the figures below."
    return replace(
        findings,
        verdict=Verdict(text, "doubt"),
        mixture=np.asarray(first.candidate),
        regret=first.regret,
        bound=first.bound,
        bound_is_estimate=True,
    )


def _notes(game: EmpiricalGame) -> list[str]:
    structure = game.structure
    if not can_be_estimated(game):
        return [
            "The game has too many profiles to work through, and too few samples for a model of "
            "its payoffs. `solve` and `ask` choose what to simulate."
        ]
    notes = [
        f"The game has too many profiles to work through, so its equilibria are those of {MODEL}. "
        "Their regrets, gains and welfare are estimates, with no guarantee. The true regret is "
        "often above even the model's quantile, unless many samples lie near the mixture. `solve` "
        "with an epsilon certifies a mixture on fresh samples."
    ]
    counts, payoffs, *_ = game.observations()
    if (tempered(structure, counts, payoffs) != payoffs).any():
        notes.append(
            "Some payoffs lie far below the rest. The model takes them as only plainly worse, and "
            "so understates what their strategies lose."
        )
    names = [name for role in structure.roles for name in role.strategies]
    if unplayed := [names[j] for j in np.flatnonzero(~counts.any(axis=0))]:
        shown = ", ".join(map(quoted, unplayed[:_MOST_NAMED]))
        shown += ", ..." if len(unplayed) > _MOST_NAMED else ""
        notes.append(
            f"Nobody plays {len(unplayed):,} of the strategies in any sample ({shown}), so their "
            "payoffs are guessed from the others'."
        )
    return notes
