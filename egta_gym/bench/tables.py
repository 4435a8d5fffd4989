"""Scores in words and figures, the same for the terminal and the report."""

import csv
import io
import math
from collections.abc import Callable

from egta_gym.bench.records import Contest, Entry, Records
from egta_gym.bench.scores import Score
from egta_gym.bench.statistics import Estimate
from egta_gym.text import to_cell

_CSV_FIELDS = (
    "regret",
    "excess_regret",
    "simulations",
    "decisions",
    "seconds",
    "certified",
    "false_certificate",
)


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


def score_table(contest: Contest, scores: list[Score]) -> tuple[list[str], list[list[str]]]:
    """A header and rows. Columns that would say nothing on this task are left out."""
    baseline = contest.policies[0]
    has_floor = any(s.excess_regret.value not in (0, s.regret.value) for s in scores)

    def needs(score: Score) -> str:
        if score.baseline_needs == math.inf:
            return f"over {contest.budget * contest.stretch:,}"
        return "" if score.baseline_needs is None else figure(score.baseline_needs)

    columns: dict[str, Callable[[Score], str]] = {
        "policy": lambda s: s.policy,
        "regret": lambda s: _interval(s.regret),
        "excess": lambda s: figure(s.excess_regret.value) if has_floor else "",
        f"less {baseline}'s": lambda s: _interval(s.regret_difference),
        "simulations": lambda s: _interval(s.simulations),
        f"{baseline} needs": needs,
        "certified": lambda s: "" if s.certified is None else str(s.certified),
        "false": lambda s: "" if s.certified is None else str(s.false_certificates),
        "per decision": lambda s: _duration(s.seconds_per_decision),
    }
    cells = {title: [show(score) for score in scores] for title, show in columns.items()}
    shown = {title: column for title, column in cells.items() if {*column} - {"", "0"}}
    if "certified" in shown:
        shown = {title: cells[title] for title in cells if title in shown or title == "false"}
    return list(shown), [list(row) for row in zip(*shown.values(), strict=True)]


def verdict(contest: Contest, scores: list[Score]) -> str:
    """Who won: the least regret, or the fewest simulations among policies that make claims."""
    if len(scores) < 2:
        return ""
    if scores[0].certified is None:
        best = min(scores, key=lambda s: s.regret.value)
        return f"Lowest regret: {best.policy}, {figure(best.regret.value)}."
    sound = [
        s for s in scores if (s.certified or 0) - (s.false_certificates or 0) >= 0.9 * s.episodes
    ]
    if not sound:
        return "No policy made a true claim in nine episodes out of ten."
    best = min(sound, key=lambda s: s.simulations.value)
    return (
        "Fewest simulations, with a true claim in at least nine episodes out of ten: "
        f"{best.policy}, {figure(best.simulations.value)}."
    )


def episodes_csv(records: Records) -> str:
    """A row for each episode of each policy that finished its task."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["task", "policy", "episode", *_CSV_FIELDS])
    for contest in records.plan.contests:
        for policy in contest.policies:
            results = records.finished(Entry(contest.task, policy), contest.episodes)
            for episode, result in enumerate(results):
                values = (getattr(result, name) for name in _CSV_FIELDS)
                numbers = (int(v) if isinstance(v, bool) else v for v in values)
                writer.writerow([to_cell(contest.task), to_cell(policy), episode, *numbers])
    return text.getvalue()
