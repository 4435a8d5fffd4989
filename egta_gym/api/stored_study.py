"""A study that lives in its store, and is driven through files: what `ask` and `tell` do."""

import os
import re
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, TypeVar

from egta_agents.registry import POLICIES
from egta_gym.api.questions import only_to_take_replies, with_remembered
from egta_gym.api.study import Study
from egta_gym.errors import InputError
from egta_gym.formats import GameFile
from egta_gym.formats.options import ReadOptions
from egta_gym.formats.store_file import StoreInUse, read_study
from egta_gym.study.dispatch import Dispatcher
from egta_gym.study.opening import open_run
from egta_gym.study.options import AN_OBJECT
from egta_gym.study.request_tables import FilledRows, ReplyEntry, read_entries
from egta_gym.study.requests import Request
from egta_gym.tasks.task import KINDS

_PATIENCE, _RETRY = 30.0, 0.2
"""Seconds for which a command waits for another to finish with the store, and between tries."""

_Opened = TypeVar("_Opened")


def _when_free(open_it: Callable[[], _Opened]) -> _Opened:
    give_up_at = time.monotonic() + _PATIENCE
    while True:
        try:
            return open_it()
        except StoreInUse:
            if time.monotonic() > give_up_at:
                raise
            time.sleep(_RETRY)


def _remembered(store: str) -> tuple[GameFile, dict[str, Any]]:
    if not os.path.exists(store):
        raise InputError(f"There is no store at {store}. `ask` begins one, given a --game.")
    game, options = read_study(store, samples=False)
    # Up to version 3, a parameter of the policy could ask for a proof.
    if strict := re.fullmatch(r"directed:strict=(\w+)", str(options.get("policy")), re.IGNORECASE):
        asks = strict[1].lower() in ("true", "1") and options.get("epsilon") is not None
        options |= {"policy": "directed", "proved": asks or options.get("proved")}
    return game, {key: tuple(v) if isinstance(v, list) else v for key, v in options.items()}


def _check_loads_no_code(
    store: str, remembered: Mapping[str, Any], given: Mapping[str, Any]
) -> None:
    """Only built-in names are taken from a store: any other would load a file that it chose."""
    name, _, settings = str(remembered.get("policy", "directed")).partition(":")
    loads = settings and ("=" not in settings or "weights" in settings or "model" in settings)
    is_own = {
        "policy": name not in POLICIES or loads,
        "task": remembered.get("task") not in (None, *KINDS),
        "model": remembered.get("model") is not None,
    }
    for part in is_own:
        if is_own[part] and part not in given:
            raise InputError(
                f"The last run on {store} had a {part} of its own, "
                f"{remembered[part] or AN_OBJECT}. Name it, or another, with --{part}."
            )


def study_in(store: str, game: GameFile | None, given: Mapping[str, Any]) -> Study:
    """A store's study. Options that are not given, and the game, are those of its last run."""
    is_new = game is not None and not (os.path.exists(store) and os.path.getsize(store))
    stored, options = (game, {}) if game and is_new else _remembered(store)
    _check_loads_no_code(store, options, given)
    options = with_remembered(given, options)
    if game and not game.configuration:
        options.setdefault("configuration", stored.configuration)
    return _when_free(lambda: Study(game or stored, store=store, **options))


def check_may_replace(path: str, study: Study) -> None:
    """Requests may be written over requests, or over replies that this study holds."""
    if not os.path.isfile(path):
        return
    try:
        entries = read_entries(path, path, [], ReadOptions())
    except InputError:
        raise InputError(f"{path} is not a file of requests. Choose another name.") from None
    for entry in entries:
        if not _is_held(study._dispatcher, entry):
            raise InputError(
                f"{path} holds replies that this study has not been told ({entry.place}). Run "
                "`tell` on it first, for the study that it belongs to, or choose another name."
            )


def _is_held(dispatcher: Dispatcher, entry: ReplyEntry) -> bool:
    if entry.reply is entry.failure is entry.mistake is None:
        return True
    try:
        request, reply = _as_told(dispatcher, entry)
        if entry.failure is not None:
            return dispatcher.knows_of_failure(request)
        return dispatcher.holds(request, reply)
    except InputError:
        return False


@dataclass
class Receipt:
    """What became of the entries of some files."""

    told: int = 0
    repeated: int = 0
    failed: int = 0
    refused: list[str] = field(default_factory=list)
    open: int = 0
    """Requests that still need a reply."""


def tell_store(store: str, entries: Iterable[ReplyEntry], *, correct: bool = False) -> Receipt:
    """Record every entry that is sound, in one commit. No policy is consulted."""
    game, remembered = _remembered(store)
    question = only_to_take_replies(remembered, game.game.structure)
    receipt = Receipt()
    with ExitStack() as stack:
        run = _when_free(lambda: open_run(stack, question, game, store, None))
        dispatcher = Dispatcher(run)
        assert run.store
        with run.store.in_one_commit():
            for entry in entries:
                try:
                    _tell(dispatcher, entry, receipt, correct=correct)
                except InputError as error:
                    receipt.refused.append(f"{entry.place}: {error}")
        receipt.open = len(dispatcher.pending())
    return receipt


def _as_told(dispatcher: Dispatcher, entry: ReplyEntry) -> tuple[Request, object]:
    """The request that an entry answers, and its reply as a study takes it."""
    if entry.mistake:
        raise InputError(entry.mistake)
    *earlier, request = (each.public for each in dispatcher.as_given_out(entry.id))
    if not any(entry.has_seed(each.seed) for each in (*earlier, request)):
        raise InputError(
            f"Request {request.id} has the seed {request.seed}, and this has another. "
            "Is the file of another study?"
        )
    if isinstance(rows := entry.reply, FilledRows):
        return request, (rows.by_seat if request.seats else rows.by_strategy)(request.assignment)
    return request, entry.reply


def _tell(dispatcher: Dispatcher, entry: ReplyEntry, receipt: Receipt, *, correct: bool) -> None:
    request, reply = _as_told(dispatcher, entry)
    if entry.failure is not None:
        receipt.failed += dispatcher.fail(request, entry.failure)
    elif reply is not None:
        is_news = dispatcher.tell(request, reply, correct=correct)
        receipt.told += is_news
        receipt.repeated += not is_news
