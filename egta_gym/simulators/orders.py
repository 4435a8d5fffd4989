"""What a user's simulator is asked to play, and what is wanted of its reply."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from egta_gym.games import Structure
from egta_gym.simulators.children import Failure
from egta_gym.simulators.replies import (
    Assignment,
    checked_number,
    is_list,
    payoff_row,
    players_in,
)

Seats: TypeAlias = dict[str, list[str]]
"""{role: [the strategy of each seat]}."""


class Order(NamedTuple):
    """One profile to play, and what is wanted of the reply.

    The reply is read as a row: the mean payoff of each strategy, and then any *details*. Those are
    the payoff of each seat, if there are `seats`; or for each of the `features` in turn, its mean
    over the players of each strategy.
    """

    assignment: Assignment
    seats: Seats | None = None
    features: Sequence[str] = ()

    @classmethod
    def seated(cls, structure: Structure, strategies: Sequence[int]) -> Self:
        counts = np.bincount(strategies, minlength=structure.num_strategies)
        return cls(structure.named(counts, zeros=False), structure.seats(strategies))

    @property
    def players(self) -> Seats:
        """The seats; or if none were set, the assignment's players in its own order."""
        return self.seats or {
            role: [strategy for strategy, count in played.items() for _ in range(count)]
            for role, played in self.assignment.items()
        }

    def row(self, reply: object, structure: Structure) -> list[float]:
        """Raises Failure if the reply does not answer this order in full."""
        if self.seats:
            reply = self.by_seat(reply)
        row = payoff_row(reply, self.assignment, structure)
        if self.seats:
            row += _seat_payoffs(players_in(reply, self.assignment), self.seats)
        for name in self.features:
            row += self._feature(name, reply, structure)
        return row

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

    def _feature(self, name: str, reply: Any, structure: Structure) -> list[float]:
        """Its mean for each strategy. A player's own value comes before the whole simulation's."""
        sums = [0.0] * structure.num_strategies
        players = players_in(reply, self.assignment) or [
            {"role": role, "strategy": strategy}
            for role, strategies in self.players.items()
            for strategy in strategies
        ]
        for player in players:
            role, strategy = player["role"], player["strategy"]
            holders = (each.get("features") for each in (player, reply))
            held = [own[name] for own in holders if isinstance(own, Mapping) and name in own]
            if not held:
                raise Failure(
                    f"neither its reply nor a player of {strategy!r} has {name!r} in 'features'"
                )
            value = _feature_value(name, held[0])
            sums[structure.column(role, strategy)] += value / self.assignment[role][strategy]
        return sums


def _feature_value(name: str, value: object) -> float:
    try:
        return checked_number(int(value) if isinstance(value, bool | np.bool_) else value, "", "")
    except Failure:
        raise Failure(f"its feature {name!r} is {value!r:.80}, not a finite number") from None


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
