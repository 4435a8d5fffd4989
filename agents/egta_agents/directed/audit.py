"""A test of one mixture on fresh samples, which lists no profiles and rests on no model of them.

A strategy's payoff against the mixture is the mean of its payoff against opponents who are drawn
from the mixture. With such draws as its samples, each role is a game of one player, whose regret is
the role's. So the audit is the verify task, on those small games.

A false certificate needs the one role with the greatest regret to pass, so the roles need not share
out the risk.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from egta_agents.directed.claims import VerifySearch
from egta_gym.analysis.bounds.posterior import Examination
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame, Structure
from egta_gym.tasks import Task, VerifyTask

_BLOCK_SHARE, _LEAST_BLOCK = 0.08, 4
"""Draws are planned in blocks of this share of those so far."""


class Audit:
    """All of its state is in `record`, which JSON can hold, and in the game's samples.

    The record has the `mixture`; the `risk` of a false pass; the `key` of the opponents' draws; the
    `start` of its samples in the game's history; and the `deviations`, a strategy for each request.
    """

    def __init__(self, task: Task, record: dict[str, Any], rng: np.random.Generator) -> None:
        self.record, self.mixture = record, np.array(record["mixture"])
        self._task, self._read = task, 0
        self._games, self._searches = [], []
        for own in task.structure.slices:
            alone = Structure.symmetric(1, own.stop - own.start)
            # A declared noise scale does not cover the luck of the opponents' draw.
            terms = {"batch": 1, "confidence": 1 - record["risk"], "noise_scale": None}
            search = VerifySearch(strict=False)
            search.reset(
                replace(
                    task,
                    kind=VerifyTask.kind,
                    structure=alone,
                    candidate=self.mixture[own],
                    **terms,
                ),
                rng,
            )
            self._games.append(EmpiricalGame(alone))
            self._searches.append(search)
        self._undecided = [r for r, game in enumerate(self._games) if len(game.counts) > 1]
        self._contested = self._undecided.copy()
        for strategy in record["deviations"]:
            self._expect(strategy, 1)

    def _expect(self, strategy: int, n: int) -> tuple[EmpiricalGame, int]:
        structure = self._task.structure
        game = self._games[role := structure.role_of[strategy]]
        game.expect(choice := strategy - structure.slices[role].start, n)
        return game, choice

    def _profile(self, request: int) -> int:
        """The deviator of a request, among opponents drawn from the mixture."""
        structure, strategy = self._task.structure, self.record["deviations"][request]
        rng = np.random.default_rng([self.record["key"], request])
        counts = np.zeros(structure.num_strategies, np.int64)
        for r, (role, own) in enumerate(zip(structure.roles, structure.slices, strict=True)):
            opponents = role.players - (r == structure.role_of[strategy])
            counts[own] = rng.multinomial(opponents, self.mixture[own] / self.mixture[own].sum())
        counts[strategy] += 1
        return structure.index(counts)

    def read(self, game: EmpiricalGame) -> bool:
        """Take in the samples that have come, and say whether they are those it asked for."""
        batch, deviations = self._task.batch, self.record["deviations"]
        come = min((len(game.history) - self.record["start"]) // batch, len(deviations))
        for request in range(self._read, come):
            rows = slice(first := self.record["start"] + request * batch, first + batch)
            if (game.history[rows] != self._profile(request)).any():
                return False
            # The samples of a batch face the same opponents, so they count as one.
            payoff = game.unpack(rows)[:, deviations[request]].mean()
            alone, choice = self._expect(deviations[request], -1)
            alone.add(choice, np.full(len(alone.counts), payoff))
            self._read += 1
        return True

    def next_profiles(self) -> list[int]:
        """The next block of requests; none, if it must wait or has `passed`."""
        deviations, slices = self.record["deviations"], self._task.structure.slices
        first = len(deviations)
        for role in self._undecided.copy():
            search, game = self._searches[role], self._games[role]
            for _ in range(max(_LEAST_BLOCK, int(_BLOCK_SHARE * game.total))):
                action = search.act(game.view())
                if action == search.task.accept and game.total_pending:
                    search.reset(search.task, search.rng)  # What is still to come may refute it.
                elif action == search.task.accept:
                    self._undecided.remove(role)
                if action is None or action >= search.task.accept:
                    break
                deviations.append(slices[role].start + action)
                game.expect(action, 1)
        return [self._profile(request) for request in range(first, len(deviations))]

    def _examinations(self) -> list[Examination]:
        tasks = ((self._searches[r].task, self._games[r]) for r in self._contested)
        return [Examination(task, game, task.judged(True)) for task, game in tasks if game.total]

    @property
    def passed(self) -> bool:
        return not self._undecided

    def is_hopeless(self) -> bool:
        """Whether some gain seems to be over epsilon. To give up needs no proof."""
        verdicts = (e.in_sight(self._task.epsilon, VerifyTask.claims) for e in self._examinations())
        return any(verdict is False for verdict in verdicts)

    def figures(self) -> Floats:
        """The regret in the fresh samples, and its upper bound."""
        found = [(e.gains.means.max(), e.guarded().high) for e in self._examinations()]
        return np.asarray(np.reshape(found, (-1, 2)).max(axis=0, initial=0.0))
