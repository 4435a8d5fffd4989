"""A proved bound that costs a few times the measured one: freeze a candidate, and test it afresh.

This module decides when to freeze, what to sample and how much to stake. It goes by a model, and a
wrong model wastes simulations, but cannot make the bound false. The constants were tuned for the
least cost in `benchmarks/certificates.py`, on other seeds than those reported.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from egta_gym.analysis.bounds.betting import Bets, Block
from egta_gym.analysis.bounds.bound import Assessment, BoundStanding, assessed
from egta_gym.analysis.bounds.frozen import PROOF, FreshTests, Notebook, Notes
from egta_gym.analysis.bounds.gains import dependence
from egta_gym.analysis.bounds.posterior import EquilibriumExamination
from egta_gym.analysis.bounds.proved import ProvedBound, check_declared
from egta_gym.analysis.exact.contrasts import deviation_gains
from egta_gym.analysis.exact.regrets import Candidate, check_candidate
from egta_gym.analysis.exact.tolerance import allowed_regret
from egta_gym.analysis.models.belief import Belief
from egta_gym.analysis.models.smooth import wary_belief
from egta_gym.analysis.terms import Assumed, Terms
from egta_gym.arrays import Floats, Ints
from egta_gym.games import EmpiricalGame

_FREEZING_CONFIDENCE = 0.7
"""A candidate is frozen once the measured bound puts it within the `aim` with this confidence."""
_PATIENCE = 3.0
"""A candidate is given up when the rest of its test would cost so many times what was expected at
first, and more than all the samples so far."""
_BLOCK_SHARE, _LEAST_BLOCK_SHARE = 0.3, 0.05
"""A block is this share of the samples that the test is expected still to need, or the second share
of those that it has had."""
_MOST_AT_STAKE = 0.75
"""The share of a bettor's wealth that the worst possible sample would lose."""
_SPARE_FOR_RANGE = 1.3
"""Where the range limits the stakes, noise still costs something, so this much more is planned."""
_MOST_OVERSHOOT = 3.0
"""No block is staked to win more than so many times what is left to win."""
_PRICE_UPDATES = 8
"""How often `_Wager.samples` repeats Neyman's allocation."""


class _Wager(NamedTuple):
    """One way to bet, with tables by (profile, gain) of what one sample brings to each gain."""

    variances: Floats
    worst: Floats
    """The most by which it can exceed the prediction; zero if the bets rest on a noise scale."""
    noise_scale: float | None

    def samples(self, rooms: Floats, left: Floats) -> Floats:
        """For each profile, the samples that would win `left` more, if gains have these `rooms`."""
        # Kelly's bettor wins room^2 / (2 variance), so each gain's loads over the samples may add
        # up to 1. Neyman's allocation is repeated, with a rising price on gains that fall short.
        loads, prices = 2 * left * self.variances / rooms**2, np.ones(len(rooms))
        for _ in range(_PRICE_UPDATES):
            shape = np.sqrt(loads @ prices) + 1e-150
            short = (loads / shape[:, None]).sum(axis=0)
            prices *= short / (short.max() or 1.0)
            prices /= prices.max() or 1.0
        for_noise = shape * short.max()
        for_range = _SPARE_FOR_RANGE * left * self.worst / (_MOST_AT_STAKE * rooms)
        return np.asarray(np.maximum(for_noise, for_range.max(axis=1)))

    def stakes(self, rooms: Floats, left: Floats, samples: Floats) -> Floats:
        """Kelly's stakes, so far as the range allows, and no more than it would take to win."""
        variances = (self.variances / samples[:, None]).sum(axis=0)
        worst = (self.worst / samples[:, None]).max(axis=0)
        with np.errstate(divide="ignore"):
            kelly = np.minimum(rooms / variances, _MOST_AT_STAKE / worst)
        return np.asarray(np.minimum(kelly, _MOST_OVERSHOOT * left / rooms))


