"""Reading a game file of any format."""

import os
import re
from collections.abc import Mapping
from dataclasses import fields, replace
from itertools import chain, islice
from typing import Any

from egta_gym.errors import InputError, unknown
from egta_gym.formats import assembly, documents, egtaonline, gambit, gameanalysis, gamut
from egta_gym.formats.containers import arrays, frames, parquet, pgn, records, workbook
from egta_gym.formats.decoding import decode, read_bytes
from egta_gym.formats.gamefile import GameFile
from egta_gym.formats.options import ReadOptions
from egta_gym.formats.places import at
from egta_gym.formats.progress import Progress
from egta_gym.formats.recording import Recording
from egta_gym.formats.store_file import is_database, read_store
from egta_gym.formats.tables import choice
from egta_gym.formats.tables.cells import text_sheets
from egta_gym.formats.tables.fits import Parsed
from egta_gym.games.reductions import parse_reduction

_JSON = re.compile(r'\s*+(?:(?://|/\*|#).*+\s*+){0,20}+(?:\{|\[[\s\[{\]\d"-])')
"""A comment before it is not valid JSON, and is best reported as that."""
_PAIRS = re.compile(r"\s*+\[[^\[\]{\n]*+\][ \t,;|]*+\[")
"""The first row of a matrix with cells such as [3, 2]."""
_STORE_MARK = b"SQLite format 3\0"


