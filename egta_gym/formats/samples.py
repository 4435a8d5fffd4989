"""Tables with a row per simulation: strategy_1, strategy_2, ..., payoff_1, payoff_2, ..."""

import csv
import io
import math
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from egta_gym.errors import InputError
from egta_gym.formats.cells import Row, Table, heading
from egta_gym.formats.documents import as_count
from egta_gym.formats.names import clean, folded, spellings, without_controls
from egta_gym.formats.numerals import Numerals
from egta_gym.formats.options import ReadOptions
from egta_gym.formats.places import at, quoted
from egta_gym.formats.recording import Group, Recording, merged
from egta_gym.games import EmpiricalGame, Role, Structure
from egta_gym.text import to_cell

_FIELDS = {
    "strategy": ("strategy", "strat", "policy", "action", "player", "agent"),
    "payoff": ("payoff", "utility", "reward", "return", "profit", "score"),
    "role": ("role",),
    "count": ("count",),
    "sd": ("sd",),
}
"""What a column can hold, and the words for it, best first."""


class Seat(NamedTuple):
    """The columns of one player, or of several who play alike."""

    label: str
    strategy: int
    payoff: int
    role: int | None = None
    players: int | None = None
    sd: int | None = None


def find_seats(header: list[str]) -> list[Seat]:
    """The seats that a header describes; none if it is not that of a table of samples."""
    by_word: defaultdict[str, dict[str, int]] = defaultdict(dict)
    for column, cell in enumerate(header):
        words = heading(cell).split()
        if len(words) > 1:
            by_word[words[0]].setdefault(" ".join(words[1:]), column)
            by_word[words[-1]].setdefault(" ".join(words[:-1]), column)
    found = {
        field: next((word for word in words if by_word[word]), words[0])
        for field, words in _FIELDS.items()
    }
    strategies, payoffs, *optional = (by_word[word] for word in found.values())
    labels = [label for label in strategies if label in payoffs]
    if not labels or (found["strategy"] in ("player", "agent") and found["payoff"] == "score"):
        return []
    for label in sorted(strategies.keys() ^ payoffs.keys()):
        if label.rpartition(" ")[2].isdigit():
            lacking = "payoff" if label in strategies else "strategy"
            present = header[{**strategies, **payoffs}[label]]
            raise InputError(f"Column {quoted(present)} has no {lacking} column to go with it.")
    if all(label.rpartition(" ")[2].isdigit() for label in labels):
        labels.sort(key=lambda label: (len(label), label))
    return [Seat(k, strategies[k], payoffs[k], *(c.get(k) for c in optional)) for k in labels]


def read(table: Table, options: ReadOptions, notes: list[str]) -> Recording:
    header = table.header.cells
    seats = find_seats(header)
    sizes = [column for column, cell in enumerate(header) if heading(cell) == "samples"]
    rows = table.records([c for seat in seats for c in seat[1:] if c is not None] + sizes)
    numeric = [c for seat in seats for c in (seat.payoff, seat.sd) if c is not None]
    numerals = Numerals((row.cells[c] for row in rows for c in numeric), options.decimal)

    def groups_of(row: Row) -> list[Group]:
        with at(f"line {row.line}"):
            groups = (_group(seat, row.cells, header, numerals) for seat in seats)
            return [g._replace(role="all") if options.symmetric else g for g in groups if g]

    profiles = list(map(groups_of, rows))
    names = ([group.role] for groups in profiles for group in groups)
    roles = spellings(names, options.keep_case, notes)
    if any(name != usual for name, usual in roles.items()):
        profiles = [[g._replace(role=roles[g.role]) for g in groups] for groups in profiles]
    structure, spelled = _structure(profiles, options.keep_case, notes)
    recording = Recording(structure, notes)
    for row, listed in zip(rows, profiles, strict=True):
        groups = merged(g._replace(strategy=spelled[g.role][g.strategy]) for g in listed)
        with at(place := f"line {row.line}"):
            if sizes:
                recording.add_summary(groups, as_count(row.cells[sizes[0]], "samples", 1), place)
            else:
                recording.add(groups, place)
    return recording


