"""Tables with a row per two-player match, read as a symmetric game of constant sum."""

import math
from typing import NamedTuple

from egta_gym.errors import InputError, unknown
from egta_gym.formats.cells import Row, Table, heading
from egta_gym.formats.names import clean, folded, spellings
from egta_gym.formats.numerals import Numerals, is_number
from egta_gym.formats.options import ReadOptions, columns
from egta_gym.formats.places import at, counted, quoted
from egta_gym.formats.recording import Group, Recording, merged
from egta_gym.games import Structure

_SIDES = (
    ("left", "right"),
    ("home", "away"),
    ("white", "black"),
    ("first", "second"),
    ("a", "b"),
    ("1", "2"),
    ("x", "y"),
)
_PAIRS = (("winner", "loser"), *_SIDES, ("0", "1"), ("", "opponent"))
_VERDICTS = (("win", "loss"), ("win", "lose"), ("won", "lost"), ("w", "l"), ("1 0", "0 1"))
_TIES = {"tie", "tied", "draw", "drawn", "d", "t", "x", "0 5", "1 2 1 2", "0 5 0 5", "tie bothbad"}
_TIES |= {"both", "both bad", "equal", "neither"}
_WINNER_WORDS = ("winner", "result", "outcome")
_SCORE_WORDS = {"score", "goals", "points", "payoff", "reward", "margin"}
_NAME_WORDS = {"", "player", "p", "model", "team", "agent", "bot", "name", "strategy", "policy"}


class Columns(NamedTuple):
    names: list[int]
    winner: int | None
    scores: list[int]
    """With neither a winner nor scores, the first name won."""


def find_columns(header: list[str], options: ReadOptions) -> Columns | None:
    """The columns of a match log, if the header is that of one."""
    headings = list(map(heading, header))
    named = [columns(o) if o else [] for o in (options.names, options.winner, options.score)]
    if any(heading(name) not in headings for names in named for name in names):
        return None
    names, winners, scores = ([headings.index(heading(n)) for n in names] for names in named)
    if not winners and not scores:
        winners = [headings.index(word) for word in _WINNER_WORDS if word in headings]
        scores = _pair(headings, _SCORE_WORDS)
        scores = scores or [c for c, name in enumerate(headings) if name in _SCORE_WORDS][:1]
    names = names or _pair(headings, _NAME_WORDS)
    if len(set(names)) != 2:
        return None
    if headings[names[0]].startswith("winner") and not options.score:
        return Columns(names, None, [])
    if winners := [column for column in winners if column not in names]:
        return Columns(names, winners[0], [])
    return Columns(names, None, scores) if scores else None


def _pair(headings: list[str], stems: set[str]) -> list[int]:
    """Two columns with one stem and opposite sides, such as "team a" and "team b"."""
    for sides in _PAIRS:
        for stem in sorted(stems):
            for form in ("{0} {1}", "{1} {0}", "{0}{1}", "{1}{0}"):
                wanted = [form.format(stem, side).strip() for side in sides]
                if sides[1] == "opponent" and wanted[1] not in headings and stems is _NAME_WORDS:
                    wanted[1] = "opponent"
                if all(name and name in headings for name in wanted):
                    return [headings.index(name) for name in wanted]
    return []


def missing_column(header: list[str], options: ReadOptions) -> InputError | None:
    """The error for an option that names a column which the header lacks."""
    for option in (options.names, options.winner, options.score):
        for name in columns(option or []):
            if heading(name) not in map(heading, header):
                return unknown("column", name, header)
    return None


