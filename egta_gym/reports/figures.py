"""matplotlib figures that need no screen and no global state. It loads on first use."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from egta_gym.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INK, MARK = "#2a6f97", "#d1495b"
"""The colour of data, and that of what the eye should find first."""


def new_figure(width: float = 4.8, height: float = 4.0) -> "Figure":
    """An empty figure of this size in inches, at 100 pixels an inch."""
    from matplotlib.figure import Figure

    return Figure((width, height), dpi=100, layout="constrained")


def figure_to_rgb(figure: "Figure") -> NDArray[np.uint8]:
    """(height, width, 3) pixels."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.array(np.asarray(canvas.buffer_rgba())[..., :3])  # type: ignore[no-untyped-call]


def label(text: str, longest: int = 18) -> str:
    """A user's name for a plot: short, and with no dollar sign that would start mathematics."""
    short = printable(text if len(text) <= longest else text[: longest - 1] + "…")
    return short.replace("$", r"\$")
