"""Pictures of a bid function against the exact one."""

from typing import TYPE_CHECKING, Any

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions import Auction, BidFunction
from egta_gym.display.figures import figure_to_rgb, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def curves(auction: Auction, *functions: BidFunction) -> Floats:
    """A row of values, then a row of bids for each function.

    For bundle bids these are the pair's, with each item worth a quarter of the pair.
    """
    if not auction.value_shape:
        values = np.linspace(auction.values.low, auction.values.high, 201)
        return np.array([values, *(function(values) for function in functions)])
    values = np.linspace(0, auction.scale, 201)
    triples = values[:, None] * [0.25, 0.25, 1.0]
    return np.array([values, *(function(triples)[:, 2] for function in functions)])


def draw_bids(axes: "Axes", found: Floats, exact: Floats, target: str, points: bool) -> None:
    """`found` and `exact` are each a row of values and a row of bids."""
    axes.plot(*exact, color="0.25", linestyle="--", linewidth=1.2, label=target, zorder=3)
    style = {"linestyle": "none", "marker": "."} if points else {"linewidth": 2}
    axes.plot(*found, color="tab:blue", label="bids" if points else "answer", **style)
    axes.set(xlabel="value", ylabel="bid")
    axes.legend(loc="upper left", frameon=False)


def render(
    mode: str, title: str, found: Floats, exact: Floats, target: str, points: bool = False
) -> Any:
    if mode == "ansi":
        shown = found[:, -5:] if points else found[:, ::20]
        rows = zip(*shown, np.interp(shown[0], *exact), strict=True)
        table = [f"{value:10.4g} {bid:10.4g} {best:10.4g}" for value, bid, best in rows]
        return "\n".join([title, f"{'value':>10} {'bid':>10}   {target}", *table])
    figure = new_figure()
    axes = figure.add_subplot(title=title)
    draw_bids(axes, found, exact, target, points)
    return figure_to_rgb(figure)
