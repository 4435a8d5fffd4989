"""The options that `solve`, `rank` and `ask` share. Each is a keyword of the same name."""

import functools
import inspect
import json
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, TypeAlias

from typer import Option

from egta_gym.errors import InputError

_Command: TypeAlias = Callable[..., None]

Game = Annotated[
    str | None, Option(metavar="FILE", help="Roles and strategies, and any samples already taken.")
]
SIMULATOR = (
    "A command that speaks the line protocol, a batch folder or zip, module:function, or a "
    "built-in name."
)


def _flag(kind: Any, text: str, metavar: str | None = None, *names: str) -> Any:
    return Annotated[kind | None, Option(*names, metavar=metavar, help=text)]


FOR_EQUILIBRIA = {
    "epsilon": _flag(
        float, "The regret to certify, in the game's own units. Without it, --budget is spent."
    ),
    "task": _flag(str, "Another kind of task, or module:Class.  [default: an equilibrium]", "KIND"),
    "candidate": _flag(str, "Verify this mixture, given as {role: {strategy: share}}.", "JSON"),
    "model": _flag(str, "A model to steer and to answer by, as module:function.", "NAME"),
    "proved": _flag(
        bool,
        "Prove the bound on fresh samples, given a range or noise scale.",
        None,
        "--proved/--measured",
    ),
    "paired": _flag(
        bool,
        "Replay seeds with other strategies in the seats, so that luck cancels.",
        None,
        "--paired/--unpaired",
    ),
    "feature_means": _flag(
        list[str],
        "Declare the true mean of one of the replies' features, to take out its noise. "
        "Repeatable; `none` forgets those of a study.",
        "NAME=MEAN",
        "--feature-mean",
    ),
}
FOR_RANKING = {
    "top": _flag(int, "Name the best K strategies.", "K"),
    "within": _flag(
        float, "Certify that no other strategy outscores one of the --top by more than this."
    ),
}
FOR_SIMULATORS = {
    "store": _flag(str, "Keep every sample here, and resume from it.", "FILE"),
    "jobs": _flag(int, "Requests in flight.  [default: 1, or the cluster's threads]"),
    "cluster": _flag(str, "Simulate on this Dask scheduler's workers.", "ADDRESS"),
    "timeout": _flag(float, "Restart a simulation that takes longer.", "SECONDS"),
}
_FOR_ALL = {
    "budget": _flag(
        int, "Simulations in all, stored ones included.  [default: by the game's size]"
    ),
    "policy": _flag(
        str, "A name, name:key=value, module:Class or a weights file.  [default: directed]", "NAME"
    ),
    "batch": _flag(int, "Samples of a profile at a time.  [default: 1]"),
    "confidence": _flag(float, "Of the bounds and intervals.  [default: 0.95]"),
    "payoff_range": _flag(
        tuple[float, float], "Declare that every sample lies in this range.", "LOW HIGH"
    ),
    "noise_scale": _flag(float, "Declare noise sub-Gaussian at this scale.", "SIGMA"),
    "constant_sum": _flag(
        float, "Declare what all players' payoffs add up to, to skip self-play.", "TOTAL"
    ),
    "rarest": _flag(float, "Allow for any outcome this likely.  [default: 0.02]", "CHANCE"),
    "configuration": _flag(
        str, "The simulator's settings, or a file of them, over the game's.", "JSON"
    ),
    "report": _flag(str, "Write the result as one HTML page.", "FILE"),
    "seed": _flag(int, "Fixes all randomness.  [default: 0]"),
}


def with_run_options(flags: dict[str, Any]) -> Callable[[_Command], _Command]:
    """Put these flags, and those of every run, in the place of a command's `options`.

    It gets the keywords for those that were given.
    """
    flags = flags | _FOR_ALL

    def decorate(command: _Command) -> _Command:
        signature, parameters = inspect.signature(command), list[inspect.Parameter]()
        for own in signature.parameters.values():
            shared = (own.replace(name=n, default=None, annotation=a) for n, a in flags.items())
            parameters += shared if own.name == "options" else [own]

        @functools.wraps(command)
        def wrapped(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in flags}
            command(**arguments, options=_keywords(given))

        wrapped.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapped

    return decorate


def _keywords(flags: dict[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in flags.items() if value not in (None, [])}
    for name in given.keys() & {"configuration", "candidate"}:
        given[name] = _json_object(name, given[name])
    if means := given.get("feature_means"):
        given["feature_means"] = dict(_feature_mean(each) for each in means if each != "none")
    return given


def _feature_mean(text: str) -> tuple[str, float]:
    name, _, mean = text.rpartition("=")
    with suppress(ValueError):
        if name:
            return name, float(mean)
    raise InputError(
        f"--feature-mean takes a name and a number, as in value=0.5, not {text!r:.80}."
    )


def _json_object(flag: str, text: str) -> dict[str, Any]:
    from egta_gym.formats.decoding import decode, read_bytes

    content = decode(read_bytes(text), None, []) if os.path.isfile(text) else text
    try:
        held = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"--{flag} takes a JSON object, such as '{{\"name\": 3}}', or a file of one. "
            f"{text!r:.80} is neither: {error}."
        ) from None
    if not isinstance(held, dict):
        raise InputError(f"--{flag} takes a JSON object, not {content:.80}.")
    return held
