"""Reading a game file of any format, and writing one."""

import gzip
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

from egta_gym.atomic import replace_file
from egta_gym.errors import InputError, unknown
from egta_gym.formats import documents, egtaonline, gambit, gameanalysis, gamut
from egta_gym.formats.containers import arrays, frames, parquet, pgn, records, workbook
from egta_gym.formats.decoding import decode, read_bytes
from egta_gym.formats.gamefile import GameFile, as_game_file
from egta_gym.formats.options import ReadOptions
from egta_gym.formats.places import at, counted, quoted
from egta_gym.formats.progress import Progress
from egta_gym.formats.recording import Recording
from egta_gym.formats.store_file import is_database, read_store
from egta_gym.formats.tables import choice, writing
from egta_gym.formats.tables.cells import Sheet, text_sheets
from egta_gym.formats.tables.fits import Reading
from egta_gym.games import EmpiricalGame, Game, Structure
from egta_gym.games.paired import independent
from egta_gym.games.reductions import Reduction, parse_reduction

FORMATS = ("json", "nfg", "gambit", "csv", "tsv")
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
    chosen = ReadOptions(**options)
    notes: list[str] = []
    if not isinstance(path, str | bytes | os.PathLike):
        sheet = frames.sheet(path)
        with at("data frame"):
            return _read_table([sheet], chosen, notes, progress)
    if is_database(path):
        return _read_store(path, chosen)
    with at(os.fspath(path)):
        content = read_bytes(path)
        if content.startswith(_STORE_MARK):
            raise InputError(
                "This store is damaged, or is not a file of its own. A store is read in place: "
                "unzip it, or save it as a file, first."
            )
        if held := arrays.load(content):
            return _of_reading(arrays.read(held, chosen, notes), chosen, notes)
        if content.startswith(workbook.MARKS):
            return _read_table(workbook.sheets(content), chosen, notes, progress)
        if content.startswith(parquet.MARK):
            return _read_table([parquet.sheet(content)], chosen, notes, progress)
        text = _unfenced(decode(content, chosen.encoding, notes))
        del content
        return _read_text(text, chosen, notes, progress)


def _read_text(
    text: str, options: ReadOptions, notes: list[str], progress: Progress | None
) -> GameFile:
    if not text or text.isspace():
        raise InputError("The file is empty.")
    if pgn.START.match(text):
        return _read_table([pgn.sheet(text, notes, progress)], options, notes)
    if gamut.SIMPLE_START.match(text):
        return _finish(gamut.read_simple(text), options, notes, {})
    if _JSON.match(text) and not _PAIRS.match(text):
        rest = documents.parse_all(text, progress)
        first = list(islice(rest, 2))
        if _is_game(first[0], alone=len(first) == 1):
            if len(first) > 1:
                raise InputError(
                    "The JSON is not valid: more follows the game. Keep one in a file."
                )
            return _read_json(first[0], options, notes, progress)
        if len(first) == 1:
            return _read_table([records.of_document(first[0])], options, notes, progress)
        return _read_table([records.sheet(chain(first, rest))], options, notes)
    if re.match(r"\s*NFG(\s|\Z)", text, re.IGNORECASE):
        return _finish(gambit.read(text), options, notes, {})
    gambit.check_not_other_format(text)
    if not (options.table or options.scores) and (game := gamut.read_gametracer(text, notes)):
        return _finish(game, options, notes, {})
    return _read_table(text_sheets(text, options.separator), options, notes, progress)


def _read_table(
    sheets: Sequence[Sheet],
    options: ReadOptions,
    notes: list[str],
    progress: Progress | None = None,
) -> GameFile:
    sheets = [replace(sheet, progress=progress, decimal=options.decimal) for sheet in sheets]
    return _of_reading(choice.read(sheets, options, notes), options, notes)


def _of_reading(reading: Reading, options: ReadOptions, notes: list[str]) -> GameFile:
    file = _finish(reading.data, options, notes, {})
    # Pooling and reducing only average and select payoffs, so the range still holds.
    return replace(file, payoff_range=reading.payoff_range)


def _read_store(path: str | os.PathLike[str], options: ReadOptions) -> GameFile:
    stored = read_store(path)
    with at(os.fspath(path)):
        if not (made := stored.reduction):
            file = _finish(stored.game, options, [*stored.notes], stored.configuration)
            return replace(file, constant_sum=stored.constant_sum)
        asked = parse_reduction(options.reduce, made.full) if options.reduce else made
        if asked != made or (options.symmetric and len(made.full.roles) > 1):
            raise InputError(f"This store holds a reduced game ({made}), and is read only as that.")
        return stored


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


def _read_json(
    parsed: dict[str, Any], options: ReadOptions, notes: list[str], progress: Progress | None
) -> GameFile:
    configuration = _configuration(parsed.get("configuration") or {})
    if "roles" not in parsed or "strategies" in parsed:
        return _finish(gameanalysis.read(parsed, notes, progress), options, notes, configuration)
    recording = egtaonline.read(parsed, notes, progress)
    if options.reduce or options.symmetric:
        return _finish(recording, options, notes, configuration)
    notes_on_reading = len(notes)
    try:
        return _listable_form(recording, configuration)
    except InputError:
        if not recording.structure.is_large or recording.structure.can_be_listed:
            raise
    del notes[notes_on_reading:]
    return _finish(recording, options, notes, configuration)


