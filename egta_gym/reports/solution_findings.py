"""What the report says of a `Solution`."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from egta_gym.analysis import PosteriorBound, ProvedBound, sample_belief
from egta_gym.analysis.bounds.bound import assumption
from egta_gym.analysis.bounds.posterior import Examination, undersampled
from egta_gym.analysis.bounds.proved import gain_intervals
from egta_gym.analysis.bounds.unseen import Exposure
from egta_gym.analysis.exact.contrasts import deviation_gains
from egta_gym.analysis.exact.regrets import mixture_gains
from egta_gym.analysis.models.smooth import smooth_belief, wary_belief
from egta_gym.analysis.terms import Assumed
from egta_gym.api.solution import Solution
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame
from egta_gym.games.reductions import reduction_notes
from egta_gym.reports.findings import Deviations, Dynamics, Findings, History, Verdict
from egta_gym.reports.modelled_findings import Parts, modelled_parts
from egta_gym.reports.report import number_format
from egta_gym.reports.sample_history import (
    UNORDERED,
    checkpoints,
    prefixes,
    seems_in_order_of_arrival,
)
from egta_gym.reports.simplex import is_simplex
from egta_gym.reports.writing import ONLY_LISTED_DEVIATIONS

_SAME = 1e-6
"""Two bounds that differ by less than this share are one, worked out twice."""
_FREE_SAMPLES = "Those of self-play follow from the constant sum, and cost no simulation."


class _Limits(NamedTuple):
    """An interval for each gain."""

    low: Floats
    high: Floats

    @property
    def bound(self) -> float:
        return float(self.high.max(initial=0.0))


class _Intervals(NamedTuple):
    """The intervals that some samples give for the gains."""

    asked: _Limits
    """On the task's terms."""
    weaker: _Limits | None = None
    """While those are infinite, any that leave aside outcomes too rare to have shown yet."""


class _Bounds(NamedTuple):
    """The bounds that can be worked out again from a solution's samples, or from some of them.

    That is not so of a test on fresh samples, whose bets are not kept.
    """

    solution: Solution
    mixture: Floats

    @property
    def proved(self) -> bool:
        return ProvedBound.guarantee in self.solution.guarantee

    @property
    def name(self) -> str:
        return "proved bound" if self.proved else "posterior bound"

    def on(self, game: EmpiricalGame) -> _Intervals:
        task = self.solution.task
        gains = deviation_gains(task.structure, self.mixture)
        unlimited = np.full(len(self.mixture), np.inf)
        if self.solution.doubt:
            return _Intervals(_Limits(-unlimited, unlimited))
        if self.proved:
            declared = task.payoff_range, task.noise_scale
            return _Intervals(_Limits(*gain_intervals(game, gains, task.confidence, *declared)))
        if len(undersampled(game, gains)):  # Fitting the model of a large game takes seconds.
            return _Intervals(_Limits(-unlimited, unlimited))
        belief = wary_belief(game)
        asked = _Limits(*Examination(task, game, self.mixture, belief).gain_intervals())
        if asked.bound < math.inf:
            return _Intervals(asked)
        lenient = Assumed(task.confidence, rarest=1.0)
        weaker = _Limits(*Examination(lenient, game, self.mixture, belief).gain_intervals())
        return _Intervals(asked, weaker if weaker.bound < math.inf else None)

    @property
    def same_method(self) -> bool:
        """Whether the solution's own bound is of this kind."""
        return self.proved or PosteriorBound.guarantee in self.solution.guarantee

    def gave_stated_bound(self, limits: _Limits) -> bool:
        stated = self.solution.regret_bound
        return self.same_method and math.isclose(limits.bound, stated, rel_tol=_SAME)


def solution_findings(solution: Solution) -> Findings:
    task, game, epsilon = solution.task, solution.game, solution.epsilon
    mixture = task.structure.vector(solution.mixture)
    if task.listed:
        intervals = (bounds := _Bounds(solution, mixture)).on(game)
        parts = Parts(_deviations(bounds, intervals), _history(bounds, intervals), _dynamics(game))
    else:
        parts = modelled_parts(game, mixture, task.confidence)
    figures = {"Simulations": f"{solution.simulations:,} of {task.budget:,}"}
    if solution.reduction and not _has_free_samples(solution):
        figures["Runs of the full game"] = f"{solution.full_simulations:,}"
    if solution.failures:
        figures["Failed attempts"] = f"{solution.failures:,}"
    return Findings(
        title="The search for an equilibrium",
        verdict=_verdict(solution),
        game=game,
        confidence=task.confidence,
        epsilon=epsilon,
        reduction=solution.reduction,
        assumptions=list(_assumptions(solution)),
        listed=task.listed,
        mixture=mixture,
        regret=solution.regret,
        bound=solution.regret_bound,
        bound_is_estimate=solution.estimated,
        deviations=parts.deviations,
        history=parts.history,
        dynamics=parts.dynamics,
        figures=figures,
        remark_on_samples=_FREE_SAMPLES if _has_free_samples(solution) else "",
    )


def _has_free_samples(solution: Solution) -> bool:
    """Under a constant sum, a run adds the known payoffs of self-play to its game."""
    return solution.constant_sum is not None


def _verdict(solution: Solution) -> Verdict:
    if solution.certified:
        return Verdict(solution.verdict, "good")
    caveat = _caveat(solution)
    is_as_asked = solution.epsilon is None and solution.ending != "running" and not caveat
    return Verdict(solution.verdict + caveat, "plain" if is_as_asked else "doubt")


