"""Numbering the rows that belong together, without a loop over them."""

from collections.abc import Sequence

import numpy as np

from egta_gym.arrays import Ints

_MOST_KEYS = np.iinfo(np.int64).max


def grouped(columns: Sequence[Ints]) -> Ints:
    """Numbers from 0 on, one for each combination of the columns' whole numbers."""
    key, keys = np.zeros(len(columns[0]), np.int64), 1
    for codes in columns:
        if keys * (size := int(codes.max(initial=0)) + 1) > _MOST_KEYS:
            key, codes = _ranks(key), _ranks(codes)
            keys, size = int(key.max()) + 1, int(codes.max()) + 1
        key, keys = key * size + codes, keys * size
    return _ranks(key)


def _ranks(values: Ints) -> Ints:
    """The place of each among the distinct values."""
    if values.max(initial=0) < len(values):  # No sorting is needed.
        return np.asarray((np.bincount(values) > 0).cumsum()[values] - 1)
    return np.unique(values, return_inverse=True)[1]


def first_rows(groups: Ints) -> Ints:
    """The first row of each group. A number that no row has gets the row after the last."""
    first = np.full(groups.max(initial=0) + 1, len(groups))
    np.minimum.at(first, groups, np.arange(len(groups)))
    return first


def nth_in(groups: Ints, order: Ints | None = None) -> Ints:
    """How many rows of its group come before each row, in this order or else in the file's."""
    order = np.arange(len(groups)) if order is None else order
    order, sizes = order[np.argsort(groups[order], kind="stable")], np.bincount(groups)
    nth = np.empty(len(groups), np.int64)
    nth[order] = np.arange(len(groups)) - (sizes.cumsum() - sizes)[groups[order]]
    return nth
