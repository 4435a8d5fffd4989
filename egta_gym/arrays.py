"""Names for the array types in signatures."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Bools: TypeAlias = NDArray[np.bool_]

INTEGERS = (int, np.integer)
"""For isinstance, which is several times slower when it must first build a union."""

_Array = TypeVar("_Array", bound=NDArray[Any])


def read_only(array: _Array) -> _Array:
    """A view that follows `array` and cannot change it."""
    view = array.view()
    view.setflags(write=False)
    return view
