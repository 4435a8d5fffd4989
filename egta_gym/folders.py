"""Folders for results, which are checked before the work that would fill them."""

import os
from pathlib import Path

from egta_gym.errors import InputError


def writable_folder(path: str | os.PathLike[str]) -> Path:
    """The folder, made if need be. Raises InputError if nothing can be written there."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Name another."
        ) from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write into the folder {folder}. Name another.")
    return folder
