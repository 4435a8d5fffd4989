"""The environments of a vector, taken one by one, as Stable-Baselines3 addresses them.

Gymnasium's vectors address all their environments together, and each kind of vector holds them in
its own way: in a list, in worker processes, or as rows of arrays. A *slot* is an index among them.
"""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any, Protocol

import gymnasium
import numpy as np
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorEnv

from egta_gym.errors import InputError


def split_info(info: dict[str, Any], num_envs: int) -> list[dict[str, Any]]:
    """A vector's info as one for each slot. Gymnasium's `_key` says which slots have `key`."""
    infos: list[dict[str, Any]] = [{} for _ in range(num_envs)]
    for key, column in info.items():
        if key.startswith("_") and key[1:] in info:
            continue
        if isinstance(column, dict):
            column = split_info(column, num_envs)
        elif isinstance(column, np.ndarray) and column.ndim == 1:
            column = column.tolist()
        for slot in np.flatnonzero(info.get(f"_{key}", [True] * num_envs)).tolist():
            infos[slot][key] = column[slot]
    return infos


class Slots(Protocol):
    """Acts on the chosen slots, and on no others. A missing name raises AttributeError."""

    def has(self, slots: list[int], name: str) -> bool: ...

    def get(self, slots: list[int], name: str) -> list[Any]: ...

    def set(self, slots: list[int], name: str, value: Any) -> None: ...

    def call(self, slots: list[int], name: str, args: Any, kwargs: Any) -> list[Any]: ...

    def wrapped_in(self, slots: list[int], wrapper: type) -> list[bool]: ...


def slots_of(vector: VectorEnv[Any, Any, Any]) -> Slots:
    base = vector.unwrapped
    if isinstance(base, SyncVectorEnv):
        return _SyncSlots(base)
    return _AsyncSlots(base) if isinstance(base, AsyncVectorEnv) else _NativeSlots(base)


class _SyncSlots:
    def __init__(self, vector: SyncVectorEnv) -> None:
        self._envs = vector.envs

    def has(self, slots: list[int], name: str) -> bool:
        return all(self._envs[slot].has_wrapper_attr(name) for slot in slots)

    def get(self, slots: list[int], name: str) -> list[Any]:
        return [self._envs[slot].get_wrapper_attr(name) for slot in slots]

    def set(self, slots: list[int], name: str, value: Any) -> None:
        for slot in slots:
            setattr(self._envs[slot], name, value)

    def call(self, slots: list[int], name: str, args: Any, kwargs: Any) -> list[Any]:
        return [method(*args, **kwargs) for method in self.get(slots, name)]

    def wrapped_in(self, slots: list[int], wrapper: type) -> list[bool]:
        return [any(isinstance(w, wrapper) for w in wrappers_of(self._envs[s])) for s in slots]


def wrappers_of(env: gymnasium.Env[Any, Any]) -> Iterator[gymnasium.Wrapper[Any, Any, Any, Any]]:
    """The wrappers around an environment, from the outside in."""
    while isinstance(env, gymnasium.Wrapper):
        yield env
        env = env.env


