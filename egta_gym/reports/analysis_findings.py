"""What the report says of an `Analysis`."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from egta_gym.analysis.answers.unlisted import are_distinct
from egta_gym.analysis.bounds.bound import assumption
from egta_gym.analysis.bounds.uncertainty import METHODS, Uncertainty
from egta_gym.analysis.exact.regrets import mixture_gains
from egta_gym.analysis.exact.tolerance import allowed_regret
from egta_gym.analysis.exact.welfare import constant_sum
from egta_gym.analysis.models.waves import can_be_modelled
from egta_gym.analysis.survey.results import Analysis, Certificate, Equilibrium
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame
from egta_gym.games.reductions import Reduction
from egta_gym.reports.analysis_text import certified_by_run
from egta_gym.reports.findings import (
    ONLY_LISTED_DEVIATIONS,
    Deviations,
    Drawings,
    Dynamics,
    Findings,
    History,
    Rival,
    Verdict,
)
from egta_gym.reports.modelled_findings import modelled_drawings
from egta_gym.reports.sample_history import (
    UNORDERED,
    checkpoints,
    seems_in_order_of_arrival,
)

_ESTIMATED = Verdict(
    "This mixture is a model's estimate of an equilibrium, and comes with no guarantee. Its true "
    "regret may be well above the figures below.",
    "doubt",
)


def analysis_findings(
    analysis: Analysis,
    uncertainty: Uncertainty | None,
    rng: np.random.Generator,
    *,
    name: str | None,
    epsilon: float | None,
    reduction: Reduction | None,
) -> Findings:
    """`uncertainty` is what gave the bounds, or None if the analysis is a model's."""
    game = analysis.game
    findings = Findings(
        title=f"Equilibria of {name or 'a game'}",
        verdict=Verdict("There are too few samples to estimate an equilibrium.", "doubt"),
        game=game,
        confidence=analysis.confidence,
        epsilon=epsilon,
        reduction=reduction,
        assumptions=[*_assumptions(analysis), *analysis.notes],
        listed=not analysis.estimated,
        figures={} if game.exact else {"Samples": f"{game.total:,}"},
        rivals=[
            Rival(found.candidate, found.regret, _bound(found), found.confirmed)
            for found in (*analysis.equilibria, *_asymmetric(analysis))
        ],
        next_profiles=analysis.next_profiles,
    )
    if uncertainty:
        return _of_samples(findings, analysis, uncertainty, rng)
    if analysis.certificate:
        findings = _of_certificate(findings, analysis.certificate)
    elif analysis.equilibria:
        findings = replace(_about(findings, analysis), verdict=_ESTIMATED, bound_is_estimate=True)
    if findings.mixture is None or not can_be_modelled(game):
        return findings
    return replace(
        findings, drawings=modelled_drawings(game, findings.mixture, findings.confidence)
    )


def _asymmetric(analysis: Analysis) -> list[Equilibrium]:
    """A pure equilibrium in which each role plays alike is among the mixtures already."""
    shares = analysis.game.structure.shares
    mixtures = {tuple(np.ravel(found.candidate)) for found in analysis.equilibria}
    return [found for found in analysis.pure if tuple(shares(int(found.candidate))) not in mixtures]


def _subject(analysis: Analysis) -> Equilibrium | None:
    """The first equilibrium, or failing that the candidate that comes closest."""
    return next(iter(analysis.equilibria or analysis.refuted), None)


def _about(findings: Findings, analysis: Analysis) -> Findings:
    if (subject := _subject(analysis)) is None:
        return findings
    return replace(
        findings,
        mixture=np.asarray(subject.candidate),
        regret=subject.regret,
        regret_is_partial=not (subject.confirmed or subject.estimated),
        bound=_bound(subject),
        rivals=findings.rivals[1:] if analysis.equilibria else findings.rivals,
    )


def _of_samples(
    findings: Findings, analysis: Analysis, uncertainty: Uncertainty, rng: np.random.Generator
) -> Findings:
    subject, drawings = _subject(analysis), Drawings(dynamics=_dynamics(analysis.game))
    if subject:
        drawn = np.asarray(subject.candidate), subject.regret_bound, uncertainty, rng
        drawings = drawings._replace(deviations=_deviations(*drawn), history=_history(*drawn))
    verdict = _verdict(analysis, subject, findings.epsilon, uncertainty.assumed.rarest)
    return replace(_about(findings, analysis), verdict=verdict, drawings=drawings)


def _of_certificate(findings: Findings, kept: Certificate) -> Findings:
    text = certified_by_run(kept)
    epsilon = kept.epsilon if findings.epsilon is None else findings.epsilon
    if not (within := kept.regret_bound <= epsilon or epsilon >= kept.epsilon):
        text += f" Its bound is not within {epsilon:g}."
    others = [each for each in findings.rivals if are_distinct(each.candidate, kept.mixture)]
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
        rivals=others if math.isclose(kept.confidence, findings.confidence) else (),
    )


def _bound(found: Equilibrium) -> float:
    bound = found.regret_quantile if found.estimated else found.regret_bound
    return math.inf if bound is None else bound


