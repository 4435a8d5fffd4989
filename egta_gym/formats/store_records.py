"""Samples as the store holds them: as JSON that does not depend on the order of strategies."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame, Structure
from egta_gym.games.paired import PairedGame, Seating
from egta_gym.games.samples import Features, Samples


class Record(NamedTuple):
    """One sample, or a summary of n."""

    assignment: str
    payoffs: str
    n: int = 1
    sds: str | None = None
    details: str | None = None
    """The `seed`, `seats` and their `payoffs` in a paired run, and any `features`."""


def canonical(value: object) -> str:
    return json.dumps(value, sort_keys=True)


def _columns(structure: Structure, assignment: dict[str, dict[str, int]]) -> list[int]:
    """The strategies played, sorted by role and name: the order of a record's payoffs."""
    return [structure.column(r, s) for r in sorted(assignment) for s in sorted(assignment[r])]


def seating_text(structure: Structure, seating: Seating | None) -> str | None:
    if seating is None:
        return None
    return canonical({"seed": seating.seed, "seats": structure.seats(seating.strategies)})


def seating_of(structure: Structure, text: str | None) -> Seating | None:
    """From `seating_text`, or the details of a paired sample."""
    if "seats" not in (held := json.loads(text or "{}")):
        return None
    seats = ((role.name, name) for role in structure.roles for name in held["seats"][role.name])
    return Seating(int(held["seed"]), tuple(structure.column(*seat) for seat in seats))


def sample_records(
    structure: Structure, profile: int, samples: Samples, seating: Seating | None = None
) -> list[Record]:
    assignment, features = structure.assignment(profile), samples.features
    text, columns = canonical(assignment), _columns(structure, assignment)
    records = []
    for i, payoffs in enumerate(samples.payoffs[:, columns].tolist()):
        details: dict[str, Any] = {}
        if seating and samples.seats is not None:
            seats, paid = structure.seats(seating.strategies), iter(samples.seats[i].tolist())
            by_seat = {role: [next(paid) for _ in own] for role, own in seats.items()}
            details = {"seed": seating.seed + i, "seats": seats, "payoffs": by_seat}
        if features and features[i]:
            details["features"] = {
                name: list(map(values.get, columns)) for name, values in features[i].items()
            }
        extra = canonical(details) if details else None
        records.append(Record(text, json.dumps(payoffs), details=extra))
    return records


def features_in(structure: Structure, record: Record) -> Features:
    if not (held := json.loads(record.details or "{}").get("features")):
        return {}
    columns = _columns(structure, json.loads(record.assignment))
    return {name: dict(zip(columns, values, strict=True)) for name, values in held.items()}


def _seat_payoffs(structure: Structure, record: Record) -> Floats | None:
    if record.details is None or "seats" not in (held := json.loads(record.details)):
        return None
    return np.concatenate([held["payoffs"][role.name] for role in structure.roles], dtype=float)


def samples_of(structure: Structure, records: Sequence[Record]) -> Samples:
    """The inverse of `sample_records`."""
    payoffs = rows_of(structure, records[0].assignment, [record.payoffs for record in records])
    seats = [_seat_payoffs(structure, record) for record in records]
    features = [features_in(structure, record) for record in records]
    return Samples(payoffs, None if seats[0] is None else np.array(seats), features)


def _summary(structure: Structure, profile: int, n: int, means: Floats, sds: Floats) -> Record:
    record, spread = sample_records(structure, profile, Samples(np.stack([means, sds])))
    return record._replace(n=n, sds=spread.payoffs.replace("NaN", "null"))


def game_records(game: EmpiricalGame) -> Iterator[Record]:
    structure, game = game.structure, game.independent()
    if structure.is_large:
        for counts, payoffs, n, sds in zip(*game.observations(), strict=True):
            if n == 1:
                yield from sample_records(
                    structure, structure.index(counts), Samples(payoffs[None])
                )
            else:
                yield _summary(structure, structure.index(counts), int(n), payoffs, sds)
        return
    sds, (rows, offsets) = np.sqrt(game.variances), game.grouped()
    for p in np.flatnonzero(game.counts).tolist():
        if offsets[p + 1] - offsets[p] == game.counts[p]:
            yield from sample_records(structure, p, Samples(rows[offsets[p] : offsets[p + 1]]))
        else:
            yield _summary(structure, p, int(game.counts[p]), game.means[p], sds[p])


def profile_of(structure: Structure, assignment: str) -> int:
    return structure.index(structure.vector(json.loads(assignment)).astype(np.int64))


def rows_of(structure: Structure, assignment: str, payoffs: Sequence[str]) -> Floats:
    """(records, strategies), from the `payoffs` or `sds` of some records of one profile."""
    columns = _columns(structure, json.loads(assignment))
    rows = np.zeros((len(payoffs), structure.num_strategies))
    values = list(map(json.loads, payoffs))
    rows[:, columns] = np.array(values, float).reshape(len(payoffs), len(columns))
    return rows


def game_of(structure: Structure, records: Sequence[Record]) -> EmpiricalGame:
    """The game of these records, whose `history` has the raw samples in the same order."""
    raw = [record for record in records if record.sds is None]
    game: EmpiricalGame
    if any(_seat_payoffs(structure, record) is not None for record in raw):
        game = _paired_game(structure, raw)
    elif structure.is_large:
        game = EmpiricalGame(structure)
        for text, payoffs, *_ in raw:
            game.add(profile_of(structure, text), rows_of(structure, text, [payoffs]))
    else:
        game = _in_one_step(structure, raw)
    for text, payoffs, n, sds, *_ in records:
        if sds is not None:
            game.add_summary(
                profile_of(structure, text), n, *rows_of(structure, text, [payoffs, sds])
            )
    return game


def _paired_game(structure: Structure, raw: Sequence[Record]) -> PairedGame:
    game = PairedGame(structure)
    for record in raw:
        seating, seats = seating_of(structure, record.details), _seat_payoffs(structure, record)
        if seating and seats is not None:
            game.add_seated(seating, seats[None])
        else:
            text, payoffs, *_ = record
            game.add(profile_of(structure, text), rows_of(structure, text, [payoffs]))
    return game


def _in_one_step(structure: Structure, raw: Sequence[Record]) -> EmpiricalGame:
    places: defaultdict[str, list[int]] = defaultdict(list)
    for i, record in enumerate(raw):
        places[record.assignment].append(i)
    history = np.empty(len(raw), np.int64)
    packed = np.zeros((len(raw), sum(map(min, structure.shape))))
    for text, own in places.items():
        history[own] = profile = profile_of(structure, text)
        played = structure.strategies_in(profile)
        rows = rows_of(structure, text, [raw[i].payoffs for i in own])
        packed[own, : len(played)] = rows[:, played]
    return EmpiricalGame.from_packed(structure, history, packed)
