"""Telling the three kinds of table apart, and finding their separator and header."""

import re
from itertools import islice

from egta_gym.errors import InputError
from egta_gym.formats import matches, matrix, samples
from egta_gym.formats.cells import SEPARATORS, Row, Table, check_cells, rows
from egta_gym.formats.numerals import is_number
from egta_gym.formats.options import ReadOptions
from egta_gym.formats.places import quoted
from egta_gym.formats.recording import Recording
from egta_gym.games import EmpiricalGame
from egta_gym.games.layout import check_size

_HEAD_ROWS = 50
_HEAD_CHARACTERS = 100_000


def read(text: str, options: ReadOptions, notes: list[str]) -> Recording | EmpiricalGame:
    separators = options.separator or SEPARATORS
    if declared := re.match(r'"?sep=([^"\n])"?\n', text, re.IGNORECASE):
        separators, text = options.separator or declared[1], text[declared.end() - 1 :]
    head = text[:_HEAD_CHARACTERS]
    heads = {s: list(islice(rows(head, s), _HEAD_ROWS)) for s in separators}

    for separator, first_rows in heads.items():
        for number, row in enumerate(first_rows):
            widths = {len(other.cells) for other in first_rows[number : number + 2]}
            if separator == " " and len(widths) > 1:
                continue  # Words with spaces between them may be just a sentence.
            if kind := _kind(row, options):
                check_cells(text, separator)
                table = Table(row, list(islice(rows(text, separator), number + 1, None)))
                reader = samples.read if kind == "samples" else matches.read
                return reader(table, options, notes)

    separator = max(heads, key=lambda s: _matrix_likeness(heads[s]))
    if options.table == "matrix" or (
        not options.table and _matrix_likeness(heads[separator]) > 0.6
    ):
        check_cells(text, separator)
        numeric = filter(matrix.is_numeric, heads[separator])
        widest = max((sum(map(bool, row.cells)) for row in numeric), default=0)
        check_size(((2, max(widest - 1, 1)),))
        return matrix.read(rows(text, separator), options, notes)

    candidates = [row.cells for s in heads for row in heads[s] if s != " " or len(heads) == 1]
    header = max(candidates, key=len, default=[])
    raise matches.missing_column(header, options) or InputError(
        "This is not JSON, a Gambit .nfg or a table with a known header "
        f"(found {quoted(', '.join(header))}). A table of samples has columns strategy_1, "
        "strategy_2, ..., payoff_1, payoff_2, ... For a match log, name the columns with "
        "--names and --winner or --score. A matrix is a square of numbers."
    )


def _kind(row: Row, options: ReadOptions) -> str | None:
    if len(row.cells) < 2:
        return None
    if options.table in (None, "samples") and samples.find_seats(row.cells):
        return "samples"
    if options.table in (None, "matches") and matches.find_columns(row.cells, options):
        return "matches"
    return None


def _matrix_likeness(first_rows: list[Row]) -> float:
    """The share of numbers among the cells that would be payoffs; 0 unless there are columns."""
    body = [row for row in first_rows if len(row.cells) > 1 and matrix.is_numeric(row)]
    if not body:
        return 0.7 * (len(first_rows) == 1 and is_number(first_rows[0].cells[0]))
    cells = [cell for row in body for cell in row.cells[1:50] if cell not in ("", "-")]
    reach = len(body) / sum(row.line >= body[0].line for row in first_rows)
    return reach * sum(map(is_number, cells)) / max(len(cells), 1)
