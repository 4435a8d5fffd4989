"""The JSON of the gameanalysis package: samplegame.1, game.1, matrix.1 and empty.1."""

import json
import math
from typing import Any

from egta_gym.errors import InputError, unknown
from egta_gym.formats.assembly import recording_of
from egta_gym.formats.documents import as_count, as_list, as_name, as_object, as_payoff
from egta_gym.formats.places import at, quoted
from egta_gym.formats.progress import Progress, tracked
from egta_gym.formats.recorder import Recorder, SymmetryGroup
from egta_gym.formats.recording import Recording
from egta_gym.games import EmpiricalGame, Role, Structure

_TYPES = ("samplegame.1", "game.1", "matrix.1", "emptygame.1", "empty.1")
_SUMMARIES = "summaries.1"
"""Our own addition to game.1, which gameanalysis ignores: each profile's count and deviations."""


def read(document: dict[str, Any], notes: list[str], progress: Progress | None) -> Recording:
    kind = document.get("type")
    if kind is not None and kind not in _TYPES:
        raise unknown("type of game", quoted(kind).strip('"'), _TYPES)
    if kind == "matrix.1" or (kind is None and "payoffs" in document):
        return _read_matrix(document, notes)
    structure = _structure(document)
    listed = [] if document.get("profiles") is None else as_list(document["profiles"], '"profiles"')
    summaries = document.get(_SUMMARIES)
    if summaries is not None and len(as_list(summaries, _SUMMARIES)) != len(listed):
        raise InputError(f'"{_SUMMARIES}" needs one entry for each of the {len(listed)} profiles.')
    is_sampled = kind == "samplegame.1" or summaries is not None or any(map(_has_lists, listed))
    recorder = Recorder(structure, exact=not is_sampled)
    for number, profile in enumerate(tracked(listed, len(listed), progress), 1):
        with at(place := f"profile {number}"):
            if summaries is None:
                recorder.add(_groups(profile), place)
            else:
                _add_summary(recorder, _groups(profile), summaries[number - 1], place)
    return recorder.recording(notes)


def _structure(document: dict[str, Any]) -> Structure:
    players = as_object(document.get("players"), '"players"')
    strategies = as_object(document.get("strategies"), '"strategies"')
    if odd := sorted(players.keys() ^ strategies.keys()):
        raise InputError(f'Role {quoted(odd[0])} must be in both "players" and "strategies".')
    roles = []
    for role, count in players.items():
        with at(f"role {quoted(role)}"):
            names = [as_name(s, "A strategy") for s in as_list(strategies[role], '"strategies"')]
            size = as_count(count, '"players"', least=1)
        roles.append(Role(as_name(role, "A role"), size, names))
    return Structure(roles)


def _has_lists(profile: Any) -> bool:
    """Whether some payoff is a list of samples."""
    try:
        return any(isinstance(entry[2], list) for role in profile.values() for entry in role)
    except (AttributeError, LookupError, TypeError):
        return False  # `_groups` says what is wrong.


def _groups(profile: object) -> list[SymmetryGroup]:
    groups = []
    for role, entries in as_object(profile, "The profile").items():
        for entry in as_list(entries, f"Role {quoted(role)}"):
            if not isinstance(entry, list) or len(entry) != 3:
                raise InputError(f"{quoted(entry)} is not [strategy, count, payoff].")
            strategy, count, payoff = entry
            payoffs = [as_payoff(x) for x in (payoff if isinstance(payoff, list) else [payoff])]
            name = as_name(strategy, "A strategy")
            groups.append(SymmetryGroup(role, name, as_count(count, "A count"), payoffs))
    return groups


def _add_summary(
    recorder: Recorder, groups: list[SymmetryGroup], summary: object, place: str
) -> None:
    fields = as_object(summary, "The summary")
    deviations = as_object(fields.get("sd"), '"sd"')
    for i, group in enumerate(groups):
        if len(group.payoffs) != 1:
            raise InputError("A profile with a summary has one payoff for each strategy.")
        deviation = as_object(deviations.get(group.role), '"sd"').get(group.strategy)
        groups[i] = group._replace(deviation=as_payoff(deviation, "A deviation"))
    recorder.add(groups, place, as_count(fields.get("count"), '"count"'))


def _read_matrix(document: dict[str, Any], notes: list[str]) -> Recording:
    strategies = as_object(document.get("strategies"), '"strategies"')
    structure = _structure({"players": dict.fromkeys(strategies, 1), **document})
    if any(role.players != 1 for role in structure.roles):
        raise InputError("A matrix.1 game has one player in each role.")
    structure.check_size()
    recorder = Recorder(structure, exact=True)
    roles = sorted(role.name for role in structure.roles)

    def descend(node: object, path: tuple[str, ...]) -> None:
        place = "/".join(("payoffs", *path))
        with at(place):
            branches = as_object(node, "This entry")
            if len(path) == len(roles):
                chosen = zip(roles, path, strict=True)
                groups = [SymmetryGroup(r, s, 1, [as_payoff(branches.get(r))]) for r, s in chosen]
                return recorder.add(groups, place)
        for strategy, child in branches.items():
            descend(child, (*path, strategy))
        return None

    descend(document.get("payoffs"), ())
    return recorder.recording(notes)


def write(game: EmpiricalGame, configuration: dict[str, Any], notes: list[str]) -> str:
    structure = game.structure
    raw = game.has_raw_samples and not game.exact
    document: dict[str, Any] = {
        "type": "emptygame.1" if not game.total else "samplegame.1" if raw else "game.1",
        "players": {role.name: role.players for role in structure.roles},
        "strategies": {role.name: role.strategies for role in structure.roles},
    }
    if configuration:
        document["configuration"] = configuration
    profiles, summaries = [], []
    for seen in recording_of(game, keep_raw=raw).profiles():
        payoffs = (seen.payoffs.T if raw else seen.payoffs[0]).tolist()
        profile: dict[str, list[Any]] = {}
        spread: dict[str, dict[str, float | None]] = {}
        entries = zip(seen.strategies, seen.players, payoffs, seen.deviations, strict=True)
        for j, players, payoff, deviation in entries:
            role, strategy = structure.labels[j]
            profile.setdefault(role, []).append([strategy, players, payoff])
            spread.setdefault(role, {})[strategy] = None if math.isnan(deviation) else deviation
        profiles.append(json.dumps(profile))
        if seen.is_summary:
            summaries.append(json.dumps({"count": seen.size, "sd": spread}))
    parts = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in document.items()]
    if profiles:
        parts.append(_one_per_line("profiles", profiles))
    if summaries:
        parts.append(_one_per_line(_SUMMARIES, summaries))
        notes.append(
            f'Counts and deviations are written under "{_SUMMARIES}". Other tools see the means.'
        )
    return "{" + ",\n".join(parts) + "}\n"


def _one_per_line(key: str, items: list[str]) -> str:
    return f'"{key}": [\n' + ",\n".join(items) + "\n]"
