"""Numbers as spreadsheets in different countries write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

from egta_gym.errors import InputError
from egta_gym.formats.places import quoted
from egta_gym.games.game import MAX_PAYOFF

_MISSING = {"", "-", "na", "nan", "null", "none"}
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


def is_number(cell: str) -> bool:
    return any(not math.isnan(value) for value in readings(cell).values())


class Numerals:
    """Reads the numbers of one table. Its other cells say whether 1,234 is a thousand or so."""

    def __init__(self, cells: Iterable[str], decimal: str | None) -> None:
        listed = list(cells)
        if decimal:
            self._marks = {decimal}
        elif not any("," in cell for cell in listed):
            self._marks = {"."}
        else:
            options = (readings(cell) for cell in set(listed))
            self._marks = {next(iter(marks)) for marks in options if len(marks) == 1}
        self._plain = self._marks == {"."}
        self._forced = decimal

    def read(self, cell: str, column: str) -> float:
        try:
            if self._plain and "_" not in cell and abs(value := float(cell)) <= MAX_PAYOFF:
                return value
        except ValueError:
            pass
        found = readings(cell)
        if len(self._marks) == 1 and (self._forced or len(found) > 1):
            found = {mark: found[mark] for mark in self._marks & found.keys()}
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