def _wagers(
    terms: Terms, game: EmpiricalGame, bets: Bets, belief: Belief, predictions: Floats
) -> Iterator[_Wager]:
    weights = bets.gains.weights
    if terms.noise_scale is not None:
        variances = (terms.noise_scale * bets.by_profile(np.abs(weights))) ** 2
        yield _Wager(variances, 0 * variances, terms.noise_scale)
    if terms.payoff_range is not None:
        misses = bets.gains.at(belief.noise**2 + belief.marginal().errors ** 2)[:, None]
        variances = bets.by_profile(weights**2 * misses) * dependence(game, bets.gains) ** 2
        ends = (weights * (end - predictions)[:, None] for end in terms.payoff_range)
        yield _Wager(variances, bets.by_profile(np.maximum(*ends)), None)


class FreshSampleBound:
    """A proved bound, given a payoff range or a noise scale, for any sampler through `Method`.

    When `PosteriorBound` puts a candidate well within epsilon, the candidate is frozen and tested
    on samples of the bound's own choosing. If it fails, the sampler goes on, and the next candidate
    gets a share of the risk that is left.

    Args:
        notebook: give one if later episodes go on from the same samples. They then share the risk,
            and take up a test that is under way.
    """

    guarantee = (
        "The bound is proved, by a test on fresh samples, if samples are independent and keep to "
        "the declared payoff range or noise scale."
    )
    """What the bound assumes and promises, in words for a report."""
    aim = 0.7
    """The share of epsilon that a sampler should work toward, so that the test has room."""

    def __init__(self, notebook: Notebook | None = None) -> None:
        self._notebook = notebook

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        """Begin an episode. Raises InputError if neither a range nor a noise scale is declared."""
        check_declared(terms.payoff_range, terms.noise_scale)
        declared = terms.noise_scale, *(terms.payoff_range or ())
        self._tests = FreshTests(
            self._notebook or Notes(),
            PROOF,
            terms.structure,
            terms.confidence,
            *(None if number is None else float(number) for number in declared),
        )
        self._rng = rng
        self._frozen: Candidate | None = None

    def resume(self, terms: Terms, game: EmpiricalGame) -> Candidate | None:
        """Take up the notebook's test, if it was of this game on these terms."""
        if not (test := self._tests.under_way()):
            return None
        self._start_test(game, check_candidate(game.structure, test["candidate"]), test["risk"])
        self._frozen_at, self._first_estimate = test["frozen at"], test["first estimate"]
        self._bets.winnings, self._bets.staked, self._bets.bounds = map(np.array, test["bets"])
        self._block = Block._make([*map(np.array, test["block"]), test["noise scale"]])
        return self._frozen

    def _note_test(self) -> None:
        """As it stands before its latest block is settled, so that none is settled twice."""
        bets, (*block, noise_scale) = self._bets, self._block
        test = {
            "candidate": np.asarray(self._frozen).tolist(),
            "risk": self._risk,
            "frozen at": self._frozen_at,
            "first estimate": float(self._first_estimate),
            "bets": np.stack([bets.winnings, bets.staked, bets.bounds]).tolist(),
            "block": [np.asarray(part).tolist() for part in block],
            "noise scale": noise_scale and float(noise_scale),
        }
        self._tests.note(test)

    def __call__(self, terms: Terms, game: EmpiricalGame, candidate: Candidate) -> Assessment:
        """Only the frozen candidate has an upper bound. The lower one is `ProvedBound`'s."""
        low = ProvedBound()(terms, game, candidate).low if False in terms.claims else 0.0
        high = float(self._bets.bounds.max(initial=0.0)) if self._is_frozen(candidate) else math.inf
        return self._proved(low, high)

    def _proved(self, low: float, high: float) -> Assessment:
        return assessed(low, high, BoundStanding.PROVED, self.guarantee, rarest=0.0)

    def _is_frozen(self, candidate: Candidate) -> bool:
        return self._frozen is not None and np.array_equal(self._frozen, candidate)

    def review(self, terms: Terms, game: EmpiricalGame, candidate: Candidate) -> Assessment:
        """Begin or advance the candidate's test. Gives its bounds, and the samples wanted next."""
        if not self._is_frozen(candidate):
            assumed = Assumed(
                _FREEZING_CONFIDENCE, terms.rarest, terms.payoff_range, terms.noise_scale
            )
            examination = EquilibriumExamination(assumed, game, candidate)
            measured = examination.review(self.aim * terms.epsilon, (True,))
            if measured.wanted is not None or measured.high == math.inf:
                return replace(self(terms, game, candidate), wanted=measured.wanted)
            self._start_test(game, candidate, self._tests.freeze())
        elif not self._bets.settle(self._block, game):
            return replace(self._proved(0.0, math.inf), wanted=self._still_to_ask(game))
        wanted = self._next_block(terms, game)
        if wanted is not None:
            self._note_test()
        elif self._frozen is None:
            self._tests.give_up()
        return replace(self(terms, game, candidate), wanted=wanted)

    def _still_to_ask(self, game: EmpiricalGame) -> Ints:
        missing = self._block.earlier + self._block.counts - self._bets.asked_for(game)
        return np.repeat(self._bets.profiles, np.where(self._block.counts, missing, 0).clip(0))

    def _start_test(self, game: EmpiricalGame, candidate: Candidate, risk: float) -> None:
        self._frozen, self._risk = candidate, risk
        self._bets = Bets(deviation_gains(game.structure, candidate), risk)
        self._frozen_at, self._first_estimate = game.total, 0.0

    def _next_block(self, terms: Terms, game: EmpiricalGame) -> Ints | None:
        """Place the next bets, and return their samples; or None, if the test is over."""
        bets, belief = self._bets, wary_belief(game)
        allowed = allowed_regret(terms.epsilon, belief.means)
        undecided = bets.bounds > allowed
        if not undecided.any():
            return None
        predictions = bets.gains.at(belief.means).clip(*terms.payoff_range or (None, math.inf))
        rooms = np.where(undecided, allowed - predictions @ bets.gains.weights, 1.0)
        left = np.where(undecided, bets.goal - bets.winnings - allowed * bets.staked, 0.0)
        if rooms.min() <= 0:
            self._frozen = None
            return None
        wagers = _wagers(terms, game, bets, belief, predictions)
        priced = ((wager, wager.samples(rooms, left)) for wager in wagers)
        wager, needed = min(priced, key=lambda each: each[1].sum())
        self._first_estimate = self._first_estimate or needed.sum()
        if needed.sum() > max(_PATIENCE * self._first_estimate, game.total):
            self._frozen = None
            return None

        expected = self._block_sizes(needed, terms, game, whole=wager.noise_scale is not None)
        counts = (expected + self._rng.random(len(expected))).astype(np.int64)
        earlier, stakes = bets.asked_for(game), wager.stakes(rooms, left, expected)
        self._block = Block(earlier, counts, expected, predictions, stakes, wager.noise_scale)
        return self._still_to_ask(game)

    def _block_sizes(
        self, needed: Floats, terms: Terms, game: EmpiricalGame, *, whole: bool
    ) -> Floats:
        """The expected samples of each profile. Those of one or more are whole batches."""
        size = max(_BLOCK_SHARE * needed.sum(), _LEAST_BLOCK_SHARE * (game.total - self._frozen_at))
        size = min(size, game.total)
        expected = np.maximum(needed * size / (needed.sum() or 1.0), 1e-9)
        rounded = np.ceil(expected / terms.batch) * terms.batch
        # At least one profile is sure to be sampled, so that no block is empty.
        return np.where(whole | (expected >= min(1.0, expected.max())), rounded, expected)
