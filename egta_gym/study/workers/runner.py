"""The one runner, which hands pieces of work to the workers for `bench` and `reproduce`."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import TypeVar

from egta_gym.study.workers.executors import capacity, open_executor

_Result = TypeVar("_Result")
_Label = TypeVar("_Label")


def run_all(
    pieces: Iterable[tuple[_Label, Callable[[], _Result]]],
    done: Callable[[_Label, _Result | None], None],
    jobs: int | None,
    cluster: str | None = None,
) -> None:
    """Do each labelled piece of work, and give `done` its label and result as it ends.

    The result is None if the piece kills its worker. Pieces are drawn only as they are needed.
    `jobs` is by default one, or as many as the cluster has threads.
    """
    remaining = iter(pieces)
    # A worker that dies takes the pool with it. Alone, only the guilty piece does so again.
    while suspects := _drain(remaining, done, jobs, cluster):
        for label, work in suspects:
            if _drain(iter([(label, work)]), done, jobs, cluster):
                done(label, None)


def _drain(
    pieces: Iterator[tuple[_Label, Callable[[], _Result]]],
    done: Callable[[_Label, _Result | None], None],
    jobs: int | None,
    cluster: str | None,
) -> list[tuple[_Label, Callable[[], _Result]]]:
    """Work through the pieces. Should the pool break, return those that it held."""
    running: dict[Future[_Result], tuple[_Label, Callable[[], _Result]]] = {}
    piece = None
    with open_executor(jobs or 1, cluster) as executor:
        # A second piece for each worker keeps it busy while the first one's result is stored.
        workers = capacity(executor, jobs)
        room = 1 if workers == 1 and cluster is None else 2 * workers
        try:
            while True:
                while len(running) < room and (piece := next(pieces, None)):
                    running[executor.submit(piece[1])] = piece
                    piece = None
                if not running:
                    return []
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    done(running[future][0], future.result())
                    del running[future]
        except BrokenExecutor:
            return [*running.values(), *([piece] if piece else [])]
