"""Pictures of a league, with its strategies in the order of their ranks."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from egta_gym.analysis.models.match_noise import match_counts
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame
from egta_gym.reports.figures import label, new_figure

if TYPE_CHECKING:
    from matplotlib.colors import Normalize
    from matplotlib.figure import Figure

_MOST_NAMES = 64
_UNMET = "0.82"
"""The grey of a pair that has not met."""


def league_figures(game: EmpiricalGame, order: Sequence[str]) -> dict[str, "Figure"]:
    """Each pair's "leads" in mean payoff, and unless those are exact, its number of "matches"."""
    from matplotlib.colors import CenteredNorm, LogNorm

    places = list(map(game.structure.roles[0].strategies.index, order))
    by_rank, itself = np.ix_(places, places), np.eye(len(order), dtype=bool)
    means, counts = game.moments.means.T[by_rank], match_counts(game)[by_rank] * ~itself
    leads = np.where(itself, 0.0, means - means.T)
    figures = {"leads": _grid(order, leads, "RdBu", CenteredNorm(), "lead in mean payoff")}
    if not game.exact and counts.any():
        met, scale = np.where(counts, counts, np.nan), LogNorm(1, max(counts.max(), 10))
        figures["matches"] = _grid(order, met, "viridis_r", scale, "matches")
    return figures


def _grid(
    order: Sequence[str], cells: Floats, colours: str, scale: "Normalize", meaning: str
) -> "Figure":
    from matplotlib import colormaps
    from matplotlib.ticker import MaxNLocator

    inches, end = float(np.clip(2.5 + 0.1 * len(order), 3.5, 8.5)), len(order) + 0.5
    figure = new_figure(inches + 2.6, inches)
    axes, colour_map = figure.subplots(), colormaps[colours].with_extremes(bad=_UNMET)
    image = axes.imshow(cells, colour_map, scale, extent=(0.5, end, end, 0.5), interpolation="none")
    figure.colorbar(image, shrink=0.6, label=meaning, format="{x:,g}")
    axes.set_xlabel("rank of the opponent")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(order) <= _MOST_NAMES:
        names = [f"{label(name, 24)}  {place}" for place, name in enumerate(order, 1)]
        axes.set_yticks(range(1, len(order) + 1), names, fontsize=8)
    return figure
