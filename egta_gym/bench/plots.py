"""The report's figures."""

from typing import TYPE_CHECKING

import numpy as np

from egta_gym.bench.records import Contest, Entry, Records
from egta_gym.bench.scores import baseline_curve, column
from egta_gym.bench.task import BenchTask, checkpoints
from egta_gym.display.figures import label, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a")


def draw_curves(axes: "Axes", records: Records, contest: Contest) -> None:
    """Mean regret against simulations, with a band of one standard error."""
    lines, names, least = [], [], np.inf
    for i, policy in enumerate(contest.policies):
        results = records.finished(Entry(contest.task, policy), contest.episodes)
        spent, regrets = np.array(checkpoints(contest.budget), float), column(results, "curve")
        if not regrets.size:
            continue
        colour, style = _COLOURS[(i - 1) % len(_COLOURS)], "--" if i > len(_COLOURS) else "-"
        if i == 0:
            (spent, regrets), colour = baseline_curve(records, contest), "0.4"
        mean, error = regrets.mean(axis=0), regrets.std(axis=0) / len(regrets) ** 0.5
        lines += axes.plot(spent, mean, style, color=colour)
        axes.fill_between(spent, mean - error, mean + error, color=colour, alpha=0.15, linewidth=0)
        names.append(label(policy, 32))
        least = min(least, mean.min() / (mean.max() or 1))
    if contest.stretch > 1:
        axes.axvline(contest.budget, color="0.8", linewidth=1, zorder=0)
    axes.set(xscale="log", xlabel="simulations", ylabel="true regret of the answer")
    axes.set_yscale("log" if 1e-6 < least < 0.2 else "linear")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(lines, names, frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))


def curves_figure(records: Records, contest: Contest) -> "Figure":
    figure = new_figure(9, 3.8)
    draw_curves(figure.subplots(), records, contest)
    return figure


def pictures_figure(records: Records, contest: Contest, task: BenchTask) -> "Figure | None":
    """What each policy did in the first episode."""
    runs = {p: records.finished(Entry(contest.task, p), contest.episodes) for p in contest.policies}
    pictures = {
        p: results[0].picture for p, results in runs.items() if results and results[0].picture
    }
    if not pictures:
        return None
    columns = 2 if len(pictures) in (2, 4) else min(len(pictures), 3)
    rows = -(-len(pictures) // columns)
    figure = new_figure(9, 2.9 * rows)
    for i, (policy, picture) in enumerate(pictures.items()):
        axes = figure.add_subplot(rows, columns, i + 1)
        task.draw(axes, picture)
        axes.set_title(label(policy, 32), fontsize=11)
    return figure
