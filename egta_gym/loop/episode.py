"""The one episode that lies under the environments, `bench`, `reproduce`, `solve` and `Study`.

It is driven by ask and tell: `ask` turns an action into a request for simulations, and `tell` takes
their results. The two may be far apart in time, and replies may come in any order.

The samples are taken in by the order of the requests, so the game holds a *finished prefix* of
them. Otherwise, where bad outcomes take longer to simulate, a policy would judge by the good ones.
"""

import copy
from collections.abc import Callable
from functools import cached_property

import numpy as np

from egta_gym.analysis import AnswerRule
from egta_gym.analysis.answers.rule import Answer
from egta_gym.arrays import INTEGERS, Bools, Ints
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame
from egta_gym.games.samples import Samples
from egta_gym.loop.adjustment import Adjustment
from egta_gym.loop.request import SampleRequest
from egta_gym.simulators.protocol import Simulator, sample_seed
from egta_gym.tasks import Task


class RuleOnTask:
    """An answer rule applied to one episode, which works once for each state of the samples."""

    def __init__(self, task: Task, rule: str | AnswerRule | None = None) -> None:
        self.task, self.rule = task, task.answer_rule(rule)
        self._latest: tuple[int, Answer] | None = None

    def __call__(self, game: EmpiricalGame) -> Answer:
        if self._latest is None or self._latest[0] != game.total:
            self._latest = game.total, self.rule(self.task, game)
        return copy.copy(self._latest[1])


def _limits(task: Task, of_simulator: Ints | None) -> Ints | None:
    """How many samples each profile may have, or None if there is no limit."""
    if task.exact:
        return np.ones(task.structure.num_profiles, np.int64)
    if not (known := list(task.known_payoffs)):
        return of_simulator
    unlimited = np.full(task.structure.num_profiles, np.iinfo(np.int64).max)
    limits = unlimited if of_simulator is None else of_simulator.copy()
    limits[known] = 0
    return limits


