"""The errors that a user is meant to read."""

import math
from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral, Real

_CHOICES_SHOWN = 40


class InputError(ValueError):
    """A mistake in a file, an argument or a setting. The command line exits with status 2."""


class SimulatorError(RuntimeError):
    """A simulator that keeps failing. The command line exits with status 1."""


def whole_number(name: str, value: object, least: int = 1) -> int:
    """`value` as an int, if it is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def real_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a float, if it is finite and lies in [low, high]."""
    if isinstance(value, Real) and math.isfinite(value) and low <= float(value) <= high:
        return float(value)
    wanted = "a finite number"
    if low > -math.inf:
        wanted += f", at least {low:g}"
    if high < math.inf:
        wanted += f", at most {high:g}"
    raise InputError(f"{name} must be {wanted}, not {value!r}.")


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among the choices."""
    known = list(choices)
    close = get_close_matches(str(name), known, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(known[:_CHOICES_SHOWN]) + (", ..." if len(known) > _CHOICES_SHOWN else "")
    return InputError(f"Unknown {what} {name!r}.{hint} Choose from: {listed or 'none'}.")
