"""One run of `solve`, from its first request to its verdict."""

import time
from collections.abc import Callable
from concurrent.futures import wait
from dataclasses import replace

import numpy as np

from egta_gym.analysis import posterior
from egta_gym.analysis.exact.tolerance import allowed_regret
from egta_gym.api.solution import Solution, assess, with_what_bound_there_is
from egta_gym.envs import Policy
from egta_gym.errors import SimulatorError
from egta_gym.formats import GameFile
from egta_gym.formats.store import Store
from egta_gym.loop.episode import Episode
from egta_gym.loop.play import play
from egta_gym.running.live import LiveEpisode
from egta_gym.simulators.external import log
from egta_gym.text import printable

_PATIENCE = 3.0
"""Seconds to wait for the last simulations before saying so."""
_SHOW_EVERY, _ASSESS_EVERY = 0.1, 1.0
"""The least seconds between two displays of progress, and between two fresh solutions in them."""
_ASSESSING_SHARE = 0.02
"""Of the run's time, at most."""


class Run:
    """Plays an episode, and makes solutions of it: now and then for show, and at its end."""

    def __init__(
        self,
        policy: Policy,
        episode: LiveEpisode,
        start: GameFile,
        store: Store | None,
        show: Callable[[Solution], None] | None,
    ) -> None:
        self._policy, self._episode, self._show = policy, episode, show
        self._reduction = start.reduction
        self._earlier = episode.game.total + sum(
            len(r.rows) for r in (store.backlog if store else ())
        )
        self._failed_earlier = store.failures if store else 0
        self._latest: Solution | None = None
        self._show_at = self._assess_at = self._cost = 0.0

    def _counted(self, solution: Solution) -> Solution:
        game, failures = self._episode.game, self._episode.failures
        return replace(
            solution,
            simulations=game.total,
            new_simulations=game.total - self._earlier,
            failures=self._failed_earlier + failures.total(),
            causes=dict(failures.most_common(3)),
            reduction=self._reduction,
        )

    def _watch(self, episode: Episode) -> None:
        now = time.monotonic()
        if now < self._show_at or not episode.game.total or not self._show:
            return
        if self._latest is None or now >= self._assess_at:
            self._latest = with_what_bound_there_is(assess(self._policy, episode))
            # The lesser of two costs, since one may include compiling.
            cost = time.monotonic() - now
            pause = max(_ASSESS_EVERY, min(cost, self._cost) / _ASSESSING_SHARE)
            self._assess_at, self._cost = now + pause, cost
        self._show(self._counted(self._latest))
        self._show_at = time.monotonic() + _SHOW_EVERY

    def to_its_end(self, rng: np.random.Generator) -> Solution:
        """A claim counts only if the bound still bears it out once all that was in flight has come.

        If that refutes it, the policy begins again from the samples that there are.
        """
        episode = self._episode
        episode.catch_up()
        while True:
            play(self._policy, episode, rng, self._watch if self._show else None)
            claimed, solution = self._has_claimed(), assess(self._policy, episode)
            certified = claimed and self._is_within(solution)
            if not episode.running:
                break
            all_came = self._collect_the_rest()
            solution = assess(self._policy, episode)
            if not all_came:
                # Replies from beyond the finished prefix may refute a claim, but not support one.
                certified &= self._is_within(solution)
                episode.abandon()
                certified &= self._is_within(assess(self._policy, episode))
                break
            if not certified or self._is_within(solution):
                break
            episode.take_back_claim()
        ending = "budget" if episode.spent >= episode.task.budget else "stopped"
        solution = solution if certified else with_what_bound_there_is(solution)
        episode.abandon()
        return self._counted(replace(solution, ending="certified" if certified else ending))

    def _has_claimed(self) -> bool:
        episode, task = self._episode, self._episode.task
        if episode.claim or episode.spent < task.budget:
            return bool(episode.claim)
        if task.claims:
            # The policy has not yet seen the last samples, which may be enough.
            return self._policy.act(episode.view) == task.stop
        # With the number of samples fixed beforehand, its own bound needs no stopping rule.
        return hasattr(self._policy, "bound")

    def _is_within(self, solution: Solution) -> bool:
        means = posterior(self._episode.game).means
        return solution.regret_bound <= allowed_regret(self._episode.task.epsilon, means)

    def _collect_the_rest(self) -> bool:
        """Wait for what is in flight, and say whether all of it came. What did not stays open."""
        try:
            if slow := wait(self._episode.running, timeout=_PATIENCE).not_done:
                tell(f"Checking the result on {len(slow)} more requests. Ctrl-C skips the wait.")
            while self._episode.running:
                self._episode.wait()
        except KeyboardInterrupt:
            return False
        except SimulatorError as error:
            tell(f"After the policy had stopped: {error}")
            return False
        return True


def tell(*notes: str) -> None:
    for note in notes:
        log.warning("%s", printable(note, keep="\n"))
