"""The report's figures."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from egta_gym.bench.overall import Overall
from egta_gym.bench.records import BenchPlan, Contest, Records
from egta_gym.bench.scores import baseline_curve, column, judged_curves
from egta_gym.bench.task import BenchTask, checkpoints
from egta_gym.reports.figures import label, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c510a")
"""Okabe and Ito's, which colour-blind readers can tell apart, and two more."""
_GREYS = ("0.45", "0.1")
_DASHES = ("-", "--", ":", "-.")
_WIDTH = 9
"""Inches, which fill the report's column."""
_LONGEST_NAME = 40
_LOGARITHMIC = (1e-6, 0.2)
"""Regret gets a logarithmic axis if a curve falls to a share of its peak within these limits."""


def styles(plan: BenchPlan) -> dict[str, dict[str, Any]]:
    """A colour and a dash for each policy, the same in every figure. Baselines are grey."""
    baselines = dict.fromkeys(contest.policies[0] for contest in plan.contests)
    rest = dict.fromkeys(p for c in plan.contests for p in c.policies if p not in baselines)
    chosen = {}
    for names, colours in ((baselines, _GREYS), (rest, COLOURS)):
        for i, name in enumerate(names):
            turn, place = divmod(i, len(colours))
            chosen[name] = {"color": colours[place], "linestyle": _DASHES[turn % len(_DASHES)]}
    return chosen


def _finish(axes: "Axes", lines: dict[str, Any], **labels: Any) -> None:
    axes.set(xscale="log", xlabel="simulations", **labels)
    axes.spines[["top", "right"]].set_visible(False)
    names = [label(policy, _LONGEST_NAME) for policy in lines]
    axes.legend(lines.values(), names, frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))


def draw_curves(axes: "Axes", records: Records, contest: Contest) -> None:
    """Mean regret against simulations, with a band of one standard error."""
    style, lines, least, shared = styles(records.plan), {}, np.inf, False
    for policy in contest.policies:
        results = records.of(contest, policy)
        spent, regrets = np.array(checkpoints(contest.budget), float), judged_curves(results)
        if not regrets.size:
            continue
        if policy == contest.policies[0]:
            spent, regrets = baseline_curve(records, contest)
        mean, error = regrets.mean(axis=0), regrets.std(axis=0) / len(regrets) ** 0.5
        [lines[policy]] = axes.plot(spent, mean, **style[policy])
        colour = style[policy]["color"]
        axes.fill_between(spent, mean - error, mean + error, color=colour, alpha=0.12, lw=0)
        least = min(least, mean.min() / (mean.max() or 1))
        shared |= bool(results[0].shared_curve)
    if contest.stretch > 1:
        axes.axvline(contest.budget, color="0.8", linewidth=1, zorder=0)
    scale = "log" if _LOGARITHMIC[0] < least < _LOGARITHMIC[1] else "linear"
    answer = "shared answer" if shared else "answer"
    _finish(axes, lines, ylabel=f"true regret of the {answer}", yscale=scale)


def draw_claims(axes: "Axes", records: Records, contest: Contest) -> None:
    """The share of episodes that have ended in a true claim, against simulations."""
    style, lines = styles(records.plan), {}
    runs = {policy: run for policy in contest.policies if (run := records.of(contest, policy))}
    start = max(1.0, min(column(run, "simulations").min() for run in runs.values()) / 2)
    for policy, run in runs.items():
        true = column(run, "certified") > column(run, "false_certificate")
        costs = np.sort(column(run, "simulations")[true]).clip(start)
        shares = np.append(np.arange(len(costs) + 1), len(costs)) / len(run)
        # A little past the budget, to show the claims that are made there.
        spent = [start, *costs, 1.1 * contest.budget]
        [lines[policy]] = axes.step(spent, shares, where="post", **style[policy])
    _finish(axes, lines, ylabel="share of episodes with a true claim", ylim=(-0.02, 1.02))


def curves_figure(records: Records, contest: Contest, *, claims: bool) -> "Figure":
    figure = new_figure(_WIDTH, 3.8)
    (draw_claims if claims else draw_curves)(figure.subplots(), records, contest)
    return figure


def overall_figure(plan: BenchPlan, ranking: list[Overall]) -> "Figure":
    """Each policy's overall score with its interval, the best on top."""
    figure, style = new_figure(_WIDTH, 0.9 + 0.26 * len(ranking)), styles(plan)
    axes = figure.subplots()
    axes.axvline(1, color="0.8", linewidth=1)
    for row, each in enumerate(ranking):
        colour = style[each.policy]["color"]
        axes.plot(each.score[1:], [row, row], color=colour, linewidth=2)
        axes.plot(each.score.value, row, "o", color=colour)
    axes.set_yticks(range(len(ranking)), [label(each.policy, _LONGEST_NAME) for each in ranking])
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:.3g}")
    axes.set(xlabel="times less loss than the baseline", ylim=(len(ranking) - 0.5, -0.5))
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def pictures_figure(records: Records, contest: Contest, task: BenchTask) -> "Figure | None":
    """What each policy did in the first episode."""
    runs = {p: records.of(contest, p) for p in contest.policies}
    pictures = {
        p: results[0].picture for p, results in runs.items() if results and results[0].picture
    }
    if not pictures:
        return None
    columns = 2 if len(pictures) in (2, 4) else min(len(pictures), 3)
    rows = math.ceil(len(pictures) / columns)
    figure = new_figure(_WIDTH, 2.9 * rows)
    for i, (policy, picture) in enumerate(pictures.items()):
        axes = figure.add_subplot(rows, columns, i + 1)
        task.draw(axes, picture)
        axes.set_title(label(policy, 32), fontsize=11)
    return figure