def _listable_form(recording: Recording, configuration: dict[str, Any]) -> GameFile:
    """An export as the reduced game that it seems to be, or without the strategies that have no
    data, if that lets its profiles be listed. Raises InputError if nothing does.
    """
    left_out: tuple[tuple[str, str], ...] = ()
    try:
        reduction = egtaonline.recognise_reduction(recording)
        (reduction or recording).structure.check_size()
    except InputError:
        recording, left_out = egtaonline.without_unplayed(recording)
        reduction = egtaonline.recognise_reduction(recording)
        (reduction or recording).structure.check_size()
    game = recording.finish(reduction)
    return GameFile(game, configuration, tuple(recording.notes), reduction, left_out)


def _configuration(value: object) -> dict[str, Any]:
    """EGTAOnline lists settings as pairs."""
    if isinstance(value, list) and all(isinstance(p, list) and len(p) == 2 for p in value):
        return {documents.as_name(key, "A setting's name"): setting for key, setting in value}
    return documents.as_object(value, '"configuration"')


def _finish(
    data: Recording | EmpiricalGame,
    options: ReadOptions,
    notes: list[str],
    configuration: dict[str, Any],
) -> GameFile:
    pool = options.symmetric and len(data.structure.roles) > 1
    if isinstance(data, EmpiricalGame):
        if not pool and not options.reduce:
            return GameFile(data, configuration, tuple(notes))
        data = Recording.of(independent(data, notes), notes)
    if pool:
        data = _pooled(data)
    reduction = _reduction(options.reduce, data.structure)
    if reduction:
        notes.append(f"Reduced from {reduction.full} to {reduction.structure} ({reduction}).")
    game = data.finish(reduction)
    return GameFile(game, configuration, tuple(notes), reduction)


def _reduction(text: str | None, structure: Structure) -> Reduction | None:
    """What `--reduce` names. To keep all players of a game too large to list is no reduction."""
    keeps_all = text == f"hr:{max(role.players for role in structure.roles)}"
    if not text or (keeps_all and structure.is_large and not structure.can_be_listed):
        return None
    return parse_reduction(text, structure)


def _pooled(recording: Recording) -> Recording:
    first, *others = roles = recording.structure.roles
    for role in others:
        if set(role.strategies) != set(first.strategies):
            raise InputError(
                f"--symmetric needs the same strategies in every role, and {quoted(first.name)} "
                f"and {quoted(role.name)} differ."
            )
    players = sum(role.players for role in roles)
    recording.notes.append(f"Pooled {counted(players, 'player')} into one role, by averaging.")
    return recording.recast(Structure.symmetric(players, first.strategies), "all")


def write_game(
    game: Game | EmpiricalGame | GameFile, path: str | os.PathLike[str], format: str | None = None
) -> tuple[str, ...]:
    """Write a game to a file. An existing file is replaced only by a complete new one.

    Args:
        game: the game. The configuration of a `GameFile` is written too, in JSON.
        path: the file. A last suffix of `.gz` compresses it.
        format: `"json"`, `"nfg"`, `"gambit"` (.nfg with labels, which OpenSpiel cannot read),
            `"csv"` or `"tsv"`. The default is the path's suffix.

    Returns:
        Notes on whatever the format could not keep.
    """
    source = as_game_file(game)
    name = Path(path).name.lower()
    notes: list[str] = []
    source = replace(source, game=kept_in(source.game, path, format, notes))
    with at(os.fspath(path)):
        content = _text(source, _format_of(path, format), notes).encode(errors="backslashreplace")
        _replace(
            Path(path), gzip.compress(content, 6, mtime=0) if name.endswith(".gz") else content
        )
    return tuple(notes)


def kept_in(
    game: EmpiricalGame, path: str | os.PathLike[str], format: str | None, notes: list[str]
) -> EmpiricalGame:
    """The samples that `write_game` writes. JSON has no place for those that replay a seed."""
    return independent(game, notes) if _format_of(path, format) == "json" else game


def _format_of(path: str | os.PathLike[str], format: str | None) -> str:
    return (format or Path(Path(path).name.lower().removesuffix(".gz")).suffix.lstrip(".")).lower()


def _text(source: GameFile, format: str, notes: list[str]) -> str:
    if format not in FORMATS:
        raise unknown("format", format, FORMATS)
    if source.constant_sum is not None:
        notes.append(f"Only a store keeps the declared constant sum of {source.constant_sum:g}.")
    if format == "json":
        return gameanalysis.write(source.game, source.configuration, notes)
    if source.configuration:
        notes.append("Only JSON keeps the simulator's configuration.")
    if format in ("csv", "tsv"):
        return writing.write(source.game, notes, "," if format == "csv" else "\t")
    return gambit.write(source.game, notes, labelled=format == "gambit")


def _replace(path: Path, content: bytes) -> None:
    if is_database(path):
        raise InputError("This is a store, whose samples would be lost. Choose another name.")
    try:
        replace_file(path, content)
    except OSError as error:
        raise InputError(f"The file cannot be written: {error.strerror}.") from None
