"""How far an outcome that no sample has shown could move a candidate's gains.

An outcome of chance p stays out of n samples with a chance under exp(-n p). So at a given risk, one
of chance log(1 / risk) / n may still be hidden. If that is at most `rarest`, it is assumed away. If
it is more, the outcome may be as large as the declared range or noise scale lets it be, and with
nothing declared there is no bound.

What counts is the chance for a player of one strategy, whose opponents follow the candidate. So the
samples of all the profiles behind that strategy's payoff count together, each in its share. Samples
that share a seed count as one, since an outcome may come of the seed alone.
"""

import math
from typing import NamedTuple

import numpy as np

from egta_gym.analysis.exact.contrasts import Contrasts
from egta_gym.analysis.terms import Assumptions
from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.games import EmpiricalGame
from egta_gym.games.paired import PairedGame, has_replays

_RISK_SPENT = 0.4
"""The share of the allowed risk with which an outcome may stay unseen. The rest is for its being
seen too seldom."""
_ROUNDING = 1 + 1e-9
"""A factor of slack, so that rounding does not make exactly enough samples seem too few."""
_LEAST_OWED, _SHARE_OWED = 300, 0.25
"""Of the profiles behind a claim, so many of the likeliest are each owed a sample, or this share of
the requests so far if that is more. The first covers every mixture of ten players on four
strategies, and costs a third of a cheap certificate."""


def _level(assumed: Assumptions) -> float:
    """log(1 / risk), for the risk with which an outcome may stay unseen."""
    return -math.log(_RISK_SPENT * (1 - assumed.confidence))


def samples_needed(assumed: Assumptions) -> int:
    """The samples of each strategy that show any outcome which has to be allowed for."""
    return math.ceil(_level(assumed) / assumed.rarest)


class _Replays(NamedTuple):
    """How many samples have the seed of an earlier one of the same profile, or the same lottery."""

    of_profiles: Ints
    of_lotteries: list[int]


def _replays(game: PairedGame, gains: Contrasts, lotteries: list[Ints]) -> _Replays:
    history, seeds, profiles = game.history, game.seeds, game.structure.num_profiles
    different = np.bincount(np.unique(seeds * profiles + history) % profiles, minlength=profiles)
    own_seeds = (seeds[np.isin(history, gains.profiles[members])] for members in lotteries)
    return _Replays(game.counts - different, [len(own) - len(np.unique(own)) for own in own_seeds])


