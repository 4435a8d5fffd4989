"""Error messages that say where in a file the mistake is."""

from types import TracebackType

from egta_gym.errors import InputError


class _PlacedError(InputError):
    """An error whose message begins with a place."""


class at:
    """Put `place` before the message of any InputError raised inside, outermost place first."""

    def __init__(self, place: str) -> None:
        self.place = place

    def __enter__(self) -> None:
        pass

    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if isinstance(error, InputError):
            joint = ", " if isinstance(error, _PlacedError) else ": "
            raise _PlacedError(f"{self.place}{joint}{error}") from None


def quoted(value: object) -> str:
    """A piece of a file, short enough for a message."""
    text = f'"{value}"' if isinstance(value, str) else repr(value)
    return text if len(text) <= 80 else f"{text[:60]}...{text[-12:]}"


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}" + ("" if n == 1 else "es" if noun.endswith("ch") else "s")
