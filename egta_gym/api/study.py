"""Any task, whose simulations someone else runs."""

import tempfile
import threading
import weakref
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from egta_gym.api.questions import options_of, pose, shows_options
from egta_gym.errors import InputError, whole_number
from egta_gym.games import EmpiricalGame
from egta_gym.study.dispatch import Dispatcher
from egta_gym.study.opening import open_run, report_on
from egta_gym.study.requests import Request as Request
from egta_gym.study.start import FilePath, GameOrFile, starting_point
from egta_gym.tasks.ranking import Ranking
from egta_gym.tasks.solution import Solution


class Study:
    """A search for an equilibrium, or any other task, in which you run the simulations yourself.

        with Study(game, epsilon=0.5, store="study.db") as study:
            while not study.done:
                for request in study.ask(8):
                    study.tell(request, simulate(request.assignment, request.seed))
            print(study.solution().mixture)

    A study does what `solve` does, and the two can continue each other's stores. With `top` or
    `within`, it does what `rank` does. Threads may share a study.

    Args:
        game: a file, `Structure` or game, which gives the roles and strategies, and any samples
            already taken.
        store: a file that keeps the requests and the samples, so that the study can be opened again
            later.
        reduce: a reduction to fewer players, such as `"dpr:3"`. Requests are still for the full
            game.
        configuration: the simulator's settings, which every request carries.
        report: a file to which an HTML page on the result is written when the study is closed.
        top: how many of the best strategies to name, in a study that ranks.
        within: the most by which another strategy may outscore one of the `top`.
        **options: the `Options` of a run, such as `epsilon` and `budget`. Each sample of a `batch`
            is a request of its own, and in a `paired` run requests have `seats`.
    """

    @shows_options()
    def __init__(
        self,
        game: GameOrFile,
        *,
        store: FilePath | None = None,
        reduce: str | None = None,
        configuration: Mapping[str, Any] | None = None,
        report: FilePath | None = None,
        top: int | None = None,
        within: float | None = None,
        **options: Any,
    ) -> None:
        asked = options_of(options | {"top": top, "within": within})
        self._start = starting_point(game, reduce, configuration)
        self._question = pose(asked, self._start.game.structure)
        self._lock, self._closed, self._report = threading.RLock(), False, report
        self._open(store, None)

    def _open(self, store: FilePath | None, earlier: Dispatcher | None) -> None:
        with ExitStack() as stack:
            self._run = open_run(stack, self._question, self._start, store, self._report)
            self._dispatcher = Dispatcher(self._run, earlier)
            self._resources = stack.pop_all()
        if self._run.store:  # A study that is dropped unclosed must not keep its store locked.
            weakref.finalize(self, self._run.store.close)

    def _begin_again(self) -> None:
        """After a correction, all that was made of the samples is made again, from a store."""
        if self._run.store:
            path = self._run.store.path
        else:
            self._scratch = tempfile.TemporaryDirectory()
            self._run.save_as(path := Path(self._scratch.name, "study.db"), None)
        self._resources.close()
        self._start = replace(self._start, game=EmpiricalGame(self._run.task.structure), notes=())
        self._open(path, self._dispatcher)

    def ask(self, n: int = 1, *, new: bool = False) -> list[Request]:
        """Give out the next simulations to run.

        Requests that have failed come first. So do those left open when the study was last closed,
        since whoever had them may be gone.

        Args:
            n: the most requests to give. There are fewer or none while the study must wait for
                replies, and none once it is `done`.
            new: leave out the requests that were open when the study was last closed, because they
                are still under way.
        """
        with self._in_use():
            return self._dispatcher.ask(whole_number("n", n, 0), new=new)

    def tell(self, request: Request | int, reply: object, *, correct: bool = False) -> bool:
        """Give the study the result of a simulation. Replies may come in any order.

        Args:
            request: one that `ask` gave out, or its id.
            reply: the payoffs, such as `{role: {strategy: payoff}}`, in any form that a function or
                a line simulator may give.
            correct: put this reply in the place of one that was told before.

        Returns:
            True, or False if the study already had this very reply.

        Raises:
            InputError: if the reply does not answer the request, which then stays open; or if it
                differs from an earlier one, and is not given as its correction.
        """
        with self._in_use():
            is_news = self._dispatcher.tell(request, reply, correct=correct)
            if self._dispatcher.is_outdated:
                self._begin_again()
            return is_news

    def fail(
        self, request: Request | int, cause: str = "no cause was given", *, lost: bool = True
    ) -> None:
        """Count a failed attempt. `ask` gives the request out again.

        It keeps its seed for three attempts, and then gets a new one each time.

        Args:
            request: one that `ask` gave out, or its id.
            cause: what went wrong. The result lists the commonest causes.
            lost: whether the failure may have had to do with the outcome. There is no certificate
                while such failures may be as frequent as `rarest`. Say False for a power cut.
        """
        with self._in_use():
            self._dispatcher.fail(request, str(cause), lost=lost)

    @property
    def pending(self) -> list[Request]:
        """The requests that still need a reply, oldest first."""
        with self._lock:
            return self._dispatcher.pending()

    @property
    def done(self) -> bool:
        """Whether the study has its result, and wants no more replies."""
        with self._lock:
            return self._run.done

    def result(self) -> Any:
        """The task's result, as `solve` or `rank` gives it.

        Until the study is `done`, it has the best answer so far, and its `ending` is `"running"`.
        """
        with self._lock:
            self._run.look_ahead()
            found = self._run.solution()
            return self._run.task.result(replace(found, game=found.game.copy()))

    def solution(self) -> Solution:
        """The `result`, if it is a solution, as that of a search for an equilibrium is."""
        if not isinstance(found := self.result(), Solution):
            raise InputError("This study's result is no solution. Use its result(), or ranking().")
        return found

    def ranking(self) -> Ranking:
        """The `result` of a study that ranks."""
        if not isinstance(found := self.result(), Ranking):
            raise InputError("This study does not rank. For that, give it `top` or `within`.")
        return found

    def close(self) -> None:
        """Write any report, and release the store. Open requests stay open in it."""
        self.__exit__(None, None, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        with self._lock:
            is_due, self._closed = not (self._closed or failure[0]), True
            try:
                if is_due:
                    report_on(self._run, self._report)
            finally:
                self._resources.__exit__(*failure)

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        with self._lock:
            if self._closed:
                raise InputError("This study is closed. Open it again from its store.")
            yield
