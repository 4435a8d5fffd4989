"""Tabu best-response search."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from egta_agents.baselines.mrfs import least_confirmed
from egta_gym.analysis.answers.rule import Answer
from egta_gym.errors import unknown, whole_number
from egta_gym.games import EmpiricalGame
from egta_gym.loop.policy import Procedure, Steps

MEMORIES = ("explicit", "attribute")


@dataclass
class Tabu(Procedure):
    """Let the players take turns at a best response that is not on the tabu list.

    The search of Sureka and Wurman, as Jordan, Vorobeychik and Wellman (2008) ran it. If
    it stalls, or has taken as many turns as there are profiles, it times out.
    """

    memory: str = "explicit"
    """`explicit` lists the profile that was left, and `attribute` the mover's old strategy."""
    tenure: int | None = None
    """For how many moves an entry stays on the list; by default for ever."""
    sweep: bool = True
    """Whether a search that times out pays for it by evaluating the rest in random order."""

    kinds: ClassVar[tuple[str, ...]] = ("revealed",)
    """The kinds of task that it fits."""

    def __post_init__(self) -> None:
        if self.memory not in MEMORIES:
            raise unknown("memory of TABU", self.memory, MEMORIES)
        if self.tenure is not None:
            whole_number("tenure", self.tenure)

    def run(self) -> Steps:
        """Search from a random profile, and then, with `sweep`, evaluate whatever is left."""
        yield from self._search()
        if self.sweep:
            yield from self.top_up(self.rng.permutation(np.flatnonzero(self.game.planned == 0)), 1)

    def answer(self, game: EmpiricalGame) -> Answer:
        """The profile of least regret among those whose deviations have all been evaluated."""
        return least_confirmed(self.task, game)

    def _search(self) -> Steps:
        """The environment ends the episode as soon as an equilibrium is confirmed."""
        structure, layout = self.task.structure, self.task.structure.layout
        profile = int(self.rng.integers(structure.num_profiles))
        playing = np.repeat(np.arange(structure.num_strategies), structure.counts(profile))
        roles = [structure.slices[r] for r in structure.role_of[playing]]
        explicit, tenure = self.memory == "explicit", self.tenure or structure.num_profiles
        listed_until: dict[Hashable, int] = {}
        moves = idle = 0
        yield from self.top_up([profile], 1)
        for turn in range(max(structure.num_profiles, len(playing))):
            mover = turn % len(playing)
            first, own = roles[mover].start, playing[mover] - roles[mover].start
            present = structure.payoffs_of(profile)
            context = present["context"][present["strategy"].tolist().index(playing[mover])]
            reached = layout.profile_of[context, : roles[mover].stop - first]
            yield from reached[self.game.counts[reached] + self.game.pending[reached] == 0].tolist()
            yield from self.wait()

            payoffs = self.game.moments.means[context, : len(reached)].tolist()
            entries = reached.tolist() if explicit else [(mover, k) for k in range(len(reached))]
            others = [k for k in range(len(reached)) if k != own]
            allowed = [k for k in others if listed_until.get(entries[k], 0) <= moves]
            best = max(allowed or others, key=payoffs.__getitem__, default=own)
            if payoffs[best] > payoffs[own]:
                moves, idle = moves + 1, 0
                listed_until[entries[own]] = moves + tenure
                profile, playing[mover] = int(reached[best]), first + best
            elif (idle := idle + 1) == len(playing):
                return
