"""Writing a game as a table of samples."""

import csv
import io
import math
from collections.abc import Iterator, Sequence

import numpy as np

from egta_gym.errors import InputError
from egta_gym.formats.assembly import recording_of
from egta_gym.formats.decoding import marked_as_utf8
from egta_gym.formats.names import as_cell, clean, folded
from egta_gym.formats.tables import seated
from egta_gym.formats.tables.headings import numbered
from egta_gym.games import EmpiricalGame


def write(game: EmpiricalGame, notes: list[str], separator: str = ",") -> str:
    if not game.total:
        raise InputError("A table holds samples, and this game has none. Write JSON instead.")
    _note_changed_names(game, notes)
    rows = seated.rows_of(game) or _rows_of(game, notes)
    out = io.StringIO()
    out.write(separator.join(map(str, next(rows))) + "\n")
    # Quoted, so that no other separator splits a name and leaves a formula at a cell's start.
    writer = csv.writer(out, delimiter=separator, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(rows)
    return marked_as_utf8(out.getvalue())


def _rows_of(game: EmpiricalGame, notes: list[str]) -> Iterator[list[object]]:
    """The header, and then the samples or the summary of each profile."""
    structure = game.structure
    raw = game.has_raw_samples and not game.exact
    fields = ["role", "strategy", "count", "payoff", "sd"]
    if structure.players_of.max() == 1:
        fields.remove("count")
        if [role.name for role in structure.roles] == numbered(len(structure.roles)):
            fields.remove("role")
    if raw or game.exact:
        fields.remove("sd")
    recording = recording_of(game, keep_raw=raw)
    seats = recording.strategies.shape[1]
    if game.exact:
        notes.append("A table cannot say that payoffs are exact: each row reads as one sample.")
    if len(np.unique(recording.strategies[recording.players > 0])) < structure.num_strategies:
        notes.append("A table has no place for the strategies without data.")

    header = [f"{field}_{seat + 1}" for field in fields for seat in range(seats)]
    yield [*header, *["samples"] * ("sd" in fields)]
    roles = [as_cell(role) for role, _ in structure.labels]
    strategies = [as_cell(name) for _, name in structure.labels]
    for seen in recording.profiles():
        values: dict[str, Sequence[object]] = {
            "role": [roles[j] for j in seen.strategies],
            "strategy": [strategies[j] for j in seen.strategies],
            "count": seen.players,
            "sd": ["" if math.isnan(sd) else sd for sd in seen.deviations],
        }
        padding = [""] * (seats - len(seen.strategies))
        for payoffs in seen.payoffs.tolist():
            values["payoff"] = payoffs
            row = [cell for field in fields for cell in [*values[field], *padding]]
            yield row + [seen.size] * ("sd" in fields)


def _note_changed_names(game: EmpiricalGame, notes: list[str]) -> None:
    roles = game.structure.roles
    for names in ([role.name for role in roles], *(role.strategies for role in roles)):
        back = [clean(as_cell(name)) for name in names]
        if "" in back or len(set(back)) < len(back):
            raise InputError("A table would blur the names in this game. Write JSON instead.")
        notes += [
            f"In a table, {a!r} becomes {b!r}." for a, b in zip(names, back, strict=True) if a != b
        ]
        if len(set(map(folded, back))) < len(back):
            notes.append("Some names differ only in letter case. Read the table with --keep-case.")
