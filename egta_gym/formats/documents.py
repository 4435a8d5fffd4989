"""JSON documents, and checked access to their parts."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from egta_gym.errors import InputError
from egta_gym.formats.places import quoted
from egta_gym.formats.progress import Progress, tracked
from egta_gym.games.game import MAX_COUNT, MAX_PAYOFF

MAX_NESTING = 100

_NOT_BLANK = re.compile(r"\S")
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1
_PLAIN = bytes(set(range(256)) - set(b'"[]{}'))


def parse_all(text: str, progress: Progress | None = None) -> Iterator[Any]:
    """The documents of a text: one, or one after another as in JSON Lines."""
    _check_nesting(text)
    return tracked(_documents(text), text.count("\n{"), progress)


def _documents(text: str) -> Iterator[Any]:
    decoder, end = json.JSONDecoder(object_pairs_hook=_unique_keys), 0
    try:
        while start := _NOT_BLANK.search(text, end):
            if end and start[0] not in "{[":
                raise json.JSONDecodeError("Extra data", text, start.start())
            document, end = decoder.raw_decode(text, start.start())
            yield document
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        rest = text[error.pos :].strip()
        # What is left holds no closing bracket, so it is at most the start of one last value.
        if "Unterminated" in error.msg or not (error.msg == "Extra data" or set(rest) & set("]}")):
            raise InputError(f"The JSON breaks off at {place}: the file is cut short.") from None
        raise InputError(f"The JSON is not valid at {place}: {error.msg}.") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("The JSON holds a number with thousands of digits.") from None


def _check_nesting(text: str) -> None:
    unescaped = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _PLAIN), np.uint8)
    depth = quotes = 0
    for start in range(0, len(marks), 1 << 20):
        chunk = marks[start : start + (1 << 20)]
        passed = quotes + np.cumsum(chunk == ord('"'))
        depths = depth + np.cumsum(_STEPS[chunk] * (passed % 2 == 0))
        if depths.max() > MAX_NESTING:
            raise InputError(f"The JSON is nested more than {MAX_NESTING} deep, the limit.")
        depth, quotes = depths[-1], passed[-1]


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        [(twice, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"A JSON object has the key {quoted(twice)} twice. Keep one.")
    return result


def _wrong(what: str, value: object, wanted: str) -> InputError:
    found = "missing" if value is None else quoted(value)
    return InputError(f"{what} is {found}; it must be {wanted}.")


def as_object(value: object, what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise _wrong(what, value, "an object, {...}")
    return value


def as_list(value: object, what: str) -> list[Any]:
    if not isinstance(value, list):
        raise _wrong(what, value, "a list, [...]")
    return value


def as_name(value: object, what: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise _wrong(what, value, "text")
    # Half a surrogate pair could never be written out again.
    return str(value).encode(errors="backslashreplace").decode()


def as_count(value: object, what: str, least: int = 0) -> int:
    number = value if type(value) is int else _float(value)
    if number is None or not least <= number <= MAX_COUNT or number != int(number):
        raise _wrong(what, value, f"a whole number from {least} to 10^15")
    return int(number)


def as_payoff(value: object, what: str = "A payoff") -> float:
    """A number, also as text. Null and NaN mean that it is missing, and give NaN."""
    number = math.nan if value is None else _float(value)
    if number is None or abs(number) > MAX_PAYOFF:
        raise _wrong(what, value, f"a number of size at most {MAX_PAYOFF:g}, or null if missing")
    return number


def _float(value: Any) -> float | None:
    try:
        return None if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return None
