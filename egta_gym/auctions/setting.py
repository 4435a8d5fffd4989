"""The bidders of an auction, apart from its rules: what they see, and how they regard risk."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.signals import Deal, Signals, StateSignals
from egta_gym.auctions.values import Values, as_values
from egta_gym.errors import InputError, real_number

_MOST_RISK_AVERSION = 0.99
"""At 1 every gain would be worth the same."""


class AuctionSetting:
    """The arguments `values` and `risk_aversion` of an auction, in the form that its code reads.

    Attributes:
        values: one `Values` for all players, a tuple with one for each, or a model of `Signals`.
        risk_aversion: one number for all players, or a tuple with one for each.
        listed: for how many players either was listed, or None if neither was.
        risk_neutral: whether no player is risk-averse.
        symmetric: whether all players have the same distribution and the same risk aversion.
    """

    def __init__(self, values: Any, risk_aversion: float | Sequence[float]) -> None:
        self.values: Values | tuple[Values, ...] | Signals
        if isinstance(values, list | tuple):
            self.values = tuple(map(as_values, values))
        else:
            self.values = values if isinstance(values, Signals) else as_values(values)

        self.risk_aversion: float | tuple[float, ...]
        if isinstance(risk_aversion, list | tuple | np.ndarray):
            self.risk_aversion = tuple(map(_checked_risk_aversion, risk_aversion))
        else:
            self.risk_aversion = _checked_risk_aversion(risk_aversion)

        lengths = [len(x) for x in (self.values, self.risk_aversion) if isinstance(x, tuple)]
        if len(set(lengths)) > 1:
            raise InputError(
                f"values lists {lengths[0]} bidders and risk_aversion lists {lengths[1]}. "
                "Give one entry for each bidder, or a single one for all."
            )
        self.listed = lengths[0] if lengths else None
        self.risk_neutral = not np.any(self.risk_aversion)
        self.symmetric = all(self.kind(player) == 0 for player in range(self.listed or 0))

    @property
    def independent(self) -> bool:
        """Whether values are private and independent."""
        return not isinstance(self.values, Signals)

    @property
    def private(self) -> bool:
        """Whether every bidder knows its own value."""
        return not isinstance(self.values, Signals) or self.values.private

    @property
    def standard(self) -> bool:
        """Whether the bidders are symmetric and risk-neutral, with independent private values."""
        return self.independent and self.symmetric and self.risk_neutral

    def signal(self, player: int) -> Values:
        """The distribution of what this player sees."""
        if isinstance(self.values, Signals):
            return self.values.marginal
        return self.values[player] if isinstance(self.values, tuple) else self.values

    def at_stake(self, player: int, chance: float) -> float:
        """If its values have a heavy tail, the most regret that the highest of them can hide, where
        they have this chance together. A bidder can forgo such a value, or overpay by as much.
        """
        values = self.values.state if isinstance(self.values, StateSignals) else self.signal(player)
        if not values.heavy:
            return 0.0
        return float(chance * (2 * values.tail_mean(chance) / chance) ** self.power(player))

    def coarser(self) -> "AuctionSetting | None":
        """The same independent bidders with `Values.coarser`, if any has a heavy tail."""
        each = self.values if isinstance(self.values, tuple) else (self.values,)
        if not any(isinstance(values, Values) and values.heavy for values in each):
            return None
        coarse = [self.signal(player).coarser() for player in range(len(each))]
        return AuctionSetting(coarse if each is self.values else coarse[0], self.risk_aversion)

    def power(self, player: int) -> float:
        """The power to which this player raises its surplus, to get its utility."""
        aversion = self.risk_aversion
        return 1 - (aversion[player] if isinstance(aversion, tuple) else aversion)

    def kind(self, player: int) -> int:
        """The first player that has the same values and the same risk aversion as this one."""
        return next(
            other
            for other in range(player + 1)
            if self.power(other) == self.power(player)
            and self.signal(other).same_as(self.signal(player))
        )

    def deal(self, levels: Floats, player: int = 0, own: Floats | None = None) -> Deal:
        """Turn uniform numbers into a column for each player.

        `levels` has a column for each player too, and one more unless values are independent. In
        that case alone, `own` may give the signal of `player`.
        """
        if isinstance(self.values, Signals):
            own = self.values.marginal.at(levels[:, 0]) if own is None else own
            dealt = self.values.complete(own, levels[:, 1:])
            return Deal(*(np.roll(part, player, axis=-1) for part in dealt)) if player else dealt
        if isinstance(self.values, tuple):
            columns = zip(self.values, levels.T, strict=True)
            values = np.column_stack([values.at(column) for values, column in columns])
        else:
            values = self.values.at(levels)
        return Deal(values, values)


def utility_of(surplus: Floats, power: float | Floats) -> Floats:
    """A gain raised to `power`. A loss costs what a gain of its size is worth."""
    if np.all(power == 1):
        return surplus
    return np.asarray(np.copysign(np.abs(surplus) ** power, surplus))


def mean_utility_between(surplus: Floats, power: float) -> Floats:
    """The mean utility of a surplus that is uniform between neighbours along the last axis."""
    middles = (surplus[..., 1:] + surplus[..., :-1]) / 2
    if power == 1:
        return middles
    widths, areas = np.diff(surplus), np.diff(np.abs(surplus) ** (power + 1)) / (power + 1)
    # Across a width that rounding blurs, the utility in the middle is the better figure.
    narrow = np.abs(widths) <= 1e-8 * np.abs(middles)
    means = areas / np.where(narrow, 1.0, widths)
    means[narrow] = utility_of(middles[narrow], power)
    return np.asarray(means)


def _checked_risk_aversion(aversion: object) -> float:
    return real_number("risk_aversion", aversion, 0, _MOST_RISK_AVERSION)
