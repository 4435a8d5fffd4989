"""Samples as the store holds them: as JSON that does not depend on the order of strategies."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame, Structure


class Record(NamedTuple):
    """One sample, or a summary of n."""

    assignment: str
    payoffs: str
    n: int = 1
    sds: str | None = None


def canonical(value: object) -> str:
    return json.dumps(value, sort_keys=True)


def _columns(structure: Structure, assignment: dict[str, dict[str, int]]) -> list[int]:
    """The strategies played, sorted by role and name: the order of a record's payoffs."""
    return [structure.column(r, s) for r in sorted(assignment) for s in sorted(assignment[r])]


def sample_records(structure: Structure, profile: int, rows: Floats) -> list[Record]:
    assignment = structure.assignment(profile)
    text, columns = canonical(assignment), _columns(structure, assignment)
    return [Record(text, json.dumps(row)) for row in rows[:, columns].tolist()]


def _summary(structure: Structure, profile: int, n: int, means: Floats, sds: Floats) -> Record:
    record, spread = sample_records(structure, profile, np.stack([means, sds]))
    return record._replace(n=n, sds=spread.payoffs.replace("NaN", "null"))


def game_records(game: EmpiricalGame) -> Iterator[Record]:
    structure = game.structure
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
    rows, values = (
        np.zeros((len(payoffs), structure.num_strategies)),
        list(map(json.loads, payoffs)),
    )
    rows[:, columns] = np.array(values, float).reshape(len(payoffs), len(columns))
    return rows


def game_of(structure: Structure, records: Sequence[Record]) -> EmpiricalGame:
    """The game of these records, whose `history` has the raw samples in the same order."""
    raw = [record for record in records if record.sds is None]
    if structure.is_large:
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
