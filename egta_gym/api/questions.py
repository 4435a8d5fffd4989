"""From the keywords of `solve`, `rank` and `Study` to a task, and its sampler."""

import inspect
import json
import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any, TypeVar

from egta_agents.registry import make_policy, policy_class
from egta_gym.analysis import FreshSampleBound, ProvedBound
from egta_gym.errors import InputError, real_number, unknown
from egta_gym.games import Structure
from egta_gym.loop.method import Method
from egta_gym.loop.policy import kinds_of
from egta_gym.study.options import AN_OBJECT, Options, Question
from egta_gym.tasks import (
    CertifyTask,
    LargeCertifyTask,
    LargeTask,
    MixedTask,
    RankTask,
    Task,
    VerifyTask,
)
from egta_gym.tasks.task import KINDS, kind_class, new_task

OPTIONS = tuple(option.name for option in fields(Options) if option.name != "terms")
_IMPLIED_KINDS = {"top": RankTask.kind, "within": RankTask.kind, "candidate": VerifyTask.kind}
"""The keywords that say by themselves what is asked."""
_OF_THE_TASK = ("epsilon", "model", "batch", "confidence", "rarest")
_OF_THE_GOAL = ("task", "epsilon", "proved", "paired", "feature_means")
_TO_CHECK_REPLIES = ("payoff_range", "constant_sum", "feature_means", "paired")

_Door = TypeVar("_Door", bound=Callable[..., Any])


def shows_options(*left_out: str) -> Callable[[_Door], _Door]:
    """Have `help` and a notebook list the shared options, which a door takes as `**options`."""

    def decorate(door: _Door) -> _Door:
        signature, shared = inspect.signature(door), inspect.signature(Options).parameters
        *own, others = signature.parameters.values()
        shown = [shared[name] for name in OPTIONS if name not in left_out]
        door.__signature__ = signature.replace(parameters=[*own, *shown, others])  # type: ignore[attr-defined]
        return door

    return decorate


def _kind_asked(keywords: Mapping[str, Any]) -> Any:
    implied = (kind for name, kind in _IMPLIED_KINDS.items() if keywords.get(name) is not None)
    return keywords.get("task") or next(implied, None)


def options_of(keywords: Mapping[str, Any]) -> Options:
    """A keyword that is None has its default."""
    given = {name: value for name, value in keywords.items() if value is not None}
    kind = given["task"] = _kind_asked(given)
    if kind is not None and issubclass(kind_class(kind), RankTask):
        if "epsilon" in given:
            raise InputError("epsilon is for an equilibrium. A top is certified `within`.")
        if "within" not in given and "budget" not in given:
            raise InputError(
                "Give a margin to certify the top within (--within), a budget to spend (--budget), "
                "or both."
            )
        given["epsilon"] = real_number("within", given.pop("within", 0.0), 0.0)
    shared = {name: given.pop(name) for name in OPTIONS if name in given}
    return Options(**shared, terms=given)


def with_remembered(given: Mapping[str, Any], remembered: Mapping[str, Any]) -> dict[str, Any]:
    """The given keywords, and a store's for the rest, less those of a goal that has changed."""
    terms = {"top": remembered.get("top"), **remembered.get("terms", {})}  # As version 3 kept it.
    earlier = {name: remembered[name] for name in OPTIONS if name in remembered}
    kind, asked = _kind_asked(terms | earlier), _kind_asked(given)
    leaves_ranking = kind == RankTask.kind and "epsilon" in given
    if leaves_ranking or (asked is not None and kind_class(asked).kind != kind):
        return {name: earlier[name] for name in earlier if name not in _OF_THE_GOAL} | dict(given)
    # Any other keyword could name code to load, or a file to write.
    terms = {name: terms[name] for name in _terms_of(KINDS.get(kind, Task)) if name in terms}
    if objects := [name for name in terms if AN_OBJECT in json.dumps(terms[name])]:
        raise InputError(f"The study's {objects[0]} was {AN_OBJECT}, so go on with it from Python.")
    if kind == RankTask.kind:
        terms["within"] = earlier.pop("epsilon", None)
    return earlier | terms | dict(given)


