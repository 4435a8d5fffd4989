"""How to read a file, where its content does not settle that."""

from collections.abc import Sequence
from dataclasses import dataclass

from egta_gym.errors import InputError, unknown

TABLES = ("samples", "matches", "matrix", "heuristic")
SCORES = ("own", "difference", "win")
MATRICES = ("symmetric", "zero-sum", "wins")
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

    def __post_init__(self) -> None:
        if self.table is not None and self.table not in TABLES:
            raise unknown("kind of table", self.table, TABLES)
        if self.scores is not None and self.scores not in SCORES:
            raise unknown("value of --scores", self.scores, SCORES)
        if self.matrix is not None and self.matrix not in MATRICES:
            raise unknown("value of --matrix", self.matrix, MATRICES)
        if self.decimal not in (None, ".", ","):
            raise InputError(f'--decimal is "." or ",", not {self.decimal!r}.')
        if self.separator is not None:
            self.separator = _SEPARATORS.get(self.separator.lower(), self.separator)
            if len(self.separator) != 1 or self.separator in '"\r\n':
                raise InputError('--separator is one character, or "tab", or "space".')
        if self.winner and self.score:
            raise InputError("Give --winner or --score, not both.")
        if self.names is not None and len(columns(self.names)) != 2:
            raise InputError("--names takes the two columns of names, as in --names home,away.")
        if self.score is not None and len(columns(self.score)) > 2:
            raise InputError("--score takes one column, or one for each side.")
        if self.names or self.winner or self.score or self.scores:
            self.table = self.table or "matches"
        if self.matrix:
            self.table = self.table or "matrix"
        if self.scores and self.table != "matches":
            raise InputError(f"--scores is for a match log, and not for --table {self.table}.")
        if self.matrix and self.table != "matrix":
            raise InputError("--matrix does not go with the options for other kinds of table.")


def columns(option: str | Sequence[str]) -> list[str]:
    return option.split(",") if isinstance(option, str) else list(option)
