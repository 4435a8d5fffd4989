"""Giving out a run's simulations one by one, and taking their replies in any order."""

import numpy as np

from egta_gym.api.run import Run, check_range
from egta_gym.api.study_requests import Request, Simulation, simulation
from egta_gym.arrays import INTEGERS
from egta_gym.errors import InputError
from egta_gym.simulators.children import Failure

_UNASSIGNED = "with nobody"
"""The store's key for the open requests that nobody is working on."""


class Dispatcher:
    """What `Study` and the `tell` command do with requests. `Study` describes each method."""

    def __init__(self, run: Run) -> None:
        self._run, self._ledger, self._store = run, run.ledger, run.store
        earlier = [request.id for request in self.pending()]
        noted = set(self._store.facts.get(_UNASSIGNED) or ()) if self._store else set()
        self._unassigned = dict.fromkeys(number for number in earlier if number in noted)
        """The ids of requests that have failed, or belong to a batch that is partly given out."""
        self._given_out_earlier = dict.fromkeys(number for number in earlier if number not in noted)
        """The ids of those given out by earlier runs, which whoever had them may have lost."""

    def ask(self, n: int, *, new: bool) -> list[Request]:
        self._run.remember_options()
        jobs = len(self._ledger.open) + n
        again = [] if new else list(self._given_out_earlier)
        while len(again) + len(self._unassigned) < n and (made := self._run.ask(jobs)):
            self._unassigned |= dict.fromkeys(self._ledger.numbers(self._ledger.open[made], made))
        chosen = sorted([*again, *self._unassigned])[:n]
        for number in chosen:
            self._stop_offering(number)
        self._commit()
        return [self.find(number).public for number in chosen]

    def tell(self, request: Request | int, reply: object) -> bool:
        asked, task = self.find(request), self._run.task
        public, whole, sample, _ = asked
        rows = self._ledger.partial(whole)
        try:
            asked.fill_in(rows[sample], reply, task.structure, self._ledger.features)
            if not self._is_open(asked):
                return False
            check_range(task, whole.profile, rows)
        except (Failure, InputError) as error:
            cause = str(error).removesuffix(".")
            state = " The request stays open." if self._is_open(asked) else ""
            raise InputError(
                f"The reply to request {public.id}, for {public.assignment}, is refused: "
                f"{cause[:1].lower()}{cause[1:]}.{state}"
            ) from None
        is_whole = not np.isnan(rows[:, : task.structure.num_strategies]).any()
        keep = self._ledger.keep if is_whole else self._ledger.keep_partial
        keep(whole, rows)
        self._stop_offering(public.id)
        if is_whole:
            self._run.tell(whole, rows)
        return True

    def fail(self, request: Request | int, cause: str) -> bool:
        """Returns whether the request was open."""
        if not self._is_open(asked := self.find(request)):
            return False
        self._stop_offering(asked.public.id)
        self._unassigned[asked.public.id] = None
        self._ledger.keep(asked.whole, np.empty(0), [cause])
        self._ledger.count([cause])
        self._commit()
        return True

    def pending(self) -> list[Request]:
        ledger = self._ledger
        numbers = (n for made in self._run.awaited for n in ledger.numbers(ledger.open[made], made))
        return [asked.public for asked in map(self.find, numbers) if self._is_open(asked)]

    def find(self, request: object) -> Simulation:
        """The simulation of a request or an id, whether or not it has its reply."""
        number = request.get("id") if isinstance(request, dict) else getattr(request, "id", request)
        if isinstance(number, bool) or not isinstance(number, INTEGERS):
            raise InputError(f"Give a request of this study, or its id, not {request!r:.80}.")
        if not (found := self._ledger.find(int(number))):
            raise InputError(f"This study has made no request with the id {number}.")
        ours = (asked := simulation(self._run.start, *found, int(number))).public
        if isinstance(request, Request) and request != ours:
            raise InputError(
                f"This request is of another study, or was altered. Request {number} of this one "
                f"is for {ours.assignment}, with the seed {ours.seed}."
            )
        return asked

    def _is_open(self, asked: Simulation) -> bool:
        return asked.whole in self._ledger.open and bool(
            np.isnan(self._ledger.partial(asked.whole)[asked.sample, asked.strategies]).any()
        )

    def _stop_offering(self, number: int) -> None:
        self._unassigned.pop(number, None)
        self._given_out_earlier.pop(number, None)

    def _commit(self) -> None:
        if store := self._store:
            if store.facts.get(_UNASSIGNED) != (numbers := list(self._unassigned) or None):
                store.note(_UNASSIGNED, numbers)
            store.commit()
