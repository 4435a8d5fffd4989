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
from egta_gym.games.layout import Layout, payoffs_of
from egta_gym.loop.policy import Procedure, Steps

_LAST_RESORT = -1e9
"""The score of an unseen profile that is known to be no equilibrium."""
_WINDOW = 200
"""So many of the latest evaluations are tested for smoothness."""
_SMOOTH_Z = 3.3
"""The test is repeated, so it asks for a correlation that chance gives once in 2,000 times."""
_REFIT_SHARE = 0.25
"""Quantiles are estimated afresh whenever the payoffs seen have grown by this share."""


@kernel
def _rate_context(means: Floats, seen: Floats, c: int, size: int, cells: Floats) -> None:
    """For each choice: the log chance that it is best, and that one more deviation beats it.

    `seen` is the role's payoffs so far, sorted. The second figure is -1 for an unseen payoff.
    """
    best, unseen = -np.inf, 0
    for k in range(size):
        payoff = means[c, k]
        unseen += np.isnan(payoff)
        best = payoff if payoff > best else best
    low, high = 0, len(seen)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if seen[middle] <= best else (low, middle)
    quantile = (low + 0.5) / (len(seen) + 1.0) if unseen < size else 0.0
    for k in range(size):
        payoff = means[c, k]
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
    for payoff in payoffs_of(layout, profile):
        cell = cells[payoff.context, payoff.choice]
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
    changed = layout.payoffs if profile < 0 else payoffs_of(layout, profile)
    for r in range(len(layout.starts) - 1):
        for payoff in changed:
            # When all are taken in, each context is rated once, at its first choice.
            first = profile >= 0 or payoff.choice == 0
            if first and payoff.strategy - payoff.choice == layout.starts[r]:
                own = seen[firsts[r] : firsts[r + 1]]
                _rate_context(means, own, payoff.context, payoff.choices, cells)
    if profile < 0:
        for p in range(len(pending)):
            _score(layout, cells, pending, p, tree)
    else:
        for payoff in changed:
            for k in range(payoff.choices):
                _score(layout, cells, pending, layout.profile_of[payoff.context, k], tree)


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
            for payoff in payoffs_of(layout, profile):
                for k in range(payoff.choices):
                    p = layout.profile_of[payoff.context, k]
                    if counts[p] == 0 and tree[leaves + p] > -np.inf:
                        merit = (cells[payoff.context, payoff.choice, 1], tree[leaves + p])
                        if merit > best:
                            choice, best = p, merit
        _set_score(tree, choice if choice >= 0 else profile, -np.inf)
        if choice >= 0:
            return choice
    return -1


def _is_smooth(structure: Structure, means: Floats, order: list[int]) -> bool:
    """Whether successive payoffs of the same strategy are correlated, by a test on their ranks."""
    listed = structure.locate(np.array(order, np.int64))[2]
    listed = listed[np.argsort(listed["strategy"], kind="stable")]
    strategies, payoffs = listed["strategy"], means[listed["context"], listed["choice"]]
    scores = np.zeros(len(listed))
    for role in range(len(structure.roles)):
        own = structure.role_of[strategies] == role
        ranked = np.sort(payoffs[own])
        ranks = ranked.searchsorted(payoffs[own]) + ranked.searchsorted(payoffs[own], "right")
        scores[own] = ranks / max(len(ranked), 1) - 1
    products = (scores[1:] * scores[:-1])[strategies[1:] == strategies[:-1]]
    standard_error = len(products) ** 0.5 * (scores**2).sum() / max(len(scores), 1)
    return bool(products.sum() > _SMOOTH_Z * standard_error)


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
            if _is_smooth(structure, self.game.moments.means, order[-_WINDOW:]):
                yield from regret_first(self, 1)
                return
            means, sizes = self.game.moments.means, (size for _, size in structure.shape)
            tables = zip(np.split(means, layout.first_context[1:-1]), sizes, strict=True)
            by_role = [np.sort(rows[:, :n][~np.isnan(rows[:, :n])]) for rows, n in tables]
            ranks = np.concatenate(by_role), np.cumsum([0, *map(len, by_role)])
            _update(layout, means, self.game.pending, *ranks, -1, cells, tree)
            asked = np.flatnonzero(self.game.pending).tolist()
            for _ in range(1 + int(_REFIT_SHARE * self.game.total)):
                profile = _choose(layout, self.game.counts, cells, tree)
                if profile >= 0:
                    asked.append(profile)
                yield profile if profile >= 0 else None
                (counts, means, _), pending = self.game.moments, self.game.pending
                for arrived in (p for p in asked if counts[p]):
                    _update(layout, means, pending, *ranks, arrived, cells, tree)
                    order.append(arrived)
                asked = [p for p in asked if not counts[p]]
