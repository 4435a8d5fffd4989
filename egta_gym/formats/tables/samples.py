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
from egta_gym.formats.tables.cells import Header, Sheet
from egta_gym.formats.tables.columns import Table, grouped, rows_by_group
from egta_gym.formats.tables.fits import OWN_HEADER, Fit, Reading
from egta_gym.formats.tables.headings import SPREADS, statistic, words
from egta_gym.formats.tables.summaries import Measure
from egta_gym.games import Role, Structure

_STRATEGIES = words("strategy, strat, policy, action, player, agent")
_PAYOFFS = words("payoff, utility, reward, return, profit, score")
"""The words for the two columns of a seat, best first."""
_SIDES, _SCORES = words("bot, model, team, name"), words("points, goals")
"""More such words. With only two seats they make a match log."""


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
        told = (stem if kind == "mean" else text).split()
        if kind == "mean" and len(told) == 1:
            by_word["mean"].setdefault(stem, column)
        elif len(told) > 1:
            by_word[told[0]].setdefault(" ".join(told[1:]), column)
            by_word[told[-1]].setdefault(" ".join(told[:-1]), column)
    is_summary = any(statistic(text)[1] in SPREADS for text in headings)
    for who, paid in (_STRATEGIES, _PAYOFFS), (_STRATEGIES + _SIDES, _PAYOFFS + _SCORES):
        name = next((word for word in who if by_word[word]), "")
        score = next((word for word in paid if by_word[word]), "mean")
        strategies, payoffs = by_word[name], by_word[score]
        labels = [label for label in strategies if label in payoffs]
        of_match = who != _STRATEGIES or (name in ("player", "agent") and score == "score")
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
    for header in sheet.headers:
        if seats := _find_seats(header.headings):
            is_plain_pair = len(seats) == 2 and seats[0].payoff.size is None
            if options.scores and (options.scores != "own" or is_plain_pair):
                return None
            return Fit(OWN_HEADER, partial(_read, header, seats, options))
    return None


def _read(header: Header, seats: list[Seat], options: ReadOptions, notes: list[str]) -> Reading:
    headings, measures = header.headings, [seat.payoff for seat in seats]
    pairing = [headings.index(name) for name in (seated.SEED, seated.PAIRED) if name in headings]
    pairing = pairing if len(pairing) == 2 else []
    naming = [c for s in seats for c in (s.strategy, s.role, s.players) if c is not None]
    use = Use(naming, [measure.value for measure in measures], summaries.beside(measures) + pairing)
    table = table_for(header, use, options, notes)
    if seats[0].players is not None and measures[0].spread is not None and measures[0].size is None:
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
    columns = {
        c: table[c].mapped(clean) for s in seats for c in (s.strategy, s.role) if c is not None
    }
    codes, players = [column.codes for column in columns.values()], {}
    for seat in seats:
        is_taken = np.ones(table.size, bool)
        if seat.players is not None:
            is_taken = ~(columns[seat.strategy].is_empty & table[seat.payoff.value].is_empty)
            counts = table.counts(table[seat.players])
            table.check_filled(table[seat.players], is_taken & np.isnan(counts))
            players[seat] = np.where(is_taken, counts, -1)
            codes += [table[seat.players].codes, is_taken.astype(np.int64)]
        for column in (columns[c] for c in (seat.strategy, seat.role) if c is not None):
            table.check_filled(column, is_taken & column.is_empty)

    def group(seat: Seat, row: int) -> Group:
        role = (
            "all" if pooled else seat.label if seat.role is None else columns[seat.role].cell(row)
        )
        count = int(players[seat][row]) if seat in players else 1
        return Group(role, columns[seat.strategy].cell(row), count, ())

    return [
        _Lineup(rows, {seat: g for seat in seats if (g := group(seat, rows[0])).players >= 0})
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
    table: Table, lineups: list[_Lineup], seats: list[Seat], sizes: Floats | None
) -> Iterator[list[Group]]:
    """The groups of each row, with their payoffs and deviations."""
    taken_in = {row: groups for rows, groups in lineups for row in rows.tolist()}
    for row, figures in enumerate(summaries.figures(table, [s.payoff for s in seats], sizes)):
        paid = zip(map(taken_in[row].get, seats), figures.tolist(), strict=True)
        yield [group._replace(payoffs=[mean], deviation=sd) for group, (mean, sd) in paid if group]


def _seated_rows(
    table: Table, lineups: list[_Lineup], seats: list[Seat], seeds: int, notes: list[str]
) -> list[seated.SeatedRow]:
    rows = [
        seated.SeatedRow(table.place(row), table[seeds].cell(row), groups)
        for row, groups in enumerate(_paid(table, lineups, seats, None))
        if not any(math.isnan(group.payoffs[0]) for group in groups)
    ]
    if left_out := table.size - len(rows):
        notes.append(f"Left out {counted(left_out, 'sample')} in which a payoff is missing.")
    return rows
