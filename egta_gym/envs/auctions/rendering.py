"""Pictures of bid functions against the exact ones."""

from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions import Auction
from egta_gym.auctions.auction import BUNDLE, TWO_UNITS
from egta_gym.auctions.bids import Profile, curves_of, function_of
from egta_gym.reports.figures import figure_to_rgb, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POINTS = 201
"""The values at which a curve is drawn."""
_ROWS_OF_A_TABLE = 11
_LATEST_BIDS = 5


class Panel(NamedTuple):
    """What a picture shows: the first bidder's curves, or those of every kind of bidder."""

    auction: Auction
    everyone: bool

    @property
    def _bidders(self) -> list[int]:
        players = range(self.auction.players if self.everyone else 1)
        return sorted({self.auction.setting.kind(player) for player in players})

    @property
    def _axis(self) -> str:
        return "value" if self.auction.setting.private else "signal"

    @property
    def names(self) -> list[str]:
        """Whose each curve is, and for which unit. A lone curve needs no name."""
        bidders = [f"bidder {i}" for i in self._bidders] if len(self._bidders) > 1 else [""]
        units = ["first unit", "second unit"] if self.auction.value_shape == TWO_UNITS else [""]
        return [", ".join(filter(None, parts)) for parts in product(bidders, units)]

    def curves(self, profile: Profile) -> list[Floats]:
        """For each curve, a row of values and a row of bids.

        For bundle bids these are the pair's, with each item worth a quarter of the pair.
        """
        curves = []
        for bidder in self._bidders:
            function, distribution = (
                function_of(profile, bidder),
                self.auction.setting.signal(bidder),
            )
            if self.auction.value_shape == BUNDLE:
                values = np.linspace(0, 2 * distribution.high, POINTS)
                curves.append(np.array([values, function(values[:, None] * [0.25, 0.25, 1])[:, 2]]))
            else:
                values = np.linspace(distribution.low, distribution.high, POINTS)
                curves += [np.array([values, curve(values)]) for curve in curves_of(function)]
        return curves

    def draw(
        self,
        axes: "Axes",
        found: Sequence[Floats],
        exact: Sequence[Floats],
        target: str,
        points: bool = False,
    ) -> None:
        """`found` and `exact` are lists of curves. With `points`, those found are single bids."""
        for place, curve in enumerate(exact):
            label = None if place else target
            axes.plot(*curve, color="0.25", linestyle="--", linewidth=1.2, label=label, zorder=3)
        style = {"linestyle": "none", "marker": "."} if points else {"linewidth": 2}
        for place, (curve, name) in enumerate(zip(found, self.names, strict=True)):
            label = name or ("bids" if points else "answer")
            axes.plot(*curve, color=f"C{place}", label=label, **style)
        axes.set(xlabel=self._axis, ylabel="bid")
        axes.legend(loc="best" if len(found) > 1 else "upper left", frameon=False)

    def render(
        self,
        mode: str,
        title: str,
        found: Sequence[Floats],
        exact: Sequence[Floats],
        target: str,
        points: bool = False,
    ) -> Any:
        if mode != "ansi":
            figure = new_figure()
            self.draw(figure.add_subplot(title=title), found, exact, target, points)
            return figure_to_rgb(figure)
        lines, every = [title], (POINTS - 1) // (_ROWS_OF_A_TABLE - 1)
        for curve, best, name in zip(found, exact, self.names, strict=True):
            shown = curve[:, -_LATEST_BIDS:] if points else curve[:, ::every]
            rows = zip(*shown, np.interp(shown[0], *best), strict=True)
            heading = f"{target}, {name}" if name else target
            lines.append(f"{self._axis:>10} {'bid':>10}   {heading}")
            lines += [f"{value:10.4g} {bid:10.4g} {best:10.4g}" for value, bid, best in rows]
        return "\n".join(lines)
