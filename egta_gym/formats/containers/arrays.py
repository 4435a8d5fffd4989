"""NumPy's .npy and .npz files, which hold a matrix or a tensor of payoffs. No pickle is loaded."""

import io
import re
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from egta_gym.errors import InputError
from egta_gym.formats.decoding import ZIP_MARK, holds_arrays, library_errors, opened_archive
from egta_gym.formats.gamefile import GameFile
from egta_gym.formats.options import ReadOptions
from egta_gym.formats.payoffs import normal_form, numbered_players
from egta_gym.formats.places import quoted
from egta_gym.formats.tables import matrix
from egta_gym.formats.tables.cells import check_cells
from egta_gym.formats.tables.grid import Matrix
from egta_gym.formats.tables.headings import are_siblings, heading
from egta_gym.games.game import MAX_PAYOFF

_MARK = b"\x93NUMPY"


def load(content: bytes) -> dict[str, NDArray[Any]] | None:
    """The arrays by name, if the file is one of NumPy's."""
    if content.startswith(ZIP_MARK):
        with opened_archive(content) as archive:
            if holds_arrays(archive):
                return {n.removesuffix(".npy"): _array(archive.open(n)) for n in archive.namelist()}
    return {"": _array(io.BytesIO(content))} if content.startswith(_MARK) else None


def _array(stream: Any) -> NDArray[Any]:
    with library_errors(
        "An array is cut short, or holds Python objects, whose pickle is never loaded. Save an "
        "array of numbers, or the table as CSV."
    ):
        array = np.lib.format.read_array(stream, allow_pickle=False)
    check_cells(array.size)
    return array


def read(arrays: dict[str, NDArray[Any]], options: ReadOptions, notes: list[str]) -> GameFile:
    if any(each.dtype.kind not in "biuf" or not each.size for each in arrays.values()):
        raise _unreadable(arrays)
    payoffs = _by_player(arrays, notes)
    structure = numbered_players(payoffs.shape[1:])
    payoffs = payoffs.astype(np.float64)
    if (np.abs(payoffs) > MAX_PAYOFF).any():
        raise InputError(f"A payoff is past the limit of {MAX_PAYOFF:g}.")
    if len(payoffs) == 1:
        return matrix.read(Matrix([], [], payoffs[0]), options, notes)
    if options.matrix:
        raise InputError("--matrix is for a single matrix, and each player has payoffs here.")
    return GameFile(normal_form(structure, payoffs.T.reshape(-1, len(payoffs))))


def _by_player(arrays: dict[str, NDArray[Any]], notes: list[str]) -> NDArray[Any]:
    """(players, strategies of each player...), or (1, rows, columns) for a single matrix."""
    first, *others = arrays.values()
    if others:
        names = sorted(
            arrays, key=lambda name: (not re.search("row", name.lower()), len(name), name)
        )
        is_series = all(are_siblings(heading(a), heading(b)) for a, b in pairwise(names))
        is_pair = re.search("row.*,.*col", ",".join(names).lower())
        alike = all(other.shape == first.shape for other in others) and first.ndim == len(names)
        if not alike or not (is_series or is_pair):
            raise _unreadable(arrays)
        notes.append(
            f"Read as the exact payoffs of a player each: {', '.join(map(quoted, names))}."
        )
        return np.stack([arrays[name] for name in names])
    if first.ndim == 2 or (first.ndim == 3 and len(first) == 1):
        return first.reshape(1, *first.shape[-2:])
    for axis, name in (0, "first"), (-1, "last"):
        if first.ndim > 2 and first.shape[axis] == first.ndim - 1:
            notes.append(f"Read as exact payoffs, with the players along the {name} axis.")
            return np.moveaxis(first, axis, 0)
    raise _unreadable(arrays)


def _unreadable(arrays: dict[str, NDArray[Any]]) -> InputError:
    held = ", ".join(f"{name} {a.dtype} {a.shape}".strip() for name, a in arrays.items())
    return InputError(
        f"The file holds {quoted(held)}. Save one array of numbers: a matrix, or a tensor of shape "
        "(players, strategies of the first, strategies of the second, ...)."
    )
