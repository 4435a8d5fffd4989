"""A candidate's gains from deviating, as weighted sums of payoffs.

Every statement about a fixed candidate's regret, by bootstrap, posterior or confidence bound, is
a statement about these few sums.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.exact.regrets import check_candidate, context_weights
from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.games import Structure


class Contrasts(NamedTuple):
    """Contrast k is the sum over i of `weights[i, k]` times the i-th listed payoff.

    Only payoffs that matter are listed, once each, ordered by profile and then strategy.
    """

    profiles: Ints
    strategies: Ints
    places: Ints
    """Each payoff's place among those of its profile."""
    cells: tuple[Ints, Ints]
    """Each payoff's context and choice."""
    weights: Floats

    def at(self, table: Floats) -> Floats:
        """The listed entries of a table."""
        return table[self.cells]

    def first_by_profile(self, structure: Structure) -> Ints:
        """(profiles + 1,): where each profile's payoffs begin in the list."""
        return np.searchsorted(self.profiles, np.arange(structure.num_profiles + 1))

    @classmethod
    def of(cls, structure: Structure, listed: Ints, weights: Floats) -> "Contrasts":
        """From rising positions in `Layout.payoffs`, and a row of weights for each."""
        used = weights.any(axis=1)
        listed = listed[used]
        payoffs = structure.layout.payoffs.take(listed)
        profiles, strategies, contexts, choices = (
            payoffs[field].astype(np.int64)
            for field in ("profile", "strategy", "context", "choice")
        )
        places = listed - structure.layout.first_payoff[profiles]
        return cls(profiles, strategies, places, (contexts, choices), weights[used])


class FactoredContrasts(NamedTuple):
    """Contrasts in two steps, which spares the array of payoffs by contrasts.

    The i-th listed payoff, times its one weight in `terms`, is added to the sum `sums[i]`. Contrast
    k is then the total over s of `effects[s, k]` times sum s.
    """

    terms: Contrasts
    sums: Ints
    effects: Floats

    @classmethod
    def single(cls, contrast: Contrasts) -> "FactoredContrasts":
        """One contrast, which is its own only sum."""
        return cls(contrast, np.zeros(len(contrast.weights), np.int64), np.ones((1, 1)))

    def summed(self, entries: Floats) -> Floats:
        """An entry for each listed payoff, added up by sum."""
        return np.asarray(np.bincount(self.sums, entries, len(self.effects)), np.float64)

    def values(self, table: Floats) -> Floats:
        """The contrasts of a table of payoffs."""
        return self.summed(self.terms.at(table) * self.terms.weights[:, 0]) @ self.effects

    def resting_on(self, listed: Bools) -> Bools:
        """Which contrasts depend on any of these listed payoffs."""
        return np.asarray(self.effects[np.unique(self.sums[listed])].any(axis=0))

    def only(self, kept: Bools) -> "FactoredContrasts":
        """Some of the contrasts, with only the payoffs that they need."""
        effects = self.effects[:, kept]
        needed = np.asarray(effects.any(axis=1))[self.sums]
        profiles, strategies, places, (contexts, choices), weights = self.terms
        cells = contexts[needed], choices[needed]
        terms = Contrasts(
            profiles[needed], strategies[needed], places[needed], cells, weights[needed]
        )
        return FactoredContrasts(terms, self.sums[needed], effects)

    def expanded(self) -> Contrasts:
        return self.terms._replace(weights=self.terms.weights * self.effects[self.sums])


def payoffs_against(structure: Structure, mixture: Floats) -> tuple[Ints, Ints, Floats]:
    """The payoffs that a player can get when all others follow `mixture`: their positions in
    `Layout.payoffs`, their strategies, and the chances of their contexts.
    """
    payoffs = structure.layout.payoffs
    chances = context_weights(structure.layout, mixture).take(payoffs["context"])
    listed = np.flatnonzero(chances)
    return listed, payoffs["strategy"][listed], chances[listed]


def deviation_gains(structure: Structure, candidate: ArrayLike) -> Contrasts:
    """The gains whose maximum, with zero, is the candidate's regret.

    A mixture has one for each strategy. A pure profile has one for each strategy played and each
    other strategy of its role.
    """
    checked = check_candidate(structure, candidate)
    if isinstance(checked, int):
        return _profile_gains(structure, checked)
    listed, strategies, chances = payoffs_against(structure, checked)
    effects = _effects(structure, checked)
    return Contrasts.of(structure, listed, chances[:, None] * effects[strategies])


def factored_gains(structure: Structure, candidate: ArrayLike) -> FactoredContrasts:
    """`deviation_gains`, for any width of support. A mixture's sums are its strategies' payoffs."""
    checked = check_candidate(structure, candidate)
    if isinstance(checked, int):
        gains = _profile_gains(structure, checked)
        terms = gains._replace(weights=np.ones((len(gains.weights), 1)))
        return FactoredContrasts(terms, np.arange(len(gains.weights)), gains.weights)
    effects = _effects(structure, checked)
    matters = np.asarray(effects.any(axis=1))  # Not so the payoff of a role's only strategy.
    return factored_payoffs(structure, checked, matters)._replace(effects=effects)


def factored_payoffs(structure: Structure, mixture: Floats, wanted: Bools) -> FactoredContrasts:
    """Each strategy's payoff against a mixture, or zero if it is not `wanted`."""
    listed, strategies, chances = payoffs_against(structure, mixture)
    terms = Contrasts.of(structure, listed, (chances * wanted[strategies])[:, None])
    return FactoredContrasts(terms, terms.strategies, np.eye(len(mixture)))


def _effects(structure: Structure, mixture: Floats) -> Floats:
    """[j, k]: what strategy j's payoff adds to the gain from deviating to k."""
    same_role = structure.role_of[:, None] == structure.role_of
    return np.asarray(np.eye(len(mixture)) - mixture[:, None] * same_role)


def _profile_gains(structure: Structure, profile: int) -> Contrasts:
    layout = structure.layout
    own = np.arange(layout.first_payoff[profile], layout.first_payoff[profile + 1])
    contexts = layout.payoffs["context"][own]
    reached = layout.profile_of[contexts]
    deviator, choices = np.nonzero((reached >= 0) & (reached != profile))
    # Of the payoffs of the profile that a deviation reaches, one lies in the deviator's context.
    targets = reached[deviator, choices]
    rows, places, payoffs = structure.locate(targets)
    deviations = (
        layout.first_payoff[targets] + places[payoffs["context"] == contexts[deviator[rows]]]
    )

    leaves = np.arange(len(own))[:, None] == deviator
    weights = np.vstack([np.eye(len(deviator)), -1.0 * leaves])
    listed = np.append(deviations, own)
    order = listed.argsort()
    return Contrasts.of(structure, listed[order], weights[order])
