"""Samples as the store holds them: as JSON that does not depend on the order of strategies."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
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


def game_records(game: EmpiricalGame) -> Iterator[Record]:
    structure, sds = game.structure, np.sqrt(game.variances)
    rows, offsets = game.grouped()
    for p in np.flatnonzero(game.counts).tolist():
        if offsets[p + 1] - offsets[p] == game.counts[p]:
            yield from sample_records(structure, p, rows[offsets[p] : offsets[p + 1]])
        else:
            means, spread = sample_records(structure, p, np.stack([game.means[p], sds[p]]))
            yield means._replace(n=int(game.counts[p]), sds=spread.payoffs.replace("NaN", "null"))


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


def game_of(structure: Structure, records: Iterable[Record]) -> EmpiricalGame:
    game = EmpiricalGame(structure)
    by_profile: defaultdict[str, list[Record]] = defaultdict(list)
    for record in records:
        by_profile[record.assignment].append(record)
    for text, group in by_profile.items():
        profile = profile_of(structure, text)
        rows = rows_of(structure, text, [record.payoffs for record in group])
        game.add(profile, rows[[record.sds is None for record in group]])
        for row, record in zip(rows, group, strict=True):
            if record.sds is not None:
                game.add_summary(profile, record.n, row, rows_of(structure, text, [record.sds])[0])
    return game
