"""Pictures of a league, with its strategies in the order of their ranks."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from egta_gym.analysis.models.match_noise import match_counts
from egta_gym.display.figures import label, new_figure
from egta_gym.games import EmpiricalGame

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NAMES = 64
_UNMET = "0.82"
"""The grey of a pair that has not met."""


def league_figures(game: EmpiricalGame, order: Sequence[str]) -> dict[str, "Figure"]:
    """Each pair's "leads" in mean payoff, and unless those are exact, its number of "matches"."""
    from matplotlib import colormaps
    from matplotlib.colors import CenteredNorm, LogNorm

    places = list(map(game.structure.roles[0].strategies.index, order))
    means, counts = (
        each[np.ix_(places, places)] for each in (game.moments.means.T, match_counts(game))
    )
    leads = np.where(np.eye(len(order), dtype=bool), 0.0, means - means.T)
    drawn = {"leads": (leads, "RdBu", CenteredNorm(), "lead of the row in mean payoff")}
    if not game.exact and game.total:
        scale = LogNorm(1, max(counts.max(), 10))
        drawn["matches"] = np.where(counts, counts, np.nan), "viridis_r", scale, "matches"  # type: ignore[assignment]
    figures, side = {}, float(np.clip(3.5 + 0.12 * len(order), 4.5, 9.5))
    for name, (cells, colours, norm, meaning) in drawn.items():
        figures[name] = figure = new_figure(side + 1.2, side)
        axes, colour_map = figure.subplots(), colormaps[colours].with_extremes(bad=_UNMET)
        edges = 0.5, len(order) + 0.5, len(order) + 0.5, 0.5
        image = axes.imshow(cells, colour_map, norm, extent=edges, interpolation="none")
        figure.colorbar(image, shrink=0.6, label=meaning, format="{x:,g}")
        axes.set_xlabel("rank of the opponent")
        if len(order) <= _MOST_NAMES:
            names = [f"{label(each, 24)}  {place}" for place, each in enumerate(order, 1)]
            axes.set_yticks(range(1, len(order) + 1), names, fontsize=8)
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return figures
