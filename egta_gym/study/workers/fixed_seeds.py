"""Finding a program that seeds itself alike whenever it starts.

One process of it gives sound samples. Several give copies, which a bound would take for evidence.
"""

import copy
from collections import Counter
from contextlib import suppress

import numpy as np

from egta_gym.errors import InputError, SimulatorError
from egta_gym.simulators import BatchSimulator, Simulator
from egta_gym.simulators.attempts import Account, accounting
from egta_gym.simulators.external import ExternalSimulator
from egta_gym.study.workers.cluster import Resident
from egta_gym.study.workers.live import Workers, external_part

_SAMPLES_IF_CONSTANT, _MOST_SAMPLES = 4, 64
"""From each of two processes. The first pair that differs ends the trial, as nearly all do."""
_TELLING = 8
"""The two must agree on so many outcomes besides the commonest. Coins would, once in 50,000."""


def check_fresh_luck(
    simulator: ExternalSimulator, workers: Workers, batch: int, *, is_resumed: bool
) -> None:
    """Raise InputError if this run would begin several processes that draw the same numbers."""
    if isinstance(simulator, BatchSimulator):
        at_once, is_exposed = min(batch, 2 * _TELLING), batch > 1
    else:
        at_once, is_exposed = 1, simulator._has_processes and (is_resumed or workers.jobs > 1)
    if is_exposed and not simulator._seeded and workers.call(_starts_alike, at_once).result():
        raise InputError(
            "Each process of this simulator draws the same random numbers, so its samples would be "
            "copies of each other. Seed it from a function's `rng` or `seed`, or from a "
            '"{seed}" in the configuration, and not with a constant.'
        )


def _starts_alike(resident: Resident[Simulator], at_once: int) -> bool:
    simulator = external_part(resident.get())
    assert simulator
    # Self-play may have no noise, but only it is sure to give a batch one order of seats.
    counts = np.concatenate(
        [
            np.bincount(np.arange(players) % (size if at_once == 1 else 1), minlength=size)
            for players, size in simulator.structure.shape
        ]
    )
    seen = Counter[bytes]()
    first, second = copy.deepcopy(simulator), copy.deepcopy(simulator)
    with first, second, accounting(Account()), suppress(SimulatorError):
        while seen.total() < (_MOST_SAMPLES if len(seen) > 1 else _SAMPLES_IF_CONSTANT):
            rows = first.sample_counts(counts, at_once, 0)
            if not np.array_equal(rows, second.sample_counts(counts, at_once, 0)):
                return False
            seen.update(row.tobytes() for row in rows)
            if seen.total() - max(seen.values()) >= _TELLING:
                return True
    return False
