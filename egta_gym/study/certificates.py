"""What a store keeps of a certified solution, so that the same question is not paid for twice."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from egta_gym.analysis import Assessment, BoundStanding
from egta_gym.analysis.bounds.frozen import names_in_order
from egta_gym.analysis.survey.results import Certificate
from egta_gym.formats.store_file import is_database, read_contents
from egta_gym.games import EmpiricalGame
from egta_gym.loop.adjustment import Adjustment
from egta_gym.study.options import Question
from egta_gym.tasks.solution import Solution

CERTIFICATE = "certificate"
"""The store's key for it."""
_RULE = 2
"""Raised whenever a certificate comes to promise more, or is kept otherwise. One given under
another rule is not recalled, and its samples are examined afresh."""
_DAMAGE = LookupError, TypeError, ValueError, AttributeError


def _terms(question: Question, game: EmpiricalGame) -> list[object]:
    """What must be the very same."""
    task, options = question.task, question.remembered()
    asked = [options[key] for key in ("policy", "model", "terms", "noise_scale", "payoff_range")]
    return [task.kind, names_in_order(task.structure), game.total, task.confidence, *asked]


def certificate(solution: Solution, question: Question) -> dict[str, Any]:
    return solution.to_json() | {
        "rule": _RULE,
        "terms": _terms(question, solution.game),
        "standing": solution.assessment.standing.value,
        "of_equilibrium": solution.task.is_about_equilibria,
        "constant_sum": solution.constant_sum,
        "feature_means": question.options.feature_means or None,
    }


def recalled(kept: Any, question: Question, adjustment: Adjustment) -> Solution | None:
    """The solution in a `certificate`, if it answers this question on these very samples.

    A policy begun afresh might not find the same answer, and would pay to certify another.
    """
    task, options, game = question.task, question.options, adjustment.simulated
    with suppress(*_DAMAGE):
        if (
            kept["rule"] == _RULE
            and kept["terms"] == _terms(question, game)
            and kept["rarest"] <= (0.0 if options.proved else task.rarest)
            and kept["epsilon"] <= task.epsilon
            and kept["constant_sum"] in (None, adjustment.constant_sum)
            and kept["feature_means"] in (None, options.feature_means)
        ):
            found = Assessment(
                low=0.0,
                high=float(kept["regret_bound"]),
                standing=BoundStanding(kept["standing"]),
                guarantee=str(kept["guarantee"]),
                rarest=kept["rarest"],
                regret=np.nan if kept["regret"] is None else float(kept["regret"]),
                proviso=kept["proviso"],
            )
            answer, remark = task.check_answer(kept["answer"]), kept["variance_reduction"]
            return Solution(task, answer, found, game, "certified", variance_reduction=remark)
    return None


class LastRun(NamedTuple):
    """What `analyze` is told of the run that filled a store."""

    was_directed: bool = False
    certificate: Certificate | None = None
    """Of an equilibrium, if it still stands."""


def last_run(path: str | os.PathLike[str] | None, game: EmpiricalGame) -> LastRun:
    """Of the store, if any, from which `game` was read without being pooled or reduced."""
    if path is None or not is_database(path):
        return LastRun()
    held = read_contents(Path(path))
    if held.structure != game.structure:
        return LastRun()
    policy = str(held.about.get("options", {}).get("policy"))
    kept = held.about.get(CERTIFICATE) if all(each.samples for each in held.requests) else None
    return LastRun(policy.partition(":")[0] == "directed", _still_valid(kept, game))


def _still_valid(kept: Any, game: EmpiricalGame) -> Certificate | None:
    """Later samples might refute a certificate, so it stands only on those that it was given on."""
    with suppress(*_DAMAGE):
        is_of_mixture = kept["of_equilibrium"] and kept["profile"] is None
        if kept["rule"] == _RULE and kept["simulations"] == game.total and is_of_mixture:
            mixture = game.structure.check_mixture(game.structure.vector(kept["mixture"]))
            keys = "epsilon", "confidence", "regret", "regret_bound", "rarest"
            epsilon, confidence, regret, bound, rarest = (float(kept[key]) for key in keys)
            guarantee = str(kept["guarantee"])
            return Certificate(mixture, epsilon, confidence, regret, bound, rarest, guarantee)
    return None
