"""Giving out a run's simulations one by one, and taking their replies in any order."""

import numpy as np

from egta_gym.analysis.bounds.agreement import ROUNDING
from egta_gym.analysis.bounds.frozen import AUDIT, PROOF
from egta_gym.arrays import INTEGERS, Floats
from egta_gym.errors import InputError
from egta_gym.games.samples import Samples
from egta_gym.simulators.attempts import Failed, spare_after
from egta_gym.simulators.children import Failure
from egta_gym.simulators.replies import NoPayoff
from egta_gym.study.certificates import CERTIFICATE
from egta_gym.study.ranges import check_range
from egta_gym.study.requests import Request, Simulation, simulation
from egta_gym.study.run import Run

_UNASSIGNED = "with nobody"
"""The store's key for the open requests that nobody is working on."""
_RESTING_ON_SAMPLES = CERTIFICATE, PROOF, AUDIT
"""The store's keys for what a correction makes void."""


class _NoOutcome(InputError):
    """The refusal of a reply that has NaN or the like for a payoff. Its simulation has failed."""


class Dispatcher:
    """What `Study` and the `tell` command do with requests. `Study` describes each method."""

    def __init__(self, run: Run, earlier: "Dispatcher | None" = None) -> None:
        """With an `earlier` one, the same study goes on in a run that has been made afresh."""
        self._run, self._ledger, self._store = run, run.ledger, run.store
        self.is_outdated = False
        """Whether a reply that the run has taken in has since been corrected."""
        pending = [request.id for request in self.pending()]
        noted = set(self._store.facts.get(_UNASSIGNED) or ()) if self._store else set()
        self._unassigned: dict[int, None] = dict.fromkeys(n for n in pending if n in noted)
        """The ids of requests that have failed, or belong to a batch that is partly given out."""
        self._given_out_earlier: dict[int, None] = dict.fromkeys(
            n for n in pending if n not in noted
        )
        """The ids of those given out by earlier runs, which whoever had them may have lost."""
        if earlier:
            self._unassigned = earlier._unassigned
            self._given_out_earlier = earlier._given_out_earlier

    def ask(self, n: int, *, new: bool) -> list[Request]:
        self._run.remember_options()
        jobs = len(self._ledger.open) + n
        again = [] if new else list(self._given_out_earlier)
        while len(again) + len(self._unassigned) < n and (made := self._run.ask(jobs)):
            self._unassigned |= dict.fromkeys(self._ledger.ids(self._ledger.open[made], made))
        chosen = sorted([*again, *self._unassigned])[:n]
        for number in chosen:
            self._stop_offering(number)
        self._commit()
        return [self.find(number).public for number in chosen]

    def tell(self, request: Request | int, reply: object, *, correct: bool = False) -> bool:
        asked = self.find(request)
        try:
            told = self._with_reply(asked, reply)
        except _NoOutcome as refusal:
            self.fail(request, str(refusal.__cause__))
            raise
        is_open, whole = self._is_open(asked), asked.whole
        if not is_open:
            was, now = self._compared(asked, told)
            if _agree(was, now):
                return False
            self._allow_correction(asked, was.tolist(), now.tolist(), correct=correct)
        if whole not in self._ledger.open:
            self._ledger.correct(whole, told)
            self.is_outdated = True
            return True
        is_whole = not np.isnan(told.payoffs).any()
        (self._ledger.keep if is_whole else self._ledger.keep_partial)(whole, told)
        self._stop_offering(asked.public.id)
        if is_whole:
            self._run.tell(whole, told)
        return True

    def holds(self, request: Request, reply: object) -> bool:
        """Whether the study has been told this very reply."""
        told = self._with_reply(asked := self.find(request), reply)
        return not self._is_open(asked) and _agree(*self._compared(asked, told))

    def _with_reply(self, asked: Simulation, reply: object) -> Samples:
        """The samples of a simulation's request, with this reply."""
        task, features, (public, whole, *_) = self._run.task, self._run.adjustment.features, asked
        try:
            told = asked.filled_in(self._ledger.reply_to(whole), reply, task.structure, features)
            check_range(task, whole.profile, told.payoffs)
        except (Failure, InputError) as error:
            cause = str(error).removesuffix(".")
            state = " The request stays open." if self._is_open(asked) else ""
            raise (_NoOutcome if isinstance(error, NoPayoff) else InputError)(
                f"The reply to request {public.id}, for {public.assignment}, is refused: "
                f"{cause[:1].lower()}{cause[1:]}.{state}"
            ) from error
        return told

    def _compared(self, asked: Simulation, told: Samples) -> tuple[Floats, Floats]:
        """What the study holds of a simulation, and what it is now told."""
        held, features = self._ledger.reply_to(asked.whole), self._run.adjustment.features
        return asked.figures(held, features), asked.figures(told, features)

    def _allow_correction(
        self, asked: Simulation, was: list[float], now: list[float], *, correct: bool
    ) -> None:
        if not correct:
            raise InputError(
                f"Request {asked.public.id}, for {asked.public.assignment}, was told {was!s:.200} "
                f"before, and this reply says {now!s:.200}. The first stands. If it was wrong, "
                "tell this one with --correct (correct=True)."
            )
        for key in _RESTING_ON_SAMPLES:
            self._run.notebook.note(key, None)
        earlier = self._run.notebook.facts.get("corrections", [])
        self._run.notebook.note("corrections", [*earlier, {"id": asked.public.id, "was": was}])

    def fail(self, request: Request | int, cause: str, *, lost: bool = True) -> bool:
        """Returns whether the request was open, and given out."""
        asked = self.find(request)
        if not self._is_open(asked) or (number := asked.public.id) in self._unassigned:
            return False
        self._stop_offering(number)
        self._unassigned[number] = None
        # However often it fails, one sample stands in for one outcome.
        is_first_loss = lost and not any(each.lost for each in self._ledger.failures_of(number))
        self._ledger.count(asked.whole.profile, Failed(cause, is_first_loss), number)
        self._commit()
        return True

    def knows_of_failure(self, request: Request) -> bool:
        return bool(self._ledger.failures_of(request.id)) or not self._is_open(self.find(request))

    def pending(self) -> list[Request]:
        ledger = self._ledger
        numbers = (n for made in self._run.awaited for n in ledger.ids(ledger.open[made], made))
        return [asked.public for asked in map(self.find, numbers) if self._is_open(asked)]

    def find(self, request: object) -> Simulation:
        """The simulation of a request or an id, whether or not it has its reply."""
        number = request.get("id") if isinstance(request, dict) else getattr(request, "id", request)
        if isinstance(number, bool) or not isinstance(number, INTEGERS):
            raise InputError(f"Give a request of this study, or its id, not {request!r:.80}.")
        forms = self.as_given_out(int(number))
        if isinstance(request, Request) and all(request != each.public for each in forms):
            ours = forms[-1].public
            raise InputError(
                f"This request is of another study, or was altered. Request {number} of this one "
                f"is for {ours.assignment}, with the seed {ours.seed}."
            )
        return forms[-1]

    def as_given_out(self, number: int) -> list[Simulation]:
        """A simulation with each seed that it has had. The last is its present one."""
        if not (found := self._ledger.find(number)):
            raise InputError(
                f"This study has made no request with the id {number}. Is it of another study?"
            )
        failures = len(self._ledger.failures_of(number))
        *earlier, present = map(spare_after, range(failures + 1))
        spares = [*sorted(set(earlier) - {present}), present]
        return [simulation(self._run.start, *found, number, spare) for spare in spares]

    def _is_open(self, asked: Simulation) -> bool:
        return asked.whole in self._ledger.open and bool(
            np.isnan(
                self._ledger.reply_to(asked.whole).payoffs[asked.sample, asked.strategies]
            ).any()
        )

    def _stop_offering(self, number: int) -> None:
        self._unassigned.pop(number, None)
        self._given_out_earlier.pop(number, None)

    def _commit(self) -> None:
        if store := self._store:
            if store.facts.get(_UNASSIGNED) != (numbers := list(self._unassigned) or None):
                store.note(_UNASSIGNED, numbers)
            store.commit()


def _agree(held: Floats, told: Floats) -> bool:
    return bool((np.isnan(held) | np.isclose(held, told, rtol=ROUNDING, atol=0)).all())
