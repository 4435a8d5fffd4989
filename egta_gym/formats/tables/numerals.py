"""What a cell holds: a number as spreadsheets in any country write it, a pair, or a result."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.errors import InputError
from egta_gym.formats.places import quoted
from egta_gym.formats.tables.headings import TIES, VERDICTS, heading
from egta_gym.games.game import MAX_PAYOFF

_MISSING = {"", "-", "na", "nan", "null", "none"}
UNAVAILABLE = _MISSING | {"n/a", "#n/a", "n.a.", "n.a", "<na>", "*", "?", "--", "\u2013", "\u2014"}
_SELF_PLAY_MARKS = {"x", "xx", "xxx", "\xd7", "\\", "/", ".", "\xb7", "self"}
_POINTS = r"(1/2|\d{1,9}(?:[.,]5)?)"
_SCORELINE = re.compile(rf"{_POINTS} ?[-:\u2010-\u2015\u2212] ?{_POINTS}")
_RESULTS = {*TIES, *(word for pair in VERDICTS for word in pair)}
_SIGNS = str.maketrans("\u2212\u2013\u2014\u2019", "---'")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+|\d*)"
    return re.compile(rf"[+-]?(?=[{decimal}]?\d){whole}(?:[{decimal}]\d*)?(?:e[+-]?\d+)?")


_FORMS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(cell: str) -> dict[str, float]:
    """The value of a cell under each decimal mark that makes it a number; NaN if it is missing."""
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip().lower()
    if text in _MISSING:
        return dict.fromkeys(_FORMS, math.nan)
    if len(text) > 400:
        return {}
    if negative := re.fullmatch(r"\(([^+-].*)\)|([^+-].*)-", text):
        text = "-" + (negative[1] or negative[2])
    divisor = 1.0
    if text.endswith("%"):
        text, divisor = text[:-1].rstrip(), 100.0
    elif fraction := re.fullmatch(r"([+-]?\d+)/([1-9]\d*)", text):
        text, divisor = fraction[1], float(fraction[2])
    return {
        mark: float(re.sub(rf"[^\de+{mark}-]", "", text).replace(",", ".")) / divisor
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }


@lru_cache(maxsize=4096)
def is_number(cell: str) -> bool:
    return any(not math.isnan(value) for value in readings(cell).values())


def split_pair(cell: str) -> tuple[str, str] | None:
    """The two numbers in a cell such as "(3, 2)", "3,2" or "1,5; -2"."""
    bracketed = cell[:1] + cell[-1:] in ("()", "[]", "{}", "<>")
    inner = cell[1:-1] if bracketed else cell
    mark = next((mark for mark in (";", "|", ", ", ",") if mark in inner), None)
    halves = [half.strip() for half in inner.split(mark)] if mark or bracketed else []
    # A zero before other digits, as in 0,05, is a sign of decimals.
    if len(halves) != 2 or not all(map(is_number, halves)) or re.match(r"0\d", halves[1]):
        return None
    return halves[0], halves[1]


def is_unavailable(cell: str) -> bool:
    """Whether a cell is empty, or marks the place of a result or a payoff that is not known."""
    return cell.lower() in UNAVAILABLE


def is_blank(cell: str) -> bool:
    return is_unavailable(cell) or cell.lower() in _SELF_PLAY_MARKS


def is_payoff(cell: str) -> bool:
    return is_number(cell) or split_pair(cell) is not None


def scoreline(cell: str) -> tuple[float, float] | None:
    """The two numbers of "2-1" or "1/2-1/2", or the sets that each side won in "6-4 3-6 7-5"."""
    text = unicodedata.normalize("NFKC", cell).replace("\u2044", "/")
    # A number in brackets is the loser's points in a tie-break.
    if re.sub(r"\(\d+\)|[ ,;]", "", _SCORELINE.sub("", text)):
        return None
    sets = [
        [0.5 if points == "1/2" else float(points.replace(",", ".")) for points in both]
        for both in _SCORELINE.findall(text)
    ]
    if len(sets) == 1:
        return sets[0][0], sets[0][1]
    return (sum(a > b for a, b in sets), sum(a < b for a, b in sets)) if sets else None


def is_result(cell: str) -> bool:
    """Whether a cell is like "W", "draw" or "7-3", and so is no payoff."""
    return not is_number(cell) and (heading(cell) in _RESULTS or scoreline(cell) is not None)


def plain_floats(cells: list[str], mark: str | None) -> Floats | None:
    """The cells as numbers, quickly, if none has more than digits, signs and the decimal mark."""
    text = "\0".join(cells)
    if not mark or not re.fullmatch(rf"[-+0-9eE{mark}\0]*+", text):
        return None
    try:
        plain = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
        values = np.array([cell or "nan" for cell in plain], np.float64)
    except ValueError:
        return None
    return None if (np.abs(values) > MAX_PAYOFF).any() else values


class Numerals:
    """Reads the numbers of one table. Its other cells say whether 1,234 is a thousand or so."""

    def __init__(self, cells: Iterable[str], decimal: str | None) -> None:
        marks = {decimal} if decimal else _marks_in(list(cells))
        self.mark = marks.pop() if len(marks) == 1 else None
        """The table's decimal mark, if it has just one."""
        self._forced = decimal

    def read(self, cell: str, column: str) -> float:
        try:
            if self.mark == "." and "_" not in cell and abs(value := float(cell)) <= MAX_PAYOFF:
                return value
        except ValueError:
            pass
        found = readings(cell)
        if self.mark and (self._forced or len(found) > 1):
            found = {mark: value for mark, value in found.items() if mark == self.mark}
        if not found:
            raise InputError(
                f"{column} is {quoted(cell)}, not a number. Leave it empty to mark it missing."
            )
        value, *others = found.values()
        if others and others[0] != value and not math.isnan(value):
            raise InputError(
                f"{column} is {quoted(cell)}, which could be {value:g} or {others[0]:g}. "
                "Give the decimal mark with --decimal."
            )
        if abs(value) > MAX_PAYOFF:
            raise InputError(f"{column} is {quoted(cell)}, past the limit of {MAX_PAYOFF:g}.")
        return value


def _marks_in(cells: list[str]) -> set[str]:
    """The decimal marks under which alone some cell is a number."""
    text = "\0".join(cells)
    if "," not in text:
        return {"."}
    found: set[str] = set()
    possible = 2 if "." in text or re.search(r",\d{3},", text) else 1
    for marks in map(readings, set(cells)):
        if len(marks) == 1:
            found.update(marks)
            if len(found) == possible:
                break
    return found
