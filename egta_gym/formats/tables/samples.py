"""Tables with a row per simulation: strategy_1, strategy_2, ..., payoff_1, payoff_2, ..."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.errors import InputError
from egta_gym.formats.names import clean, spellings
from egta_gym.formats.options import ReadOptions
from egta_gym.formats.places import at, counted, quoted
from egta_gym.formats.recording import Group, Recording, merged
from egta_gym.formats.tables import seated, summaries
from egta_gym.formats.tables.accounting import Use, table_for
from egta_gym.formats.tables.cells import Sheet
from egta_gym.formats.tables.columns import Table, grouped, rows_by_group
from egta_gym.formats.tables.fits import OWN_HEADER, Fit, Reading
from egta_gym.formats.tables.headers import Row
from egta_gym.formats.tables.headings import SPREADS, heading, statistic
from egta_gym.formats.tables.summaries import Measure
from egta_gym.games import Role, Structure

_FIELDS = {
    "strategy": ("strategy", "strat", "policy", "action", "player", "agent"),
    "payoff": ("payoff", "utility", "reward", "return", "profit", "score"),
    "role": ("role",),
    "count": ("count",),
}
"""What a column can hold, and the words for it, best first."""
_OF_MATCHES = {"strategy": ("bot", "model", "team", "name"), "payoff": ("points", "goals")}
"""More such words. With two seats they make a match log."""


class Seat(NamedTuple):
    """The columns of one player, or of several who play alike."""

    label: str
    strategy: int
    payoff: Measure
    role: int | None = None
    players: int | None = None


def _find_seats(headings: list[str]) -> list[Seat]:
    """The seats that a header describes; none if it is not that of a table of samples."""
    by_word: defaultdict[str, dict[str, int]] = defaultdict(dict)
    for column, text in enumerate(headings):
        stem, kind = statistic(text)
        words = (stem if kind == "mean" else text).split()
        if kind == "mean" and len(words) == 1:
            by_word["mean"].setdefault(stem, column)
        elif len(words) > 1:
            by_word[words[0]].setdefault(" ".join(words[1:]), column)
            by_word[words[-1]].setdefault(" ".join(words[:-1]), column)
    for many in (False, True):
        who, paid = ((*_FIELDS[f], *_OF_MATCHES[f] * many) for f in ("strategy", "payoff"))
        name = next((word for word in who if by_word[word]), "")
        score = next((word for word in paid if by_word[word]), "mean")
        strategies, payoffs = by_word[name], by_word[score]
        labels = [label for label in strategies if label in payoffs]
        of_match = many or (name in ("player", "agent") and score == "score")
        is_summary = any(statistic(text)[1] in SPREADS for text in headings)
        if len(labels) > (2 if of_match and not is_summary else 0):
            break
    else:
        return []
    if all(label.rpartition(" ")[2].isdigit() for label in labels):
        labels.sort(key=lambda label: (len(label), label))
    # Beside "mean 1", "count 1" counts samples. Beside "payoff 1", it counts players.
    players = {} if score == "mean" else {k: c for k, c in by_word["count"].items() if k in labels}
    others = ["" if c in players.values() else text for c, text in enumerate(headings)]
    measures = summaries.measures(others, {payoffs[label]: label for label in labels})
    return [
        Seat(label, strategies[label], measure, by_word["role"].get(label), players.get(label))
        for label, measure in zip(labels, measures, strict=True)
    ]


def fit(sheet: Sheet, options: ReadOptions) -> Fit | None:
    for header, _ in sheet.headers:
        if seats := _find_seats(list(map(heading, header.cells))):
            is_plain_pair = len(seats) == 2 and not any(seats[0].payoff[1:])
            if options.scores and (options.scores != "own" or is_plain_pair):
                return None
            return Fit(OWN_HEADER, partial(_read, sheet, header, seats, options))
    return None


def _read(
    sheet: Sheet, header: Row, seats: list[Seat], options: ReadOptions, notes: list[str]
) -> Reading:
    headings, measures = list(map(heading, header.cells)), [seat.payoff for seat in seats]
    pairing = [headings.index(name) for name in (seated.SEED, seated.PAIRED) if name in headings]
    pairing = pairing if len(pairing) == 2 else []
    naming = [c for s in seats for c in (s.strategy, s.role, s.players) if c is not None]
    use = Use(naming, [measure.value for measure in measures], summaries.beside(measures) + pairing)
    table = table_for(sheet, header, use, options, notes)
    if seats[0].players is not None and measures[0].spread and measures[0].size is None:
        raise InputError(
            f"{quoted(table[seats[0].players].name)} may count players or samples. For samples, "
            'write "n" in place of "count". For players, add a column "samples".'
        )
    if pairing and (listing := _listing(table, pairing[1])):
        if any(seat.players is not None or seat.payoff.size is not None for seat in seats):
            raise InputError("A paired table has a seat for each player, and no counts or samples.")
        # Seats keep their roles here. Any pooling comes afterwards.
        structure, lineups = _named(_lineups(table, seats, pooled=False), True, notes)
        rows = _seated_rows(table, lineups, seats, pairing[0], notes)
        return Reading(seated.paired_game(seated.listed_structure(structure, listing), rows))
    recording = read(table, seats, options, notes, alike=bool(options.scores))
    structure = recording.structure
    # Columns with other names than "strategy" may have been meant as a match log.
    meant_otherwise = "strategy" not in headings[seats[0].strategy]
    apart = structure.players_of.max() == 1 < len(structure.roles)
    if apart and not (structure.can_be_listed or structure.is_large):
        with at("with a role for each player (--symmetric makes them one)"):
            structure.check_size()
    if apart and not structure.can_be_listed:
        notes.append(f"Each of the {len(seats)} players is a role; --symmetric makes them one.")
    elif meant_otherwise:
        note = f"Read {counted(table.size, 'row')} as samples of a {structure} game."
        if apart:
            note += " Each player is a role; --symmetric or --scores own makes them one."
        notes.append(note)
    return Reading(recording)


def read(
    table: Table, seats: list[Seat], options: ReadOptions, notes: list[str], *, alike: bool
) -> Recording:
    """The sample or the summary in each row. Seats that are `alike` and name no role share one."""
    lineups = _lineups(table, seats, pooled=options.symmetric or (alike and seats[0].role is None))
    structure, lineups = _named(lineups, options.keep_case, notes)
    recording = Recording(structure, notes)
    if (sizes := summaries.sizes(table, [seat.payoff for seat in seats])) is None:
        _add_samples(recording, table, lineups, seats)
        return recording
    for row, groups in enumerate(_paid(table, lineups, seats, sizes)):
        with at(place := table.place(row)):
            recording.add_summary(merged(groups), int(sizes[row]), place)
    return recording


class _Lineup(NamedTuple):
    """Rows that have the same strategies in the same seats."""

    rows: Ints
    groups: dict[Seat, Group]
    """The seats that are taken, still without payoffs."""


def _lineups(table: Table, seats: list[Seat], *, pooled: bool) -> list[_Lineup]:
    naming = [c for seat in seats for c in (seat.strategy, seat.role, seat.players)]
    codes = [table[column].codes for column in naming if column is not None]
    players = {}
    for seat in seats:
        if seat.players is not None:
            players[seat] = table.counts(table[seat.players])
            if "" in (payoffs := table[seat.payoff.value]).cells:
                codes.append((payoffs.codes == payoffs.cells.index("")).astype(np.int64))

    def group(seat: Seat, row: int) -> Group | None:
        strategy = clean(table[seat.strategy].cell(row))
        if not strategy and seat in players and not table[seat.payoff.value].cell(row):
            return None
        role = seat.label if seat.role is None else clean(table[seat.role].cell(row))
        count = players[seat][row] if seat in players else 1
        for is_given, c in (strategy, seat.strategy), (role, seat.role), (count >= 0, seat.players):
            if not is_given and c is not None:
                with at(table.place(row)):
                    raise InputError(f"{table[c].name} is empty. Fill it in, or remove the row.")
        return Group("all" if pooled else role, strategy, int(count), ())

    return [
        _Lineup(rows, {seat: taken for seat in seats if (taken := group(seat, rows[0]))})
        for rows in rows_by_group(grouped(codes))
    ]


def _named(
    lineups: list[_Lineup], keep_case: bool, notes: list[str]
) -> tuple[Structure, list[_Lineup]]:
    """The game's structure, and the lineups with each name in its usual spelling.

    The first row fixes the roles and their players, and all rows add strategies.
    """
    uses = (([g.role], len(rows)) for rows, groups in lineups for g in groups.values())
    roles = spellings(uses, keep_case, notes)
    players = Counter[str]()
    for group in lineups[0].groups.values():
        players[roles[group.role]] += group.players
    spelled: dict[str, dict[str, str]] = {}
    for role in dict.fromkeys(roles.values()):
        if role not in players:
            raise InputError(f"Role {quoted(role)} has no players in the first row.")
        uses = (
            ([g.strategy for g in groups.values() if roles[g.role] == role], len(rows))
            for rows, groups in lineups
        )
        spelled[role] = spellings(uses, keep_case, notes)

    def respelled(group: Group) -> Group:
        role = roles[group.role]
        return group._replace(role=role, strategy=spelled[role][group.strategy])

    structure = Structure(
        Role(r, n, dict.fromkeys(spelled[r].values())) for r, n in players.items()
    )
    return structure, [
        _Lineup(rows, {seat: respelled(group) for seat, group in groups.items()})
        for rows, groups in lineups
    ]


def _add_samples(
    recording: Recording, table: Table, lineups: list[_Lineup], seats: list[Seat]
) -> None:
    """Record each profile's samples in the file's order, though it may be seated in many ways."""
    numbers = {seat: table.numbers(table[seat.payoff.value]) for seat in seats}
    seatings: defaultdict[tuple[Group, ...], list[tuple[Ints, Floats]]] = defaultdict(list)
    for rows, taken in lineups:
        paid = (g._replace(payoffs=numbers[s][rows].tolist()) for s, g in taken.items())
        groups = sorted(merged(paid))
        payoffs = np.reshape([group.payoffs for group in groups], (len(groups), len(rows)))
        seatings[tuple(group._replace(payoffs=()) for group in groups)].append((rows, payoffs))
    incomplete = np.zeros(table.size, bool)
    for profile, parts in seatings.items():
        rows, payoffs = map(np.hstack, zip(*parts, strict=True))
        incomplete[rows] = np.isnan(payoffs).any(axis=0)
        order = np.argsort(rows)
        usable = zip(profile, payoffs[:, order[~incomplete[rows[order]]]].tolist(), strict=True)
        with at(place := table.place(rows[0])):
            recording.add([group._replace(payoffs=values) for group, values in usable], place)
    recording.leave_out(int(incomplete.sum()), table.place(incomplete.argmax()))


def _listing(table: Table, column: int) -> str | None:
    """The cell that lists a paired table's strategies. Another column of that name has none."""
    return next((cell for cell in table[column].cells if cell.startswith("{")), None)


def _paid(
    table: Table, lineups: list[_Lineup], seats: list[Seat], sizes: Floats
) -> Iterator[list[Group]]:
    """The groups of each row, with their payoffs and deviations."""
    figures = {seat: summaries.figures(table, seat.payoff, sizes).tolist() for seat in seats}
    taken_in = {row: groups for rows, groups in lineups for row in rows.tolist()}
    for row in range(table.size):
        yield [
            group._replace(payoffs=figures[seat][row][:1], deviation=figures[seat][row][1])
            for seat, group in taken_in[row].items()
        ]


def _seated_rows(
    table: Table, lineups: list[_Lineup], seats: list[Seat], seeds: int, notes: list[str]
) -> list[seated.SeatedRow]:
    rows = [
        seated.SeatedRow(table.place(row), table[seeds].cell(row), groups)
        for row, groups in enumerate(_paid(table, lineups, seats, np.ones(table.size)))
        if not any(math.isnan(group.payoffs[0]) for group in groups)
    ]
    if left_out := table.size - len(rows):
        notes.append(f"Left out {counted(left_out, 'sample')} in which a payoff is missing.")
    return rows
