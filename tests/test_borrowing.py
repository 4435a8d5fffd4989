import sys

import numpy as np
from numba.core.runtime import _nrt_python, rtsys

from egta_gym.compiled import kernel
from egta_gym.compiled.borrowing import borrowed


@kernel
def _double_into(pair, lengths):
    (source, target), lengths = borrowed((pair, lengths))
    for i in range(lengths[0]):
        target[i] = 2 * source[i]


@kernel
def _doubled(source):
    target = np.zeros(len(source))
    _double_into((source + 0.0, target), [len(source)])
    return target.sum()


def test_borrowed_arrays_are_the_same_memory_and_nothing_leaks():
    source = np.arange(4.0)
    assert _doubled(source) == 12
    _nrt_python.memsys_enable_stats()
    try:
        references, before = sys.getrefcount(source), rtsys.get_allocation_stats()
        assert _doubled(source) == 12
        after = rtsys.get_allocation_stats()
    finally:
        _nrt_python.memsys_disable_stats()
    assert after.mi_alloc - before.mi_alloc == after.mi_free - before.mi_free > 0
    assert sys.getrefcount(source) == references
