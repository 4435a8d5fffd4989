"""Run a policy for one episode of a search environment."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions import BidFunction, Score
from egta_gym.envs.auctions.parameters import SearchEnv
from egta_gym.errors import InputError


@dataclass(frozen=True)
class SearchResult:
    """A policy's answer, and how good it truly is."""

    bids: BidFunction
    parameters: Floats
    score: Score
    queries: int
    decisions: int
    seconds: float
    """Processor time spent inside the policy."""
    curve: list[float]
    """The answer's regret at each checkpoint."""


def search(
    env: gymnasium.Env[Any, Any], policy: Any, seed: int = 0, checkpoints: Iterable[int] = ()
) -> SearchResult:
    """Let `policy` search a BestResponse or AuctionEquilibrium environment, past any wrappers.

    `checkpoints` are rising counts of queries. Each is scored by the answer that the policy held
    when it had seen no more than so many.
    """
    core = env.unwrapped
    if not isinstance(core, SearchEnv):
        raise InputError("search() needs a BestResponse or AuctionEquilibrium environment.")
    if core.kind not in getattr(policy, "kinds", (core.kind,)):
        raise InputError(f"{type(policy).__name__} is not a policy for {core.kind} tasks.")
    core.reset(seed=seed)
    episode, pending = core.episode, list(checkpoints)
    answers: list[Floats] = []

    def answer() -> Floats:
        own = policy.answer(episode.seen) if hasattr(policy, "answer") else None
        return episode.answer if own is None else episode.parameters("The policy's answer", own)

    decisions, began = 0, time.process_time()
    policy.reset(episode.task, np.random.default_rng([seed, 1]))
    seconds = time.process_time() - began
    while True:
        # A policy acts once more when the budget is gone, to take in its last estimates.
        began = time.process_time()
        action = policy.act(episode.seen)
        seconds += time.process_time() - began
        if action is None or not episode.seen.left:
            break
        held = answer() if pending else episode.answer
        core.spend(action)
        decisions += 1
        while pending and pending[0] < episode.spent:
            answers.append(held)
            pending.pop(0)

    episode.answer = final = answer()
    score = episode.score(final)
    regrets = {final.tobytes(): score.regret}
    for held in answers:
        if held.tobytes() not in regrets:
            regrets[held.tobytes()] = episode.score(held, excess=False).regret
    curve = [regrets[held.tobytes()] for held in answers + [final] * len(pending)]
    bids = core.family.function(final)
    return SearchResult(bids, final, score, episode.spent, decisions, seconds, curve)
