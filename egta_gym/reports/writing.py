"""`--report`: where the page may go, and the writing of it."""

import os
import re
import tempfile
from pathlib import Path

from egta_gym.atomic import replace_file
from egta_gym.errors import InputError
from egta_gym.formats.store_file import is_database

_PAGE_START = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype\s+html|html)", re.IGNORECASE)
_HEAD_BYTES = 1024


def check_report_path(path: str | os.PathLike[str], *taken: str | os.PathLike[str] | None) -> None:
    """Raise InputError if a report could not be written here, or would replace anything but a page.

    `taken` are the run's other files, such as a store, which need not exist yet.
    """
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"report must be a file's name, such as report.html, not {path!r}.")
    try:
        obstacle = _obstacle(os.fspath(path), [os.path.realpath(other) for other in taken if other])
    except (OSError, ValueError) as error:
        obstacle = getattr(error, "strerror", None) or str(error)
    if obstacle:
        raise InputError(f"Cannot write the report to {path}: {obstacle}. Choose another name.")


def _obstacle(path: str, taken: list[str]) -> str | None:
    target = Path(os.path.realpath(path))
    if str(target) in taken:
        return "the run needs that file for something else"
    if target.is_dir() or path.endswith(os.sep):
        return "it is a folder"
    if os.path.exists(path) and not os.path.isfile(path):  # A device or a pipe.
        return None if os.access(path, os.W_OK) else "it is read-only"
    if not target.parent.is_dir():
        return f"there is no folder {target.parent}"
    if is_database(target):  # It must not be opened as a file, in case a run here has locked it.
        return "that file is a store, and would be lost"
    if os.path.lexists(target):
        with target.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if head and not _PAGE_START.match(head):
            return "that file is not an HTML page, and would be lost"
        if not os.access(target, os.W_OK):
            return "it is read-only"
    else:
        target.exists()  # Raises if the name is too long.
    with tempfile.TemporaryFile(dir=target.parent):
        return None


def write_page(page: str, path: str | os.PathLike[str]) -> None:
    check_report_path(path)  # Something else may have been put there during a long run.
    try:
        replace_file(Path(path), page)
    except OSError as error:
        raise InputError(f"Cannot write the report to {path}: {error.strerror}.") from None
