"""Saying once, among a command and all its workers, that code is being compiled."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_TOKEN = "EGTA_GYM_ANNOUNCE_COMPILING"
"""Names a file. Workers inherit the name, and whichever process removes the file speaks."""


@contextmanager
def announcing() -> Iterator[None]:
    """Within this, the first compilation is announced on standard error."""
    with suppress(OSError):
        handle, os.environ[_TOKEN] = tempfile.mkstemp(prefix="egta-gym-")
        os.close(handle)
    try:
        yield
    finally:
        _take_token()


def announce_compiling() -> None:
    if _take_token():
        print("Compiling numerical code. Later runs will start faster.", file=sys.stderr)


def _take_token() -> bool:
    token = os.environ.pop(_TOKEN, "")
    if os.path.basename(token).startswith("egta-gym-"):
        with suppress(OSError):
            os.unlink(token)
            return True
    return False
