"""How to read a file, where its content does not settle that."""

from collections.abc import Sequence
from dataclasses import dataclass

from egta_gym.errors import InputError, unknown
from egta_gym.formats.progress import Progress

TABLES = ("samples", "matches", "matrix", "heuristic")
SCORES = ("own", "difference", "win")
MATRICES = ("symmetric", "zero-sum", "wins")
PER_RUN = ("last", "sum", "mean", "each")
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass
class ReadOptions:
    """The keywords of `read_game`."""

    symmetric: bool = False
    reduce: str | None = None
    encoding: str | None = None
    table: str | None = None
    names: str | Sequence[str] | None = None
    winner: str | None = None
    score: str | None = None
    separator: str | None = None
    decimal: str | None = None
    keep_case: bool = False
    scores: str | None = None
    matrix: str | None = None
    codes: str | None = None
    count: str | None = None
    ignore: str | Sequence[str] | None = None
    per_run: str | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        for what, value, choices in (
            ("kind of table", self.table, TABLES),
            ("value of --scores", self.scores, SCORES),
            ("value of --matrix", self.matrix, MATRICES),
            ("value of --per-run", self.per_run, PER_RUN),
        ):
            if value is not None and value not in choices:
                raise unknown(what, value, choices)
        if self.decimal not in (None, ".", ","):
            raise InputError(f'--decimal is "." or ",", not {self.decimal!r}.')
        if self.separator is not None:
            self.separator = _SEPARATORS.get(self.separator.lower(), self.separator)
            if len(self.separator) != 1 or self.separator in '"\r\n':
                raise InputError('--separator is one character, or "tab", or "space".')
        if self.score and (self.winner or self.codes):
            raise InputError("--score does not go with --winner or --codes.")
        if self.codes is not None and len(columns(self.codes)) != 2:
            raise InputError("--codes takes the winner's code for each side, as in --codes 1,2.")
        if self.names is not None and len(columns(self.names)) != 2:
            raise InputError("--names takes the two columns of names, as in --names home,away.")
        if self.score is not None and len(columns(self.score)) > 2:
            raise InputError("--score takes one column, or one for each side.")
        if self.names or self.winner or self.score or self.codes:
            self.table = self.table or "matches"
        if self.matrix:
            self.table = self.table or "matrix"
        if self.scores and self.table not in (None, "matches"):
            raise InputError(f"--scores is for a match log, and not for --table {self.table}.")
        if self.matrix and self.table != "matrix":
            raise InputError("--matrix does not go with the options for other kinds of table.")


def columns(option: str | Sequence[str] | None) -> list[str]:
    return option.split(",") if isinstance(option, str) else list(option or ())
