"""What a user's simulator is asked to play, and what is wanted of its reply."""

import json
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from egta_gym.games import Structure
from egta_gym.games.samples import Features
from egta_gym.simulators.children import Failure
from egta_gym.simulators.function_worker import plain
from egta_gym.simulators.replies import (
    Assignment,
    checked_number,
    is_list,
    payoff_row,
    players_in,
)

Seats: TypeAlias = dict[str, list[str]]
"""{role: [the strategy of each seat]}."""

_SEATING_STREAM = 0x5EA7 << 64
"""Added to the seed, so that the seats owe nothing to a simulator's own `Random(seed)`."""


@dataclass(frozen=True)
class Reading:
    """What a reply says. Two are equal if they pay the same, whatever their features."""

    payoffs: list[float]
    """The mean of each strategy's players."""
    seats: list[float]
    """The payoff of each, if the order has them."""
    features: Features = field(compare=False)


class Order(NamedTuple):
    """One profile to play, and what is wanted of the reply."""

    assignment: Assignment
    seats: Seats | None = None
    """Those of a paired run. The reply must pay each."""
    features: Sequence[str] = ()
    """The names of those that the reply must have."""
    drawn_seats: Seats | None = None

    @classmethod
    def seated(cls, structure: Structure, strategies: Sequence[int]) -> Self:
        counts = np.bincount(strategies, minlength=structure.num_strategies)
        return cls(structure.named(counts, zeros=False), structure.seats(strategies))

    def shuffled(self, seed: int, *, by_seat: bool) -> "Order":
        """With the players in an order that the seed draws, so that no strategy is always first.

        Each player draws a lot, and the assignment lists each strategy where its first player sits.
        The other players' lots are drawn only for a simulator that plays `by_seat`.
        """
        if self.seats or all(len(played) == 1 for played in self.assignment.values()):
            return self
        draw, roles = random.Random(seed + _SEATING_STREAM).random, sorted(self.assignment.items())
        # The least of n lots is drawn in one step.
        first = {
            role: {name: 1 - draw() ** (1 / n) for name, n in sorted(played.items())}
            for role, played in roles
        }
        assignment = {
            role: {name: played[name] for name in sorted(played, key=first[role].__getitem__)}
            for role, played in self.assignment.items()
        }
        if not by_seat:
            return Order(assignment, None, self.features)
        seats: Seats = {role: [] for role in assignment}
        for role, played in roles:
            lots = [(lot, name) for name, lot in first[role].items()]
            for lot, name in lots.copy():
                lots += [(lot + (1 - lot) * draw(), name) for _ in range(played[name] - 1)]
            seats[role] = [name for _, name in sorted(lots)]
        return Order(assignment, None, self.features, seats)

    @property
    def players(self) -> Seats:
        """The seats; or if none were set or drawn, the assignment's players in its own order."""
        if seats := self.seats or self.drawn_seats:
            return seats
        return {
            role: [strategy for strategy, count in played.items() for _ in range(count)]
            for role, played in self.assignment.items()
        }

    def read(self, reply: object, structure: Structure) -> Reading:
        """Raises Failure if the reply does not answer this order in full."""
        if self.seats:
            reply = self.by_seat(reply)
        payoffs = payoff_row(reply, self.assignment, structure)
        seats = _seat_payoffs(players_in(reply, self.assignment), self.seats) if self.seats else []
        features = self._features(reply, structure)
        for name in self.features:
            self._check_declared(name, features.get(name, {}), structure)
        return Reading(payoffs, seats, features)

    def by_seat(self, reply: Any) -> object:
        """A reply that pays each seat, as a list of players."""
        if players_in(reply, self.assignment) is not None:
            return reply
        players: list[dict[str, Any]] = []
        for role, strategies in self.players.items():
            paid = reply.get(role) if isinstance(reply, Mapping) else None
            if not (is_list(paid) and len(paid) == len(strategies)):
                raise Failure(
                    f"its reply is {reply!r:.200}, not a payoff for each of the {len(strategies)} "
                    f"seats of role {role!r}, as a list under that name or under 'players'"
                )
            for strategy, payoff in zip(strategies, paid, strict=True):
                players.append({"role": role, "strategy": strategy, "payoff": payoff})
        return {**reply, "players": players}

    def _features(self, reply: Any, structure: Structure) -> Features:
        """A player's own value of a feature comes before the whole simulation's."""
        common = {} if "features" in self.assignment else _features_in(reply)
        players = players_in(reply, self.assignment) or ()
        if not (common or any(map(_features_in, players))):
            return {}
        held: dict[tuple[str, str], list[Mapping[Any, Any]]] = {}
        for player in players:
            own = {**common, **_features_in(player)}
            held.setdefault((player["role"], player["strategy"]), []).append(own)
        features: Features = {}
        for role, played in self.assignment.items():
            for strategy in played:
                each = held.get((role, strategy), [common])
                for name in dict.fromkeys(name for own in each for name in own):
                    value = _summary([own.get(name) for own in each])
                    features.setdefault(str(name), {})[structure.column(role, strategy)] = value
        return features

    def _check_declared(self, name: str, values: Mapping[int, Any], structure: Structure) -> None:
        for role, played in self.assignment.items():
            for strategy in played:
                value = values.get(structure.column(role, strategy))
                if value is None:
                    raise Failure(
                        f"neither its reply nor a player of {strategy!r} has {name!r} in 'features'"
                    )
                if _number(value) is None:
                    raise Failure(f"its feature {name!r} is {value!r:.80}, not a finite number")


def _features_in(holder: Mapping[str, Any]) -> Mapping[Any, Any]:
    if (features := holder.get("features")) is None:
        return {}
    return features if isinstance(features, Mapping) else {"features": features}


def _number(value: object) -> float | None:
    try:
        return checked_number(int(value) if isinstance(value, bool | np.bool_) else value, "", "")
    except Failure:
        return None


def _summary(values: list[Any]) -> Any:
    """Of a feature for a strategy's players: the mean of numbers, and anything else as it is."""
    numbers = [number for number in map(_number, values) if number is not None]
    if len(numbers) == len(values):
        return numbers[0] + sum(number - numbers[0] for number in numbers) / len(numbers)
    texts = [json.dumps(value, default=plain, skipkeys=True) for value in values]
    return json.loads(texts[0]) if len(set(texts)) == 1 else list(map(json.loads, texts))


def _seat_payoffs(players: Any, seats: Seats) -> list[float]:
    payoffs = []
    for role, strategies in seats.items():
        own = [player for player in players if player["role"] == role]
        if (listed := [player["strategy"] for player in own]) != strategies:
            raise Failure(
                f"it listed the players of role {role!r} as {listed!s:.200}, not in the order of "
                f"their seats, {strategies!s:.200}, as a paired run needs"
            )
        payoffs += [float(player["payoff"]) for player in own]
    return payoffs
