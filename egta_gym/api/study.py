"""A search for an equilibrium or a ranking, whose simulations someone else runs."""

import tempfile
import threading
import weakref
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from egta_gym.api.ranking_analysis import ranking_of_run
from egta_gym.api.ranking_results import Ranking
from egta_gym.api.solution import Solution
from egta_gym.envs import Policy
from egta_gym.errors import InputError, whole_number
from egta_gym.games import EmpiricalGame
from egta_gym.study.dispatch import Dispatcher
from egta_gym.study.opening import open_run, write_report
from egta_gym.study.options import FilePath, GameOrFile, Options, starting_point
from egta_gym.study.requests import Request as Request
from egta_gym.tasks import RankTask


class Study:
    """A search for an equilibrium or a ranking, in which you run the simulations yourself.

        with Study(game, epsilon=0.5, store="study.db") as study:
            while not study.done:
                for request in study.ask(8):
                    study.tell(request, simulate(request.assignment, request.seed))
            print(study.solution().mixture)

    A study does what `solve` does, and the two can continue each other's stores. With `top` or
    `within`, it does what `rank` does. Threads may share a study. `solve` says more about the
    arguments that the two have in common.

    Args:
        game: a file, `Structure` or game, which gives the roles and strategies, and any samples
            already taken.
        epsilon: the regret to certify. Without it, the whole `budget` is spent.
        budget: simulations in all, earlier ones included. The default suits the game's size.
        store: a file that keeps the requests and the samples, so that the study can be opened again
            later.
        policy: what chooses the profiles to simulate, as a name or an object.
        reduce: a reduction to fewer players, such as `"dpr:3"`. Requests are still for the full
            game.
        batch: samples of a profile that are chosen at a time. Each is a request of its own.
        confidence: the level of the bound.
        payoff_range: `(low, high)`, if every sample is known to lie in that range.
        noise_scale: a sigma for which the noise is known to be sub-Gaussian.
        rarest: the bound allows for any outcome at least this likely; by default 0.02.
        proved: certify by a test on fresh samples, which needs `payoff_range` or `noise_scale`.
        paired: replay seeds with other strategies in the seats. Requests then have `seats`.
        feature_means: the true mean of each of some `features` in the replies, which then serve as
            control variates.
        constant_sum: what all players' payoffs add up to. Self-play is then not asked for.
        configuration: the simulator's settings, which every request carries.
        report: a file to which an HTML page on the result is written when the study is closed.
        seed: fixes the policy's choices and the seeds of the requests.
        top: how many of the best strategies to name, in a study that ranks.
        within: the most by which another strategy may outscore one of the `top`.
    """

    def __init__(
        self,
        game: GameOrFile,
        *,
        epsilon: float | None = None,
        budget: int | None = None,
        store: FilePath | None = None,
        policy: str | Policy = "directed",
        reduce: str | None = None,
        batch: int = 1,
        confidence: float = 0.95,
        payoff_range: tuple[float, float] | None = None,
        noise_scale: float | None = None,
        rarest: float | None = None,
        proved: bool = False,
        paired: bool = False,
        feature_means: Mapping[str, float] | None = None,
        constant_sum: float | None = None,
        configuration: Mapping[str, Any] | None = None,
        report: FilePath | None = None,
        seed: int = 0,
        top: int | None = None,
        within: float | None = None,
    ) -> None:
        goal: dict[str, Any] = {"epsilon": epsilon}
        if top is not None or within is not None:
            if epsilon is not None:
                raise InputError("epsilon is for an equilibrium. A top is certified `within`.")
            goal = Options.of_ranking(top, within, budget)
        options = Options(
            **goal,
            budget=budget,
            policy=policy,
            batch=batch,
            confidence=confidence,
            payoff_range=payoff_range,
            noise_scale=noise_scale,
            constant_sum=constant_sum,
            rarest=rarest,
            proved=proved,
            paired=paired,
            feature_means=feature_means,
            seed=seed,
        )
        self._options, self._start = options, starting_point(game, reduce, configuration)
        self._lock, self._closed, self._report = threading.RLock(), False, report
        self._open(store, None)

    def _open(self, store: FilePath | None, earlier: Dispatcher | None) -> None:
        with ExitStack() as stack:
            self._run = open_run(stack, self._options, self._start, store, self._report)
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

    def solution(self) -> Solution:
        """The result of a search for an equilibrium, as `solve` gives it.

        Until the study is `done`, it is the best mixture so far, and its `ending` is `"running"`.
        """
        if self._ranks:
            raise InputError("This study ranks, so its result is its ranking().")
        return self._so_far()

    def ranking(self) -> Ranking:
        """The result of a study that ranks, as `rank` gives it.

        Until the study is `done`, it is the order so far, and its `ending` is `"running"`.
        """
        if not self._ranks:
            raise InputError("This study seeks an equilibrium. To rank, give it `top` or `within`.")
        return ranking_of_run(self._so_far())

    @property
    def _ranks(self) -> bool:
        return isinstance(self._run.task, RankTask)

    def _so_far(self) -> Solution:
        with self._lock:
            self._run.look_ahead()
            found = self._run.solution()
            return replace(found, game=found.game.copy())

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
                    write_report(self._run, self._report)
            finally:
                self._resources.__exit__(*failure)

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        with self._lock:
            if self._closed:
                raise InputError("This study is closed. Open it again from its store.")
            yield
