"""The auction environments' episodes, as the one loop plays them."""

import pickle
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions import Score
from egta_gym.auctions.bids import Profile
from egta_gym.envs.auctions.bid import BidEnv
from egta_gym.envs.auctions.parameters import SearchEnv
from egta_gym.envs.auctions.policy import BidHistory, Estimates
from egta_gym.errors import InputError
from egta_gym.loop.play import Playable, play


@dataclass(frozen=True)
class SearchResult:
    """A policy's answer, and how good it truly is."""

    bids: Any
    """A bid function, or a tuple with one for each bidder where the setting lists them."""
    parameters: Floats
    """Those of `bids`, or the nearest if the policy answered with a function outside the class."""
    score: Score
    """The true regret of `bids`."""
    queries: int
    """How much of the budget was spent."""
    decisions: int
    """How many requests or actions the policy made."""
    seconds: float
    """Processor time spent inside the policy."""
    curve: list[float]
    """The answer's regret at each checkpoint."""


class _Answer(NamedTuple):
    parameters: Floats
    function: Profile | None
    """The answer itself, if that lies outside the class."""


class Bidding(Playable):
    """An episode of `BidEnv`, whose actions are bids in the auction's own units."""

    def __init__(self, env: BidEnv) -> None:
        self.env, self.task, self.done = env, env.task, False

    @property
    def view(self) -> BidHistory:
        return self.env.seen

    def step(self, bid: Any) -> None:
        self.done = self.env.step(self.env.action_for(bid))[2]

    def idle(self) -> None:
        raise InputError("A bidder must bid in every auction, and this policy gave None.")


class _Searching(Playable):
    """An episode of a `SearchEnv`, which notes the answer that was held at each checkpoint."""

    def __init__(self, env: SearchEnv, policy: Any, checkpoints: Iterable[int]) -> None:
        self.env, self.task, self.done = env, env.task, False
        self.function_rule = getattr(policy, "answer_function", lambda seen: None)
        self.due, self.held = list(checkpoints), list[_Answer]()
        self.requests = 0

    @property
    def view(self) -> Estimates:
        return self.env.seen

    def answer(self) -> _Answer:
        episode, own = self.env.episode, self.answer_rule(self.view)
        own = episode.answer if own is None else episode.parameters("The policy's answer", own)
        return _Answer(own, self.function_rule(self.view))

    def step(self, action: Any) -> None:
        # A policy acts once more when the budget is gone, to take in its last estimates.
        if not self.view.left:
            self.done = True
            return
        held = self.answer() if self.due else None
        self.env.spend(action)
        self.requests += 1
        while held and self.due and self.due[0] < self.env.episode.spent:
            self.held.append(held)
            self.due.pop(0)


def search(
    env: gymnasium.Env[Any, Any], policy: Any, seed: int = 0, checkpoints: Iterable[int] = ()
) -> SearchResult:
    """Let a policy search for bid functions for one episode, and score its answer.

    Args:
        env: a BestResponse or AuctionEquilibrium environment. Any wrappers are bypassed.
        policy: an `AuctionPolicy` that fits the environment's kind of task.
        seed: fixes the episode and the policy's own random numbers.
        checkpoints: rising counts of queries. Each is scored by the answer that the policy held
            when it had seen no more than so many.
    """
    core = env.unwrapped
    if not isinstance(core, SearchEnv):
        raise InputError("search() needs a BestResponse or AuctionEquilibrium environment.")
    if core.kind not in getattr(policy, "kinds", (core.kind,)):
        raise InputError(f"{type(policy).__name__} is not a policy for {core.kind} tasks.")
    core.reset(seed=seed)
    episode, searching = core.episode, _Searching(core, policy, checkpoints)
    effort = play(policy, searching, np.random.default_rng([seed, 1]))

    final = searching.answer()
    episode.answer, episode.answer_function = final
    bids = episode.bids(*final)
    score = episode.score(bids)
    # Checkpoints often share an answer, and scoring is slow. Arrays need pickling to be keys.
    regrets, curve = {pickle.dumps(final): score.regret}, []
    for held in searching.held:
        key = pickle.dumps(held)
        if key not in regrets:
            regrets[key] = episode.score(episode.bids(*held), excess=False).regret
        curve.append(regrets[key])
    curve += [score.regret] * len(searching.due)
    return SearchResult(
        bids, final.parameters, score, episode.spent, searching.requests, effort.seconds, curve
    )
