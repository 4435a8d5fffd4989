"""What the report says of an `Analysis`."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from egta_gym.analysis.bounds.bound import assumption
from egta_gym.analysis.bounds.uncertainty import METHODS, Uncertainty
from egta_gym.analysis.exact.regrets import mixture_gains
from egta_gym.analysis.exact.tolerance import allowed_regret
from egta_gym.analysis.exact.welfare import constant_sum
from egta_gym.api.analysis_results import Analysis, Equilibrium
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame
from egta_gym.games.paired import has_replays
from egta_gym.games.reductions import Reduction
from egta_gym.reports.findings import Deviations, Dynamics, Findings, History, Rival, Verdict
from egta_gym.reports.sample_history import (
    UNORDERED,
    checkpoints,
    prefixes,
    seems_in_order_of_arrival,
)
from egta_gym.reports.writing import ONLY_LISTED_DEVIATIONS


def analysis_findings(
    analysis: Analysis,
    uncertainty: Uncertainty,
    rng: np.random.Generator,
    *,
    name: str | None,
    epsilon: float | None,
    reduction: Reduction | None,
) -> Findings:
    """The page is about the first equilibrium, or failing that the candidate that comes closest."""
    game, subject = analysis.game, next(iter(analysis.equilibria or analysis.refuted), None)
    # A pure equilibrium in which each role plays alike is among the mixtures already.
    listed = {tuple(np.ravel(found.candidate)) for found in analysis.equilibria}
    shares = game.structure.shares
    pure = [found for found in analysis.pure if tuple(shares(int(found.candidate))) not in listed]
    findings = Findings(
        title=f"Equilibria of {name or 'a game'}",
        verdict=_verdict(analysis, subject, epsilon, uncertainty.assumed.rarest),
        game=game,
        confidence=analysis.confidence,
        epsilon=epsilon,
        reduction=reduction,
        assumptions=[*_assumptions(analysis), *analysis.notes],
        dynamics=_dynamics(game),
        figures={} if game.exact else {"Samples": f"{game.total:,}"},
        rivals=[
            Rival(found.candidate, found.regret, _bound(found), found.confirmed)
            for found in (*analysis.equilibria[1:], *pure)
        ],
        next_profiles=analysis.next_profiles,
    )
    if subject is None:
        return findings
    mixture = np.asarray(subject.candidate)
    return replace(
        findings,
        mixture=mixture,
        regret=subject.regret,
        regret_is_partial=not subject.confirmed,
        bound=_bound(subject),
        deviations=_deviations(mixture, subject.regret_bound, uncertainty, rng),
        history=_history(mixture, subject.regret_bound, uncertainty, rng),
    )


def _bound(found: Equilibrium) -> float:
    return math.inf if found.regret_bound is None else found.regret_bound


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
    replayed = game if has_replays(game) else _with_ties_first(game)
    earlier = [
        Uncertainty(prefix, *terms).regret_bound(mixture, rng)
        for prefix in prefixes(replayed, sizes[:-1])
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
    elif analysis.game.total:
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
