"""Where work runs: in this process, in a pool of local ones, or on a Dask cluster."""

import os
import shutil
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, TypeVar

from egta_gym.errors import whole_number
from egta_gym.loading import folders_in_use, inherit_folders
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


def capacity(executor: Executor, jobs: int | None) -> int:
    """How many pieces of work to run at once: `jobs`, or else a cluster's threads, or else one."""
    return jobs or getattr(executor, "threads", 1) or 1


def _set_up_worker(parent: int, folders: dict[Path, bool]) -> None:
    """Make a worker find code as its parent does, leave Ctrl-C to it, and end if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    inherit_folders(folders)
    signal.signal(signal.SIGINT, lambda *_: None)
    os.dup2(2, 1)  # Standard output is for the parent's result.
    threading.Thread(target=watch, daemon=True).start()


def _patch_loky_kill() -> None:
    """Let loky end its workers where it has neither psutil nor pgrep to find their children.

    Its own last resort raises, and the pool then hangs. Killing the worker alone is enough, since
    a simulator's processes end with their parent.
    """
    from loky import process_executor
    from loky.backend import utils

    def kill(worker: BaseProcess) -> None:
        if worker.pid and worker.is_alive():
            os.kill(worker.pid, signal.SIGKILL)
        worker.join()

    if os.name == "posix" and utils.psutil is None and not shutil.which("pgrep"):
        process_executor.kill_process_tree = kill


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

        _patch_loky_kill()
        pool = ProcessPoolExecutor(
            jobs,
            initializer=_set_up_worker,
            initargs=(os.getpid(), folders_in_use()),
            env=_ONE_THREAD,
        )
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)
