"""Where the samples of a large game went: for each strategy, how many had each share of players."""

from typing import TYPE_CHECKING

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.games import EmpiricalGame, Structure
from egta_gym.reports.figures import MARK, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BINS = 51
"""They are centred on 0, 2%, 4% and so on. A game of fewer players has a bin for each count."""
_MOST_NAMES = 24
"""With more strategies, the names are set smaller."""
_SHADES = " .:-=+*#"


def share_histogram(game: EmpiricalGame) -> Ints:
    """(strategies, bins): the samples in which so large a share of its role played a strategy.

    Each count stands for the shares that are nearest to it, and is spread over their bins.
    Otherwise bins that hold more counts than their neighbours would show as stripes.
    """
    structure, (counts, _, samples, _) = game.structure, game.observations()
    bins = min(_MOST_BINS, int(structure.players_of.max()) + 1)
    edges, rows = (np.arange(bins + 1) - 0.5) / (bins - 1), []
    for column, players in zip(counts.T, structure.players_of, strict=True):
        below = np.append(0, np.bincount(column, samples, players + 1).cumsum())
        rows.append(np.diff(np.interp(edges * players, np.arange(players + 2) - 0.5, below)))
    return np.asarray(np.ceil(np.round(rows, 6)), np.int64)


def _names(structure: Structure) -> list[str]:
    several = len(structure.roles) > 1
    return [
        f"{role.name}: {name}" if several else name
        for role in structure.roles
        for name in role.strategies
    ]


def _darkness(histogram: Ints) -> Floats:
    """From 0 to 1. The square root lets a few samples show beside many."""
    return np.sqrt(histogram / max(histogram.max(), 1))


def shares_as_lines(structure: Structure, histogram: Ints) -> list[str]:
    shades = np.ceil(_darkness(histogram) * (len(_SHADES) - 1)).astype(np.int64)
    rows = ("".join(_SHADES[shade] for shade in row) for row in shades)
    lines = [f"|{row}| {name}" for row, name in zip(rows, _names(structure), strict=True)]
    return [*lines, "samples by the share of players, from none on the left to all on the right"]


def draw_shares(axes: "Axes", structure: Structure, histogram: Ints, answer: Floats) -> None:
    """Draw a `share_histogram`, and mark the probabilities of the strategies that are played."""
    strategies, bins = histogram.shape
    margin = 0.5 / (bins - 1)
    axes.imshow(
        _darkness(histogram),
        cmap="Blues",
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="nearest",
        extent=(-margin, 1 + margin, strategies - 0.5, -0.5),
    )
    played = np.flatnonzero(answer)
    axes.plot(answer[played], played, "*", color=MARK, markersize=10, mec="white", mew=0.5)
    axes.set_yticks(range(strategies), [label(name, 24) for name in _names(structure)])
    axes.tick_params(labelsize=8 if strategies <= _MOST_NAMES else 6)
    axes.xaxis.set_major_formatter("{x:.0%}")
    axes.set_xlabel("share of the role's players", fontsize=9)