def _terms_of(kind: type[Task]) -> list[str]:
    """Those that are not among the options."""
    return [term.name for term in fields(kind) if term.name not in ("structure", *OPTIONS)]


def pose(options: Options, structure: Structure) -> Question:
    kind = None if options.task is None else kind_class(options.task)
    if options.policy is None:
        fits = kind is None or kind.kind in policy_class("directed").kinds
        options = replace(options, policy="directed" if fits else "uniform")
    policy = options.policy
    sampler = make_policy(policy) if isinstance(policy, str | os.PathLike) else policy
    kind = kind or _kind_of_equilibrium(options, structure, kinds_of(sampler))
    _check_fit(kind, options, sampler)
    proof = isinstance(getattr(sampler, "stopping_bound", None), FreshSampleBound | ProvedBound)
    if proof and kind.claims:
        options = replace(options, proved=True)

    names = *_OF_THE_TASK, *(name for name in kind.declared_terms if name in OPTIONS)
    terms = {name: value for name in names if (value := getattr(options, name)) is not None}
    budget = kind.default_budget(structure) if options.budget is None else options.budget
    return Question(new_task(kind, structure, budget, **terms, **options.terms), sampler, options)


def only_to_take_replies(remembered: Mapping[str, Any], structure: Structure) -> Question:
    """Any question can take a store's replies, so its own task and policy need not be loaded."""
    options = Options(
        **{name: remembered[name] for name in _TO_CHECK_REPLIES if name in remembered},
        epsilon=0.0,
        budget=remembered.get("budget") or sys.maxsize,
        policy="uniform" if structure.can_be_listed else "directed",
    )
    return pose(options, structure)


def _check_fit(kind: type[Task], options: Options, sampler: object) -> None:
    if strangers := [name for name in options.terms if name not in _terms_of(kind)]:
        raise unknown("option", strangers[0], [*OPTIONS, *_terms_of(kind)])
    if kind.kind not in (*kinds_of(sampler), *Method(sampler).kinds):
        raise InputError(
            f"Policy {options.policy!r} does not fit the {kind.kind} task. It fits only these: "
            f"{', '.join(kinds_of(sampler))}."
        )
    if kind.claims and options.epsilon is None:
        raise InputError(f"The {kind.kind} task needs an epsilon (--epsilon).")
    if not kind.claims and options.epsilon is not None:
        raise InputError(
            f"The {kind.kind} task certifies nothing. Give it a budget, and no epsilon."
        )
    if kind.needs_candidate != ("candidate" in options.terms):
        needs = "needs a" if kind.needs_candidate else "takes no"
        raise InputError(f"The {kind.kind} task {needs} candidate (--candidate).")
    if kind.exact and options.noise_scale != 0:
        raise InputError(
            f"The {kind.kind} task takes each sample for exact. If the simulator has no noise, "
            "declare that with noise_scale=0 (--noise-scale 0)."
        )


def _kind_of_equilibrium(
    options: Options, structure: Structure, fits: tuple[str, ...]
) -> type[Task]:
    """Profiles are listed unless they are too many, or the policy has no use for a list."""
    listed, large = (
        (MixedTask, LargeTask) if options.epsilon is None else (CertifyTask, LargeCertifyTask)
    )
    can_list = bool({CertifyTask.kind, MixedTask.kind} & set(fits))
    if large.kind in fits and (structure.is_large or not can_list):
        return large
    if not can_list:
        raise InputError(
            f"Policy {options.policy!r} fits only these tasks: {', '.join(fits)}. "
            "solve needs one that fits certify or mixed, such as directed."
        )
    if structure.is_large and not structure.can_be_listed:
        raise InputError(
            f"Policy {options.policy!r} needs a list of the profiles, and those of a {structure} "
            "game are too many. Use the policy directed, which lists none, or a reduction to "
            "fewer players (--reduce)."
        )
    if options.epsilon is None and MixedTask.kind not in fits:
        raise InputError(f"Policy {options.policy!r} only certifies, so it needs an epsilon.")
    return listed