def read_game(
    path: str | os.PathLike[str] | frames.DataFrame,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> GameFile:
    """Read a game from a file, a store, or a pandas or Polars data frame.

    The format is recognised by content. Options are needed only where the content does not settle
    how to read it:

    - `symmetric`: True to pool all players into one role.
    - `reduce`: a reduction to fewer players, such as `"dpr:3"`.
    - `table`: the kind of table: `"samples"`, `"matches"`, `"matrix"` or `"heuristic"`.
    - `names`, `winner`, `score`: the columns of a match log that hold the two names, the winner,
      and one or both scores.
    - `codes`: what the winner's column holds for a win of each side, as `"1,2"`.
    - `count`: the column that says how many samples or matches a row stands for.
    - `ignore`: columns to leave out.
    - `per_run`: if a run has several rows, `"last"`, `"sum"`, `"mean"` or `"each"`.
    - `scores`: what a match log's scores pay: `"own"`, `"difference"` or `"win"`.
    - `matrix`: what a matrix holds: `"symmetric"`, `"zero-sum"` or `"wins"`.
    - `separator`, `decimal`, `encoding`: in place of those that would be detected.
    - `keep_case`: True to tell apart names in a table that differ only in letter case.

    Args:
        path: the file or the data frame.
        progress: a function of `(done, total)` rows, called while a long file is read.
        **options: those listed above.

    Raises:
        InputError: for any fault in the file.
    """
    _check_names(options)
    chosen = ReadOptions(progress=progress, **options)
    notes: list[str] = []
    if not isinstance(path, str | bytes | os.PathLike):
        sheet = frames.sheet(path)
        with at("data frame"):
            return _finish(choice.read([sheet], chosen, notes), chosen, notes)
    if is_database(path):
        return _read_store(path, chosen)
    with at(os.fspath(path)):
        return _read_file(path, chosen, notes)


def _check_names(options: Mapping[str, Any]) -> None:
    known = [option.name for option in fields(ReadOptions)]
    if strangers := [name for name in options if name not in known]:
        raise unknown("option", strangers[0], known)


def check_nothing_to_read(options: Mapping[str, Any]) -> None:
    """For a function that takes `read_game`'s options, but has been given no file."""
    _check_names(options)
    if options:
        raise InputError(f"The option {next(iter(options))!r} is for reading a file.")


def _read_file(path: str | os.PathLike[str], options: ReadOptions, notes: list[str]) -> GameFile:
    content = read_bytes(path)
    if content.startswith(_STORE_MARK):
        raise InputError(
            "This store is damaged, or is not a file of its own. A store is read in place: "
            "unzip it, or save it as a file, first."
        )
    if held := arrays.load(content):
        return _finish(arrays.read(held, options, notes), options, notes)
    if content.startswith(workbook.MARKS):
        return _finish(choice.read(workbook.sheets(content), options, notes), options, notes)
    if content.startswith(parquet.MARK):
        return _finish(choice.read([parquet.sheet(content)], options, notes), options, notes)
    text = _unfenced(decode(content, options.encoding, notes))
    del content
    if not text or text.isspace():
        raise InputError("The file is empty.")
    if _is_json(text):
        return _read_json(text, options, notes)
    return _finish(_parse_text(text, options, notes), options, notes)


def _is_json(text: str) -> bool:
    """The other formats here may begin with a bracket too."""
    others = _PAIRS, pgn.START, gamut.SIMPLE_START
    return bool(_JSON.match(text)) and not any(start.match(text) for start in others)


def _parse_text(text: str, options: ReadOptions, notes: list[str]) -> Parsed:
    if pgn.START.match(text):
        sheet = pgn.sheet(text, notes, options.progress)
        return choice.read([sheet], replace(options, progress=None), notes)
    if gamut.SIMPLE_START.match(text):
        return GameFile(gamut.read_simple(text))
    if re.match(r"\s*NFG(\s|\Z)", text, re.IGNORECASE):
        return GameFile(gambit.read(text))
    gambit.check_not_other_format(text)
    if not (options.table or options.scores) and (game := gamut.read_gametracer(text, notes)):
        return GameFile(game)
    return choice.read(text_sheets(text, options.separator), options, notes)


def _read_json(text: str, options: ReadOptions, notes: list[str]) -> GameFile:
    rest = documents.parse_all(text, options.progress)
    first, *second = islice(rest, 2)
    if not _is_game(first, alone=not second):
        if second:
            sheet = records.sheet(chain([first], second, rest))
            options = replace(options, progress=None)  # Parsing has reported it.
        else:
            sheet = records.of_document(first)
        return _finish(choice.read([sheet], options, notes), options, notes)
    if second:
        raise InputError("The JSON is not valid: more follows the game. Keep one in a file.")
    configuration = _configuration(first.get("configuration") or {})
    is_export = "roles" in first and "strategies" not in first
    recording = (egtaonline if is_export else gameanalysis).read(first, notes, options.progress)
    if is_export and not (options.reduce or options.symmetric):
        file = assembly.as_it_seems(recording, notes)
    else:
        file = assembly.as_asked(recording, options, notes)
    return replace(file, configuration=configuration, notes=tuple(notes))


def _read_store(path: str | os.PathLike[str], options: ReadOptions) -> GameFile:
    stored = read_store(path)
    with at(os.fspath(path)):
        if not (made := stored.reduction):
            return _finish(stored, options, [*stored.notes])
        asked = parse_reduction(options.reduce, made.full) if options.reduce else made
        if asked != made or (options.symmetric and len(made.full.roles) > 1):
            raise InputError(f"This store holds a reduced game ({made}), and is read only as that.")
        return stored


def _finish(parsed: Parsed, options: ReadOptions, notes: list[str]) -> GameFile:
    if isinstance(parsed, Recording):
        parsed = assembly.as_asked(parsed, options, notes)
    elif options.reduce or (options.symmetric and len(parsed.game.structure.roles) > 1):
        recording = assembly.recording_of(parsed.game.independent(notes))
        made = assembly.as_asked(recording, options, notes)
        # Pooling and reducing only average and select payoffs, so their range still holds.
        parsed = replace(parsed, game=made.game, reduction=made.reduction)
    return replace(parsed, notes=tuple(notes))


def _unfenced(text: str) -> str:
    """Without the code fence of a chat or a README, but with the same line numbers."""
    opening = re.match(r"\s*```.*", text)
    if not opening:
        return text
    return "\n" * opening[0].count("\n") + text[opening.end() :].rstrip().removesuffix("```")


def _is_game(document: object, *, alone: bool) -> bool:
    """Whether a JSON document declares a game. A log may list its players too, but not by role."""
    if not isinstance(document, dict):
        return False
    by_role = any(isinstance(document.get(key), dict) for key in ("players", "strategies"))
    is_record = not alone and "profiles" not in document
    return by_role or (bool(document.keys() & {"roles", "strategies"}) and not is_record)


def _configuration(value: object) -> dict[str, Any]:
    """EGTAOnline lists settings as pairs."""
    if isinstance(value, list) and all(isinstance(p, list) and len(p) == 2 for p in value):
        return {documents.as_name(key, "A setting's name"): setting for key, setting in value}
    return documents.as_object(value, '"configuration"')
