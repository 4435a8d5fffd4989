"""One run of a study: a policy on an episode, from its first request to its verdict.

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

from egta_gym.analysis.bounds.fresh_samples import Notes
from egta_gym.analysis.bounds.proviso import proviso
from egta_gym.analysis.exact.regrets import TIE
from egta_gym.api.solution import Solution, assess
from egta_gym.arrays import Floats, Ints
from egta_gym.errors import InputError
from egta_gym.formats import GameFile
from egta_gym.formats.store_records import canonical
from egta_gym.games import EmpiricalGame
from egta_gym.games.paired import independent
from egta_gym.loop.episode import Request
from egta_gym.loop.pairing import PairedEpisode
from egta_gym.loop.play import turns
from egta_gym.loop.policy import allowed_in
from egta_gym.loop.self_play import ConstantSumEpisode
from egta_gym.randomness import new_key
from egta_gym.simulators.attempts import log
from egta_gym.study.certificates import certificate, recalled
from egta_gym.study.doubts import Doubts, Traits
from egta_gym.study.episodes import episode_for
from egta_gym.study.ledger import Ledger
from egta_gym.study.method import method_for
from egta_gym.study.options import Options
from egta_gym.study.store import Store
from egta_gym.tasks import Task
from egta_gym.text import printable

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
        sampler: the policy that `options` names.
        task: the task that `options` gives for the game.
        limits: how many samples each profile can give.
        traits: what is known of the simulator.
    """

    def __init__(
        self,
        options: Options,
        sampler: Any,
        task: Task,
        start: GameFile,
        store: Store | None,
        limits: Ints | None,
        traits: Traits,
    ) -> None:
        self.task, self.start, self._options, self.store = task, start, options, store
        known = store.game if store else start.game
        check_range_of_samples(task, known)
        # Each resumption makes choices of its own, so that it does not repeat an earlier one's.
        self._rng = np.random.default_rng(
            [options.seed, len(store.runs) if store else 0, known.total]
        )
        key, first_id = new_key(self._rng), _first_id(options, start, store)
        self.ledger = ledger = Ledger(start, store, options.features, first_id, key)
        self.episode = episode_for(
            options, sampler, task, key, start, store, ledger.requests, limits, warn
        )
        if not traits.is_built_in:  # Theirs depend on the profile and its count of samples alone.
            self.episode.next_seed = ledger.next_seed
        unshuffled = store.unshuffled if store else None
        self._doubts = Doubts(task, start, ledger, self.episode.simulated, unshuffled, traits)
        self.notebook = store or Notes()
        is_paired = isinstance(self.episode, PairedEpisode)
        as_run = replace(options, paired=is_paired)
        self._policy = method_for(as_run, sampler, task, self.notebook, warn)
        uses_sum = isinstance(self.episode, ConstantSumEpisode)
        self._constant_sum = options.constant_sum if uses_sum else None
        self._received = known.total
        self._unaffordable = self._inherit()
        self._earlier = self._received

        self.has_stopped = False
        """Whether the policy will take no more actions, unless the open requests refute it."""
        self._certified = False
        self._chosen: int | None = None
        self._steps: Iterator[int | None] | None = self._begin()
        self._verdict = self._stored_solution()

    def _inherit(self) -> set[Request]:
        """Take over what earlier runs left open, and return what the budget cannot pay for.

        Those requests stay open, and end the episode.
        """
        ledger, unaffordable = self.ledger, set()
        told = sum(request.n for request in ledger.backlog if request not in ledger.open)
        spare = self.task.budget - self._received - told
        for request in ledger.backlog:
            self.episode.inherit(request)
            if request not in ledger.open:
                self._take_in(request, ledger.reply_to(request).rows)
            elif (spare := spare - request.n) < 0:
                unaffordable.add(request)
        return unaffordable

    def _stored_solution(self) -> Solution | None:
        """The stored certificate, if it still answers what is asked."""
        options, kept = self._options, self.store and self.store.facts.get("certificate")
        if not kept or self.ledger.backlog or options.epsilon is None:
            return None
        found = recalled(kept, options, self.task, self.episode.simulated, self._constant_sum)
        return found and self._counted(found)

    # Requests and replies.

    @property
    def awaited(self) -> list[Request]:
        """The open requests that the budget pays for, oldest first."""
        return [request for request in self.ledger.open if request not in self._unaffordable]

    @property
    def _is_waiting(self) -> bool:
        return len(self.ledger.open) > len(self._unaffordable)

    def ask(self, jobs: int) -> Request | None:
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

    def tell(self, request: Request, rows: Floats) -> None:
        """Give a request's samples, once the ledger has kept them."""
        self._take_in(request, rows)
        self.ledger.close(request)
        self._unaffordable.discard(request)
        self.episode.check(thorough=False)
        if self.store:
            self.store.settle()

    def _take_in(self, request: Request, rows: Floats) -> None:
        check_range(self.task, request.profile, rows)
        self.episode.tell(request, rows)
        self._received += len(rows)

    # Following the policy.

    def _next_action(self) -> int | None:
        """The profile that the policy wants next. It is kept until it has been asked for."""
        if self._chosen is None and self._verdict is None:
            # Should the policy raise, or be interrupted, the next call begins it again.
            steps, self._steps = self._steps or self._begin(), None
            self._chosen, self._steps = next(steps, None), steps
        return self._chosen

    def _begin(self) -> Iterator[int | None]:
        if self.episode.claim:
            self.episode.take_back_claim()
        self.has_stopped = False
        return self._follow(turns(self._policy, self.episode, self._rng))

    def _follow(self, actions: Iterator[Any]) -> Iterator[int | None]:
        """Yield the policy's profiles, or None to wait, until there is a verdict.

        A claim counts only if the bound still bears it out once all that was asked for has come. If
        that refutes it, the policy begins again from the samples that there are.
        """
        episode = self.episode
        self.remember_options()
        if self._options.epsilon is not None:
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
        claimed, solution = self._has_claimed(), self._assess()
        self._certified, self.has_stopped = claimed and self._is_within(solution), True
        if self._is_waiting:
            while self._is_waiting:
                yield None
            solution = self._assess()
        while self._certified and self._is_within(solution):
            wanted = self._paid(self._doubts.to_settle_failures(solution))
            if not wanted or episode.spent >= self.task.budget:
                break
            self.has_stopped = False
            episode.take_back_claim()
            yield from self._while_affordable(wanted)
            while self._is_waiting:
                yield None
            solution = self._assess()
        if self._certified and not self._is_within(solution):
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
        store, options = self.store, self._options.to_json()
        if store and store.facts.get("options") != options:
            store.note("options", options)

    def save_as(self, path: Path, simulator: str | None) -> None:
        """Write a run that has no store as one, from which it can be resumed."""
        with Store(path, self.start, simulator, self._options.features) as store:
            for key, value in (self.notebook.facts | {"options": self._options.to_json()}).items():
                store.note(key, value)
            self.ledger.copy_to(store)

    def _has_claimed(self) -> bool:
        episode, task = self.episode, self.task
        if self._options.epsilon is None:
            return False
        if episode.claim or episode.spent < task.budget:
            return bool(episode.claim)
        # The policy has not yet seen the last samples, which may be enough.
        return bool(self._policy.act(episode.view) == task.stop)

    def _is_within(self, solution: Solution) -> bool:
        if solution.estimated:
            return False
        return solution.regret_bound <= allowed_in(self.episode.game, self.task)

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
        self._certified &= self._is_within(solution)
        self.episode.abandon()
        self._certified &= self._is_within(self._assess())
        self._conclude(solution)

    def _conclude(self, solution: Solution) -> None:
        self.episode.check()
        ending = "budget" if self.episode.spent >= self.task.budget else "stopped"
        if solution.regret_bound == math.inf:
            solution = self._assess(or_weaker=True)
        self.episode.abandon()
        found = self._counted(replace(self._doubts.applied_to(solution), ending=ending))
        if self._certified and not found.doubt:
            mixture, listed = self.task.structure.vector(found.mixture), self.task.listed
            clause = proviso(found.rarest or 0.0, self.episode.view, mixture, listed=listed)
            found = replace(found, ending="certified", proviso=clause)
        is_named = isinstance(self._options.policy, str)
        if self.store and self.store.is_open and found.certified and is_named:
            self.store.note("certificate", certificate(found, self._options))
            self.store.commit()
        self._verdict = found

    def _assess(self, *, or_weaker: bool = False) -> Solution:
        return assess(self._policy, self.episode, or_weaker=or_weaker)

    def solution(self, earlier: Solution | None = None) -> Solution:
        """The verdict; or before that, the answer so far. An `earlier` one only gets new counts."""
        if self._verdict:
            return self._verdict
        return self._counted(earlier or self._doubts.applied_to(self._assess(or_weaker=True)))

    def _counted(self, solution: Solution) -> Solution:
        return replace(
            solution,
            game=self.episode.simulated.view(),
            simulations=self._received,
            new_simulations=self._received - self._earlier,
            failures=len(self.ledger.failures),
            lost=sum(each.lost != 0 for each in self.ledger.failures.copy()),
            causes=dict(self.ledger.causes.most_common(_CAUSES_KEPT)),
            reduction=self.start.reduction,
            constant_sum=self._constant_sum,
            epsilon=None if self._options.epsilon is None else self.task.epsilon,
        )


