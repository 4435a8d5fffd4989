"""The look that the experiments' plots share."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.arrays import Floats
from egta_gym.bench import plots
from egta_gym.reports.figures import new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = ("0.4", *plots.COLOURS)
"""Grey is for a baseline, which comes first."""


def panels(columns: int) -> tuple["Figure", list["Axes"]]:
    """A figure with so many plots side by side."""
    figure = new_figure(9 if columns > 1 else 6, 3.4)
    grid: list[Axes] = list(figure.subplots(1, columns, squeeze=False).flat)
    for axes in grid:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, grid


def draw_means(axes: "Axes", x: ArrayLike, curves: Mapping[str, Floats], **settings: Any) -> None:
    """The mean of each (episodes, points) array, with a band of one standard error."""
    for i, (name, values) in enumerate(curves.items()):
        mean, error = values.mean(axis=0), values.std(axis=0) / np.sqrt(len(values))
        colour = COLOURS[i % len(COLOURS)]
        axes.plot(x, mean, color=colour, label=name)
        axes.fill_between(x, mean - error, mean + error, color=colour, alpha=0.15, linewidth=0)
    if settings.get("yscale") == "log" and not any((v > 0).any() for v in curves.values()):
        del settings["yscale"]
    axes.set(**settings)
    axes.legend(frameon=False, fontsize=8)