def _group(seat: Seat, cells: list[str], header: list[str], numerals: Numerals) -> Group | None:
    strategy = clean(cells[seat.strategy])
    if not strategy and seat.players is not None and not cells[seat.payoff]:
        return None
    role = seat.label if seat.role is None else clean(cells[seat.role])
    for name, column in ((strategy, seat.strategy), (role, seat.role)):
        if not name and column is not None:
            raise InputError(f"{header[column]} is empty. Fill it in, or remove the row.")
    return Group(
        role,
        strategy,
        1 if seat.players is None else as_count(cells[seat.players], header[seat.players]),
        [numerals.read(cells[seat.payoff], header[seat.payoff])],
        math.nan if seat.sd is None else numerals.read(cells[seat.sd], header[seat.sd]),
    )


def _structure(
    profiles: list[list[Group]], keep_case: bool, notes: list[str]
) -> tuple[Structure, dict[str, dict[str, str]]]:
    """The first row fixes the roles and their players, and all rows add strategies."""
    players = Counter[str]()
    for group in profiles[0]:
        players[group.role] += group.players
    spelled: defaultdict[str, dict[str, str]] = defaultdict(dict)
    for role in dict.fromkeys(group.role for groups in profiles for group in groups):
        if role not in players:
            raise InputError(f"Role {quoted(role)} has no players in the first row.")
        rows = ([g.strategy for g in groups if g.role == role] for groups in profiles)
        spelled[role] = spellings(rows, keep_case, notes)
    roles = (Role(role, n, dict.fromkeys(spelled[role].values())) for role, n in players.items())
    return Structure(roles), spelled


def write(game: EmpiricalGame, notes: list[str], separator: str = ",") -> str:
    structure = game.structure
    if not game.total:
        raise InputError("A table holds samples, and this game has none. Write JSON instead.")
    raw = game.has_raw_samples and not game.exact
    fields = ["role", "strategy", "count", "payoff", "sd"]
    if [role.name for role in structure.roles] == [str(r + 1) for r in range(len(structure.roles))]:
        fields.remove("role")
    if structure.players_of.max() == 1:
        fields.remove("count")
    if raw or game.exact:
        fields.remove("sd")
    observed = np.flatnonzero(game.counts)
    seats = int(structure.played[observed].sum(axis=1).max())
    if "count" in fields and "role" not in fields:
        fields.insert(0, "role")
    _note_losses(game, notes)

    out = io.StringIO()
    # Quoted, so that no other separator splits a name and leaves a formula at a cell's start.
    writer = csv.writer(out, delimiter=separator, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    header = [f"{field}_{seat + 1}" for field in fields for seat in range(seats)]
    out.write(separator.join(header + ["samples"] * ("sd" in fields)) + "\n")
    roles = [_cell(structure.roles[r].name) for r in structure.role_of]
    strategies = [_cell(name) for role in structure.roles for name in role.strategies]
    (samples, offsets), deviations = game.grouped(), np.sqrt(game.variances)
    for p in observed:
        played = np.flatnonzero(structure.played[p])
        values = {
            "role": [roles[j] for j in played],
            "strategy": [strategies[j] for j in played],
            "count": structure.profiles[p, played].tolist(),
            "sd": ["" if math.isnan(sd) else sd for sd in deviations[p, played].tolist()],
        }
        padding = [""] * (seats - len(played))
        for payoffs in samples[offsets[p] : offsets[p + 1]] if raw else game.means[p : p + 1]:
            values["payoff"] = payoffs[played].tolist()
            row = [cell for field in fields for cell in [*values[field], *padding]]
            writer.writerow(row + [int(game.counts[p])] * ("sd" in fields))
    # Excel takes a file without the mark for the local code page.
    return out.getvalue() if out.getvalue().isascii() else "\ufeff" + out.getvalue()


def _cell(name: str) -> str:
    return to_cell(without_controls(name))


def _note_losses(game: EmpiricalGame, notes: list[str]) -> None:
    roles = game.structure.roles
    for names in ([role.name for role in roles], *(role.strategies for role in roles)):
        back = [clean(_cell(name)) for name in names]
        if "" in back or len(set(back)) < len(back):
            raise InputError("A table would blur the names in this game. Write JSON instead.")
        notes += [
            f"In a table, {a!r} becomes {b!r}." for a, b in zip(names, back, strict=True) if a != b
        ]
        if len(set(map(folded, back))) < len(back):
            notes.append("Some names differ only in letter case. Read the table with --keep-case.")
    if game.exact:
        notes.append("A table cannot say that payoffs are exact: each row reads as one sample.")
    if not game.structure.played[game.counts > 0].any(axis=0).all():
        notes.append("A table has no place for the strategies without data.")
