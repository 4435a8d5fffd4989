"""What the report says of a `Solution`."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from egta_gym.analysis import BoundStanding, sample_belief
from egta_gym.analysis.bounds.bound import assumption
from egta_gym.analysis.bounds.posterior import EquilibriumExamination
from egta_gym.analysis.exact.regrets import mixture_gains
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame
from egta_gym.games.reductions import reduction_notes
from egta_gym.reports.findings import (
    GAIN_BY_DEVIATING,
    ONLY_LISTED_DEVIATIONS,
    Deviations,
    Drawings,
    Dynamics,
    Findings,
    History,
    Verdict,
)
from egta_gym.reports.modelled_findings import modelled_drawings
from egta_gym.reports.report import number_format, report_html
from egta_gym.reports.sample_history import UNORDERED, checkpoints, seems_in_order_of_arrival
from egta_gym.reports.simplex import is_simplex
from egta_gym.reports.solution_text import answer_in_words, mixture_of
from egta_gym.tasks import Task
from egta_gym.tasks.solution import Solution

_SAME = 1e-6
"""Two bounds that differ by less than this share are one, worked out twice."""
_FREE_SAMPLES = "Those of self-play follow from the constant sum, and cost no simulation."
_LOSS_BY_TASK = "what the answer loses by the task's own measure"
_FLATTERED = "Regret in the sample means flatters the mixture, which was chosen on those samples."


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


def _intervals(solution: Solution, mixture: Floats, game: EmpiricalGame) -> _Intervals:
    """By the measured bound, from these samples. The bets of a proof are not kept."""
    if solution.doubt:
        unlimited = np.full(len(mixture), np.inf)
        return _Intervals(_Limits(-unlimited, unlimited))
    examination = EquilibriumExamination(solution.task, game, mixture)
    asked = _Limits(*examination.gain_intervals())
    if asked.bound < math.inf or not examination.has_enough:
        return _Intervals(asked)
    weaker = _Limits(*examination.lenient().gain_intervals())
    return _Intervals(asked, weaker if weaker.bound < math.inf else None)


def _is_measured(solution: Solution) -> bool:
    return solution.assessment.standing is BoundStanding.MEASURED


def solution_html(solution: Solution) -> str:
    return report_html(solution_findings(solution))


def solution_findings(solution: Solution) -> Findings:
    task, game, mixture = solution.task, solution.game, mixture_of(solution)
    figures = {"Simulations": f"{solution.simulations:,} of {task.budget:,}"}
    assumptions = list(_assumptions(solution))
    if mixture is None:
        drawings = Drawings()
        figures = _figures_of_answer(solution) | figures
    elif isinstance(task.examine(game, mixture), EquilibriumExamination):
        last = _intervals(solution, mixture, game)
        deviations, history = (
            _deviations(solution, mixture, last),
            _history(solution, mixture, last),
        )
        drawings = Drawings(deviations, history, _dynamics(solution))
        assumptions += [_FLATTERED, ONLY_LISTED_DEVIATIONS]
    else:
        drawings = modelled_drawings(game, mixture, task.confidence)
        assumptions.append(ONLY_LISTED_DEVIATIONS)
    if solution.reduction and not _has_free_samples(solution):
        figures["Runs of the full game"] = f"{solution.full_simulations:,}"
    if solution.failures:
        figures["Failed attempts"] = f"{solution.failures:,}"
    return Findings(
        title=_title(task, mixture),
        meaning_of_regret=GAIN_BY_DEVIATING if task.is_about_equilibria else _LOSS_BY_TASK,
        verdict=_verdict(solution),
        game=game,
        confidence=task.confidence,
        epsilon=solution.epsilon,
        reduction=solution.reduction,
        assumptions=[
            *assumptions,
            *reduction_notes(solution.reduction),
            *solution.remarks_on_failures,
        ],
        listed=task.listed,
        mixture=mixture,
        regret=solution.regret,
        bound=solution.regret_bound,
        bound_is_estimate=solution.estimated,
        drawings=drawings,
        figures=figures,
        remark_on_samples=_FREE_SAMPLES if _has_free_samples(solution) else "",
    )


def _title(task: Task, mixture: Floats | None) -> str:
    if mixture is None:
        return f"The {task.kind} task"
    return "The check of a candidate" if task.needs_candidate else "The search for an equilibrium"


def _figures_of_answer(solution: Solution) -> dict[str, str]:
    number, caveat = number_format(solution.game), ", as estimated" if solution.estimated else ""
    bound = f"{100 * solution.task.confidence:g}% bound on regret{caveat}"
    return {"The answer": answer_in_words(solution), bound: number(solution.regret_bound)}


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


def _deviations(solution: Solution, mixture: Floats, intervals: _Intervals) -> Deviations:
    game, task = solution.game, solution.task
    examination = EquilibriumExamination(task, game, mixture)
    # As for the solution's regret, a payoff without samples is guessed only if there is a bound.
    guessed = math.isfinite(solution.regret)
    means = sample_belief(game).means if guessed else np.array(game.moments.means)
    meaning = ["Each dot is the gain in the game of the sample means."]
    if unsampled := examination.unsampled:
        effect = "their role's average stands in" if guessed else "the gain is unknown"
        meaning.append(f"Profiles that matter and have no sample: {unsampled:,}. There, {effect}.")

    limits = intervals.weaker or intervals.asked
    if limits.bound == math.inf:
        too_few = "There are too few samples for the intervals."
        meaning.append("These samples can support no intervals." if solution.doubt else too_few)
    elif _is_measured(solution) and math.isclose(
        limits.bound, solution.regret_bound, rel_tol=_SAME
    ):
        meaning.append(
            "The intervals come from the same posterior bound as is stated above, which is the "
            "highest of their upper ends, or else zero."
        )
    else:
        meaning.append(
            "The intervals come from the posterior bound, which on these samples is "
            f"{number_format(game)(limits.bound)}."
        )
        if solution.regret_bound < math.inf:
            source = "other samples or terms" if _is_measured(solution) else "another method"
            meaning.append(f"The stated bound comes from {source}, so the two need not agree.")
        meaning.append("The intervals' coverage is measured on benchmarks, not proved.")
    if limits.bound < math.inf:
        meaning.append(f"Each end is one-sided, at {100 * task.confidence:g}% confidence or more.")
    if intervals.weaker:
        met = examination.exposure.rarest_met(game.counts)
        meaning.append(assumption(met, "Each"))
    return Deviations(mixture_gains(task.structure, means, mixture), *limits, " ".join(meaning))


def _history(solution: Solution, mixture: Floats, last: _Intervals) -> History | str:
    game = solution.game
    if not game.total:
        return "There are no samples yet."
    if solution.doubt:
        return "These samples can support no bound."
    if not game.has_raw_samples:
        return "Some samples are known only as summaries, so they cannot be replayed in order."
    if not solution.new_simulations and not seems_in_order_of_arrival(game):
        return UNORDERED
    sizes = checkpoints(game)
    limits = [*(_intervals(solution, mixture, game.first(n)) for n in sizes[:-1]), last]
    asked = np.array([found.bound for found, _ in limits])
    weaker = np.array([found.bound if found else math.inf for _, found in limits])
    if np.isinf(asked).all() and np.isinf(weaker).all():
        return "At no time have there been enough samples for the posterior bound on this mixture."
    meaning = [
        "The posterior bound on the regret of the mixture above, worked out afresh from the first "
        "so many samples. The run itself may have held other mixtures then. This one was chosen "
        "with later samples, so an earlier point is no certificate."
    ]
    if np.isfinite(weaker).any():
        meaning.append(
            "On the dotted line, the samples were too few to allow for outcomes with a chance of "
            f"{solution.task.rarest:g}."
        )
    if solution.regret_bound < math.inf and not _is_measured(solution):
        meaning.append("The stated bound comes from another method, which is not replayed.")
    if solution.new_simulations < solution.simulations:
        meaning.append("Any samples from a game file count first, in no particular order.")
    curves = {"posterior bound": asked, "weaker bound": weaker}
    return History(sizes, curves, " ".join(meaning))


def _dynamics(solution: Solution) -> Dynamics | None:
    game = solution.game
    if not is_simplex(game.structure) or not game.total:
        return None
    caveat = "Arrows far from the answer may rest on few samples."
    if game.complete:
        meaning = f"The payoffs are the sample means. {caveat}"
        return Dynamics.of_table(game.structure, np.array(game.moments.means), meaning)
    unsampled = np.count_nonzero(game.counts == 0)
    return Dynamics.of_table(
        game.structure,
        solution.task.model(game).means,
        f"The payoffs are those of a model fitted to the samples, since {unsampled:,} of "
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
