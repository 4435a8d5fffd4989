"""Tables of paired samples: a row is a run, with its seed, and a set of columns is a seat.

They are tables of samples with two more columns. `seed` is empty for a sample that shares none.
`paired` marks the table, and its first cell lists each role's strategies in their order.
"""

import json
from collections.abc import Iterator
from functools import partial

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.errors import InputError
from egta_gym.formats import documents
from egta_gym.formats.gamefile import GameFile
from egta_gym.formats.names import as_cell, clean
from egta_gym.formats.options import ReadOptions
from egta_gym.formats.places import at, counted, quoted
from egta_gym.formats.tables import samples
from egta_gym.formats.tables.cells import Header, Sheet
from egta_gym.formats.tables.fits import OWN_HEADER, LayoutFit, Parsed
from egta_gym.games import EmpiricalGame, Role, Structure
from egta_gym.games.paired import PairedGame, Seating, by_strategy

SEED, PAIRED = "seed", "paired"


def fit(sheet: Sheet, options: ReadOptions) -> LayoutFit | None:
    marked = [header for header in sheet.headers if {SEED, PAIRED} <= set(header.headings)]
    found = samples.find(sheet, options) if marked else None
    if not found or found[0] not in marked:
        return None
    return LayoutFit(OWN_HEADER, partial(_read, *found, options))


def _read(
    header: Header, seats: list[samples.Seat], options: ReadOptions, notes: list[str]
) -> Parsed:
    seeds, marks = map(header.headings.index, (SEED, PAIRED))
    table = samples.table_of(header, seats, options, notes, seeds, marks)
    listing = next((cell for cell in table[marks].cells if cell.startswith("{")), None)
    if listing is None:  # It is another column of that name.
        return samples.read_headed(table, seats, options, notes)
    if any(seat.players is not None or seat.payoff.size is not None for seat in seats):
        raise InputError("A paired table has a seat for each player, and no counts or samples.")
    # Seats keep their roles here. Any pooling comes afterwards.
    rows = samples.as_seated(table, seats, notes, pooled=False, keep_case=True)
    structure = _listed_structure(rows.structure, listing)
    structure.check_size()
    numbers = np.array([structure.column(*label) for label in rows.structure.labels])
    game, usable = PairedGame(structure), np.flatnonzero(~np.isnan(rows.payoffs).any(axis=1))
    for row in usable.tolist():
        with at(table.place(row)):
            _add(game, table[seeds].cell(row), numbers[rows.strategies[row]], rows.payoffs[[row]])
    if left_out := table.size - len(usable):
        notes.append(f"Left out {counted(left_out, 'sample')} in which a payoff is missing.")
    return GameFile(game)


def _listed_structure(seen: Structure, listing: str) -> Structure:
    """The structure of a table's rows, with the strategies that its `paired` cell lists first."""
    with at(f"column {PAIRED}"):
        [document] = documents.parse_all(listing, None)
        listed = documents.as_object(document, "Its first cell")
        roles = []
        for role in seen.roles:
            entries = documents.as_list(listed.get(role.name, []), "A role's strategies")
            names = [documents.as_name(entry, "A strategy") for entry in entries]
            roles.append(Role(role.name, role.players, dict.fromkeys([*names, *role.strategies])))
    return Structure(roles)


def _add(game: PairedGame, seed: str, strategies: Ints, payoffs: Floats) -> None:
    structure = game.structure
    if not np.array_equal(structure.role_of[strategies], structure.role_of_seat):
        raise InputError("In a paired table, each seat keeps its role, role by role.")
    if not seed:
        profile = structure.index(np.bincount(strategies, None, structure.num_strategies))
        game.add(profile, by_strategy(structure, strategies, payoffs))
    elif seed.isascii() and seed.isdigit() and len(seed) <= len(str(2**64)):
        game.add_seated(Seating(int(seed), tuple(strategies.tolist())), payoffs)
    else:
        raise InputError(
            f"{SEED} is {quoted(seed)}, not a whole number. A spreadsheet may have rounded it. "
            "Use the table as it was written."
        )


def rows_of(game: EmpiricalGame) -> Iterator[list[object]] | None:
    """If the game is paired: the header, and then each sample as it was simulated, in order."""
    return _rows_of(game) if isinstance(game, PairedGame) else None


def _rows_of(game: PairedGame) -> Iterator[list[object]]:
    roles = game.structure.roles
    seats = [as_cell(role.name) for role in roles for _ in range(role.players)]
    names = [as_cell(name) for _, name in game.structure.labels]
    fields = "role", "strategy", "payoff"
    yield [*(f"{field}_{i + 1}" for field in fields for i in range(len(seats))), SEED, PAIRED]
    read = {clean(as_cell(r.name)): [clean(as_cell(s)) for s in r.strategies] for r in roles}
    listing = json.dumps(read, ensure_ascii=False)
    for seed, strategies, payoffs in game.runs():
        played = (names[j] for j in strategies)
        yield [*seats, *played, *payoffs.tolist(), "" if seed is None else seed, listing]
        listing = ""
