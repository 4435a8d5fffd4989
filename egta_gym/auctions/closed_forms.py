"""The Bayes-Nash equilibria that are known for auctions of one item.

The closed forms are those of Krishna's Auction Theory. Each function gives None outside the
settings that it knows.
"""

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.auction import Auction
from egta_gym.auctions.bids import Linear, Piecewise, Profile, with_entry
from egta_gym.auctions.rivals import PARTS
from egta_gym.auctions.signals import AffiliatedValues, CommonValue
from egta_gym.auctions.values import Values, crowded_levels

_CURVE = crowded_levels(1024)
"""Where along its range a curved closed form is tabulated."""
_BISECTIONS = 60
"""Enough halvings to reach the precision of a float."""


def vickrey(auction: Auction) -> Profile | None:
    """Bid what the item is worth if the best rival has the same signal."""
    model = auction.setting.values
    if auction.setting.private:
        return Linear()
    if auction.reserve:
        return None
    if isinstance(model, AffiliatedValues) and auction.bidders == 2:
        return Linear()
    if not isinstance(model, CommonValue) or not auction.setting.risk_neutral:
        return None
    if model.noise == 1 and uniform_from_zero(model.values):
        return _mineral_rights(model.values, auction.bidders)
    return None


def first_price(auction: Auction) -> Profile | None:
    setting, model, reserve = auction.setting, auction.setting.values, auction.reserve
    if setting.independent and setting.symmetric and not auction.values.discrete:
        # Risk aversion acts as more rivals would.
        rivals = (auction.bidders - 1) / setting.power(0)
        values, bids = _mean_highest(auction.values, rivals, reserve)
        return with_entry(values, np.maximum(bids, reserve))
    if auction.bidders > 2 or reserve or not setting.risk_neutral:
        return None
    if isinstance(model, tuple) and all(map(uniform_from_zero, model)):
        first, second = (values.high for values in model)
        return _uneven_uniform(first, second), _uneven_uniform(second, first)
    if isinstance(model, AffiliatedValues) and uniform_from_zero(model.shared):
        return Linear(2 / 3) if model.shared.high == model.spread else None
    return None


def shared_good(auction: Auction) -> Profile | None:
    if auction.reserve or auction.values.discrete or not auction.setting.standard:
        return None
    return Piecewise(*_mean_highest(auction.values, auction.bidders, 0.0))


def all_pay(auction: Auction) -> Profile | None:
    if auction.values.discrete or not auction.setting.standard:
        return None
    rivals, reserve, cdf = auction.bidders - 1, auction.reserve, auction.values.cdf
    # The last to enter breaks even by paying the reserve and winning when nobody else enters.
    out, entry = 0.0, float(auction.values.quantiles[-1]) if reserve else 0.0
    for _ in range(_BISECTIONS):
        middle = (out + entry) / 2
        if middle * cdf(np.array(middle)) ** rivals < reserve:
            out = middle
        else:
            entry = middle
    values, prices = _mean_highest(auction.values, rivals, entry)
    return with_entry(values, np.maximum(prices * cdf(values) ** rivals, reserve))


def uniform_from_zero(values: Values) -> bool:
    return values.uniform and values.low == 0


def _mean_highest(distribution: Values, rivals: float, floor: float) -> tuple[Floats, Floats]:
    """Values t from `floor` up, and the mean of max(floor, best rival value) given it is < t.

    By revenue equivalence, each symmetric equilibrium above is this curve in another guise.
    """
    grid = np.r_[distribution.at(np.linspace(0, 1, PARTS + 1)), distribution.quantiles]
    floor = max(floor, grid[0])
    values = np.unique(np.r_[floor, grid[grid > floor]])
    levels = distribution.cdf(values)
    ratios = np.clip(levels[:-1] / levels[1:], 0, 1 - 1e-9)
    widths = np.diff(values) * (1 - ratios ** (rivals + 1)) / (rivals + 1) / (1 - ratios)
    shading = [0.0]
    for kept, width in zip((ratios**rivals).tolist(), widths.tolist(), strict=True):
        shading.append(shading[-1] * kept + width)
    return values, values - shading


def _uneven_uniform(own_top: float, rival_top: float) -> Piecewise:
    """The first-price bid of one of two bidders whose values are uniform from zero."""
    values, weakness = own_top * _CURVE, 1 / own_top**2 - 1 / rival_top**2
    return Piecewise(values, values / (1 + np.sqrt(1 - weakness * values**2)))


def _mineral_rights(distribution: Values, bidders: int) -> Piecewise:
    """Given two signals x and the rest lower, the value has density V^-bidders from x / 2 up."""
    least = _CURVE[1:-1]

    def integral(exponent: int) -> Floats:
        """That of V^-exponent from `least` to 1, over least^(1 - exponent)."""
        return -np.log(least) if exponent == 1 else (1 - least ** (exponent - 1)) / (exponent - 1)

    bids = np.r_[0.0, least * integral(bidders - 1) / integral(bidders), 1.0]
    return Piecewise(2 * distribution.high * _CURVE, distribution.high * bids)
