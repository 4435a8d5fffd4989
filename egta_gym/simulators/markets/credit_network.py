"""The credit network game of Dandekar, Goel, Wellman and Wiedenbeck (2012)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.errors import real_number, whole_number
from egta_gym.games import Role, Structure
from egta_gym.randomness import subkey, uniform
from egta_gym.simulators.markets.market import MeasuredMarket

_RISK, _VALUE, _PROFIT = range(3)
_ALL = 1 << 10
STRATEGIES = {
    "nobody": (_RISK, 0, 0),
    "everybody": (_RISK, _ALL, 1),
    "safest-two": (_RISK, 2, 2),
    "value-two": (_VALUE, 2, 2),
    "profit-two": (_PROFIT, 2, 2),
    "profit-three": (_PROFIT, 3, 1),
}
"""By what the others are ranked, how many of the best get credit, and how much each."""


@kernel
def pay(credit: Ints, buyer: int, seller: int, search: Ints) -> bool:
    """Route a payment of 1, if possible. `credit[u, v]` is how much u can still pay v.

    Which path is taken makes no difference to later payments. `search` is (2, agents) of room.
    """
    if credit[buyer, seller] > 0:
        credit[buyer, seller] -= 1
        credit[seller, buyer] += 1
        return True
    for v in range(len(credit)):
        search[0, v] = -1
    search[0, buyer] = search[1, 0] = buyer
    head, tail = 0, 1
    while head < tail and search[0, seller] < 0:
        u = search[1, head]
        head += 1
        for v in range(len(credit)):
            if credit[u, v] > 0 and search[0, v] < 0:
                search[0, v], search[1, tail] = u, v
                tail += 1
    if search[0, seller] < 0:
        return False
    while seller != buyer:
        payer = search[0, seller]
        credit[payer, seller] -= 1
        credit[seller, payer] += 1
        seller = payer
    return True


@kernel
def _draw(key: int, stays: Ints, values: Floats, ranks: Ints, purchases: Ints) -> None:
    """Fill in all that is left to chance. `ranks[c, i, j]` is j's place among i's others by c."""
    agents = len(stays)
    risks, rates = np.empty(agents), np.zeros((agents, agents))
    running, total = np.empty(agents * agents), 0.0
    for i in range(agents):
        own = subkey(key, i + 1)
        risks[i] = 1.0 - uniform(own, 2 * i) ** (1.0 / 9.0)
        stays[i] = uniform(own, 2 * i + 1) >= risks[i]
        for j in range(agents):
            if j != i:
                rates[i, j] = 1.0 / np.sqrt(uniform(own, 2 * j))
                values[i, j] = 1.0 + uniform(own, 2 * j + 1)
            total += rates[i, j]
            running[i * agents + j] = total
    scores = np.empty((3, agents))
    for i in range(agents):
        for j in range(agents):
            scores[_RISK, j] = -risks[j]
            scores[_VALUE, j] = rates[i, j] * values[i, j]
            scores[_PROFIT, j] = scores[_VALUE, j] - rates[j, i]
        for c in range(3):
            for j in range(agents):
                place = 0
                for k in range(agents):
                    place += (k != i) & (scores[c, k] > scores[c, j])
                ranks[c, i, j] = place
    for t in range(len(purchases)):
        point, pair = total * uniform(subkey(key, 0), t), 0
        for k in range(len(running)):
            pair += running[k] < point
        purchases[t, 0], purchases[t, 1] = divmod(pair, agents)


@kernel
def _play(seatings: Ints, rules: Ints, length: int, runs: int, n: int, seed: int) -> Floats:
    agents = seatings.shape[1]
    payoffs, values = np.zeros((n, len(seatings), agents)), np.zeros((agents, agents))
    stays, ranks = np.empty(agents, np.int64), np.empty((3, agents, agents), np.int64)
    credit, search = np.empty((agents, agents), np.int64), np.empty((2, agents), np.int64)
    purchases = np.empty((length, 2), np.int64)
    for draw in range(n * runs):
        row, run = divmod(draw, runs)
        _draw(subkey(seed + row, run), stays, values, ranks, purchases)
        for m in range(len(seatings)):
            for i in range(agents):
                rule = seatings[m, i]
                for j in range(agents):
                    chosen = j != i and ranks[rules[rule, 0], i, j] < rules[rule, 1]
                    amount = rules[rule, 2] * chosen * stays[i]
                    credit[j, i] = amount * stays[j]
                    payoffs[row, m, i] -= (amount - credit[j, i]) / runs
            for t in range(length):
                buyer, seller = purchases[t, 0], purchases[t, 1]
                if stays[buyer] & stays[seller] and pay(credit, buyer, seller, search):
                    payoffs[row, m, buyer] += values[buyer, seller] / runs
                    payoffs[row, m, seller] -= 1.0 / runs
    return payoffs


@dataclass(frozen=True)
class CreditNetwork(MeasuredMarket):
    """Agents choose whom to trust, and can then buy whatever they can pay for along that credit.

    Each agent has a chance of default ~ Beta(1, 9), and each ordered pair a rate of purchases
    ~ Pareto(2) and a value ~ U[1, 2]. All are known when credit is given. Defaulters then leave
    with a payoff of 0, and their creditors lose what they extended. Purchases arrive by the rates.
    One goes through if a payment of 1 can be routed along credit, which shifts that credit the
    other way; the buyer gains the value, and the seller bears a cost of 1.

    Args:
        agents: the number of players.
        purchases: how many are attempted, those of or from a defaulter included.
        runs: how many independent runs are averaged in one sample.
    """

    agents: int = 6
    purchases: int = 120
    runs: int = 1

    reference_files = ("credit-network",)

    def __post_init__(self) -> None:
        for name, least in (("agents", 2), ("purchases", 0), ("runs", 1)):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least))
        real_number("agents", self.agents, high=_ALL)

    @property
    def settings(self) -> dict[str, Any]:
        """All that the expected payoffs depend on, which `runs` does not affect."""
        return {"agents": self.agents, "purchases": self.purchases}

    @cached_property
    def structure(self) -> Structure:
        """One role, `agents`, with six rules for giving credit."""
        return Structure([Role("agents", self.agents, STRATEGIES)])

    @property
    def payoff_range(self) -> tuple[float, float]:
        """Bounds on every payoff."""
        # An agent's sales exceed its purchases by at most the credit that it extends, and its
        # purchases exceed its sales by at most the credit that it is given.
        others = self.agents - 1
        extended = max(min(few, others) * amount for _, few, amount in STRATEGIES.values())
        given = min(self.purchases, others * max(amount for *_, amount in STRATEGIES.values()))
        return -float(extended), 2.0 * given + (self.purchases - given) / 2

    @cached_property
    def _rules(self) -> Ints:
        return np.array(list(STRATEGIES.values()))

    def play(self, seatings: Ints, n: int, seed: int) -> Floats:
        """`(n, seatings, seats)` payoffs. A seating is a strategy for each seat, role by role."""
        return _play(seatings, self._rules, self.purchases, self.runs, n, seed)
