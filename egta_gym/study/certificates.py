"""What a store keeps of a certified solution, so that the same question is not paid for twice."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from egta_gym.api.solution import Solution
from egta_gym.games import EmpiricalGame
from egta_gym.study.options import Options
from egta_gym.tasks import RankTask, Task

RULE = 1
"""Raised whenever a certificate comes to promise more. One given under another rule is not
recalled, and its samples are examined afresh."""


def _terms(policy: object, task: Task, game: EmpiricalGame) -> list[object]:
    terms = [policy, game.total, task.confidence, task.noise_scale, *(task.payoff_range or ())]
    return [*terms, f"top {task.top}"] if isinstance(task, RankTask) else terms


def certificate(solution: Solution, options: Options) -> dict[str, Any]:
    return solution.to_json() | {
        "rule": RULE,
        "terms": _terms(options.policy, solution.task, solution.game),
        "constant_sum": solution.constant_sum,
        "feature_means": options.feature_means or None,
    }


def recalled(
    kept: Any, options: Options, task: Task, game: EmpiricalGame, constant_sum: float | None
) -> Solution | None:
    """The solution in a `certificate`, if it answers this task on these very samples.

    A policy begun afresh might not find the same mixture, and would pay to certify another.
    """
    with suppress(LookupError, TypeError, ValueError, AttributeError):
        if (
            kept["rule"] == RULE
            and kept["terms"] == _terms(options.policy, task, game)
            and kept["rarest"] <= (0.0 if options.proved else task.rarest)
            and kept["epsilon"] <= task.epsilon
            and kept["constant_sum"] in (None, constant_sum)
            and kept["feature_means"] in (None, options.feature_means)
        ):
            mixture = task.structure.named(task.structure.vector(kept["mixture"]))
            figures = float(kept["regret"]), float(kept["regret_bound"]), str(kept["guarantee"])
            found = Solution(mixture, *figures, task, game, "certified", rarest=kept["rarest"])
            return replace(
                found, variance_reduction=kept["variance_reduction"], proviso=kept["proviso"]
            )
    return None
