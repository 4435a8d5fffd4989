"""A solution in words."""

import math
from collections.abc import Iterator

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.reports.names import describe
from egta_gym.reports.text import Passage, TextTable, spending
from egta_gym.tasks.solution import Solution

_TOO_FEW = "There are too few samples for a bound."


def mixture_of(solution: Solution) -> Floats | None:
    """The mixture, if the result is about one's being an equilibrium."""
    judged = solution.task.judged(solution.answer)
    return np.asarray(judged) if solution.task.is_about_equilibria and np.ndim(judged) else None


def answer_in_words(solution: Solution) -> str:
    return describe(solution.task.structure, solution.task.judged(solution.answer))


def passages(solution: Solution) -> Iterator[Passage]:
    """The answer, as a table if it is a mixture, and the account of it."""
    if mixture_of(solution) is None:
        yield f"The answer: {answer_in_words(solution)}"
    else:
        rows = [
            (role, strategy, f"{chance:.4f}")
            for role, chances in solution.mixture.items()
            for strategy, chance in chances.items()
            if chance > 0
        ]
        yield TextTable(("role", "strategy", "probability"), rows, text_columns=2)
    yield ""
    yield from account(solution)


def _figure(regret: float) -> str:
    return f"{round(regret, 10):.4g}" if math.isfinite(regret) else "unknown"


def status(solution: Solution) -> str:
    """The bound and the candidate's likeliest strategies, on one short line."""
    roles = []
    for chances in solution.mixture.values():
        used = sorted((s for s in chances if chances[s] > 0), key=lambda s: -chances[s])
        shown = [f"{strategy:.16} {chances[strategy]:.2f}" for strategy in used[:3]]
        roles.append(", ".join(shown + ["..."] * (len(used) > 3)))
    failed = f" ({solution.failures:,} failed)" if solution.failures else ""
    word = "estimate" if solution.estimated and math.isfinite(solution.regret_bound) else "bound"
    return f"{word} {_figure(solution.regret_bound)}{failed} for {' | '.join(roles)}"


def account(solution: Solution) -> list[str]:
    """The verdict, the bound and the cost, as lines of text."""
    task, bound = solution.task, solution.regret_bound
    level = f"{100 * task.confidence:g}%"
    caveat = ", as estimated" if solution.estimated else ""
    regret = "Regret in the samples" if task.has_bound else "Expected regret"
    lines = [
        solution.verdict,
        f"{regret}: {_figure(solution.regret)}. Its {level} bound{caveat}: {_figure(bound)}.",
        solution.guarantee if math.isfinite(bound) else solution.doubt or _TOO_FEW,
        spending(solution.simulations, solution.new_simulations, task.budget),
    ]
    if solution.variance_reduction:
        lines.append(solution.variance_reduction)
    if solution.reduction:
        lines.append(
            f"{solution.reduction.describe()} In all, {solution.full_simulations:,}. "
            "The regret and its bound are those of the reduced game, not the full one."
        )
    return lines + solution.remarks_on_failures
