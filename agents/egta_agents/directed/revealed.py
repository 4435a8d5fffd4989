"""The revealed task: confirm a pure equilibrium with the fewest evaluations.

Take an unseen payoff to be like those seen so far. A payoff at quantile q then survives k unseen
deviations with chance q^k, and an unseen one is the best of its context with chance
(1 - m^k) / k, where m is the quantile of the best seen there. Multiplying over players gives every
profile's chance of being an equilibrium, seen or not. The search works on the profile with the
most chance per evaluation.

That premise is tested as the search goes. Where a strategy's payoff changes little from one profile
to the next, as in congestion games, following improvements is far better, and MRFS takes over.
"""

import math

import numpy as np

from egta_agents.baselines.mrfs import regret_first
from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.games import Structure
from egta_gym.games.layout import Layout
from egta_gym.loop.policy import Procedure, Steps

_LAST_RESORT = -1e9
_WINDOW = 200


@kernel
def _rate_context(
    layout: Layout, means: Floats, seen: Floats, r: int, c: int, cells: Floats
) -> None:
    """For each choice: the log chance that it is best, and that one more deviation beats it.

    `seen` is the role's payoffs so far, sorted. The second figure is -1 for an unseen payoff.
    """
    start, size = layout.starts[r], layout.starts[r + 1] - layout.starts[r]
    best, unseen = -np.inf, 0
    for k in range(size):
        payoff = means[layout.profile_of[c, k], start + k]
        unseen += np.isnan(payoff)
        best = payoff if payoff > best else best
    low, high = 0, len(seen)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if seen[middle] <= best else (low, middle)
    quantile = (low + 0.5) / (len(seen) + 1.0) if unseen < size else 0.0
    for k in range(size):
        payoff = means[layout.profile_of[c, k], start + k]
        if np.isnan(payoff):
            cells[c, k, 0], cells[c, k, 1] = math.log((1.0 - quantile**unseen) / unseen), -1.0
        else:
            cells[c, k, 0] = unseen * math.log(quantile) if payoff == best else -np.inf
            cells[c, k, 1] = 1.0 - quantile if unseen else 0.0


@kernel
def _set_score(tree: Floats, profile: int, score: float) -> None:
    """`tree` is a binary heap of maxima, whose leaves are the profiles' scores."""
    node = len(tree) // 2 + profile
    tree[node] = score
    while node > 1:
        node //= 2
        tree[node] = max(tree[2 * node], tree[2 * node + 1])


@kernel
def _score(layout: Layout, cells: Floats, pending: Ints, profile: int, tree: Floats) -> None:
    chance, threat = 0.0, -1.0
    for r in range(len(layout.starts) - 1):
        for j in range(layout.starts[r], layout.starts[r + 1]):
            if layout.context_of[profile, j] >= 0:
                cell = cells[layout.context_of[profile, j], j - layout.starts[r]]
                chance, threat = chance + cell[0], max(threat, cell[1])
    if threat < 0.0:
        chance = -np.inf if pending[profile] else max(chance, _LAST_RESORT)
    else:
        # About this many evaluations will refute it, or bring it near to confirmation.
        chance -= math.log(min(1.0 / (threat + 1e-9), 1.0 - chance / (threat + 1e-9)))
    _set_score(tree, profile, chance)


@kernel
def _update(
    layout: Layout,
    means: Floats,
    pending: Ints,
    seen: Floats,
    firsts: Ints,
    profile: int,
    cells: Floats,
    tree: Floats,
) -> None:
    """Take in a newly evaluated profile, or, given -1, all of them."""
    for r in range(len(layout.starts) - 1):
        own = seen[firsts[r] : firsts[r + 1]]
        if profile < 0:
            for c in range(layout.first_context[r], layout.first_context[r + 1]):
                _rate_context(layout, means, own, r, c, cells)
        for j in range(layout.starts[r], layout.starts[r + 1]):
            if profile >= 0 and layout.context_of[profile, j] >= 0:
                context = np.int64(layout.context_of[profile, j])
                _rate_context(layout, means, own, r, context, cells)  # type: ignore[arg-type]
    for p in range(len(pending) if profile < 0 else 0):
        _score(layout, cells, pending, p, tree)
    for c in layout.context_of[profile]:
        for p in layout.profile_of[c]:
            if profile >= 0 and c >= 0 and p >= 0:
                _score(layout, cells, pending, p, tree)


