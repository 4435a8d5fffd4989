"""A run's requests as people meet them: one simulation of the full game each."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.formats import GameFile
from egta_gym.formats.store_records import canonical
from egta_gym.games import Structure
from egta_gym.games.reductions import Part
from egta_gym.games.samples import Samples, features_of, merged
from egta_gym.loop.request import SampleRequest
from egta_gym.simulators.children import Failure
from egta_gym.simulators.orders import Order, Seats
from egta_gym.simulators.replies import Assignment, parse_reply
from egta_gym.simulators.seeds import outward_seed, spare_seed, with_seed


@dataclass(frozen=True)
class Request:
    """One simulation that a `Study` wants. Run it, and give the payoffs to `Study.tell`."""

    id: int
    """Its number, which never changes. Another study's requests have other numbers."""
    assignment: Assignment = field(hash=False)
    """The profile to simulate, as `{role: {strategy: players}}`, with the strategies shuffled."""
    seed: int
    """The seed to simulate with, which is under 2^31.

    It is the same whenever the request is given out, until that has failed three times. Only in a
    paired run, or under a reduction, do other requests share it.
    """
    configuration: dict[str, Any] = field(default_factory=dict, hash=False)
    """The simulator's settings, with the seed in place of any `"{seed}"`."""
    seats: Seats | None = field(default=None, hash=False)
    """In a paired run, `{role: [the strategy of each seat]}`. The reply must pay each seat."""

    def to_json(self) -> dict[str, Any]:
        """A request of the line protocol, with `id` and `seed` as well."""
        return {key: value for key, value in asdict(self).items() if value is not None}


class Simulation(NamedTuple):
    """A public request, and where its payoffs go among the samples of the episode's request."""

    public: Request
    whole: SampleRequest
    sample: int
    strategies: Ints

    def figures(self, samples: Samples, features: Sequence[str]) -> Floats:
        """Its payoffs among these samples, then its seats', and the values of these features."""
        at = self.sample, self.strategies
        seats = () if samples.seats is None else samples.seats[self.sample]
        own = Samples(samples.payoffs[[self.sample]], None, samples.features[self.sample :][:1])
        values = own.feature_values(features)[0, self.strategies]
        return np.concatenate([samples.payoffs[at], seats, values.ravel()])

    def filled_in(
        self, held: Samples, reply: object, structure: Structure, features: Sequence[str]
    ) -> Samples:
        """The samples of the whole request, with this reply in its place.

        Raises Failure if the reply does not answer the request, or lacks one of the `features`.
        """
        order = Order(self.public.assignment, self.public.seats, features)
        if isinstance(reply, str | bytes):
            reply = parse_reply(
                reply if isinstance(reply, bytes) else reply.encode(errors="replace")
            )
        elif isinstance(reply, np.ndarray) and not order.seats:
            reply = _named(reply, order.assignment, structure)
        reading = order.read(reply, structure)
        payoffs, seats = held.payoffs.copy(), None if held.seats is None else held.seats.copy()
        payoffs[self.sample, self.strategies] = np.array(reading.payoffs)[self.strategies]
        if seats is not None:
            seats[self.sample] = reading.seats
        given, own = (
            list(held.features or [{}] * self.whole.n),
            features_of(self.strategies, reading.features),
        )
        given[self.sample] = merged(given[self.sample], own)
        return Samples(payoffs, seats, given)


def _named(row: Floats, assignment: Assignment, structure: Structure) -> Mapping[str, Any]:
    """A row of `Simulator.sample`, as a function would give it."""
    if row.shape not in ((structure.num_strategies,), (1, structure.num_strategies)):
        raise Failure(f"it has the shape {row.shape}, not a payoff for each strategy of the game")
    return {
        role: {name: row.ravel()[structure.column(role, name)] for name in played}
        for role, played in assignment.items()
    }


def parts_of(start: GameFile, profile: int) -> list[Part]:
    """The simulations of the full game behind one sample of a profile."""
    structure = start.game.structure
    if not start.reduction:
        return [Part(structure.counts(profile), structure.strategies_in(profile))]
    # In an order that does not depend on that of the strategies, which may change between runs.
    return sorted(
        start.reduction.parts(profile),
        key=lambda part: canonical(structure.named(part.counts, zeros=False)),
    )


def simulation(
    start: GameFile, request: SampleRequest, place: int, number: int, spare: int
) -> Simulation:
    """The one with this place among those of a request and this id, on this spare seed."""
    structure, parts = start.game.structure, parts_of(start, request.profile)
    sample, part = divmod(place, len(parts))
    counts, strategies = parts[part]
    own_seed = request.played_seed + sample
    seed = outward_seed(spare_seed(own_seed, spare), shuffled=request.shuffled)
    seats = structure.seats(request.seats) if request.seats else None
    order = Order(structure.named(counts, zeros=False), seats)
    if request.shuffled:
        order = order.shuffled(seed, by_seat=False)
    public = Request(number, order.assignment, seed, with_seed(start.configuration, seed), seats)
    return Simulation(public, request, sample, strategies)