def _verdict(
    analysis: Analysis, subject: Equilibrium | None, epsilon: float | None, rarest: float
) -> Verdict:
    game = analysis.game
    if subject is None:
        return Verdict("No equilibrium in which each role plays one mixture was found.", "doubt")
    if not analysis.equilibria:
        return Verdict(
            "No equilibrium was found. This mixture comes closest, but a known deviation beats it.",
            "doubt",
        )
    if not subject.confirmed:
        return Verdict(
            "Unconfirmed: no known deviation beats this mixture, but not all are known.", "doubt"
        )
    if game.exact:
        return Verdict("This mixture is an equilibrium of the game's exact payoffs.", "good")
    text = "This mixture is an equilibrium of the sample means."
    if subject.regret_bound is None:
        return Verdict(f"{text} The samples give no bound on its true regret.", "doubt")
    within = True
    if epsilon is not None:
        within = subject.regret_bound <= allowed_regret(epsilon, np.nan_to_num(game.moments.means))
        text += f" The bound on its true regret is {'' if within else 'not '}within {epsilon:g}."
    if subject.rarest is not None and subject.rarest > rarest:
        text += f" {assumption(subject.rarest, 'With so few samples, the bound')}"
    return Verdict(text, "plain" if within else "doubt")


def _deviations(
    mixture: Floats, bound: float | None, uncertainty: Uncertainty, rng: np.random.Generator
) -> Deviations:
    game = uncertainty.game
    estimates = mixture_gains(game.structure, np.array(game.moments.means), mixture)
    meaning = []
    if unknown := np.count_nonzero(np.isnan(estimates)):
        meaning.append(
            f"Of the {len(mixture):,} gains, {unknown:,} cannot be known without more profiles."
        )
    if game.exact:
        low, high = (np.where(np.isnan(estimates), end, estimates) for end in (-np.inf, np.inf))
        meaning.append("The payoffs are exact, so there are no intervals.")
        return Deviations(estimates, low, high, " ".join(meaning))
    low, high = uncertainty.gain_intervals(mixture, bound, rng)
    meaning.append("Each dot is the gain in the game of the sample means.")
    if np.isinf(high[~np.isnan(estimates)]).any():
        meaning.append("There is no interval where the samples do not show their noise.")
    if np.isfinite(high).any():
        meaning.append(
            f"Each end of an interval is one-sided, at {100 * uncertainty.confidence:g}% "
            "confidence, by the method under Assumptions."
        )
    if bound:
        meaning.append(
            "The stated bound covers all gains at once, so the upper ends are widened alike until "
            "the highest reaches it."
        )
    return Deviations(estimates, low, high, " ".join(meaning))


def _history(
    mixture: Floats, bound: float | None, uncertainty: Uncertainty, rng: np.random.Generator
) -> History | str:
    game = uncertainty.game
    if game.exact:
        return "The payoffs are exact, so there is no bound that narrows with samples."
    if bound is None:
        return "This mixture has no bound."
    if not game.has_raw_samples:
        return "The samples are known only as summaries, so they cannot be replayed."
    if not seems_in_order_of_arrival(game):
        return UNORDERED
    sizes, terms = checkpoints(game), (uncertainty.confidence, uncertainty.payoff_range)
    replayed = _with_ties_first(game) if game.independent() is game else game
    earlier = [
        Uncertainty(replayed.first(n), *terms).regret_bound(mixture, rng) for n in sizes[:-1]
    ]
    return History(
        sizes,
        {"bound": np.array([math.inf if each is None else each for each in [*earlier, bound]])},
        "The bound on the regret of the mixture above, worked out afresh from the first so many "
        "samples, in the order in which they are recorded. It is drawn from the time when every "
        "profile that matters has data. The mixture was chosen with later samples, and fewer "
        "samples allow for fewer rare outcomes, so an earlier point is only a guide."
        + (" Self-play is known from the start." if replayed is not game else ""),
    )


def _with_ties_first(game: EmpiricalGame) -> EmpiricalGame:
    """Under a constant sum, self-play is recorded last, and once, but is known from the start."""
    known = (game.structure.layout.strategies_played == 1) & (game.counts == 1)
    if not (known.any() and constant_sum(game)):
        return game
    order = np.argsort(~known[game.history], kind="stable")
    return game.from_packed(game.structure, game.history[order], game.packed_samples[order])


def _dynamics(game: EmpiricalGame) -> Dynamics | None:
    if not game.total:
        return None
    meaning = "The payoffs are exact." if game.exact else "The payoffs are the sample means."
    if not game.complete:
        meaning += " There is no arrow where one would need a profile that has no data."
    return Dynamics.of_table(game.structure, np.array(game.moments.means), meaning)


def _assumptions(analysis: Analysis) -> Iterator[str]:
    if analysis.game.exact:
        yield "The payoffs are taken as exact. If they are estimates, their errors are left out."
    elif analysis.game.total and not analysis.estimated:
        yield (
            f"Bounds and intervals come from {METHODS[analysis.bound_method]}. They are "
            "approximate, and each holds for its own equilibrium, not for all of them at once."
        )
        yield (
            "The samples of a profile are independent, and their number did not depend on their "
            "values. That is not so in the store of a solve run: quote the run's own bound instead."
        )
        if (bounds := sum(found.regret_bound is not None for found in analysis.equilibria)) > 1:
            yield f"This mixture has the tightest of {bounds:,} bounds, a choice that flatters it."
    yield ONLY_LISTED_DEVIATIONS
