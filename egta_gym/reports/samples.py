"""Pictures of where the samples went: a simplex, a grid, or the most sampled profiles."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from egta_gym.arrays import Floats, Ints
from egta_gym.games import Structure
from egta_gym.loop.episode import Episode
from egta_gym.reports.figures import INK, MARK, figure_to_rgb, label, new_figure
from egta_gym.reports.shares import draw_shares, share_histogram, shares_as_lines
from egta_gym.reports.simplex import CORNERS, draw_triangle, is_simplex, mark_answer
from egta_gym.tasks import Task
from egta_gym.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LISTED = 12
"""How many of the most sampled profiles are shown."""
_MOST_COUNTS = 12
"""With more strategies, a profile is named by those played, and not by a count for each."""
_MOST_GRID_NAMES = 16
_LONGEST_BAR = 30
"""In characters."""
_MOST_SHAPES = 1000
"""More discs than this would make a vector image large, and are drawn as pixels."""


def is_grid(structure: Structure) -> bool:
    return structure.num_players == 2


def _grid(structure: Structure, counts: Ints) -> Ints:
    """For two players, the counts by the first one's strategy and the second one's."""
    if len(structure.roles) == 1:
        return counts[structure.layout.profile_of]
    return counts.reshape([size for _, size in structure.shape])


def most_sampled(counts: Ints, number: int) -> dict[int, int]:
    """So many profiles with their counts, from the highest count down."""
    top = np.argsort(-counts, kind="stable")[:number].tolist()
    return {profile: int(counts[profile]) for profile in top}


def _named_counts(structure: Structure, counts: Ints) -> list[tuple[str, int]]:
    def name(profile: int) -> str:
        if structure.num_strategies <= _MOST_COUNTS:
            roles = (structure.counts(profile)[at] for at in structure.slices)
            return " | ".join(" ".join(map(str, role)) for role in roles)
        roles_played = structure.assignment(profile).values()
        return " | ".join(
            " ".join(f"{n}*{s}" if n > 1 else s for s, n in role.items()) for role in roles_played
        )

    return [(name(profile), count) for profile, count in most_sampled(counts, _LISTED).items()]


def _headline(episode: Episode) -> str:
    task = episode.task
    return f"{task.kind}, {task.structure}: {episode.spent:,} of {task.budget:,} simulations"


def tally(episode: Episode) -> Ints:
    """The samples of each profile; or, if the task lists none, a flat `share_histogram`."""
    return episode.game.counts if episode.task.listed else share_histogram(episode.game).ravel()


def draw_tally(axes: "Axes", task: Task, counts: Ints, answer: Floats) -> None:
    if task.listed:
        draw_samples(axes, task.structure, counts, answer)
    else:
        draw_shares(axes, task.structure, counts.reshape(len(answer), -1), answer)


def as_text(episode: Episode) -> str:
    structure = episode.task.structure
    if episode.task.listed:
        lines = _counts_as_lines(structure, episode.game.counts)
    else:
        lines = shares_as_lines(structure, share_histogram(episode.game))
    answer = structure.named(episode.task.shares(episode.answer()).round(3), zeros=False)
    lines = [_headline(episode), *lines, f"now at {answer}"]
    return "\n".join(map(printable, lines)) + "\n"


def _counts_as_lines(structure: Structure, counts: Ints) -> list[str]:
    width = len(str(counts.max())) // 2 * 2 + 2
    if is_simplex(structure):
        players = structure.roles[0].players
        rows = [counts[structure.profiles[:, 0] == n] for n in range(players, -1, -1)]
        cells = ("".join(f"{count:^{width}}" for count in row) for row in rows)
        lines = [line.center(width * (players + 1)).rstrip() for line in cells]
        lines.append("top: {}, left: {}, right: {}".format(*structure.roles[0].strategies))
    elif is_grid(structure):
        names, grid = structure.roles[0].strategies, _grid(structure, counts)
        cells = ("".join(f"{count:>{width}}" for count in row) for row in grid)
        lines = [f"{line}  {name}" for line, name in zip(cells, names, strict=True)]
    else:
        scale = _LONGEST_BAR / max(counts.max(), 1)
        top = _named_counts(structure, counts)
        lines = [f"{name} {count:>{width}} {'#' * round(count * scale)}" for name, count in top]
    return lines


def draw_samples(axes: "Axes", structure: Structure, counts: Ints, answer: Floats) -> None:
    """Draw the number of samples of each profile, and mark the answer where there is room."""
    if is_simplex(structure):
        x, y = (structure.shares(slice(None)) @ CORNERS).T
        largest = (150 / (structure.roles[0].players + 1)) ** 2
        draw_triangle(axes, structure)
        sizes, many = largest * counts / max(counts.max(), 1), len(counts) > _MOST_SHAPES
        axes.scatter(x, y, s=sizes, c=INK, alpha=0.75, linewidths=0, rasterized=many)
        mark_answer(axes, answer)
    elif is_grid(structure):
        grid = _grid(structure, counts)
        axes.figure.colorbar(axes.imshow(grid, cmap="Blues", vmin=0), shrink=0.8, label="samples")
        rows, columns = structure.roles[0].strategies, structure.roles[-1].strategies
        if max(grid.shape) <= _MOST_GRID_NAMES:
            axes.set_yticks(range(len(rows)), [label(name) for name in rows])
            axes.set_xticks(range(len(columns)), [label(name) for name in columns], rotation=90)
        else:
            axes.locator_params(integer=True)
        chance = np.outer(answer[structure.slices[0]], answer[structure.slices[-1]])
        down, across = np.nonzero(chance)
        axes.scatter(across, down, s=200 * chance[chance > 0], c=MARK, marker="*")
    elif counts.max() <= 1:
        side = int(np.ceil(len(counts) ** 0.5))
        cells = np.append(counts, np.full(side**2 - len(counts), np.nan)).reshape(side, side)
        axes.imshow(cells, cmap="Blues", vmin=-0.1, vmax=1.3, interpolation="antialiased")
        axes.set(xticks=[], yticks=[], xlabel="profiles in index order; dark: evaluated")
    else:
        names, heights = zip(*_named_counts(structure, counts), strict=True)
        axes.barh(range(len(names)), heights, color=INK)
        axes.set_yticks(range(len(names)), [label(n, 30) for n in names], family="monospace")
        axes.tick_params(labelsize=8)
        axes.set_xlabel(f"samples of the top {len(names)} of {len(counts):,} profiles", fontsize=8)
        axes.invert_yaxis()


def as_image(episode: Episode) -> NDArray[np.uint8]:
    figure = new_figure()
    answer = episode.task.shares(episode.answer())
    draw_tally(figure.subplots(), episode.task, tally(episode), answer)
    figure.suptitle(_headline(episode), fontsize=10)
    return figure_to_rgb(figure)
