"""A Python function as a simulator."""

import base64
import copy
import inspect
import os
import pickle
import sys
import traceback
from collections.abc import Callable, Mapping
from typing import Any, Self

import cloudpickle

from egta_gym.errors import InputError
from egta_gym.games import Structure
from egta_gym.simulators import function_worker
from egta_gym.simulators.children import Child, Failure
from egta_gym.simulators.external import Crew, ExternalSimulator
from egta_gym.simulators.line import exchange
from egta_gym.simulators.replies import Assignment, parse_reply, payoff_row

_OFFERED = ("configuration", "rng", "seed")


class FunctionSimulator(ExternalSimulator):
    """`function(assignment)` maps {role: {strategy: count}} to {role: {strategy: payoff}}.

    It is also given `configuration`, `rng` (a seeded numpy Generator) and `seed`, if it has
    parameters of those names. With a `timeout` in seconds, or if `isolated`, it runs in processes
    of its own, so that even a hang or a segmentation fault is only a failed attempt.
    """

    def __init__(
        self,
        structure: Structure,
        function: Callable[..., object],
        configuration: Mapping[str, Any] | None = None,
        timeout: float | None = None,
        *,
        isolated: bool = False,
    ) -> None:
        super().__init__(structure, configuration, timeout)
        self.isolated = isolated or timeout is not None
        self._wants = _wanted(function)
        self._function: Callable[..., object] | None = function
        self._pickled = b""
        self._path = [os.path.abspath(folder) for folder in sys.path]

    def _pickle(self) -> bytes:
        if not self._pickled:
            try:
                self._pickled = cloudpickle.dumps(self._function)
            except Exception as error:
                raise InputError(
                    f"{self._function!r} cannot be sent to another process: {error}. "
                    "Define it at the top level of a module that can be imported."
                ) from error
        return self._pickled

    def __getstate__(self) -> dict[str, Any]:
        # The receiver may not be able to import the function until it has our path.
        return {**super().__getstate__(), "_function": None, "_pickled": self._pickle()}

    def __deepcopy__(self, _: object) -> Self:
        """A copy that shares the function, which then need not be fit for pickling."""
        twin = object.__new__(type(self))
        twin.__dict__.update(super().__getstate__())
        return twin

    def in_isolation(self) -> Self:
        """A copy that runs the function in processes of its own."""
        twin = copy.deepcopy(self)
        twin.isolated = True
        return twin

    def _start(self) -> Child:
        self._pickle()
        command = [sys.executable, "-u", "-P", function_worker.__file__]
        return Child(command, None, {}, talks=True)

    def _attempt(self, crew: Crew, assignment: Assignment, n: int, seed: int) -> list[list[float]]:
        request = {"assignment": assignment, "configuration": self._configured(seed), "seed": seed}
        if not self.isolated:
            return [payoff_row(self._call(copy.deepcopy(request)), assignment, self.structure)]

        def converse(child: Child) -> object:
            if not child.replies:
                function = base64.b64encode(self._pickle()).decode()
                setup = {"function": function, "wants": self._wants, "path": self._path}
                child.ask(setup, None)
            return parse_reply(child.ask(request, self.timeout))

        return [exchange(crew, self._start, converse, assignment, self.structure)]

    def _call(self, request: dict[str, Any]) -> object:
        if self._function is None:
            sys.path += [folder for folder in self._path if folder not in sys.path]
            self._function = pickle.loads(self._pickled)
        try:
            return function_worker.call(self._function, self._wants, request)
        except (Exception, SystemExit) as error:
            raise Failure(f"it raised {error!r:.200}", traceback.format_exc().strip()) from error


def _wanted(function: Callable[..., object]) -> list[str]:
    """The arguments to pass by name."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # A compiled function may not say.
        return []
    except TypeError:
        raise InputError(f"A simulator must be a function, not {function!r:.80}.") from None
    wants = [name for name in _OFFERED if name in signature.parameters]
    if "assignment" in list(signature.parameters)[1:]:
        wants.append("assignment")
    try:
        signature.bind(*[{}] * ("assignment" not in wants), **dict.fromkeys(wants))
    except TypeError as error:
        raise InputError(
            f"Cannot call {getattr(function, '__name__', 'the simulator')}{signature}: {error}. "
            "It must take the assignment, and may take configuration, rng and seed."
        ) from None
    return wants