class _AsyncSlots:
    """Any error in a worker ends it, so a name is looked for before it is used."""

    _KEPT_BY_THE_VECTOR = ("reset", "step", "close")

    def __init__(self, vector: AsyncVectorEnv) -> None:
        self._vector = vector

    def has(self, slots: list[int], name: str) -> bool:
        return all(self._send(slots, "has_wrapper_attr", (name,), {}))

    def get(self, slots: list[int], name: str) -> list[Any]:
        self._require(slots, name)
        return self._send(slots, "get_wrapper_attr", (name,), {})

    def set(self, slots: list[int], name: str, value: Any) -> None:
        self._send(slots, "__setattr__", (name, value), {})

    def call(self, slots: list[int], name: str, args: Any, kwargs: Any) -> list[Any]:
        if name in self._KEPT_BY_THE_VECTOR:
            raise InputError(f"An async vector does not pass {name}() on. Call it on the vector.")
        self._require(slots, name)
        return self._send(slots, name, args, kwargs)

    def wrapped_in(self, slots: list[int], wrapper: type) -> list[bool]:
        # A wrapper may hold an open file, and so cannot be sent here. Its text, such as
        # "<Monitor<OrderEnforcing<...>>>", has the names of the classes.
        names, texts = set(_family_names(wrapper)), self._send(slots, "__str__", (), {})
        return [not names.isdisjoint(re.findall(r"<(\w+)(?=<)", text)) for text in texts]

    def _require(self, slots: list[int], name: str) -> None:
        if not self.has(slots, name):
            raise AttributeError(f"The environment has no attribute {name!r}.")

    def _send(self, slots: list[int], name: str, args: Any, kwargs: Any) -> list[Any]:
        vector = self._vector
        if slots == list(range(vector.num_envs)):
            return list(vector.call(name, *args, **kwargs))
        # Gymnasium has no call for only some workers, so these get what its `call` sends to all.
        results = []
        for slot in slots:
            pipe: Any = vector.parent_pipes[slot]
            pipe.send(("_call", (name, args, kwargs)))
            result, success = pipe.recv()
            vector._raise_if_errors([success] + [True] * (vector.num_envs - 1))
            results.append(result)
        return results


def _family_names(ancestor: type[Any]) -> Iterator[str]:
    yield ancestor.__name__
    for subclass in ancestor.__subclasses__():
        yield from _family_names(subclass)


class _NativeSlots:
    """The slots share the vector's attributes, but for those below and any that a caller adds."""

    _VALUE_FOR_EACH = ("np_random", "np_random_seed")
    _RESULT_FOR_EACH = ("action_masks", "render")
    """These methods change nothing, so they may run for all slots when only some are wanted."""
    _OF_ONE = ("observation_space", "action_space")

    def __init__(self, vector: VectorEnv[Any, Any, Any]) -> None:
        self._vector = vector
        self._added: dict[str, dict[int, Any]] = {}

    def has(self, slots: list[int], name: str) -> bool:
        return hasattr(self._vector, name) or all(s in self._added.get(name, ()) for s in slots)

    def get(self, slots: list[int], name: str) -> list[Any]:
        if not self.has(slots, name):
            raise AttributeError(
                f"The native vector has no attribute {name!r}. To reach each environment's own, "
                'make the vector with vectorization_mode="sync".'
            )
        if not hasattr(self._vector, name):
            return [self._added[name][slot] for slot in slots]
        value = getattr(self._vector, f"single_{name}" if name in self._OF_ONE else name)
        if name in self._RESULT_FOR_EACH:
            return [partial(self._call_for_one, slot, name) for slot in slots]
        each = name in self._VALUE_FOR_EACH and isinstance(value, tuple)
        return [value[slot] if each else value for slot in slots]

    def set(self, slots: list[int], name: str, value: Any) -> None:
        if hasattr(self._vector, name):
            self._require_all(slots, name)
            setattr(self._vector, name, value)
        else:
            self._added.setdefault(name, {}).update(dict.fromkeys(slots, value))

    def call(self, slots: list[int], name: str, args: Any, kwargs: Any) -> list[Any]:
        if not hasattr(self._vector, name):
            return [method(*args, **kwargs) for method in self.get(slots, name)]
        if name in ("reset", "step"):
            raise InputError(f"A native vector does not pass {name}() on. Call it on the vector.")
        if name not in self._RESULT_FOR_EACH:
            self._require_all(slots, name)
        results = getattr(self._vector, name)(*args, **kwargs)
        return [None if results is None else results[slot] for slot in slots]

    def wrapped_in(self, slots: list[int], wrapper: type) -> list[bool]:
        return [False] * len(slots)

    def _call_for_one(self, slot: int, name: str) -> Any:
        return self.call([slot], name, (), {})[0]

    def _require_all(self, slots: list[int], name: str) -> None:
        if len({*slots}) < self._vector.num_envs:
            raise InputError(
                f"The environments of a native vector share {name!r}, so it cannot be used for "
                'only some. Leave out the indices, or use vectorization_mode="sync".'
            )
