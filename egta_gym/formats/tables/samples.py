"""Tables with a row per simulation: strategy_1, strategy_2, ..., payoff_1, payoff_2, ..."""

from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np

from egta_gym.arrays import Ints
from egta_gym.errors import InputError
from egta_gym.formats.names import clean
from egta_gym.formats.options import ReadOptions
from egta_gym.formats.places import counted, quoted
from egta_gym.formats.recording import Recording
from egta_gym.formats.tables import summaries
from egta_gym.formats.tables.accounting import Use, table_for
from egta_gym.formats.tables.cells import Header, Sheet
from egta_gym.formats.tables.columns import Column, Table
from egta_gym.formats.tables.fits import OWN_HEADER, LayoutFit
from egta_gym.formats.tables.headings import PAYOFFS, SPREADS, heading, statistic, words
from egta_gym.formats.tables.spellings import Spellings
from egta_gym.formats.tables.summaries import Measure
from egta_gym.games import Role, Structure

_STRATEGIES = words("strategy, strat, policy, action, player, agent")
"""With `PAYOFFS`, the words for the two columns of a seat, best first."""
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
    for who, paid in (_STRATEGIES, PAYOFFS), (_STRATEGIES + _SIDES, PAYOFFS + _SCORES):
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


def find(sheet: Sheet, options: ReadOptions) -> tuple[Header, list[Seat]] | None:
    """The first header of samples and its seats, unless --scores asks for a match log."""
    for header in sheet.headers:
        if seats := _find_seats(header.headings):
            is_plain_pair = len(seats) == 2 and seats[0].payoff.size is None
            is_log = options.scores and (options.scores != "own" or is_plain_pair)
            return None if is_log else (header, seats)
    return None


def fit(sheet: Sheet, options: ReadOptions) -> LayoutFit | None:
    found = find(sheet, options)
    return found and LayoutFit(OWN_HEADER, partial(_read, *found, options))


def _read(header: Header, seats: list[Seat], options: ReadOptions, notes: list[str]) -> Recording:
    return read_headed(table_of(header, seats, options, notes), seats, options, notes)


def table_of(
    header: Header, seats: list[Seat], options: ReadOptions, notes: list[str], *more: int
) -> Table:
    """The columns of the seats, and any `more`."""
    first, measures = seats[0], [seat.payoff for seat in seats]
    naming = [c for s in seats for c in (s.strategy, s.role, s.players) if c is not None]
    use = Use(naming, [measure.value for measure in measures], [*summaries.beside(measures), *more])
    table = table_for(header, use, options, notes)
    if first.players is not None and first.payoff.spread is not None and first.payoff.size is None:
        raise InputError(
            f"{quoted(table[first.players].name)} may count players or samples. For samples, "
            'write "n" in place of "count". For players, add a column "samples".'
        )
    return table


def read_headed(
    table: Table, seats: list[Seat], options: ReadOptions, notes: list[str]
) -> Recording:
    """`read`, with a note if the headings do not say "strategy" and may have meant a match log."""
    recording = read(table, seats, options, notes, alike=bool(options.scores))
    structure = recording.structure
    if "strategy" not in heading(table[seats[0].strategy].name):
        note = f"Read {counted(table.size, 'row')} as samples of a {structure} game."
        if structure.players_of.max() == 1 < len(structure.roles):
            note += " Each player is a role; --symmetric or --scores own makes them one."
        notes.append(note)
    return recording


def read(
    table: Table, seats: list[Seat], options: ReadOptions, notes: list[str], *, alike: bool
) -> Recording:
    """The sample or the summary in each row. Seats that are `alike` and name no role share one."""
    pooled = options.symmetric or (alike and seats[0].role is None)
    rows = as_seated(table, seats, notes, pooled=pooled, keep_case=options.keep_case)
    return rows.checked(table.place, notes)


def as_seated(
    table: Table, seats: list[Seat], notes: list[str], *, pooled: bool, keep_case: bool
) -> Recording:
    """The rows, with their seats in the table's order.

    The first row fixes the roles and their players, and all rows add strategies.
    """
    players = np.column_stack([_players(table, seat) for seat in seats])
    role_cells = Spellings.of([_roles(table, seat, pooled=pooled) for seat in seats])
    role_names, role_of = role_cells.only(players >= 0).usual(keep_case, notes)
    strategy_cells = Spellings.of([table[seat.strategy].mapped(clean) for seat in seats])
    roles, strategies, first = [], np.zeros(players.shape, np.int64), 0
    for r, role in enumerate(role_names):
        if not (is_own := role_of == r)[0].any():
            raise InputError(f"Role {quoted(role)} has no players in the first row.")
        own = strategy_cells.only(is_own)
        names, numbers = own.usual(keep_case or own.differ_on_purpose(), notes)
        roles.append(Role(role, int(players[0, is_own[0]].sum()), names))
        np.copyto(strategies, first + numbers, where=is_own)
        first += len(names)
    measures = [seat.payoff for seat in seats]
    return summaries.recorded(table, measures, Structure(roles), strategies, players.clip(0))


def _players(table: Table, seat: Seat) -> Ints:
    """How many take a seat in each row, or -1 where it is left empty. The others need names."""
    names = [table[c].mapped(clean) for c in (seat.strategy, seat.role) if c is not None]
    players = np.ones(table.size)
    if seat.players is not None:
        is_empty = names[0].is_empty & table[seat.payoff.value].is_empty
        players = np.where(is_empty, -1, table.counts(table[seat.players]))
        table.check_filled(table[seat.players], np.isnan(players))
    for column in names:
        table.check_filled(column, (players >= 0) & column.is_empty)
    return players.astype(np.int64)


def _roles(table: Table, seat: Seat, *, pooled: bool) -> Column:
    if seat.role is not None and not pooled:
        return table[seat.role].mapped(clean)
    return Column("role", ["all" if pooled else seat.label], np.zeros(table.size, np.int64))
