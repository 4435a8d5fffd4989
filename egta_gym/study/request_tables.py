"""Files of requests, and of their replies: JSON Lines, or a table with a column to fill in."""

import csv
import io
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

from egta_gym.errors import InputError
from egta_gym.formats import documents
from egta_gym.formats.containers import workbook
from egta_gym.formats.decoding import decode, marked_as_utf8, read_bytes
from egta_gym.formats.names import as_cell, clean, folded
from egta_gym.formats.options import ReadOptions
from egta_gym.formats.places import at, quoted
from egta_gym.formats.store_file import is_database
from egta_gym.formats.tables.cells import Batch, Sheet, text_sheets
from egta_gym.formats.tables.headers import SheetRow
from egta_gym.formats.tables.numerals import Numerals, is_unavailable, readings

_COLUMNS = ("id", "seed", "role", "seat", "strategy", "count", "payoff")
_NEEDED = {"id", "strategy", "payoff"}
_OF_REQUEST = {"id", "seed", "assignment", "configuration", "seats"}
_FAILED = "failed"
_SEED_ROUNDING = 0.01
"""A spreadsheet may keep only three digits of a seed."""
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(rf"\d+[-/.:]\d|\d+[-/. ]+[^\W\d]{{3}}|{_MONTH}[-/. ]*\d|\d{{5}}$", re.IGNORECASE)
"""The start of a date or a time in any usual form, or the number under which a date is kept."""

_Assignment: TypeAlias = Mapping[str, Mapping[str, int]]


@dataclass(frozen=True)
class ReplyEntry:
    """What a file says of one request. With none of the last three, it says nothing yet."""

    place: str
    id: int = 0
    seeds: tuple[float, ...] = ()
    """The ways to read its seed, if it gives one."""
    reply: object = None
    failure: str | None = None
    mistake: str | None = None
    """Why it cannot be read."""

    def has_seed(self, seed: int) -> bool:
        return not self.seeds or any(abs(s - seed) <= _SEED_ROUNDING * seed for s in self.seeds)


class FilledRow(NamedTuple):
    """A row of a table, with the names as its cells have them. A column may be absent."""

    role: str | None
    seat: float | None
    strategy: str
    players: float | None
    payoff: float


@dataclass(frozen=True)
class FilledRows:
    """A table's reply. A row may be repeated, but not with another payoff."""

    rows: list[FilledRow]
    """In order of seat."""

    def _named(self, assignment: _Assignment) -> Iterator[tuple[str, str, FilledRow]]:
        for row in self.rows:
            role = _name_in(row.role, assignment) if row.role else next(iter(assignment))
            yield role, _name_in(row.strategy, assignment.get(role, {})), row

    def by_seat(self, assignment: _Assignment) -> dict[str, Any]:
        """The reply to a paired request, which has a row for each player."""
        seats: dict[tuple[str, str, float], list[FilledRow]] = {}
        for i, (role, strategy, row) in enumerate(self._named(assignment)):
            seats.setdefault((role, strategy, -i if row.seat is None else row.seat), []).append(row)
        players = [
            {"role": role, "strategy": strategy, "payoff": _one_payoff(rows)}
            for (role, strategy, _), rows in seats.items()
        ]
        return {"players": players}

    def by_strategy(self, assignment: _Assignment) -> dict[str, dict[str, Any]]:
        """A strategy's row may be split into one for each player, each with a count of 1."""
        groups: dict[tuple[str, str], list[FilledRow]] = {}
        for role, strategy, row in self._named(assignment):
            groups.setdefault((role, strategy), []).append(row)
        reply: dict[str, dict[str, Any]] = {}
        for (role, strategy), rows in groups.items():
            players = assignment.get(role, {}).get(strategy, 0)
            is_split = [row.players for row in rows] == [1] * players
            paid = [row.payoff for row in rows] if is_split else _one_payoff(rows)
            reply.setdefault(role, {})[strategy] = paid
        return reply


def _one_payoff(rows: Sequence[FilledRow]) -> float:
    first, *others = dict.fromkeys(row.payoff for row in rows)
    if others:
        raise InputError(
            f"The row of {quoted(rows[0].strategy)} is repeated with another payoff: {first} and "
            f"{others[0]}. Delete the wrong one, and tell the file again."
        )
    return first