def _first_id(options: Options, start: GameFile, store: Store | None) -> int:
    """An id names its study, so that no reply can be told to another, however it was written."""
    roles, place = start.game.structure.roles, store and os.fspath(store.path.resolve())
    terms = repr(roles), start.configuration, str(start.reduction), options.to_json(), place
    digest = int.from_bytes(hashlib.sha256(canonical(terms).encode()).digest())
    return _ID_BLOCKS[digest % len(_ID_BLOCKS)] * _IDS_IN_BLOCK + 1


def check_range(task: Task, profile: int, rows: Floats) -> None:
    """A bound that rests on a declared range is void if a sample lies outside it."""
    if task.payoff_range is not None and len(rows):
        (low, high), played = task.payoff_range, task.structure.strategies_in(profile)
        payoffs, slack = rows[:, played], TIE * max(abs(low), abs(high))
        for payoff in (np.nanmin(payoffs), np.nanmax(payoffs)):
            if not low - slack <= payoff <= high + slack:
                raise InputError(
                    f"A payoff of {task.structure.assignment(profile)} is {payoff:.10g}, outside "
                    f"the declared range of {low:g} to {high:g}. Declare a wider range, or none."
                )


def check_range_of_samples(task: Task, game: EmpiricalGame) -> None:
    """`check_range` for the least and the greatest payoff that a game already holds."""
    if task.payoff_range:
        game = independent(game)
        counts, payoffs, *_ = game.observations()
        if not game.has_raw_samples:  # A mean may hide a raw sample that is out of range.
            counts = np.vstack([counts, task.structure.counts(game.history)])
            payoffs = np.vstack([payoffs, game.raw_samples])
        for sign in (-1, 1) if len(counts) else ():
            row = np.where(counts > 0, sign * payoffs, -np.inf).max(axis=1).argmax()
            check_range(task, task.structure.index(counts[row]), payoffs[row : row + 1])


def warn(*notes: str) -> None:
    """Log each note as a warning, in a form that is safe for a terminal."""
    for note in notes:
        log.warning("%s", printable(note, keep="\n"))
