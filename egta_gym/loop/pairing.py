"""The adjustment that replays seeds with the seats' strategies changed, so that luck cancels."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from egta_gym.games import EmpiricalGame
from egta_gym.games.paired import PairedGame
from egta_gym.games.samples import Samples
from egta_gym.loop.adjustment import Adjustment
from egta_gym.loop.request import SampleRequest
from egta_gym.loop.seating import SeatPlan
from egta_gym.tasks import Task

_MOST_VARIANCE_LEFT = 0.8
"""With more, pairing does not pay: what it saves goes on finding enough seeds for `rarest`."""
_FIRST_LOOK, _GROWTH = 80, 1.5
"""That is measured after so many replays, and again whenever they have grown by this factor."""
_BENEFIT_OF_DOUBT = 20.0
"""An early measurement is rough, so the limit is raised by exp(this / replays)."""


class Pairing(Adjustment):
    """The policy chooses profiles as ever, and this chooses their seeds and seats.

    Args:
        earlier: the requests of earlier runs, whose seeds may be replayed.
        pairs: False to take in paired samples, but ask for no more.
        warn: is told why pairing stops.
    """

    def __init__(
        self,
        task: Task,
        key: int,
        simulated: EmpiricalGame,
        earlier: Iterable[SampleRequest],
        warn: Callable[[str], None],
        *,
        pairs: bool,
    ) -> None:
        game = PairedGame.beginning_with(simulated)
        super().__init__(game)
        self._paired, self._warn, self._pairs = game, warn, pairs
        self._plan = SeatPlan(task, np.random.default_rng(key))
        for request in earlier:
            if request.seating and request.shuffled:  # Else its seed would now be another.
                self._plan.enter(request.profile, request.seating)
        self._look_at, self._why_it_stopped = float(_FIRST_LOOK), ""

    def request(self, plain: SampleRequest) -> SampleRequest:
        if self._pairs and (reason := self._reason_to_stop()):
            self._pairs, self._why_it_stopped = False, reason
            self._warn(reason)
        if not self._pairs:
            return plain
        self._plan.enter(plain.profile, seating := self._plan.choose(plain.profile, plain.seed))
        return plain._replace(seating=seating)

    def _reason_to_stop(self) -> str | None:
        game = self._paired
        if game.contradiction:
            profile, first, second = game.contradiction
            return (
                "Pairing has stopped, because the simulator is not repeatable: for the same seed "
                f"and seats of {game.structure.assignment(profile)}, a seat was paid {first:.6g} "
                f"and then {second:.6g}. Draw all of its chance from the seed that it is given."
            )
        if game.replays >= self._look_at:
            self._look_at = _GROWTH * game.replays
            limit = _MOST_VARIANCE_LEFT * math.exp(_BENEFIT_OF_DOUBT / game.replays)
            if (left := game.variance_left) > limit:
                return (
                    "Pairing has stopped, because it does not pay: the gains from deviating had "
                    f"{left:.0%} of the variance that they would have without it."
                )
        return None

    def take_in(self, request: SampleRequest, samples: Samples) -> None:
        if request.seating and samples.seats is not None:
            self._paired.add_seated(request.seating, samples.seats)
        else:
            super().take_in(request, samples)

    def remark(self) -> str | None:
        game = self._paired
        if not game.replays:
            return None
        sentences = [
            f"Of the simulations, {game.replays:,} replayed an earlier one's seed, and the bound "
            "allows for that."
        ]
        if self._why_it_stopped:
            sentences.append(self._why_it_stopped)
        elif self._pairs and game.replays >= _FIRST_LOOK:
            left = game.variance_left
            sentences.append(f"That left {left:.1%} of the variance of a deviation's gain.")
        return " ".join(sentences)