def _name_in(cell: str, names: Iterable[str]) -> str:
    """The name that a cell held before a spreadsheet changed its case, or took it for a number."""
    written, numbers = {name: clean(as_cell(name)) for name in names}, set(readings(cell).values())
    for matches in (
        [name for name, text in written.items() if text == clean(cell)],
        [name for name, text in written.items() if folded(text) == folded(clean(cell))],
        [name for name, text in written.items() if numbers & set(readings(text).values())],
    ):
        if len(matches) == 1:
            return matches[0]
    if _DATE.match(cell) and (prone := [name for name in written if _DATE.match(name)]):
        raise InputError(
            f"{quoted(cell)} looks like a date or a time, which a spreadsheet may have made of a "
            f"name such as {quoted(prone[0])}. Format the column as text, and type the names again."
        )
    return cell


def as_json_lines(requests: Sequence[Mapping[str, Any]]) -> str:
    return "".join(json.dumps(request) + "\n" for request in requests)


def as_table(requests: Sequence[Mapping[str, Any]]) -> str:
    """A row for each strategy that is played in each request, with its payoff left empty.

    A paired request has a row for each seat.
    """
    out, paired = io.StringIO(), any("seats" in request for request in requests)
    out.write(",".join(column for column in _COLUMNS if paired or column != "seat") + "\n")
    # Quoted, so that no other separator splits a name and leaves a formula at a cell's start.
    writer = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for request in requests:
        for role, played in request["assignment"].items():
            groups: list[tuple[int | str, str, int]] = [("", s, n) for s, n in played.items()]
            if "seats" in request:
                groups = [(seat, name, 1) for seat, name in enumerate(request["seats"][role], 1)]
            for seat, name, count in groups:
                where = [request["id"], request["seed"], as_cell(role), *[seat] * paired]
                writer.writerow([*where, as_cell(name), count, ""])
    return marked_as_utf8(out.getvalue())


def read_entries(
    source: str | os.PathLike[str] | bytes, name: str, notes: list[str], options: ReadOptions
) -> list[ReplyEntry]:
    """The entries of a file, or of its content. One that is faulty does not hide the others."""
    with at(name):
        if not isinstance(source, bytes) and is_database(source):
            raise InputError("This is a store, not a file of replies.")
        content = source if isinstance(source, bytes) else read_bytes(source)
        if content.startswith(workbook.MARKS):
            entries = _of_table(workbook.sheets(content), options.decimal)
        elif not (text := decode(content, options.encoding, notes)).strip():
            entries = iter(())
        elif re.match(r"\s*\[?\s*\{", text) or "\n{" in text:
            entries = _of_json(text)
        else:
            entries = _of_table(text_sheets(text, None), options.decimal)
        return [replace(entry, place=f"{name}, {entry.place}") for entry in entries]


