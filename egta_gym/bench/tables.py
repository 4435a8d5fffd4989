"""Scores in words and figures, the same for the terminal and the report."""

import csv
import io
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

from egta_gym.bench.overall import Overall, leaders, overall_scores
from egta_gym.bench.records import Contest, Records
from egta_gym.bench.results import BenchResults
from egta_gym.bench.scores import PolicyScore, column
from egta_gym.bench.statistics import Estimate
from egta_gym.bench.task import EpisodeResult
from egta_gym.text import to_cell

_CSV_FIELDS = {
    **{name: name for name in ("regret", "excess_regret", "simulations", "decisions", "seconds")},
    **{name: name for name in ("certified", "false_certificate", "shared_regret", "penalised")},
    "return": "episode_return",
}
"""Each column's title, and the field that fills it."""
_SOUND = 0.9
"""The share of episodes with a true claim that a policy needs to be compared by its cost."""
LEGEND = (
    "Shared regret and return are what the environments give for the policy's samples, "
    "with one answer rule for all. Own regret is that of the policy's own answer, and excess is "
    "what lies above the best answer of the allowed kind. Brackets are 95% intervals, and "
    "differences from the baseline are paired."
)
OVERALL_LEGEND = (
    "The overall score says how many times smaller a policy's mean loss is than the baseline's, as "
    "a geometric mean over the tasks. Loss is minus the return where stopping counts, and excess "
    "regret elsewhere. A task that a policy does not fit counts as 1."
)
Table: TypeAlias = tuple[list[str], list[list[str]]]
"""A header and rows."""


def figure(value: float) -> str:
    """Three significant digits, or a whole number."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"


def _interval(estimate: Estimate | None) -> str:
    if estimate is None:
        return ""
    value, low, high = map(figure, estimate)
    return value if low == high else f"{value} [{low}, {high}]"


def _duration(seconds: float) -> str:
    unit, name = (1e-6, "us") if seconds < 1e-3 else (1e-3, "ms") if seconds < 1 else (1, "s")
    return f"{figure(round(seconds / unit, 1))} {name}"


def _value(estimate: Estimate | None) -> str:
    return "" if estimate is None else figure(estimate.value)


def _count(count: int | None) -> str:
    return "" if count is None else str(count)


def _columns(
    contest: Contest, scores: list[PolicyScore]
) -> dict[str, Callable[[PolicyScore], str]]:
    """The figures that decide the task come first."""

    def needs(score: PolicyScore) -> str:
        if score.baseline_needs == math.inf:
            return f"over {contest.budget * contest.stretch:,}"
        return "" if score.baseline_needs is None else figure(score.baseline_needs)

    shared = any(s.shared_regret for s in scores)
    has_floor = any(s.excess_regret.value not in (0, s.regret.value) for s in scores)
    if any(s.certified is not None for s in scores):
        return {
            "return": lambda s: _interval(s.episode_return),
            "return less baseline's": lambda s: _interval(s.return_difference),
            "simulations": lambda s: _interval(s.simulations),
            "penalised": lambda s: _count(s.penalised),
            "shared regret": lambda s: _interval(s.shared_regret),
            "own regret": lambda s: _interval(s.regret),
            "claims": lambda s: _count(s.certified),
            "own false": lambda s: _count(s.false_certificates),
        }
    lead = "shared regret" if shared else "regret"
    spent_all = all(s.simulations.low == contest.budget for s in scores)
    return {
        lead: lambda s: _interval(s.shared_regret or s.regret),
        "excess": lambda s: _value(s.shared_excess_regret or s.excess_regret) if has_floor else "",
        "less baseline's": lambda s: _interval(s.shared_regret_difference or s.regret_difference),
        "own regret": lambda s: _interval(s.regret) if shared else "",
        "return": lambda s: _value(s.episode_return),
        "simulations": lambda s: "" if spent_all else _interval(s.simulations),
        "simulations the baseline needs to match it": needs,
    }


def score_table(contest: Contest, scores: list[PolicyScore]) -> Table:
    """A row for each policy, the baseline first. Columns that would be empty are left out."""
    uneven = len({s.episodes for s in scores}) > 1
    columns: dict[str, Callable[[PolicyScore], str]] = {
        "policy": lambda s: s.policy,
        **_columns(contest, scores),
        "time per decision": lambda s: _duration(s.seconds_per_decision),
        "episodes": lambda s: str(s.episodes) if uneven else "",
    }
    cells = {title: [show(score) for score in scores] for title, show in columns.items()}
    shown = {title: column for title, column in cells.items() if any(column)}
    return list(shown), [list(row) for row in zip(*shown.values(), strict=True)]


def overall_table(ranking: list[Overall]) -> Table:
    rows = [[each.policy, _interval(each.score), str(each.tasks)] for each in ranking]
    return ["policy", "overall score", "tasks played"], rows


def _finding(runs: dict[str, list[EpisodeResult]], name: str, title: str) -> tuple[str, bool]:
    first, *level = leaders(runs, name)
    if not level:
        return f"{title}: {first}.", True
    _, _, measure = title.partition(" ")
    rivals = ", ".join(level)
    return f"No clear lead in {measure}: these episodes cannot tell {first} from {rivals}.", False


def verdicts(records: Records, contest: Contest) -> list[tuple[str, bool]]:
    """Sentences on who is ahead, each with whether the paired differences show a winner."""
    runs = {policy: run for policy in contest.policies if (run := records.of(contest, policy))}
    if len(runs) < 2:
        return []
    example = next(iter(runs.values()))[0]
    if example.certified is None:
        title = "Lowest regret" if example.shared_regret is None else "Lowest shared regret"
        return [_finding(runs, "loss", title)]
    found = [] if example.episode_return is None else [_finding(runs, "loss", "Highest return")]
    sound = {
        policy: run
        for policy, run in runs.items()
        if (column(run, "certified") - column(run, "false_certificate")).mean() >= _SOUND
    }
    if len(sound) > 1 and example.penalised is not None:
        title = f"Fewest simulations, among policies with a true claim in {_SOUND:.0%} of episodes"
        found.append(_finding(sound, "simulations", title))
    return found


class Section(NamedTuple):
    """A part of what the command prints."""

    title: str
    table: Table
    remarks: list[str]


def sections(results: BenchResults) -> Iterator[Section]:
    """One for each task, and then the overall scores."""
    for contest in results.records.plan.contests:
        size = f"{contest.episodes} episodes, budget {contest.budget:,}"
        yield Section(
            f"{contest.task}: {size}, baseline {contest.policies[0]}",
            score_table(contest, results.of_task(contest.task)),
            [verdict for verdict, _ in verdicts(results.records, contest)],
        )
    for family, ranking in overall_scores(results.records).items():
        yield Section(f"Overall, on the {family} tasks", overall_table(ranking), [])


def episodes_csv(records: Records) -> str:
    """A row for each episode of each policy that finished its task."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["task", "policy", "episode", *_CSV_FIELDS])
    for contest in records.plan.contests:
        for policy in contest.policies:
            for episode, result in enumerate(records.of(contest, policy)):
                values = (getattr(result, name) for name in _CSV_FIELDS.values())
                numbers = (int(v) if isinstance(v, bool) else v for v in values)
                writer.writerow([to_cell(contest.task), to_cell(policy), episode, *numbers])
    return text.getvalue()