class Episode:
    """One task in progress: the samples so far, the budget spent, and how it ended.

    `key` fixes the seed of every sample. Samples already in `game` count toward the budget, and
    `limits` says how many samples each profile can give. An `adjustment` brings its own samples.
    """

    def __init__(
        self,
        task: Task,
        key: int,
        game: EmpiricalGame | None = None,
        limits: Ints | None = None,
        adjustment: Adjustment | None = None,
    ) -> None:
        self.task, self.key = task, key
        self.adjustment = adjustment or Adjustment(
            game or EmpiricalGame(task.structure, exact=task.exact)
        )
        self.game = self.adjustment.game
        self.view = self.game.view()
        self.limits = _limits(task, limits)
        self.spent = self.adjustment.simulated.total
        self.done = self.spent >= task.budget
        self.claim: bool | None = None
        """True after stop, accept or a settled answer, and False after reject."""
        self.settled: Answer | None = None
        """The answer, once a claim or the samples have fixed it whatever the rule."""
        self.answer_rule: Callable[[EmpiricalGame], Answer] = RuleOnTask(task)
        self.next_seed: Callable[[], int] | None = None
        """If it is set, it gives each request's seed, in place of `key`."""
        self._num_actions = task.num_actions
        self._open: dict[SampleRequest, Samples | None] = {}
        """In order, the requests from the first that is unanswered, and the replies held back."""
        for profile in self.game.history.tolist() if task.exact and self.spent else ():
            self._settle_if_due(profile)

    def ask(self, action: int) -> SampleRequest | None:
        """Take an action, and return the simulations that it calls for, if any.

        They count as pending until `tell`. A masked action is paid for, and brings no sample.
        """
        if self._is_given_away(action):
            self.done |= not self.adjustment.give_away(int(action))
            return None
        if not (paid := self._pay_for(action)):
            return None
        profile = int(action)
        n, seed = self._next_samples(profile, paid)
        if not n:
            return None
        plain = SampleRequest(profile, n, self.next_seed() if self.next_seed else seed)
        return self._expect(self.adjustment.request(plain))

    def is_free(self, action: int) -> bool:
        """Whether an action costs nothing, as a claim does."""
        is_claim = isinstance(action, INTEGERS) and action >= self.task.structure.num_profiles
        return bool(is_claim) or self._is_given_away(action)

    def _is_given_away(self, action: int) -> bool:
        return isinstance(action, INTEGERS) and action in self.adjustment.free_profiles

    def inherit(self, request: SampleRequest) -> None:
        """Wait for a request that an earlier run made. It counts toward the budget."""
        self.spent += self._expect(request).n
        self.done = self.spent >= self.task.budget

    def _expect(self, request: SampleRequest) -> SampleRequest:
        self.game.expect(request.profile, request.n)
        self._open[request] = None
        return request

    def tell(self, request: SampleRequest, samples: Samples) -> None:
        """Give the reply to a request. It stays pending until every earlier one has its own."""
        self._open[request] = samples
        while self._open and self._open[first := next(iter(self._open))] is not None:
            self._close(first)

    def _close(self, request: SampleRequest) -> None:
        self.game.expect(request.profile, -request.n)
        if (samples := self._open.pop(request)) is not None:
            self.adjustment.take_in(request, samples)
            self._settle_if_due(request.profile)

    def abandon(self) -> None:
        """Wait for nothing more, and take in the replies held back. No claim may follow this."""
        for request in list(self._open):
            self._close(request)

    def take_back_claim(self) -> None:
        """Go on, if the budget allows, after samples that came late have refuted the claim."""
        self.done, self.claim, self.settled = self.spent >= self.task.budget, None, None

    def _pay_for(self, action: int) -> int:
        """Charge an action to the budget, and return the simulations that were paid for."""
        task = self.task
        if self.done:
            raise InputError("The episode has ended. Call reset() to begin another.")
        if not (isinstance(action, INTEGERS) and 0 <= action < self._num_actions):
            raise InputError(f"{action!r} is not an action, 0 to {task.num_actions - 1}.")
        if action >= (profiles := task.structure.num_profiles):
            self.done, self.claim = True, task.claims[action - profiles]
            self.settled = task.answer_claimed(self.claim)
            return 0
        left = task.budget - self.spent
        self.done = task.batch >= left
        n = left if self.done else task.batch
        self.spent += n
        return n

    def _next_samples(self, profile: int, n: int) -> tuple[int, int]:
        """How many of n more samples the profile can give, and the seed of the first."""
        earlier = self.game.planned_of(profile)
        if self.limits is not None:
            n = max(min(n, self.limits.item(profile) - earlier), 0)
        return n, sample_seed(self.key, profile, earlier)

    def _settle_if_due(self, profile: int) -> None:
        if (answer := self.task.settled_by(self.view, profile)) is not None:
            self.settle(answer)

    def settle(self, answer: Answer) -> None:
        """End with an answer that is beyond doubt."""
        self.done, self.claim, self.settled = True, True, answer

    @property
    def confirmed(self) -> int:
        """The equilibrium that exact payoffs have confirmed, or -1."""
        return int(self.settled) if self.task.exact and self.settled is not None else -1

    @cached_property
    def _open_mask(self) -> Bools:
        """A mask is made at every step, and copying this takes a fifth as long as `np.ones`."""
        return np.ones(self._num_actions, bool)

    def action_mask(self) -> Bools:
        """False for profiles that can give nothing more."""
        mask = self._open_mask.copy()
        if self.limits is not None and not self.done:
            mask[: len(self.limits)] = self.game.planned < self.limits
            mask[0] |= not mask.any()  # Learners cannot draw from an empty mask.
        return mask

    def answer(self, rule: Callable[[EmpiricalGame], Answer] | None = None) -> Answer:
        """The answer if the episode were to end now, by its own rule or by another."""
        if self.settled is not None:
            return self.settled
        return self.task.check_answer((rule or self.answer_rule)(self.view))


class SimulatedEpisode(Episode):
    """An episode that has a simulator to answer its requests. Policies never see it."""

    def __init__(
        self, task: Task, simulator: Simulator, key: int, game: EmpiricalGame | None = None
    ) -> None:
        super().__init__(task, key, game, getattr(simulator, "limits", None))
        self.simulator = simulator

    def step(self, action: int) -> None:
        """Ask, simulate and tell at once, so that nothing need be noted as pending.

        A subclass may only ask and start the work, and tell it in `wait`.
        """
        if paid := self._pay_for(action):
            self.simulate(int(action), paid)

    def simulate(self, profile: int, n: int) -> None:
        """Have n simulations done that were paid for elsewhere."""
        n, seed = self._next_samples(profile, n)
        if n:
            self.game.add(profile, self.simulator.sample(profile, n, seed))
            self._settle_if_due(profile)

    def wait(self) -> None:
        """Block until a pending simulation has ended. Here none is ever pending."""

    def idle(self) -> None:
        """A policy that takes no action is waiting; or, if nothing is pending, has given up."""
        if self.game.total_pending:
            self.wait()
        else:
            self.done = True

    def finish(self) -> None:
        """Collect what is pending, unless the episode has ended in a claim."""
        while self.game.total_pending and self.claim is None:
            self.wait()
