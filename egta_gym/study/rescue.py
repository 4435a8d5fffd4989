"""A run that is cut short loses nothing, though it was given no store."""

import os
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from egta_gym.study.run import Run
from egta_gym.study.warning import warn


class Interrupted(KeyboardInterrupt):
    """Ctrl-C has ended a run. It has the `solution` so far, and the `store` of its samples."""

    def __init__(self, solution: object, store: Path | None) -> None:
        super().__init__()
        self.solution, self.store = solution, store


class _Terminated(KeyboardInterrupt):
    pass


@contextmanager
def rescued(run: Run, simulator: str) -> Iterator[None]:
    """Should the block not reach its end, see that the run's samples are in a store."""
    try:
        with _termination_raised():
            yield
    except BaseException as cause:
        store = run.store.path if run.store else _saved(run, simulator)
        if isinstance(cause, _Terminated):
            signal.raise_signal(signal.SIGTERM)
        if not isinstance(cause, KeyboardInterrupt):
            raise
        solution = None
        # The signal may have struck while the policy was halfway through a change.
        with suppress(Exception):
            solution = run.task.result(run.solution()) if run.episode.game.total else None
        raise Interrupted(solution, store) from None


@contextmanager
def _termination_raised() -> Iterator[None]:
    """A batch system ends a job with SIGTERM. Unless the program handles that, it is put off."""

    def terminate(*_: object) -> None:
        raise _Terminated

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _saved(run: Run, simulator: str) -> Path | None:
    if not run.ledger.has_samples:
        return None
    folder = os.curdir if os.access(os.curdir, os.W_OK) else None
    handle, name = tempfile.mkstemp(".db", "egta-gym-samples-", folder)
    os.close(handle)
    run.save_as(path := Path(name), simulator)
    warn(f"The samples so far are in {path}. To go on from them, give that as the store (--store).")
    return path
