"""Finding out, from payoffs alone, whether an auction ignores low bids."""

from collections.abc import Generator

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions import Linear
from egta_gym.auctions.bids import Curve
from egta_gym.auctions.families import Family
from egta_gym.envs.auctions import Request

_SECTIONS, _ZOOMS = 16, 9
"""The range is cut into so many sections, so many times: to about 1e-11 of the scale."""
_ZOOM_QUERIES, _CHECK_QUERIES = 2, 64
_JUMP = 1000
"""How many times more payoffs must change across an edge than over as small a step beyond it."""
MOST_QUERIES = _ZOOMS * (_SECTIONS + 1) * _ZOOM_QUERIES + 2 * 4 * _CHECK_QUERIES


def find_reserve(family: Family) -> Generator[Request, Floats, float | None]:
    """The least bid that counts, if lower ones all earn just what a bid of zero does.

    Payoffs then jump at that bid, and so may an equilibrium: some stay out, and the rest bid at
    least so much. Where every bid above zero costs a fee, it is a tiny one.
    """
    strongest = max(family.curves, key=lambda curve: curve.values.high)
    units = 1 + family.curves[-1].unit

    def request(bids: Floats, queries: int, others: Curve) -> Request:
        values = np.full(len(bids), strongest.values.high)
        if units > 1:
            values, bids = np.column_stack([values, values]), np.column_stack([bids, 0 * bids])
        opponents = family.from_curves([others] * len(family.curves))
        return Request(
            bids, queries, opponents, common=True, values=values, bidder=strongest.bidder
        )

    # Half of the first bids lie among the values, which may fill only the very top of the range.
    shares, values = np.linspace(0, 1, _SECTIONS // 2 + 1), strongest.values
    bids = np.union1d(
        strongest.scale * shares, values.low + shares[:-1] * (values.high - values.low)
    )
    for _ in range(_ZOOMS):
        means = yield request(bids, _ZOOM_QUERIES, Linear(0))
        (changed,) = np.nonzero(means != means[0])
        if not len(changed):
            return None
        ignored, counted = bids[changed[0] - 1], bids[changed[0]]
        bids = np.linspace(ignored, counted, _SECTIONS + 1)

    # The edge may have been a rival's bid, or a tie at zero. A rule holds whatever the others bid.
    edge = np.array([0.0, ignored, counted, 2 * counted - ignored])
    alone = yield request(edge, _CHECK_QUERIES, Linear(0))
    contested = yield request(edge, _CHECK_QUERIES, Linear())
    flat = alone[0] == alone[1] and contested[0] == contested[1]
    _, across, beyond = np.abs(np.diff(alone if ignored else contested))
    return float(counted) if flat and across > _JUMP * beyond else None
