"""One run of a study: a method on an episode, from its first request to its verdict.

A run simulates nothing. `solve` answers its requests with a simulator, and `Study` hands them to
people.
"""

import hashlib
import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from egta_gym.analysis.bounds.frozen import Notes
from egta_gym.arrays import Ints
from egta_gym.formats import GameFile
from egta_gym.formats.store_records import canonical
from egta_gym.games.samples import Samples
from egta_gym.loop.episode import Episode
from egta_gym.loop.play import turns
from egta_gym.loop.request import SampleRequest
from egta_gym.randomness import new_key
from egta_gym.study.certificates import CERTIFICATE, certificate, recalled
from egta_gym.study.doubts import Doubts, Traits
from egta_gym.study.ledger import Ledger
from egta_gym.study.method import method_for
from egta_gym.study.options import Question
from egta_gym.study.ranges import check_range, check_range_of_samples
from egta_gym.study.store import Store
from egta_gym.study.techniques import adjustment_for
from egta_gym.tasks.solution import Solution

_AHEAD_PER_JOB, _AHEAD_SHARE = 3, 0.5
"""Behind a slow request, the other jobs go on until so many requests for each job are pending, plus
this share of the samples so far. Past that they wait, since the policy is choosing blind."""
_CAUSES_KEPT = 3
"""A solution lists so many of the commonest causes of failure."""
_ID_BLOCKS, _IDS_IN_BLOCK = range(10**6, 2 * 10**6), 1000
"""A study's ids begin with one of these blocks. They have ten digits, which a spreadsheet keeps,
and fit 31 bits."""


