"""Logs with a row for each player of each episode: episode, seat, agent, reward."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from egta_gym.arrays import Ints
from egta_gym.errors import InputError
from egta_gym.formats.options import ReadOptions
from egta_gym.formats.places import counted, quoted
from egta_gym.formats.tables import matches, samples
from egta_gym.formats.tables.accounting import Use, table_for
from egta_gym.formats.tables.cells import Header, Sheet
from egta_gym.formats.tables.columns import Table
from egta_gym.formats.tables.fits import KNOWN_HEADER, NUMBERS, PATTERN, LayoutFit, Parsed
from egta_gym.formats.tables.headings import (
    NAME_HEADINGS,
    ROW_IDS,
    SEATS,
    heading,
    is_score,
    unqualified,
)
from egta_gym.formats.tables.match_columns import Columns
from egta_gym.formats.tables.numerals import is_result
from egta_gym.formats.tables.runs import numbers_runs
from egta_gym.formats.tables.summaries import Measure
from egta_gym.games.layout import MAX_PLAYERS

_RESULTS = ("result", "outcome", "won", "win")
_IF_REPEATED, _OTHERWISE = (PATTERN + KNOWN_HEADER) / 2, (NUMBERS + PATTERN) / 2
"""The strength of the fit, by whether an episode comes twice in the first rows. A log that also
names the opponent is a match log."""


def fit(sheet: Sheet, options: ReadOptions) -> LayoutFit | None:
    for header in [] if options.names or options.winner else sheet.headers:
        texts, head = header.headings, header.records
        names = [texts.index(name) for name in NAME_HEADINGS if name in texts][:1]
        scores = [c for c, t in enumerate(texts) if is_score(t) and " " not in unqualified(t)]
        scores = scores or [c for c, text in enumerate(texts) if text in _RESULTS]
        if options.score:
            scores = [c for c, text in enumerate(texts) if text == heading(options.score)]
        ids = [c for c, text in enumerate(texts) if numbers_runs(text, [row[c] for row in head])]
        ids = ids or [c for c, text in enumerate(texts) if text in ROW_IDS | {"round"}][:1]
        if names and scores and ids:
            repeats = len({tuple(row[c] for c in ids) for row in head}) < len(head)
            roles = [c for c, text in enumerate(texts) if text == "role"]
            seats = [c for c, text in enumerate(texts) if text in SEATS and c not in names][:1]
            use = Use(names, scores[:1], roles, ids + seats, by_player=True)
            reader = partial(_read, header, use, ids, options)
            return LayoutFit(_IF_REPEATED if repeats else _OTHERWISE, reader)
    return None


def _read(
    header: Header, use: Use, ids: list[int], options: ReadOptions, notes: list[str]
) -> Parsed:
    long = table_for(header, use, options, notes)
    if "count" in header.headings:
        raise InputError('Each player needs a row. Leave out the column "count".')
    episode = quoted(long[ids[0]].name)
    rows = _rows_of_episodes(long, ids, use.ids[len(ids) :], episode)
    players = rows.shape[1]
    # The names of all seats come first, then any roles, and last the scores.
    wide = [
        long[c].select(seat) for c in (*use.players, *use.others, *use.results) for seat in rows.T
    ]
    scores = range(len(wide) - players, len(wide))
    table = Table(dict(enumerate(wide)), lambda row: long.place(rows[row, 0]), scores, long.decimal)
    lineups = np.sort(long[use.players[0]].codes[rows], axis=1)
    has_seats = len(use.ids) > len(ids) or use.others
    are_apart = (lineups == lineups[0]).all() or (lineups == lineups[:, :1]).all()
    if players == 1 or (are_apart and not (has_seats or options.scores)):
        raise InputError(
            f"Every {episode} has the same players, or only one, so these may be their scores at a "
            "task. If several played against each other, give --scores own."
        )
    notes.append(f"The rows of each {episode} were read as the players of one sample.")
    has_verdicts = all(map(is_result, filter(None, wide[-1].cells)))
    if has_verdicts or options.scores in ("difference", "win"):
        if players != 2:
            raise InputError(f"Wins and margins are read for two players, and not for {players}.")
        found = Columns((0, 1), scores=tuple(map(Measure, scores)))
        if has_verdicts:
            found, options = Columns((0, 1), winner=scores[0]), replace(options, scores=None)
        return matches.read(table, found, options, notes)
    has_roles = bool(use.others)
    seats = [
        samples.Seat(str(i + 1), i, Measure(score), players + i if has_roles else None)
        for i, score in enumerate(scores)
    ]
    if not (options.scores or options.symmetric or options.table or has_roles):
        notes.append(
            "All players are in one role, and each earns its score (--scores own). For a role for "
            "each seat, give --table samples; if only the winner counts, --scores win."
        )
    return samples.read(table, seats, options, notes, alike=options.table != "samples")


def _rows_of_episodes(table: Table, ids: list[int], seats: Sequence[int], episode: str) -> Ints:
    """(episodes, players): the rows, in the order of their seats if those are given."""
    episodes = table.groups(ids)
    sizes = np.bincount(episodes)[episodes]
    table.refuse(
        sizes != sizes[0],
        lambda row: (
            f"This {episode} has {counted(sizes[row], 'row')}, and the first has "
            f"{sizes[0]}. Each needs one row for each player."
        ),
    )
    rows = np.argsort(episodes, kind="stable").reshape(-1, sizes[0])
    rows = rows[rows[:, 0].argsort()]
    if rows.shape[1] > MAX_PLAYERS:
        raise InputError(f"Each {episode} has more than {MAX_PLAYERS} rows, the limit on players.")
    for seat in (table[c] for c in seats):
        if (table.groups([*ids, *seats]).max() + 1) < table.size:
            raise InputError(
                f"One {episode} has several rows for the same {quoted(seat.name)}. Number them in "
                f'a column "step", or give each run its own {episode}.'
            )
        places = np.argsort(np.argsort(seat.cells))[seat.codes[rows]]
        rows = np.take_along_axis(rows, places.argsort(axis=1), axis=1)
    return rows
