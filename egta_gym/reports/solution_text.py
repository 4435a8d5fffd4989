"""A solution in words."""

import math
from typing import TYPE_CHECKING

from egta_gym.cli import output

if TYPE_CHECKING:
    from egta_gym.api.solution import Solution

_TOO_FEW = "There are too few samples for a bound."


def show(solution: "Solution") -> None:
    """The mixture as a table, and the account of it."""
    rows = [
        (role, strategy, f"{chance:.4f}")
        for role, chances in solution.mixture.items()
        for strategy, chance in chances.items()
        if chance > 0
    ]
    output.print_table(("role", "strategy", "probability"), rows, text_columns=2)
    output.say("\n" + "\n".join(account(solution)))


def _figure(regret: float) -> str:
    return f"{round(regret, 10):.4g}" if math.isfinite(regret) else "unknown"


def status(solution: "Solution") -> str:
    """The bound and the candidate's likeliest strategies, on one short line."""
    roles = []
    for chances in solution.mixture.values():
        used = sorted((s for s in chances if chances[s] > 0), key=lambda s: -chances[s])
        shown = [f"{strategy:.16} {chances[strategy]:.2f}" for strategy in used[:3]]
        roles.append(", ".join(shown + ["..."] * (len(used) > 3)))
    failed = f" ({solution.failures:,} failed)" if solution.failures else ""
    word = "estimate" if solution.estimated and math.isfinite(solution.regret_bound) else "bound"
    line = f"{word} {_figure(solution.regret_bound)}{failed} for {' | '.join(roles)}"
    return output.beside_progress(line)


def account(solution: "Solution") -> list[str]:
    """The verdict, the bound and the cost, as lines of text."""
    task, bound = solution.task, solution.regret_bound
    level = f"{100 * task.confidence:g}%"
    caveat = ", as estimated" if solution.estimated else ""
    lines = [
        solution.verdict,
        f"Regret in the samples: {_figure(solution.regret)}. "
        f"Its {level} bound{caveat}: {_figure(bound)}.",
        solution.guarantee if math.isfinite(bound) else solution.doubt or _TOO_FEW,
        output.spending(solution.simulations, solution.new_simulations, task.budget),
    ]
    if solution.variance_reduction:
        lines.append(solution.variance_reduction)
    if solution.reduction:
        lines.append(
            f"{solution.reduction.describe()} In all, {solution.full_simulations:,}. "
            "The regret and its bound are those of the reduced game, not the full one."
        )
    return lines + solution.remarks_on_failures
