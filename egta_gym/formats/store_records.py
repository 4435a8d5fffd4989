"""Samples as the store holds them: as JSON that does not depend on the order of strategies."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame, Structure
from egta_gym.games.paired import PairedGame, Seating, independent


class Record(NamedTuple):
    """One sample, or a summary of n."""

    assignment: str
    payoffs: str
    n: int = 1
    sds: str | None = None
    details: str | None = None
    """The `seed`, `seats` and their `payoffs` in a paired run; or else any `features`."""


def canonical(value: object) -> str:
    return json.dumps(value, sort_keys=True)


def _columns(structure: Structure, assignment: dict[str, dict[str, int]]) -> list[int]:
    """The strategies played, sorted by role and name: the order of a record's payoffs."""
    return [structure.column(r, s) for r in sorted(assignment) for s in sorted(assignment[r])]


def seating_text(structure: Structure, seating: Seating) -> str:
    return canonical({"seed": seating.seed, "seats": structure.seats(seating.strategies)})


def seating_of(structure: Structure, text: str) -> Seating:
    """From `seating_text`, or the details of a paired sample."""
    held = json.loads(text)
    seats = ((role.name, name) for role in structure.roles for name in held["seats"][role.name])
    return Seating(int(held["seed"]), tuple(structure.column(*seat) for seat in seats))


def sample_records(
    structure: Structure,
    profile: int,
    rows: Floats,
    seating: Seating | None = None,
    features: Sequence[str] = (),
) -> list[Record]:
    """After its payoffs, a row has those of the seats, or else the features by strategy."""
    assignment, size = structure.assignment(profile), structure.num_strategies
    text, columns = canonical(assignment), _columns(structure, assignment)
    records = [Record(text, json.dumps(row)) for row in rows[:, columns].tolist()]
    if not seating and not features:
        return records
    details: list[dict[str, Any]] = []
    for i, row in enumerate(rows[:, size:]):
        if seating:
            seats, paid = structure.seats(seating.strategies), iter(row.tolist())
            payoffs = {role: [next(paid) for _ in own] for role, own in seats.items()}
            details.append({"seed": seating.seed + i, "seats": seats, "payoffs": payoffs})
        else:
            values = row.reshape(-1, size)[:, columns].tolist()
            details.append({"features": dict(zip(features, values, strict=True))})
    return [r._replace(details=canonical(own)) for r, own in zip(records, details, strict=True)]


def _is_seated(record: Record) -> bool:
    return record.details is not None and "seats" in json.loads(record.details)


def details_of(structure: Structure, record: Record, features: Sequence[str]) -> Floats:
    """What follows the payoffs in a row for `sample_records`. A feature that it lacks is NaN."""
    held = json.loads(record.details or "{}")
    if "seats" in held:
        return np.concatenate([held["payoffs"][role.name] for role in structure.roles], dtype=float)
    values = np.full((len(features), structure.num_strategies), np.nan)
    for k, name in enumerate(features):
        if own := held.get("features", {}).get(name):
            values[k] = rows_of(structure, record.assignment, [json.dumps(own)])[0]
    return values.ravel()


def whole_rows(structure: Structure, records: Sequence[Record], features: Sequence[str]) -> Floats:
    """The inverse of `sample_records`."""
    if not records:
        return np.empty((0, structure.num_strategies))
    payoffs = rows_of(structure, records[0].assignment, [record.payoffs for record in records])
    return np.hstack([payoffs, [details_of(structure, record, features) for record in records]])


def _summary(structure: Structure, profile: int, n: int, means: Floats, sds: Floats) -> Record:
    record, spread = sample_records(structure, profile, np.stack([means, sds]))
    return record._replace(n=n, sds=spread.payoffs.replace("NaN", "null"))


def game_records(game: EmpiricalGame) -> Iterator[Record]:
    structure, game = game.structure, independent(game)
    if structure.is_large:
        for counts, payoffs, n, sds in zip(*game.observations(), strict=True):
            if n == 1:
                yield from sample_records(structure, structure.index(counts), payoffs[None])
            else:
                yield _summary(structure, structure.index(counts), int(n), payoffs, sds)
        return
    sds, (rows, offsets) = np.sqrt(game.variances), game.grouped()
    for p in np.flatnonzero(game.counts).tolist():
        if offsets[p + 1] - offsets[p] == game.counts[p]:
            yield from sample_records(structure, p, rows[offsets[p] : offsets[p + 1]])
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
    if any(map(_is_seated, raw)):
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
        if record.details and _is_seated(record):
            seating = seating_of(structure, record.details)
            game.add_seated(seating, details_of(structure, record, ())[None])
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
