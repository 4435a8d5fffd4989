"""Deviation-preserving reduction (Wiedenbeck and Wellman, 2012), as a sampling policy."""

from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from egta_agents.baselines.parts.unlisted import FixedDesign
from egta_gym.analysis import SafestMixture
from egta_gym.analysis.answers.rule import Answer
from egta_gym.arrays import Floats
from egta_gym.errors import InputError, whole_number
from egta_gym.games import EmpiricalGame, Reduction, Structure
from egta_gym.games.layout import MAX_PLAYERS
from egta_gym.games.reductions import reduce_records
from egta_gym.loop.policy import Steps
from egta_gym.tasks import Task


@dataclass
class DPR(FixedDesign):
    """Reduce the game to as many players as the budget can fill, and solve the reduced game.

    It samples the reduced game's profiles in turn. The answer is that game's equilibrium, as the
    shared rule of the mixed task finds it.
    """

    players: int | None = None
    """How many players each role keeps. By default, as many as the budget can fill."""

    def __post_init__(self) -> None:
        if self.players is not None:
            whole_number("players", self.players, 2)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        """Begin an episode, and choose its `reduction`."""
        super().reset(task, rng)
        if self.players is None:
            self.reduction = _largest_reduction(task.structure, task.budget // task.batch)
        else:
            self.reduction = Reduction("dpr", task.structure, self.players)

    def run(self) -> Steps:
        """Sample, in turn, the full profiles that stand behind the reduced game."""
        reduction = self.reduction
        order = self.rng.permutation(reduction.structure.num_profiles).tolist()
        behind = (part.counts for profile in order for part in reduction.parts(profile))
        profiles = list(dict.fromkeys(map(reduction.full.index, behind)))
        while True:
            planned = [self.game.planned_of(profile) for profile in profiles]
            fewest = min(planned)
            yield from (p for p, n in zip(profiles, planned, strict=True) if n == fewest)

    def answer(self, game: EmpiricalGame) -> Answer:
        """The mixture of least expected regret in the reduced game."""
        counts, payoffs, *_ = game.observations()
        rows: defaultdict[tuple[int, ...], list[Floats]] = defaultdict(list)
        for profile, row in zip(counts.tolist(), payoffs, strict=True):
            rows[tuple(profile)].append(row)
        reduced = reduce_records({key: np.array(own) for key, own in rows.items()}, self.reduction)
        return SafestMixture()(self.task, reduced)


def _largest_reduction(full: Structure, requests: int) -> Reduction:
    """The largest that so many requests can fill, or else the smallest that there is.

    The roles grow in turn, a player at a time.
    """
    kept = {role.name: min(role.players, 2) for role in full.roles}
    sizes = [kept]
    for players in range(3, min(int(full.players_of.max()), MAX_PLAYERS) + 1):
        for role in full.roles:
            if role.players >= players:
                sizes.append(kept := kept | {role.name: players})

    def cost(players: dict[str, int]) -> int:
        try:
            reduction = Reduction("dpr", full, players)
        except InputError:  # It is too large to list.
            return requests + 1
        profiles = reduction.structure.num_profiles
        return profiles if profiles > requests else int(reduction.costs.sum())

    return Reduction("dpr", full, sizes[max(bisect_right(sizes, requests, key=cost) - 1, 0)])