def _documents(text: str) -> Iterator[tuple[str, Any]]:
    """Each document with its place. A line that is not JSON stands as an InputError."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    try:
        whole = list(documents.parse_all(text))
    except InputError:
        for n, line in lines:
            try:
                yield from ((f"line {n}", each) for each in list(documents.parse_all(line)))
            except InputError:
                yield f"line {n}", InputError(f"{quoted(line.strip())} is not whole, valid JSON.")
        return
    if len(whole) == 1 and isinstance(whole[0], list):
        whole, lines = whole[0], []
    for i, document in enumerate(whole):
        yield f"line {lines[i][0]}" if len(lines) == len(whole) else f"entry {i + 1}", document


def _of_json(text: str) -> Iterator[ReplyEntry]:
    """A document without an id answers the request just before it."""
    request: ReplyEntry | None = None
    for place, document in _documents(text):
        before, request = request, None
        if isinstance(document, InputError):
            yield ReplyEntry(place, mistake=str(document))
        elif isinstance(document, dict) and isinstance(document.get("id"), int | float | str):
            entry = _of_document(place, document)
            request = entry if entry.reply is entry.failure is entry.mistake is None else None
            yield entry
        elif before:
            yield _answered(replace(before, place=place), document)
        else:
            no_id = "This reply has no id, and does not follow its request."
            yield ReplyEntry(place, mistake=no_id)


def _of_document(place: str, document: dict[str, Any]) -> ReplyEntry:
    entry = _entry(place, str(document["id"]), str(document.get("seed", "")))
    rest = {key: value for key, value in document.items() if key not in _OF_REQUEST}
    if entry.mistake:
        return entry
    return _answered(entry, rest if rest.get(_FAILED) else rest.get("reply", rest or None))


def _answered(entry: ReplyEntry, reply: object) -> ReplyEntry:
    cause = reply.get(_FAILED) if isinstance(reply, dict) else None
    if cause and not isinstance(cause, dict | list):
        return replace(entry, failure=_FAILED if cause is True else str(cause))
    return replace(entry, reply=reply)


def _entry(place: str, id_text: str, seed_text: str) -> ReplyEntry:
    whole = [value for value in readings(id_text).values() if value.is_integer()]
    if not whole:
        return ReplyEntry(place, mistake=f"The id is {quoted(id_text)}, not a whole number.")
    seeds = () if is_unavailable(seed_text) else tuple(readings(seed_text).values())
    # Of "1,000", the thousand is meant; "1.000" may be either, and the seed then tells.
    return ReplyEntry(place, int(max(whole)), seeds)


def _of_table(sheets: Sequence[Sheet], decimal: str | None) -> Iterator[ReplyEntry]:
    for header in chain.from_iterable(replace(s, decimal=decimal).headers for s in sheets):
        if set(header.headings) >= _NEEDED:
            rows = chain.from_iterable(map(Batch.filled, header.sheet.batches()))
            below = [row for row in rows if row.line > header.line and row.cells != header.cells]
            return _of_rows(header.sheet, header.headings, below, decimal)
    raise InputError(
        "This is neither JSON Lines nor a table with the columns id, strategy and payoff. "
        "Fill in a file that `ask` has written."
    )


def _of_rows(
    sheet: Sheet, names: list[str], rows: list[SheetRow], decimal: str | None
) -> Iterator[ReplyEntry]:
    by_id: dict[str, list[tuple[str, dict[str, str]]]] = {}
    for line, cells in rows:
        named = dict(zip(names, cells + [""] * len(names), strict=False))
        # An unquoted decimal comma would otherwise lose its decimals in silence.
        named["beyond"] = "".join(cells[len(names) :])
        by_id.setdefault(named["id"], []).append((sheet.place(line), named))
    numerals = Numerals((row["payoff"] for own in by_id.values() for _, row in own), decimal)
    for id_text, own in by_id.items():
        entry = _entry(own[0][0], id_text, own[0][1].get("seed", ""))
        cells = [row["payoff"] for _, row in own]
        failures = [cell for cell in cells if folded(cell).startswith(_FAILED)]
        if entry.mistake or not any(cells):
            yield entry
        elif failures:
            yield replace(entry, failure=failures[0])
        else:
            yield _filled(entry, own, numerals)


def _filled(
    entry: ReplyEntry, rows: list[tuple[str, dict[str, str]]], numerals: Numerals
) -> ReplyEntry:
    filled = []
    # Someone may have sorted the table.
    for place, row in sorted(rows, key=lambda each: _number(each[1], "seat") or 0):
        try:
            if row["beyond"]:
                raise InputError("The row has more cells than the header. Is a number split?")
            if is_unavailable(row["payoff"]) or not readings(row["payoff"]):
                raise InputError(
                    f"The payoff of {quoted(row['strategy'])} is {quoted(row['payoff'])}, not a "
                    f'number. Fill in all rows of request {entry.id}, or none, or write "failed".'
                )
            who = row.get("role"), _number(row, "seat"), row["strategy"], _number(row, "count")
            filled.append(FilledRow(*who, numerals.read(row["payoff"], "payoff")))
        except InputError as error:
            return replace(entry, place=place, mistake=str(error))
    return replace(entry, reply=FilledRows(filled))


def _number(row: Mapping[str, str], column: str) -> float | None:
    return min(readings(row.get(column, "")).values(), default=None)
