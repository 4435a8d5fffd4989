"""The four exports of EGTAOnline: summary, observations, full, and the older form."""

import math
from collections import Counter, defaultdict
from statistics import fmean
from typing import Any

from egta_gym.errors import InputError
from egta_gym.formats.documents import as_count, as_list, as_name, as_object, as_payoff
from egta_gym.formats.names import folded
from egta_gym.formats.places import at, counted, quoted
from egta_gym.formats.progress import Progress, tracked
from egta_gym.formats.recorder import Recorder, SymmetryGroup
from egta_gym.formats.recording import Recording
from egta_gym.games import Role, Structure


def read(document: dict[str, Any], notes: list[str], progress: Progress | None) -> Recording:
    roles = _objects(document, "roles")
    recorder = Recorder(Structure(map(_role, roles)))
    profiles = _objects(document, "profiles")
    for number, profile in enumerate(tracked(profiles, len(profiles), progress), 1):
        with at(place := f"profile {number}"):
            older = "symmetry_groups" not in profile and "roles" in profile
            (_add_older if older else _add)(recorder, profile, place)
    return recorder.recording(notes)


def _objects(parent: dict[str, Any], key: str) -> list[dict[str, Any]]:
    items = [] if parent.get(key) is None else as_list(parent[key], f'"{key}"')
    return [as_object(item, f'An entry of "{key}"') for item in items]


def _role(entry: dict[str, Any]) -> Role:
    name = as_name(entry.get("name"), 'The "name" of a role')
    with at(f"role {quoted(name)}"):
        listed = as_list(entry.get("strategies"), '"strategies"')
        strategies = [as_name(strategy, "A strategy") for strategy in listed]
        players = as_count(entry.get("count"), '"count"', least=1)
    return Role(name, players, strategies)


def _group(role: object, strategy: object, entry: dict[str, Any], deviation: str) -> SymmetryGroup:
    return SymmetryGroup(
        as_name(role, '"role"'),
        as_name(strategy, '"strategy"'),
        as_count(entry.get("count"), '"count"'),
        [as_payoff(entry.get("payoff"))],
        as_payoff(entry.get(deviation), f'"{deviation}"'),
    )


def _add(recorder: Recorder, profile: dict[str, Any], place: str) -> None:
    entries = _objects(profile, "symmetry_groups")
    groups = [_group(e.get("role"), e.get("strategy"), e, "payoff_sd") for e in entries]
    samples = observations_of(profile)
    _record(recorder, groups, samples, profile.get("observations_count"), place)


def observations_of(profile: dict[str, Any]) -> list[list[float]]:
    """The payoff of each of a profile's symmetry groups, in each of its observations."""
    samples = []
    if observations := _objects(profile, "observations"):
        entries = _objects(profile, "symmetry_groups")
        ids = [as_name(entry.get("id"), 'The "id" of a symmetry group') for entry in entries]
        counts = [as_count(entry.get("count"), '"count"') for entry in entries]
        if len(players := dict(zip(ids, counts, strict=True))) < len(ids):
            raise InputError("Two symmetry groups have the same id.")
        for number, observation in enumerate(observations, 1):
            with at(f"observation {number}"):
                samples.append(_observed(observation, players))
    return samples


def _observed(observation: dict[str, Any], players: dict[str, int]) -> list[float]:
    full = bool(observation.get("players"))
    listed, group, payoff = ("players", "sid", "p") if full else ("symmetry_groups", "id", "payoff")
    payoffs = defaultdict(list)
    for entry in _objects(observation, listed):
        if (key := as_name(entry.get(group), f'"{group}"')) not in players:
            raise InputError(f"The profile has no symmetry group with id {quoted(key)}.")
        payoffs[key].append(as_payoff(entry.get(payoff)))
    for key, values in payoffs.items():
        if len(values) != (wanted := players[key] if full else 1):
            raise InputError(
                f"Symmetry group {quoted(key)} has {counted(len(values), 'payoff')}, not {wanted}."
            )
    return [fmean(payoffs[key]) if key in payoffs else math.nan for key in players]


def _add_older(recorder: Recorder, profile: dict[str, Any], place: str) -> None:
    groups = [
        _group(role.get("name"), entry.get("name"), entry, "payoff_std")
        for role in _objects(profile, "roles")
        for entry in _objects(role, "strategies")
    ]
    sizes = Counter(group.role for group in groups)
    samples: list[list[float]] = []
    for number, record in enumerate(_objects(profile, "sample_records"), 1):
        with at(f"sample record {number}"):
            payoffs = as_object(record.get("payoffs"), '"payoffs"')
            samples.append([])
            for group in groups:
                own = as_object(_entry(payoffs, group.role, len(sizes)) or {}, '"payoffs"')
                samples[-1].append(as_payoff(_entry(own, group.strategy, sizes[group.role])))
    _record(recorder, groups, samples, profile.get("sample_count"), place)


def _entry(by_name: dict[str, Any], name: str, size: int) -> object:
    """The value for a name; by another spelling only if all `size` entries are there."""
    if name in by_name:
        return by_name[name]
    alike = [value for key, value in by_name.items() if folded(key) == folded(name)]
    return alike[0] if len(alike) == 1 and len(by_name) == size else None


def _record(
    recorder: Recorder,
    groups: list[SymmetryGroup],
    samples: list[list[float]],
    size: object,
    place: str,
) -> None:
    """Prefer the raw samples, unless the summary covers more."""
    summarised = not any(math.isnan(group.payoffs[0]) for group in groups if group.players)
    n = 0 if size is None else as_count(size, "The number of observations")
    if samples and (len(samples) >= n or not summarised):
        columns = zip(groups, zip(*samples, strict=True), strict=True)
        recorder.add([group._replace(payoffs=payoffs) for group, payoffs in columns], place)
    else:
        recorder.add(groups, place, int(summarised) if size is None else n)
