"""Seeds for code that draws from the global generators, as most RL libraries' models do."""

import random
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_IN_USE = threading.RLock()
"""A cluster's worker may play several episodes in threads, which share the generators."""


@contextmanager
def seeded_from(rng: np.random.Generator) -> Iterator[None]:
    """Seed the global generators of Python, numpy and torch, and put them back afterwards.

    torch is not imported for this. A model that uses it has imported it already.
    """
    python_seed, numpy_seed, torch_seed = rng.integers(2**32, size=3).tolist()
    torch = sys.modules.get("torch")
    generators = [torch.default_generator, *torch.cuda.default_generators] if torch else []
    with _IN_USE:
        torch_states = [generator.get_state() for generator in generators]
        python_state, numpy_state = random.getstate(), np.random.get_state(legacy=False)  # noqa: NPY002
        random.seed(python_seed)
        np.random.seed(numpy_seed)  # noqa: NPY002
        for generator in generators:
            generator.manual_seed(torch_seed)
        try:
            yield
        finally:
            random.setstate(python_state)
            np.random.set_state(numpy_state)  # noqa: NPY002
            for generator, state in zip(generators, torch_states, strict=True):
                generator.set_state(state)