class Exposure:
    """How well the samples have exposed each *lottery* behind a candidate's gains.

    A lottery is what a player of one strategy faces: several payoffs, each with its share, against
    a mixture, or a single payoff against a `pure` profile.
    """

    def __init__(
        self,
        gains: Contrasts,
        assumed: Assumptions,
        game: EmpiricalGame | None = None,
        *,
        pure: bool,
    ) -> None:
        self._gains, self._assumed = gains, assumed
        self._level, self._rarest = _level(assumed), assumed.rarest
        labels = np.arange(len(gains.profiles)) if pure else gains.strategies
        order = np.argsort(labels, kind="stable")
        self._members = np.split(order, np.flatnonzero(np.diff(labels[order], prepend=-1)))[1:]
        sizes = np.abs(gains.weights).sum(axis=1)
        self._shares = [sizes[members] / sizes[members].sum() for members in self._members]
        self._replays = _replays(game, gains, self._members) if game and has_replays(game) else None

    def _seeds(self, lottery: int, counts: Ints) -> float:
        """How many seeds a lottery's samples have, or infinity if they are not paired."""
        if self._replays is None:
            return math.inf
        samples = counts[self._gains.profiles[self._members[lottery]]].sum()
        return float(samples - self._replays.of_lotteries[lottery])

    def _strata(self, lottery: int, counts: Ints) -> tuple[Floats, Ints, Bools]:
        """A lottery's shares and counts, and which of its payoffs are light.

        A light payoff is not due a whole sample. They stand together as the last entry, to which
        each that has been sampled adds one.
        """
        shares, profiles = self._shares[lottery], self._gains.profiles[self._members[lottery]]
        seen = counts[profiles] - (self._replays.of_profiles[profiles] if self._replays else 0)
        light = shares * self._level < self._rarest
        together = shares[light].sum(), np.count_nonzero(seen[light])
        return np.append(shares[~light], together[0]), np.append(seen[~light], together[1]), light

    def hidden_chances(self, counts: Ints) -> Floats:
        """For each lottery, the greatest chance that an outcome can have and be unseen.

        The outcome is taken to lie in the payoffs that have the fewest samples for their share.
        """
        chances = np.empty(len(self._members))
        for lottery in range(len(chances)):
            shares, seen, _ = self._strata(lottery, counts)
            order = np.argsort(seen / np.maximum(shares, 1e-300))
            samples, covered = (np.append(0, column[order].cumsum()) for column in (seen, shares))
            in_any = self._level / max(self._seeds(lottery, counts), self._level)
            chances[lottery] = np.clip(np.interp(self._level, samples, covered), in_any, 1.0)
        return chances

    def rarest_met(self, counts: Ints) -> float:
        """`rarest`; or, if the samples are too few for it, the least chance that they do expose."""
        hidden = float(self.hidden_chances(counts).max(initial=0.0))
        return hidden if hidden > self._rarest * _ROUNDING else self._rarest

    def unsampled_chance(self, counts: Ints) -> float:
        """The greatest chance, in any lottery, of meeting a profile that has no sample."""
        unsampled = counts[self._gains.profiles] == 0
        lotteries = zip(self._members, self._shares, strict=True)
        return max((float(shares @ unsampled[own]) for own, shares in lotteries), default=0.0)

    def owed_a_sample(self, counts: Ints) -> Ints:
        """The profiles that have none and that the budget can afford, the likeliest first.

        However seldom a profile is met, it may surely pay a fortune, and one sample would show it.
        They get at most half of what is left, so that a claim can still be made afterward.
        """
        chances = np.zeros(len(counts))
        for members, shares in zip(self._members, self._shares, strict=True):
            np.maximum.at(chances, self._gains.profiles[members], shares)
        behind = np.unique(self._gains.profiles)
        spent, batch = int(counts.sum()), self._assumed.batch
        most = max(_LEAST_OWED, int(_SHARE_OWED * spent / batch))
        likeliest = behind[np.argsort(-chances[behind], kind="stable")[:most]]
        left = max(self._assumed.budget - spent, 0) // batch
        return np.asarray(likeliest[counts[likeliest] == 0][: left // 2])

    def allowances(self, counts: Ints, means: Floats) -> Floats:
        """(lotteries, gains): how far an unseen outcome of each lottery could raise each gain."""
        chances = self.hidden_chances(counts)
        return self.allowances_at(np.where(chances > self._rarest * _ROUNDING, chances, 0.0), means)

    def allowances_at(self, chances: Floats, means: Floats) -> Floats:
        """The same, if each lottery may hide an outcome of its entry in `chances`."""
        gains = self._gains
        allowances = np.zeros((len(self._members), gains.weights.shape[1]))
        for lottery, chance in enumerate(chances):
            if chance > 0:
                members = self._members[lottery]
                up, down = _largest_shifts(chance, gains.at(means)[members], self._assumed)
                effects = gains.weights[members].sum(axis=0)
                shifts = np.where(effects > 0, up, np.where(effects < 0, down, 0.0))
                allowances[lottery] = np.abs(effects) * shifts
        return allowances

    def top_up(self, counts: Ints, lotteries: Ints, growth: float) -> Ints:
        """A profile for each sample that would expose these lotteries `growth` times as well, or
        as well as `rarest` asks if that is less.
        """
        more, chances = np.zeros(len(counts), np.int64), self.hidden_chances(counts)
        for lottery in lotteries:
            target = self._level / max(chances[lottery] / growth, self._rarest)
            shares, seen, light = self._strata(lottery, counts)
            due = np.ceil(target * shares / _ROUNDING).astype(np.int64) - seen
            profiles = self._gains.profiles[self._members[lottery]]
            np.maximum.at(more, profiles[~light], due[:-1])
            if (seeds := target / _ROUNDING - self._seeds(lottery, counts)) > 0:
                # Rounded on the running total, so that a few seeds do not cost one of each payoff.
                running = np.ceil(seeds * self._shares[lottery].cumsum() / _ROUNDING)
                np.maximum.at(more, profiles, np.diff(running, prepend=0).astype(np.int64))
            heaviest_first = profiles[light][np.argsort(-self._shares[lottery][light])]
            unsampled = heaviest_first[counts[heaviest_first] == 0]
            np.maximum.at(more, unsampled[: max(due[-1], 0)], 1)
        return np.repeat(np.arange(len(more)), more)

    def top_up_all(self, counts: Ints) -> Ints:
        """A profile for each sample that is needed to expose every lottery as `rarest` asks."""
        return self.top_up(counts, np.arange(len(self._members)), math.inf)


def _largest_shifts(chance: float, means: Floats, declared: Assumptions) -> tuple[float, float]:
    """How far above, and below, what was seen an outcome of this chance can put the true mean."""
    up = down = math.inf
    if declared.noise_scale == 0:
        return 0.0, 0.0
    if declared.noise_scale is not None and chance < 1:
        # Sub-Gaussian noise has a mean of at most this size on any event of that chance.
        size = declared.noise_scale * math.sqrt(2 * math.log(1 / chance))
        up = down = size * chance / (1 - chance)
    if declared.payoff_range is not None:
        low, high = declared.payoff_range
        up = min(up, chance * max(high - means.min(), 0.0))
        down = min(down, chance * max(means.max() - low, 0.0))
    return up, down


def with_allowance(margins: Floats, allowances: Floats) -> Floats:
    """Margins for noise, widened for an unseen outcome that shares their risk.

    If the outcome takes the share t of log(1 / risk), the two come to t * allowance +
    sqrt(1 - t) * margin. This is the greatest of those sums: the margin itself, until the
    allowance is half as large.
    """
    larger = np.maximum(allowances, margins / 2)
    return np.asarray(larger + margins**2 / (4 * np.maximum(larger, 1e-300)))