def read(table: Table, options: ReadOptions, notes: list[str]) -> Recording:
    header = table.header.cells
    found = find_columns(header, options)
    assert found  # That is how the header was chosen.
    results = found.scores if found.winner is None else [found.winner]
    rows = table.records(found.names + results)
    pairs = [[clean(row.cells[column]) for column in found.names] for row in rows]
    for row, pair in zip(rows, pairs, strict=True):
        if "" in pair:
            with at(f"line {row.line}"):
                empty = header[found.names[pair.index("")]]
                raise InputError(f"{empty} is empty. Fill it in, or remove the row.")
    spelled = spellings(pairs, options.keep_case, notes)
    structure = Structure.symmetric(2, dict.fromkeys(spelled.values()))
    structure.check_size()

    if found.winner is not None and not options.winner and _holds_scores(table, rows, found):
        found = found._replace(winner=None, scores=results)
    if found.scores:
        payoffs, total, meaning = _scores(rows, found.scores, header, options)
    else:
        total, meaning = 1.0, "a win pays 1, a tie 0.5 and a loss 0"
        payoffs = [1.0] * len(rows)
        if found.winner is not None:
            payoffs = _wins(rows, pairs, found.winner, [header[c] for c in found.names])
    notes.append(
        f"Read {counted(len(rows), 'match')} between {quoted(header[found.names[0]])} and "
        f"{quoted(header[found.names[1]])}: {meaning}. Self-play is taken to be a tie."
    )

    recording = Recording(structure, notes)
    for row, (first, second), payoff in zip(rows, pairs, payoffs, strict=True):
        sides = (spelled[first], payoff), (spelled[second], total - payoff)
        groups = merged(Group("all", name, 1, [value]) for name, value in sides)
        if len(groups) == 1:
            groups = [groups[0]._replace(payoffs=[total / 2])]
        recording.add(groups, f"line {row.line}")
    for j in range(structure.num_strategies):
        recording.samples.setdefault(((j, 2),), [[total / 2]])
    return recording


def _holds_scores(table: Table, rows: list[Row], found: Columns) -> bool:
    """Whether a column called "result" holds numbers other than the sides 1 and 2."""
    assert found.winner is not None
    values = {row.cells[found.winner] for row in rows} - {""}
    names = {row.cells[column] for row in rows for column in found.names}
    return (
        heading(table.header.cells[found.winner]) != "winner"
        and all(map(is_number, values))
        and not (values <= names or ("2" in values and values <= {"0", "1", "2"}))
    )


def _scores(
    rows: list[Row], scores: list[int], header: list[str], options: ReadOptions
) -> tuple[list[float], float, str]:
    """The first side's payoffs, the sum of both sides' payoffs, and that reading in words."""
    numerals = Numerals((row.cells[c] for row in rows for c in scores), options.decimal)
    payoffs = []
    for row in rows:
        with at(f"line {row.line}"):
            own, *other = (numerals.read(row.cells[c], header[c]) for c in scores)
        payoffs.append(own - sum(other))
    what = " minus ".join(quoted(header[column]) for column in scores)
    if len(scores) == 1 and not any(payoff < 0 or payoff > 1 for payoff in payoffs):
        return payoffs, 1.0, f"the first earns {what}, and the second 1 minus that"
    return payoffs, 0.0, f"the first earns {what}, and the second loses as much"


def _wins(rows: list[Row], pairs: list[list[str]], column: int, sides: list[str]) -> list[float]:
    """The first side's payoffs. One reading must fit all rows, since a name can be a side too."""
    verdicts = [clean(row.cells[column]) for row in rows]
    words = {verdict: heading(verdict) for verdict in verdicts}
    own = heading(sides[0]).split(), heading(sides[1]).split()
    vocabularies = [(" ".join(own[0]), " ".join(own[1]))]
    vocabularies += [(a, b) for a, b in zip(*own, strict=False) if a != b]
    vocabularies += [(a[:1], b[:1]) for a, b in vocabularies if a[:1] != b[:1]]
    vocabularies += [*_SIDES, *_VERDICTS, ("p 1", "p 2"), ("player 1", "player 2")]

    def by_side(verdict: str, vocabulary: tuple[str, ...]) -> float | None:
        if not verdict:
            return math.nan
        if words[verdict] in vocabulary and not verdict.startswith("-"):
            return 1.0 - vocabulary.index(words[verdict])
        return 0.5 if words[verdict] in _TIES else None

    def by_name(verdict: str, pair: list[str]) -> float | None:
        for word, names in ((verdict, pair), (folded(verdict), list(map(folded, pair)))):
            if word in names:
                return 1.0 - names.index(word)
        return by_side(verdict, ())

    readings = [list(map(by_name, verdicts, pairs))]
    for vocabulary in vocabularies:
        if None in readings[-1]:
            values = {verdict: by_side(verdict, vocabulary) for verdict in words}
            readings.append([values[verdict] for verdict in verdicts])
    best = min(readings, key=lambda reading: reading.count(None))
    if None in best:
        row, (first, second) = rows[best.index(None)], pairs[best.index(None)]
        with at(f"line {row.line}"):
            raise InputError(
                f"The winner is {quoted(row.cells[column])}, which is not {quoted(first)}, "
                f"{quoted(second)}, a side or a tie. Name winners in one way throughout, or, if "
                "the column holds the first side's score, give it to --score."
            )
    return [payoff for payoff in best if payoff is not None]
