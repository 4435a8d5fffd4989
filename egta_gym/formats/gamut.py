"""GAMUT's two outputs for normal-form games: the simple one, and GameTracer's .gam."""

import math
import re

import numpy as np

from egta_gym.errors import InputError
from egta_gym.formats.documents import as_payoff
from egta_gym.formats.payoffs import normal_form, numbered_players
from egta_gym.formats.places import at, counted, quoted
from egta_gym.games import EmpiricalGame
from egta_gym.games.layout import MAX_PLAYERS, check_size

_ACTIONS = r"\[((?:[ \t,]*+[0-9]{1,9}+\b)++)[ \t]*+\][ \t]*+:"
_OUTCOME = re.compile(rf"{_ACTIONS}\s*+\[([^\]]*+)\]")
SIMPLE_START = re.compile(rf"(?:\s++|#.*+)*+{_ACTIONS}")
_DECLARED = re.compile(r"^#[ \t]*+Actions:((?:[ \t]++[0-9]{1,9}+)++)[ \t]*+$", re.MULTILINE)
_WHOLE_NUMBERS = re.compile(rf"(?:\s*+[1-9][0-9]{{0,8}}+(?!\S)){{2,{MAX_PLAYERS + 1}}}")


def read_simple(text: str) -> EmpiricalGame:
    """A line for each profile, in any order: [1 2] : [ 64.0 58.0 ]."""
    outcomes: dict[tuple[int, ...], list[float]] = {}
    players = 0
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line.startswith("#"):
            continue
        with at(f"line {number}"):
            found = _OUTCOME.fullmatch(line.replace(",", " "))
            actions = tuple(map(int, found[1].split())) if found else ()
            payoffs = list(map(as_payoff, found[2].split())) if found else []
            players = players or len(actions)
            if not found or not len(actions) == len(payoffs) == players or 0 in actions:
                raise InputError(
                    f"{quoted(line)} is not an action, counted from 1, and a payoff for each "
                    "player, as in [1 2] : [ 3.5 0 ]."
                )
            if outcomes.setdefault(actions, payoffs) != payoffs:
                raise InputError("This profile appears twice, with different payoffs.")
    chosen = np.array(list(outcomes)) - 1
    sizes = chosen.max(axis=0) + 1
    if (declared := _DECLARED.search(text)) and len(declared[1].split()) == players:
        sizes = np.maximum(sizes, list(map(int, declared[1].split())))
    structure = numbered_players(sizes.tolist())
    if len(outcomes) < structure.num_profiles:
        raise InputError(
            f"The game has {counted(structure.num_profiles, 'profile')}, and the file lists only "
            f"{len(outcomes):,}. It may be cut short."
        )
    order = np.argsort(chosen @ np.cumprod([1, *sizes[:-1]]))
    return normal_form(structure, np.array(list(outcomes.values()))[order])


def read_gametracer(text: str, notes: list[str]) -> EmpiricalGame | None:
    """The game, if the text is the players, their numbers of actions, and just enough payoffs.

    Each player's payoffs come in turn, with the first player's action changing fastest.
    """
    opening = _WHOLE_NUMBERS.match(text)
    players, *sizes = map(int, opening[0].split()) if opening else [0]
    if not 0 < players <= len(sizes):
        return None
    sizes = sizes[:players]
    wanted = players * math.prod(sizes)
    widths = [width for line in re.finditer(".+", text) if (width := len(line[0].split()))]
    present = sum(widths) - 1 - players
    is_rectangle = len(set(widths)) == 1 and min(len(widths), widths[0]) > 1
    if present != wanted:
        # A matrix may have its size on a line above it.
        if players == 1 or widths[:2] != [1, players] or set(widths[1:]) == {len(widths) - 1}:
            return None
        check_size(tuple((1, size) for size in sizes))
        raise InputError(
            f"As a .gam file of {players} players, this needs {counted(wanted, 'payoff')}, and it "
            f"has {present:,}. It may be cut short. For a matrix, give --table matrix."
        )
    if is_rectangle and (players == 1 or len(widths) == widths[0]):
        if players > 1:
            notes.append(
                "These numbers could also be a .gam file. If they are one, put the number of "
                "players on a line of its own."
            )
        return None
    structure = numbered_players(sizes)
    payoffs = np.array(list(map(as_payoff, text.split()[1 + players :])))
    notes.append(
        f"Read as GAMUT's .gam output, with a role for each of {counted(players, 'player')}."
        + (" For a matrix, give --table matrix." if is_rectangle else "")
    )
    return normal_form(structure, payoffs.reshape(players, -1).T)
