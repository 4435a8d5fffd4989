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
from egta_gym.loop import episode
from egta_gym.simulators.children import Failure
from egta_gym.simulators.external import outward_seed, with_seed
from egta_gym.simulators.orders import Order, Seats
from egta_gym.simulators.replies import Assignment, parse_reply


@dataclass(frozen=True)
class Request:
    """One simulation that a `Study` wants. Run it, and give the payoffs to `Study.tell`."""

    id: int
    """Its number in the study, which never changes."""
    assignment: Assignment = field(hash=False)
    """The profile to simulate, as `{role: {strategy: players}}`."""
    seed: int
    """The seed to simulate with: 63 bits, of which any 32 will do.

    It is the same whenever the request is given out. In a paired run, other requests share it.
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
    whole: episode.Request
    sample: int
    strategies: Ints

    def fill_in(
        self, row: Floats, reply: object, structure: Structure, features: Sequence[str]
    ) -> None:
        """Write the payoffs of `strategies`, and any details, from a reply. Raises Failure."""
        order = Order(self.public.assignment, self.public.seats, features)
        size = structure.num_strategies
        if isinstance(reply, str | bytes):
            reply = parse_reply(
                reply if isinstance(reply, bytes) else reply.encode(errors="replace")
            )
        elif isinstance(reply, np.ndarray) and not order.seats:
            reply = _named(reply, order.assignment, structure)
        told = np.array(order.row(reply, structure))
        row[self.strategies] = told[self.strategies]
        row[size:] = told[size:]


def _named(row: Floats, assignment: Assignment, structure: Structure) -> Mapping[str, Any]:
    """A row of `Simulator.sample`, as a function would give it."""
    if row.shape not in ((structure.num_strategies,), (1, structure.num_strategies)):
        raise Failure(f"it has the shape {row.shape}, not a payoff for each strategy of the game")
    return {
        role: {name: row.ravel()[structure.column(role, name)] for name in played}
        for role, played in assignment.items()
    }


def simulation(start: GameFile, request: episode.Request, place: int, number: int) -> Simulation:
    """The simulation that has this place among those of a request, and this number in the study."""
    structure, reduction = start.game.structure, start.reduction
    if reduction:
        # In an order that does not depend on that of the strategies, which may change between runs.
        parts = sorted(
            reduction.parts(request.profile),
            key=lambda part: canonical(structure.named(part.counts, zeros=False)),
        )
    else:
        played = structure.strategies_in(request.profile)
        parts = [Part(structure.counts(request.profile), played)]
    sample, part = divmod(place, len(parts))
    counts, strategies = parts[part]
    seed = outward_seed((request.seating or request).seed + sample)
    assignment = structure.named(counts, zeros=False)
    seats = structure.seats(request.seating.strategies) if request.seating else None
    public = Request(number, assignment, seed, with_seed(start.configuration, seed), seats)
    return Simulation(public, request, sample, strategies)
