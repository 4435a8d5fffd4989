"""Simulators by name: built in, `module:function`, a batch folder or zip, or a command."""

import os
import shlex
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from egta_gym.errors import InputError
from egta_gym.formats import GameFile
from egta_gym.games import Structure
from egta_gym.loading import is_built_in, load_object, names_object
from egta_gym.simulators import (
    BatchSimulator,
    FunctionSimulator,
    LineSimulator,
    RoundRobin,
    Simulator,
)
from egta_gym.simulators.markets import BUILT_IN
from egta_gym.simulators.names import SIMULATORS
from egta_gym.simulators.reduced import ReducedSimulator
from egta_gym.study.doubts import Traits
from egta_gym.study.workers.live import external_part

SimulatorLike: TypeAlias = Simulator | Callable[..., object] | os.PathLike[str] | Sequence[str]


def make_simulator(
    what: SimulatorLike, game: GameFile | None, timeout: float | None, *, parallel: bool
) -> Simulator:
    """A simulator of the full game, if `game` is a reduced one."""
    structure, configuration = None, game.configuration if game else {}
    if game:
        structure = game.reduction.full if game.reduction else game.game.structure
    found: Any = os.fspath(what) if isinstance(what, os.PathLike) else what
    named = isinstance(found, str)
    isolated = named or parallel
    if named and found == "roshambo":
        bots = structure.roles[0].strategies if structure else None
        found, timeout = RoundRobin.roshambo(bots, configuration.get("throws", 1000), timeout), None
    elif named and found in BUILT_IN:
        found = BUILT_IN[found]()
    elif named and names_object(found):
        found = load_object(found)
        if not (callable(found) or isinstance(found, Simulator)):
            raise InputError(f"{what} is not a function or a simulator.")
    if isinstance(found, Simulator) and not isinstance(found, type):
        if parallel and isinstance(found, BatchSimulator):
            found = found._in_copies()
        return _ready_made(found, structure, timeout, isolated=isolated)
    if structure is None:
        raise InputError(
            "Give a game file (--game) with this simulator's roles and strategies. "
            f"Only the built-in ones need none: {', '.join(SIMULATORS)}."
        )
    if callable(found):
        return FunctionSimulator(structure, found, configuration, timeout, isolated=isolated)
    if named and (
        os.path.isdir(found) or (os.path.isfile(found) and found.lower().endswith(".zip"))
    ):
        batch = BatchSimulator(structure, found, configuration, timeout)
        return batch._in_copies() if parallel else batch
    if not isinstance(found, Sequence):
        raise InputError(f"A simulator is a command, a path or a function, not {found!r:.80}.")
    command = [found] if isinstance(found, str) and os.path.isfile(found) else found
    return LineSimulator(structure, command, configuration, timeout)


def _ready_made(
    simulator: Simulator, structure: Structure | None, timeout: float | None, *, isolated: bool
) -> Simulator:
    if structure is not None and structure != simulator.structure:
        roles = "; ".join(
            f"{role.players} of {role.name!r} with {', '.join(role.strategies)}"
            for role in simulator.structure.roles
        )
        raise InputError(
            "The game file's roles and strategies, or their order, are not the simulator's: "
            f"{roles:.600}."
        )
    if timeout is not None:
        raise InputError(
            "A time-out applies to a command, a batch script or a function. "
            "A simulator object brings its own, and the built-in ones need none."
        )
    if isinstance(simulator, FunctionSimulator) and isolated:
        return simulator.in_isolation()
    return simulator


def label(simulator: Any) -> str:
    """What the user called a simulator."""
    if isinstance(simulator, str | os.PathLike):
        return str(os.fspath(simulator))
    if isinstance(simulator, Sequence):
        return shlex.join(map(str, simulator))
    return str(getattr(simulator, "__name__", type(simulator).__name__))


def traits_of(simulator: Simulator) -> Traits:
    if external := external_part(simulator):
        return Traits(sees="seats" if external._takes_seats else "assignment")
    if isinstance(simulator, ReducedSimulator):
        return traits_of(simulator.simulator)
    # A user's subclass of a built-in simulator has its seeds, unless it samples in its own way.
    return Traits(is_built_in=is_built_in(simulator.sample), sees="profile")
