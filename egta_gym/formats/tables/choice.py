"""Choosing the sheet, or the separator, and the layout that fit a table best."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import NamedTuple

from egta_gym.errors import InputError
from egta_gym.formats.options import ReadOptions
from egta_gym.formats.places import at, quoted
from egta_gym.formats.tables import heuristic, matches, matrix, pairs, samples
from egta_gym.formats.tables.cells import Sheet
from egta_gym.formats.tables.fits import KNOWN_HEADER, Fit, Reading
from egta_gym.formats.tables.match_columns import missing_column


class _Layout(NamedTuple):
    table: str
    """Its value of --table."""
    description: str
    fit: Callable[[Sheet, ReadOptions], Fit | None]


_LAYOUTS = (
    _Layout("samples", "a table of samples", samples.fit),
    _Layout("matches", "a match log", matches.fit),
    _Layout("heuristic", "a heuristic payoff table", heuristic.fit),
    _Layout("matrix", "a matrix of payoff pairs", pairs.fit),
    _Layout("matrix", "a matrix", matrix.fit),
)
_CLEAR_LEAD = 0.25
"""A quarter of the step from one strength of fit to the next."""


def read(sheets: Sequence[Sheet], options: ReadOptions, notes: list[str]) -> Reading:
    """Read the sheet that fits a layout best, or the first of those that fit equally well."""
    layouts = [layout for layout in _LAYOUTS if options.table in (None, layout.table)]
    candidates = []
    for sheet in sheets:
        fits = [(fit, layout) for layout in layouts if (fit := layout.fit(sheet, options))]
        fits.sort(key=lambda found: -found[0].strength)
        if fits:
            candidates.append((fits[0][0].strength, sheet, fits))
            if fits[0][0].strength >= KNOWN_HEADER:
                break
    if not candidates:
        raise _no_layout(sheets, options)
    _, sheet, [(best, layout), *others] = max(candidates, key=lambda candidate: candidate[0])
    for fit, rival in others:
        if rival.table != layout.table and best.strength - fit.strength < _CLEAR_LEAD:
            raise InputError(
                f"This could be {layout.description} or {rival.description}. "
                f"Give --table {layout.table} or --table {rival.table}."
            )
    with at(f"sheet {quoted(sheet.name)}") if sheet.name else nullcontext():
        reading = best.read(notes)
    if sheet.name and len(sheets) > 1:
        notes.append(
            f"Only sheet {quoted(sheet.name)} of the workbook's {len(sheets)} was read. "
            "To read another, save it by itself."
        )
    return reading


def _no_layout(sheets: Sequence[Sheet], options: ReadOptions) -> InputError:
    unspaced = [sheet for sheet in sheets if not sheet.is_split_at(" ")]
    rows = (row.cells for sheet in unspaced or sheets for row in sheet.head)
    header = max(rows, key=len, default=[])
    if options.scores and not options.names:
        problem = "--scores is for a match log, and this is not one with a known header"
    else:
        problem = "This is not a game file or a table with a known header"
    return missing_column(header, options) or InputError(
        f"{problem} (found {quoted(', '.join(header))}). A table of samples has columns "
        "strategy_1, strategy_2, ..., payoff_1, payoff_2, ... For a match log, name the columns "
        "with --names and --winner or --score. A matrix is a rectangle of numbers or of pairs."
    )
