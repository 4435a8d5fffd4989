"""Dask distributed as an Executor, and objects that stay on a worker from task to task."""

import logging
import pickle
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import cloudpickle

from egta_gym.errors import InputError

_Value = TypeVar("_Value")

_CONNECT_SECONDS = 10
_PARTING_SECONDS = 5
"""For each step of leaving a cluster, so that a machine which hangs withholds no result. A worker
ends a simulator's processes in about two."""
_residents: dict[str, tuple[Any, Callable[[Any], None]]] = {}
_residents_lock = threading.Lock()


class ClusterExecutor(Executor):
    """A client of the scheduler at `address`. Dask repeats the work of a worker that dies."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("A cluster needs Dask: pip install 'egta-gym[cluster]'.") from None
        advice = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        if not address.strip():  # Dask would start a cluster of its own.
            raise InputError(f"The cluster's address is empty. {advice}")
        try:
            self.client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"No Dask scheduler at {address!r}: {error}. {advice}") from None
        self.address = address
        self.threads = int(sum(self.client.nthreads().values()))
        """How many tasks the workers now connected can run at once."""
        if not self.threads:
            logging.getLogger("egta_gym").warning("The cluster has no workers yet. Waiting.")

    def submit(self, fn: Callable[..., _Value], /, *args: Any, **kwargs: Any) -> Future[_Value]:
        from distributed import KilledWorker

        outer: Future[_Value] = Future()
        outer.set_running_or_notify_cancel()
        lost = ConnectionError(f"Lost the Dask scheduler at {self.address}.")

        # Dask's own executor leaves a future unfinished for ever if fetching its result fails.
        def relay(task: Any) -> None:
            try:
                result = task.result()
            except KilledWorker as error:
                outer.set_exception(BrokenExecutor(str(error)))
            except BaseException as error:
                outer.set_exception(_explained(error) if task.status == "error" else lost)
            else:
                outer.set_result(result)

        if self.client.status != "running":
            raise lost
        # Pickled here, since Dask would look inside arguments for lists and names of its tasks.
        work = cloudpickle.dumps(_Call(partial(fn, *args, **kwargs)))
        task = self.client.submit(pickle.loads, work, key=f"egta-gym-{uuid.uuid4().hex}")
        # A thread each, so that a result that has to be computed again holds up no other.
        threading.Thread(target=relay, args=(task,), daemon=True).start()
        return outer

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Leave the cluster running. The scheduler drops the work of a client that has gone."""
        # Dask would print a traceback for any message that was still on its way.
        logging.getLogger("distributed.batched").setLevel(logging.WARNING)
        with suppress(TimeoutError):
            self.client.close(timeout=_PARTING_SECONDS)


def _explained(error: BaseException) -> BaseException:
    if not isinstance(error, ModuleNotFoundError):
        return error
    return InputError(
        f"A worker of the cluster cannot import {error.name!r}. Install on every worker the same "
        "version of egta-gym as here, and whatever the simulator or the policy imports. The "
        "scheduler needs only Dask."
    )


@dataclass
class _Call:
    """Work that is done by unpickling it.

    The scheduler imports the function of every task. With `pickle.loads` as that function, only
    the workers need this package.
    """

    work: Callable[[], object]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.work, ()


class Resident(Generic[_Value]):
    """A value that each worker process unpickles once and keeps, such as a running simulator."""

    def __init__(self, value: _Value, close: Callable[[_Value], None], executor: Executor) -> None:
        self._here, self._close = [value], close
        self._token, self._pickled = uuid.uuid4().hex, b""
        self._client = executor.client if isinstance(executor, ClusterExecutor) else None
        self._owner: str | None = self._client and self._client.id

    def __getstate__(self) -> dict[str, Any]:
        self._pickled = self._pickled or cloudpickle.dumps(self._here[0])
        return {**self.__dict__, "_here": [], "_client": None}

    def get(self) -> _Value:
        if self._here:
            return self._here[0]
        with _residents_lock:
            if self._token not in _residents:
                _residents[self._token] = pickle.loads(self._pickled), self._close
                if self._owner:
                    _evict_after(self._owner, self._token)
            value: _Value = _residents[self._token][0]
        return value

    def evict(self) -> None:
        """Have a cluster's workers close the value and drop it. One that is late does so alone."""
        if self._client and self._client.status == "running":
            with suppress(OSError):
                self._client.run(
                    _evict, self._token, on_error="ignore", callback_timeout=_PARTING_SECONDS
                )


def _evict(token: str) -> None:
    with _residents_lock:
        value, close = _residents.pop(token, (None, None))
    if close:
        close(value)


def _evict_after(owner: str, token: str) -> None:
    """Evict once the client has gone: if it was killed, it could not say so."""
    from distributed import get_client

    client = get_client()

    def connected(dask_scheduler: Any) -> bool:
        return owner in dask_scheduler.clients

    def watch() -> None:
        with suppress(Exception):
            while token in _residents and client.run_on_scheduler(connected):
                time.sleep(2)
        _evict(token)

    threading.Thread(target=watch, daemon=True).start()
