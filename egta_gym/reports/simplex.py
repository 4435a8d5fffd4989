"""The triangle of mixtures of three strategies, and replicator dynamics on it."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.games import Structure
from egta_gym.reports.figures import INK, MARK, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CORNERS = np.array([[0.5, 3**0.5 / 2], [0.0, 0.0], [1.0, 0.0]])
"""Where each strategy is played alone: at the top, on the left and on the right."""
_STEPS = 17
"""Between arrows, along a side. It is prime, so that no arrow hides a simple equilibrium."""
_ARROW = 0.7 / _STEPS
_PALEST = 0.3
"""The opacity of the slowest arrow."""


def is_simplex(structure: Structure) -> bool:
    return len(structure.roles) == 1 and structure.num_strategies == 3


def draw_triangle(axes: "Axes", structure: Structure) -> None:
    axes.fill(*CORNERS.T, fill=False, color="0.8")
    for (x, y), name in zip(CORNERS, structure.roles[0].strategies, strict=True):
        axes.text(x, y + (0.1 if y else -0.12), label(name), ha="center", va="center")
    axes.set(aspect="equal", xlim=(-0.15, 1.15), ylim=(-0.18, 1.02))
    axes.set_axis_off()


def mark_answer(axes: "Axes", answer: Floats, others: Sequence[Floats] = ()) -> None:
    """Mark a mixture, unless it is all zeros, and any other equilibria."""
    if not answer.any():
        return
    axes.plot(*(answer @ CORNERS), "*", color=MARK, markersize=13, label="answer", zorder=3)
    if others:
        axes.plot(*(np.array(others) @ CORNERS).T, "o", color=MARK, mfc="white", label="others")
    axes.legend(loc="upper right", frameon=False, fontsize=8)


def replicator_velocity(mixture: Floats, gains: Floats) -> Floats:
    """How fast each share grows: the share, times what its strategy earns above the mixture.

    It is NaN if it depends on a payoff that is.
    """
    return np.where(mixture > 0, mixture * gains, 0.0)


def draw_dynamics(
    axes: "Axes", structure: Structure, gains: Callable[[Floats], Floats], still: float
) -> None:
    """Arrows of one length, darker where faster. There is none where the speed is unknown, or at
    most `still`.
    """
    mixtures = Structure.symmetric(_STEPS, 3).shares(slice(None))
    moves = np.array([replicator_velocity(x, gains(x)) for x in mixtures]) @ CORNERS
    speeds = np.hypot(*moves.T)
    draw_triangle(axes, structure)
    if (moving := speeds > still).any():
        places, speeds = mixtures[moving] @ CORNERS, speeds[moving]
        axes.quiver(
            *places.T,
            *(_ARROW * moves[moving].T / speeds),
            color=INK,
            alpha=_PALEST + (1 - _PALEST) * speeds / speeds.max(),
            angles="xy",
            scale_units="xy",
            scale=1,
            pivot="middle",
            width=0.004,
            headwidth=4,
        )