class Run:
    """Gives requests for as long as the policy can choose without their replies, and takes those.

    Args:
        limits: how many samples each profile can give.
        traits: what is known of the simulator.
    """

    def __init__(
        self,
        question: Question,
        start: GameFile,
        store: Store | None,
        limits: Ints | None,
        traits: Traits,
    ) -> None:
        task, options = question.task, question.options
        self.task, self.start, self._question, self.store = task, start, question, store
        known = store.game if store else start.game
        check_range_of_samples(task, known)
        # Each resumption makes choices of its own, so that it does not repeat an earlier one's.
        self._rng = np.random.default_rng(
            [options.seed, len(store.runs) if store else 0, known.total]
        )
        key = new_key(self._rng)
        self.ledger = ledger = Ledger(start, store, _first_id(question, start, store), key)
        self.adjustment = adjustment_for(question, start, store, ledger.requests, key)
        self.adjustment.check()
        self._check_at = 2 * known.total
        self.episode = Episode(task, key, limits=limits, adjustment=self.adjustment)
        if not traits.is_built_in:  # Theirs depend on the profile and its count of samples alone.
            self.episode.next_seed = ledger.next_seed
        unshuffled = store.unshuffled if store else None
        self._doubts = Doubts(task, start, ledger, self.adjustment.simulated, unshuffled, traits)
        self.notebook = store or Notes()
        self._method = method_for(task, question.sampler, self.notebook, proved=options.proved)
        self._received = known.total
        self._unaffordable = self._inherit()
        self._earlier = self._received

        self.has_stopped = False
        """Whether the policy will take no more actions, unless the open requests refute it."""
        self._claim: bool | None = None
        """What the policy has claimed, for as long as the bound bears that out."""
        self._chosen: int | None = None
        self._steps: Iterator[int | None] | None = self._begin()
        self._verdict = self._stored_solution()

    def _inherit(self) -> set[SampleRequest]:
        """Take over what earlier runs left open, and return what the budget cannot pay for.

        Those requests stay open, and end the episode.
        """
        ledger, unaffordable = self.ledger, set()
        told = sum(request.n for request in ledger.backlog if request not in ledger.open)
        spare = self.task.budget - self._received - told
        for request in ledger.backlog:
            self.episode.inherit(request)
            if request not in ledger.open:
                self._take_in(request, ledger.reply_to(request))
            elif (spare := spare - request.n) < 0:
                unaffordable.add(request)
        return unaffordable

    def _stored_solution(self) -> Solution | None:
        """The stored certificate, if it still answers what is asked."""
        kept = self.store and self.store.facts.get(CERTIFICATE)
        if not kept or self.ledger.backlog or not self.task.claims:
            return None
        found = recalled(kept, self._question, self.adjustment)
        return found and self._counted(found)

    # Requests and replies.

    @property
    def awaited(self) -> list[SampleRequest]:
        """The open requests that the budget pays for, oldest first."""
        return [request for request in self.ledger.open if request not in self._unaffordable]

    @property
    def _is_waiting(self) -> bool:
        return len(self.ledger.open) > len(self._unaffordable)

    def ask(self, jobs: int) -> SampleRequest | None:
        """A new request; or None, if the run is over or must wait. `jobs` can run at once."""
        game, ahead = self.episode.game, _AHEAD_PER_JOB * jobs * self.task.batch
        # A policy that has used up the budget has only replies to wait for.
        while game.total_pending <= ahead + _AHEAD_SHARE * game.total or self.episode.done:
            if (action := self._next_action()) is None:
                break
            self._chosen = None
            if request := self.episode.ask(action):
                self.ledger.enter(request)
                return request
        return None

    def tell(self, request: SampleRequest, samples: Samples) -> None:
        """Give a request's samples, once the ledger has kept them."""
        self._take_in(request, samples)
        self.ledger.close(request)
        self._unaffordable.discard(request)
        if (total := self.adjustment.simulated.total) >= self._check_at:
            self._check_at = 2 * total
            self.adjustment.check()
        if self.store:
            self.store.settle()

    def _take_in(self, request: SampleRequest, samples: Samples) -> None:
        check_range(self.task, request.profile, samples.payoffs)
        self.episode.tell(request, samples)
        self._received += len(samples.payoffs)

    # Following the policy.

    def _next_action(self) -> int | None:
        """The profile that the policy wants next. It is kept until it has been asked for."""
        if self._chosen is None and self._verdict is None:
            # Should the policy raise, or be interrupted, the next call begins it again.
            steps, self._steps = self._steps or self._begin(), None
            self._chosen, self._steps = next(steps, None), steps
        return self._chosen

    def _begin(self) -> Iterator[int | None]:
        if self.task.claims and self.episode.claim is not None:
            self.episode.take_back_claim()
        self.has_stopped = False
        return self._follow(turns(self._method, self.episode, self._rng))

    def _follow(self, actions: Iterator[Any]) -> Iterator[int | None]:
        """Yield the policy's profiles, or None to wait, until there is a verdict.

        A claim counts only if the bound still bears it out once all that was asked for has come. If
        that refutes it, the policy begins again from the samples that there are.
        """
        episode = self.episode
        self.remember_options()
        if self.task.claims:
            yield from self._while_affordable(self._paid(self._doubts.to_compare_seats()))
        for action in actions:
            if action is None and not self._is_waiting:
                episode.done = True
            elif action is not None and episode.is_free(action):
                episode.ask(action)
            else:
                yield action
        while episode.claim is None and self._is_waiting:
            yield None
        self._claim, solution = self._claimed(), self._assess()
        self._keep_claim_if_borne_out(solution)
        self.has_stopped = True
        if self._is_waiting:
            while self._is_waiting:
                yield None
            solution = self._assess()
        while self._bears_out(solution):
            wanted = self._paid(self._doubts.to_settle_failures(solution))
            if not wanted or episode.spent >= self.task.budget:
                break
            self.has_stopped = False
            episode.take_back_claim()
            yield from self._while_affordable(wanted)
            while self._is_waiting:
                yield None
            solution = self._assess()
        if self._claim is not None and not self._bears_out(solution):
            yield from self._begin()
        else:
            self._conclude(solution)

    def _paid(self, profiles: Iterable[int]) -> list[int]:
        return [profile for profile in profiles if not self.episode.is_free(profile)]

    def _while_affordable(self, profiles: list[int]) -> Iterator[int]:
        """Simulations that the run needs for itself, whatever the policy wants."""
        return takewhile(lambda _: not self.episode.done, profiles)

    def remember_options(self) -> None:
        """Have the store keep them, for commands that do not repeat them."""
        store, options = self.store, self._question.remembered()
        if store and store.facts.get("options") != options:
            store.note("options", options)

    def save_as(self, path: Path, simulator: str | None) -> None:
        """Write a run that has no store as one, from which it can be resumed."""
        with Store(path, self.start, simulator) as store:
            facts = self.notebook.facts | {"options": self._question.remembered()}
            for key, value in facts.items():
                store.note(key, value)
            self.ledger.copy_to(store)

    def _claimed(self) -> bool | None:
        episode, task = self.episode, self.task
        if not task.claims:
            return None
        if episode.claim is not None or episode.spent < task.budget:
            return episode.claim
        # The policy has not yet seen the last samples, which may be enough.
        action = self._method.act(episode.view)
        return None if action is None or action < task.stop else task.claims[action - task.stop]

    def _bears_out(self, solution: Solution) -> bool:
        if self._claim is None or solution.estimated:
            return False
        found, allowed = solution.assessment, self.task.allowed(self.episode.game)
        return found.high <= allowed if self._claim else found.low > allowed

    def _keep_claim_if_borne_out(self, solution: Solution) -> None:
        if not self._bears_out(solution):
            self._claim = None

    # The verdict.

    def look_ahead(self) -> None:
        """Let the policy see the last replies, if there can be no more before it is next asked."""
        if not self._is_waiting:
            self._next_action()

    @property
    def done(self) -> bool:
        self.look_ahead()
        return self._verdict is not None

    def end_without_the_rest(self) -> None:
        """Once the policy `has_stopped`, give the verdict, and leave open what has not come."""
        # Replies from beyond the finished prefix may refute a claim, but not support one.
        solution = self._assess()
        self._keep_claim_if_borne_out(solution)
        self.episode.abandon()
        self._keep_claim_if_borne_out(self._assess())
        self._conclude(solution)

    def _conclude(self, solution: Solution) -> None:
        self.adjustment.check()
        ending = "budget" if self.episode.spent >= self.task.budget else "stopped"
        if self._claim is None and solution.regret_bound == math.inf:
            solution = self._assess(or_weaker=True)
        self.episode.abandon()
        found = self._counted(replace(self._doubts.applied_to(solution), ending=ending))
        if self._claim is not None and not found.doubt:
            found = replace(found, ending="certified" if self._claim else "refuted")
        if self.store and self.store.is_open and found.certified and self._question.is_recognisable:
            self.store.note(CERTIFICATE, certificate(found, self._question))
            self.store.commit()
        self._verdict = found

    def _assess(self, *, or_weaker: bool = False) -> Solution:
        game, answer = self.episode.view, self.episode.answer()
        found = self._method.assess(game, answer, or_weaker=or_weaker)
        return Solution(self.task, answer, found, game, variance_reduction=self.adjustment.remark())

    def solution(self, earlier: Solution | None = None) -> Solution:
        """The verdict; or before that, the answer so far. An `earlier` one only gets new counts."""
        if self._verdict:
            return self._verdict
        return self._counted(earlier or self._doubts.applied_to(self._assess(or_weaker=True)))

    def _counted(self, solution: Solution) -> Solution:
        return replace(
            solution,
            game=self.adjustment.simulated.view(),
            simulations=self._received,
            new_simulations=self._received - self._earlier,
            failures=len(self.ledger.failures),
            lost=sum(each.lost != 0 for each in self.ledger.failures.copy()),
            causes=dict(self.ledger.causes.most_common(_CAUSES_KEPT)),
            reduction=self.start.reduction,
            constant_sum=self.adjustment.constant_sum,
        )


def _first_id(question: Question, start: GameFile, store: Store | None) -> int:
    """An id names its study, so that no reply can be told to another, however it was written."""
    roles, place = start.game.structure.roles, store and os.fspath(store.path.resolve())
    terms = repr(roles), start.configuration, str(start.reduction), question.remembered(), place
    digest = int.from_bytes(hashlib.sha256(canonical(terms).encode()).digest())
    return _ID_BLOCKS[digest % len(_ID_BLOCKS)] * _IDS_IN_BLOCK + 1