def _caveat(solution: Solution) -> str:
    """What must be read together with the bound, to follow the verdict."""
    if solution.regret_bound == math.inf:
        return f" {solution.doubt or 'There are too few samples for a bound.'}"
    if solution.estimated:
        return " The bound is only a model's estimate, and no guarantee."
    if solution.rarest is None:
        return f" {assumption(None, 'The bound')}"
    if solution.rarest > solution.task.rarest:
        return " The samples are too few for the bound that was asked for, so this one is weaker."
    return ""


def _deviations(bounds: _Bounds, intervals: _Intervals) -> Deviations:
    solution, mixture = bounds
    game, task = solution.game, solution.task
    gains = deviation_gains(task.structure, mixture)
    # As for the solution's regret, a payoff without samples is guessed only if there is a bound.
    guessed = math.isfinite(solution.regret)
    means = sample_belief(game).means if guessed else np.array(game.moments.means)
    meaning = ["Each dot is the gain in the game of the sample means."]
    if unsampled := len(np.unique(gains.profiles[game.counts[gains.profiles] == 0])):
        effect = "their role's average stands in" if guessed else "the gain is unknown"
        meaning.append(f"Profiles that matter and have no sample: {unsampled:,}. There, {effect}.")

    limits = intervals.weaker or intervals.asked
    if limits.bound == math.inf:
        too_few = "There are too few samples for the intervals."
        meaning.append("These samples can support no intervals." if solution.doubt else too_few)
    elif bounds.gave_stated_bound(limits):
        meaning.append(
            f"The intervals come from the same {bounds.name} as is stated above, which is the "
            "highest of their upper ends, or else zero."
        )
    else:
        meaning.append(
            f"The intervals come from the {bounds.name}, which on these samples is "
            f"{number_format(game)(limits.bound)}."
        )
        if solution.regret_bound < math.inf:
            source = "other samples or terms" if bounds.same_method else "another method"
            meaning.append(f"The stated bound comes from {source}, so the two need not agree.")
        if not bounds.proved:
            meaning.append("The intervals' coverage is measured on benchmarks, not proved.")
    if limits.bound < math.inf:
        meaning.append(f"Each end is one-sided, at {100 * task.confidence:g}% confidence or more.")
    if intervals.weaker:
        met = Exposure(gains, task, game, pure=False).rarest_met(game.counts)
        meaning.append(assumption(met, "Each"))
    return Deviations(mixture_gains(task.structure, means, mixture), *limits, " ".join(meaning))


def _history(bounds: _Bounds, last: _Intervals) -> History | str:
    solution, game = bounds.solution, bounds.solution.game
    if not game.total:
        return "There are no samples yet."
    if solution.doubt:
        return "These samples can support no bound."
    if not game.has_raw_samples:
        return "Some samples are known only as summaries, so they cannot be replayed in order."
    if not solution.new_simulations and not seems_in_order_of_arrival(game):
        return UNORDERED
    sizes = checkpoints(game)
    limits = [*map(bounds.on, prefixes(game, sizes[:-1])), last]
    asked = np.array([found.bound for found, _ in limits])
    weaker = np.array([found.bound if found else math.inf for _, found in limits])
    if np.isinf(asked).all() and np.isinf(weaker).all():
        return f"At no time have there been enough samples for the {bounds.name} on this mixture."
    meaning = [
        f"The {bounds.name} on the regret of the mixture above, worked out afresh from the first "
        "so many samples. The run itself may have held other mixtures then. This one was chosen "
        "with later samples, so an earlier point is no certificate."
    ]
    if np.isfinite(weaker).any():
        meaning.append(
            "On the dotted line, the samples were too few to allow for outcomes with a chance of "
            f"{solution.task.rarest:g}."
        )
    if solution.regret_bound < math.inf and not bounds.same_method:
        meaning.append("The stated bound comes from another method, which is not replayed.")
    if solution.new_simulations < solution.simulations:
        meaning.append("Any samples from a game file count first, in no particular order.")
    curves = {bounds.name: asked, "weaker bound": weaker}
    return History(sizes, curves, " ".join(meaning))


def _dynamics(game: EmpiricalGame) -> Dynamics | None:
    if not is_simplex(game.structure) or not game.total:
        return None
    caveat = "Arrows far from the answer may rest on few samples."
    if game.complete:
        meaning = f"The payoffs are the sample means. {caveat}"
        return Dynamics.of_table(game.structure, np.array(game.moments.means), meaning)
    unsampled = np.count_nonzero(game.counts == 0)
    return Dynamics.of_table(
        game.structure,
        smooth_belief(game).means,
        f"The payoffs are those of a smooth model fitted to the samples, since {unsampled:,} of "
        f"the {len(game.counts):,} profiles have none. {caveat}",
    )


def _assumptions(solution: Solution) -> Iterator[str]:
    task = solution.task
    if solution.regret_bound < math.inf:
        yield solution.guarantee
    yield "Samples with different seeds are independent, and all come from the same simulator."
    if solution.variance_reduction:
        yield solution.variance_reduction
    if task.payoff_range:
        yield "Every payoff was declared to lie from {:g} to {:g}.".format(*task.payoff_range)
    if task.noise_scale is not None:
        yield f"The noise was declared to be sub-Gaussian, with a scale of {task.noise_scale:g}."
    if _has_free_samples(solution):
        yield "The players' payoffs were declared to have a constant sum, which settles self-play."
    if task.listed:
        yield "Regret in the sample means flatters the mixture, which was chosen on those samples."
    yield ONLY_LISTED_DEVIATIONS
    yield from reduction_notes(solution.reduction)
    yield from solution.remarks_on_failures
