"""A search for an equilibrium or a ranking, whose simulations someone else runs."""

import threading
import weakref
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, Self

from egta_gym.api.desk import Desk
from egta_gym.api.league import ranking_of_run
from egta_gym.api.opening import open_run
from egta_gym.api.options import Described, Options, Path, starting_point
from egta_gym.api.ranking_results import Ranking
from egta_gym.api.simulations import Request
from egta_gym.api.solution import Solution
from egta_gym.envs import Policy
from egta_gym.errors import InputError, whole_number
from egta_gym.tasks import RankTask


class Study:
    """`solve` turned inside out: it asks for simulations, and is told their results.

        with Study(game, epsilon=0.5, store="study.db") as study:
            while not study.done:
                for request in study.ask(8):
                    study.tell(request, simulate(request.assignment, request.seed))
            print(study.solution().mixture)

    The arguments are those of `solve`, and the two can continue each other's stores. The `report`
    is written when the study is closed. Threads may share a study. With `top` or `within`, it does
    what `rank` does, and its result is its `ranking()`.
    """

    def __init__(
        self,
        game: Described,
        *,
        epsilon: float | None = None,
        budget: int | None = None,
        store: Path | None = None,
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
        report: Path | None = None,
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
        start = starting_point(game, reduce, configuration)
        self._turn, self._closed = threading.RLock(), False
        with ExitStack() as stack:
            self._run = open_run(stack, options, start, store, report)
            self._desk = Desk(self._run)
            self._resources = stack.pop_all()
        if self._run.store:  # A study that is dropped unclosed must not keep its store locked.
            weakref.finalize(self, self._run.store.close)

    def ask(self, n: int = 1, *, new: bool = False) -> list[Request]:
        """Up to n requests: fewer or none while the study must wait for replies, or if it is done.

        Requests that failed come first. So do those left open when the study was last closed, since
        whoever had them may be gone; with `new`, they are taken to be still under way.
        """
        with self._in_use():
            return self._desk.ask(whole_number("n", n, 0), new=new)

    def tell(self, request: Request | int, reply: object) -> bool:
        """Give the reply to a request or to its id, and return whether it was news.

        The reply is what a function or a line simulator would give. A second one for the same
        request is ignored. A wrong one raises InputError, and the request stays open.
        """
        with self._in_use():
            return self._desk.tell(request, reply)

    def fail(self, request: Request | int, cause: str = "no cause was given") -> None:
        """Count a failed attempt. `ask` gives the request out again, with the same seed.

        To drop it would bias the payoffs, if failure depends on the outcome.
        """
        with self._in_use():
            self._desk.fail(request, str(cause))

    @property
    def pending(self) -> list[Request]:
        """The requests that still need a reply, oldest first."""
        with self._turn:
            return self._desk.pending()

    @property
    def done(self) -> bool:
        """Whether the study has its result, and wants no more replies."""
        with self._turn:
            return self._run.done

    def solution(self) -> Solution:
        """The result; or until there is one, the best mixture so far, as "running"."""
        if self._ranks:
            raise InputError("This study ranks, so its result is its ranking().")
        return self._so_far()

    def ranking(self) -> Ranking:
        """The same for a study that ranks."""
        if not self._ranks:
            raise InputError("This study seeks an equilibrium. To rank, give it `top` or `within`.")
        return ranking_of_run(self._so_far())

    @property
    def _ranks(self) -> bool:
        return isinstance(self._run.task, RankTask)

    def _so_far(self) -> Solution:
        with self._turn:
            self._run.look_ahead()
            found = self._run.solution()
            return replace(found, game=found.game.copy())

    def close(self) -> None:
        """Release the store. Open requests stay open in it."""
        self.__exit__(None, None, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        with self._turn:
            self._closed = True
            self._resources.__exit__(*failure)

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        with self._turn:
            if self._closed:
                raise InputError("This study is closed. Open it again from its store.")
            yield
