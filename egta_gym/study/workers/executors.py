"""Where work runs: in this process, in a pool of local ones, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any, TypeVar

import cloudpickle

from egta_gym.errors import InputError, whole_number
from egta_gym.study.workers.cluster import ClusterExecutor

_Result = TypeVar("_Result")

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class InlineExecutor(Executor):
    """Does the work during `submit`."""

    def submit(self, fn: Callable[..., _Result], /, *args: Any, **kwargs: Any) -> Future[_Result]:
        future: Future[_Result] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


def default_jobs() -> int:
    """The number of cores that this process may use."""
    from loky import cpu_count

    return int(cpu_count())


def jobs_sharing(shared: object, what: str, jobs: int | None) -> int:
    """How many processes to use, if each needs a copy of `shared`, which a message calls `what`.

    The default is one for each core, or just this one if no copy can be made.
    """
    if (wanted := default_jobs() if jobs is None else whole_number("jobs", jobs)) == 1:
        return 1
    try:
        cloudpickle.dumps(shared)
    except Exception as error:  # Whatever an object of the user's raises.
        if jobs is None:
            return 1
        raise InputError(f"{what} cannot be sent to workers: {error}. Use jobs=1.") from None
    return wanted


def capacity(executor: Executor, jobs: int | None) -> int:
    """How many pieces of work to run at once: `jobs`, or else a cluster's threads, or else one."""
    return jobs or getattr(executor, "threads", 1) or 1


def _set_up_worker(parent: int) -> None:
    """Make a worker leave Ctrl-C to its parent, and end if that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, lambda *_: None)
    os.dup2(2, 1)  # Standard output is for the parent's result.
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def open_executor(jobs: int, cluster: str | None = None) -> Iterator[Executor]:
    """An executor for `jobs` pieces of work at a time. Its local workers end with the block.

    Work that kills its worker raises BrokenExecutor; on a cluster, only once it has killed several.
    """
    whole_number("jobs", jobs)
    if cluster is not None:
        with ClusterExecutor(cluster) as executor:
            yield executor
    elif jobs == 1:
        yield InlineExecutor()
    else:
        from loky import ProcessPoolExecutor

        pool = ProcessPoolExecutor(
            jobs, initializer=_set_up_worker, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)
