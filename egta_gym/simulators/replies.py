"""A simulator's reply, checked against the request."""

import json
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from egta_gym.games import Structure
from egta_gym.games.game import MAX_PAYOFF
from egta_gym.simulators.children import Failure, quoted

Assignment: TypeAlias = dict[str, dict[str, int]]
_Payoffs: TypeAlias = dict[str, dict[str, list[Any]]]

_MAPPINGS = dict, Mapping  # dict first, since it is far quicker to test for.
_LISTS = list, tuple
_TRUTHS = bool, np.bool_


def parse_reply(text: bytes) -> object:
    try:
        return json.loads(text.decode(errors="replace").removeprefix("\ufeff"))
    except (ValueError, RecursionError):
        raise Failure(f"its reply is not JSON: {quoted(text)}") from None


def payoff_row(reply: object, assignment: Assignment, structure: Structure) -> list[float]:
    """The mean payoff of each strategy's players, and zero for strategies not played."""
    payoffs: _Payoffs = {}
    if isinstance(reply, _MAPPINGS):
        listed = isinstance(players := reply.get("players"), _LISTS)
        payoffs = _by_player(players) if listed else _by_strategy(reply, assignment)
    if not payoffs:
        example = {role: dict.fromkeys(played, 1.5) for role, played in assignment.items()}
        raise Failure(f"its reply is {reply!r:.200}, not payoffs such as {example!s:.200}")
    answered = {role: {s: len(v) for s, v in played.items()} for role, played in payoffs.items()}
    if answered != assignment:
        raise Failure(f"it answered for another profile, {answered!s:.400}")
    row = [0.0] * structure.num_strategies
    for role, played in payoffs.items():
        for strategy, values in played.items():
            # Written so that the mean of equal payoffs is that payoff, to the last bit.
            first, excess = _number(values[0], role, strategy), 0.0
            for value in values:
                if value is not values[0]:
                    excess += _number(value, role, strategy) - first
            row[structure.column(role, strategy)] = first + excess / len(values)
    return row


def _by_player(players: Any) -> _Payoffs:
    payoffs: _Payoffs = {}
    for player in players:
        try:
            played = payoffs.setdefault(player["role"], {})
            played.setdefault(player["strategy"], []).append(player["payoff"])
        except (LookupError, TypeError):
            raise Failure(f"a player lacks a role, strategy or payoff: {player!r:.200}") from None
    return payoffs


def _by_strategy(reply: Mapping[str, Any], assignment: Assignment) -> _Payoffs:
    """Each payoff is a mean, or a list with one for each player."""
    payoffs: _Payoffs = {}
    for role, asked in assignment.items():
        if isinstance(reply.get(role), _MAPPINGS):
            payoffs[role] = {
                strategy: list(value) if _is_list(value) else [value] * asked.get(strategy, 1)
                for strategy, value in reply[role].items()
            }
    return payoffs


def _is_list(value: object) -> bool:
    return isinstance(value, _LISTS) or (isinstance(value, np.ndarray) and value.ndim == 1)


def _number(value: Any, role: str, strategy: str) -> float:
    try:
        if not isinstance(value, _TRUTHS) and abs(number := float(value)) <= MAX_PAYOFF:
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise Failure(f"it paid {strategy!r} of role {role!r} {value!r:.80}, not a finite number")