@kernel
def _choose(layout: Layout, counts: Ints, cells: Floats, tree: Floats) -> int:
    """The best profile if it is unseen, or else its worst-off player's best unseen deviation."""
    leaves = len(tree) // 2
    while tree[1] > -np.inf:
        node = 1
        while node < leaves:
            node = 2 * node + (tree[2 * node + 1] > tree[2 * node])
        profile = choice = node - leaves
        if counts[profile] > 0:
            choice, best = -1, (-1.0, -np.inf)
            for r in range(len(layout.starts) - 1):
                for j in range(layout.starts[r], layout.starts[r + 1]):
                    c = layout.context_of[profile, j]
                    for p in layout.profile_of[c]:
                        if c >= 0 and p >= 0 and counts[p] == 0 and tree[leaves + p] > -np.inf:
                            merit = (cells[c, j - layout.starts[r], 1], tree[leaves + p])
                            if merit > best:
                                choice, best = p, merit
        _set_score(tree, choice if choice >= 0 else profile, -np.inf)
        if choice >= 0:
            return choice
    return -1


def _is_smooth(structure: Structure, means: Floats, order: list[int]) -> bool:
    """Whether successive payoffs of the same strategy are correlated, by a test on their ranks."""
    strategies, steps = np.nonzero(structure.played[order].T)
    payoffs, scores = means[order][steps, strategies], np.zeros(len(steps))
    for role in range(len(structure.roles)):
        own = structure.role_of[strategies] == role
        ranked = np.sort(payoffs[own])
        ranks = ranked.searchsorted(payoffs[own]) + ranked.searchsorted(payoffs[own], "right")
        scores[own] = ranks / max(len(ranked), 1) - 1
    products = (scores[1:] * scores[:-1])[strategies[1:] == strategies[:-1]]
    return bool(
        products.sum() > 3.3 * len(products) ** 0.5 * (scores**2).sum() / max(len(scores), 1)
    )


class RevealedSearch(Procedure):
    """Evaluate the likeliest equilibrium, or the deviation likeliest to refute it."""

    def run(self) -> Steps:
        structure, layout = self.task.structure, self.task.structure.layout
        cells = np.zeros((*layout.profile_of.shape, 2))
        tree = np.full(2 << structure.num_profiles.bit_length(), -np.inf)
        order: list[int] = self.game.history.tolist()
        if not self.game.total:
            yield int(self.rng.integers(structure.num_profiles))
        while True:
            if _is_smooth(self.task.structure, self.game.means, order[-_WINDOW:]):
                yield from regret_first(self, 1)
                return
            # Quantiles are estimated afresh whenever the payoffs seen have grown by a quarter.
            known = self.game.counts > 0
            payoffs, played = self.game.means[known], structure.played[known]
            by_role = [np.sort(payoffs[:, at][played[:, at]]) for at in structure.slices]
            ranks = np.concatenate(by_role), np.cumsum([0, *map(len, by_role)])
            _update(layout, self.game.means, self.game.pending, *ranks, -1, cells, tree)
            asked = np.flatnonzero(self.game.pending).tolist()
            for _ in range(1 + self.game.total // 4):
                profile = _choose(layout, self.game.counts, cells, tree)
                asked += [profile] * (profile >= 0)
                yield profile if profile >= 0 else None
                means, counts, pending = self.game.means, self.game.counts, self.game.pending
                for arrived in (p for p in asked if counts[p]):
                    _update(layout, means, pending, *ranks, arrived, cells, tree)
                    order.append(arrived)
                asked = [p for p in asked if not counts[p]]
