"""Which columns of a match log name the two sides, and which say how the match ended."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from egta_gym.formats.names import folded
from egta_gym.formats.options import ReadOptions, columns
from egta_gym.formats.tables.cells import Header
from egta_gym.formats.tables.headings import (
    ALL_SCORES,
    MATCH_COUNTS,
    MATCH_IDS,
    MEANS,
    MORE_SIDES,
    NAMES,
    ROW_IDS,
    SCORES,
    SIDES,
    TIES,
    heading,
    is_count,
    is_percent,
    unqualified,
    words,
)
from egta_gym.formats.tables.numerals import is_number, is_unavailable
from egta_gym.formats.tables.summaries import Measure, beside, measures

_OPPONENTS = words("opponent, opponents, opp, against, enemy, rival, adversary, versus, vs")
_OWNERS = ("", "player", "team", "agent", "own", "my", "for")
"""What stands in the first side's heading where the second side's has "opponent"."""
_PAIRS = (("winner", "loser"), *SIDES, ("0", "1"))
_MORE_PAIRS = (*MORE_SIDES, ("row", "column"), ("row", "col"), ("winning", "losing"))

_NAMES = ("", *NAMES)
_WINNERS = words("winner, result, outcome, ftr, res")
_MORE_WINNERS = words(
    "winner name, winning team, winning side, match result, game result, final result, "
    "full time result, victor, verdict, won, win, vote, preference, scoreline, ft"
)
_FOOTBALL_GOALS = (("fthg", "ftag"), ("hg", "ag"), ("gf", "ga"))
_WINS, _LOSSES = {"winner", "win", "wins", "won"}, ("losses", "loss", "lost")
_LEAST_ROWS_TO_GUESS = 3


class Columns(NamedTuple):
    """With no winner, scores or wins, the first name won, unless `ties` marks the row."""

    names: tuple[int, ...]
    winner: int | None = None
    scores: tuple[Measure, ...] = ()
    wins: tuple[int, ...] = ()
    """How often the first side won, and perhaps how often the second did."""
    ties: tuple[int, ...] = ()
    repeats: int | None = None
    """How many matches the row stands for."""
    ids: tuple[int, ...] = ()
    """Those that may tell which match a row belongs to."""
    one_sided: bool = False
    """Whether a row is one player's view of a match, as with "player" and "opponent"."""
    guessed: bool = False
    """Whether it took the cells to find the names or the winner."""

    @property
    def results(self) -> list[int]:
        winner = [] if self.winner is None else [self.winner]
        return [*(score.value for score in self.scores), *self.wins, *self.ties, *winner]

    @property
    def others(self) -> list[int]:
        return beside(self.scores) + ([] if self.repeats is None else [self.repeats])


class _Pair(NamedTuple):
    """Two columns whose headings are one stem and opposite sides, as "team a" and "team b" are."""

    stem: str
    columns: tuple[int, int]
    one_sided: bool = False


def find_columns(header: Header, options: ReadOptions) -> Columns | None:
    """The columns of a match log, if the header is that of one."""
    headings, cells = header.headings, header.records
    named = list(map(columns, (options.names, options.winner, options.score)))
    if any(heading(name) not in headings for names in named for name in names):
        return None
    names, winners, scores = (tuple(headings.index(heading(n)) for n in each) for each in named)
    pairs = list(_pairs(headings))
    names = names or _names_by_heading(pairs, cells)
    guessed = not names
    names = names or _names_by_cells(header.cells, cells)
    if len(set(names)) != 2:
        return None

    others = {text: c for c, text in reversed(list(enumerate(headings))) if c not in names}
    sided = any(set(pair.columns) == set(names) and not pair.one_sided for pair in pairs)
    pairs = [pair for pair in pairs if not set(pair.columns) & set(names)]
    found = Columns(
        names,
        repeats=next((others[word] for word in MATCH_COUNTS if word in others), None),
        ids=tuple(column for text, column in others.items() if text in MATCH_IDS | ROW_IDS),
        one_sided=not sided,
        guessed=guessed,
    )
    ties = tuple(c for text, c in others.items() if _counts_ties(text))
    usual = _scores(header.cells, others, pairs)
    is_sorted = headings[names[0]].startswith(("winner", "winning"))
    if not scores and not (winners and not is_sorted):
        wanted = ("own", "difference") if is_sorted else ("own", "difference", "win")
        scores = usual if options.scores in wanted else ()
    if scores:
        return _with_scores(found, headings, scores)
    if is_sorted:
        return found._replace(ties=ties)
    if winners:
        return None if winners[0] in names else found._replace(winner=winners[0])
    return _with_result(found, headings, others, pairs, ties, usual) or _with_guessed_winner(
        found, header
    )


def _with_scores(found: Columns, headings: list[str], scores: tuple[int, ...]) -> Columns:
    """Each score has for its label the words that the other lacks, as "score a" has "a"."""
    shared = set.intersection(*(set(headings[c].split()) for c in scores))
    labels = {c: " ".join(w for w in headings[c].split() if w not in shared) for c in scores}
    measured = tuple(measures(headings, labels))
    count = next((score.size for score in measured if score.size is not None), found.repeats)
    return found._replace(scores=measured, repeats=count)


def _with_result(
    found: Columns,
    headings: list[str],
    others: dict[str, int],
    pairs: list[_Pair],
    ties: tuple[int, ...],
    scores: tuple[int, ...],
) -> Columns | None:
    """`found` with the columns whose headings promise a result, the surest kind first."""
    winner = next((others[word] for word in _WINNERS if word in others), None)
    wins: tuple[int, ...] = next((p.columns for p in pairs if _WINS & set(p.stem.split())), ())
    won = [others[word] for word in ("wins", "won", "win") if word in others][:1]
    lost = [others[word] for word in _LOSSES if word in others][:1]
    if not wins and won and (lost or ("wins" in others and found.repeats is not None)):
        wins = (*won, *lost)
    if winner is not None:
        return found._replace(winner=winner)
    if wins and (not scores or headings[wins[0]].startswith("winner")):
        return found._replace(wins=wins, ties=ties)
    if scores:
        return _with_scores(found, headings, scores)
    side = headings[found.names[0]]
    own = [f"{part} {word}" for part in (side, *side.split()) for word in sorted(_WINS)]
    winner = next((others[word] for word in (*_MORE_WINNERS, *own) if word in others), None)
    # A matrix may have a row such as "win,1,2".
    return None if winner is None or side.isdecimal() else found._replace(winner=winner)


def _pairs(headings: list[str]) -> Iterator[_Pair]:
    """The pairs of columns, those with the most usual words for the sides first."""
    position = {text: column for column, text in reversed(list(enumerate(headings))) if text}
    opposed = [(own, word) for word in _OPPONENTS for own in _OWNERS]
    everything = " ".join(position)
    for first, second in (*_PAIRS, *opposed, *_MORE_PAIRS):
        if second not in everything:
            continue
        found = []
        for text, column in position.items():
            for stem, partners in _other_sides(text, second, first):
                present = [position[partner] for partner in partners if partner in position]
                if present and present[0] != column:
                    found.append(_Pair(stem, (present[0], column), second in _OPPONENTS))
        yield from sorted(found)


def _other_sides(text: str, side: str, other: str) -> Iterator[tuple[str, list[str]]]:
    """If a heading has the word `side`: its stem, and the headings that `other` side may have."""
    parts = text.split()
    if side in parts:
        at = parts.index(side)
        stem = " ".join(parts[:at] + parts[at + 1 :])
        partners = [" ".join([*parts[:at], other, *parts[at + 1 :]]).strip()]
        if side in _OPPONENTS and not other and stem in ("", "name"):
            partners += [f"{name} {stem}".strip() for name in _NAMES] + list(_NAMES)
        yield stem, partners
    elif len(parts) == 1:
        for stem in (text.removeprefix(side), text.removesuffix(side)):
            if stem != text and stem.removesuffix("name") in _NAMES + SCORES:
                yield stem, [other + stem, stem + other]


def _names_by_heading(pairs: list[_Pair], cells: list[list[str]]) -> tuple[int, ...]:
    """The pair whose stem is a word for a player, or else the pair that holds words."""
    usual = [pair for pair in pairs if pair.stem in _NAMES]
    worded = [pair for pair in pairs if cells and _holds_words(cells, *pair.columns)]
    compound = [
        pair
        for suffix in ("name", "id")
        for pair in pairs
        if pair.stem.endswith(suffix) and pair.stem.removesuffix(suffix).strip() in _NAMES
    ]
    return next((pair.columns for pair in usual + compound + worded), ())


def _holds_words(cells: list[list[str]], *wanted: int) -> bool:
    """Whether the columns are filled, and mostly not with numbers. A name may be "007"."""
    columns = ([row[column] for row in cells] for column in wanted)
    return all(all(column) and 2 * sum(map(is_number, column)) < len(column) for column in columns)


def _names_by_cells(header: list[str], cells: list[list[str]]) -> tuple[int, ...]:
    """The two columns of words that have the most in common, though seldom in the same row."""
    if len(cells) < _LEAST_ROWS_TO_GUESS:
        return ()
    values = {
        c: {row[c] for row in cells}
        for c, name in enumerate(header)
        if name and _holds_words(cells, c)
    }
    if any(header[c] in seen for c in values for seen in values.values()):
        return ()  # This row is a match, and no header.
    shared = {
        (a, b): (-sum(row[a] == row[b] for row in cells), len(values[a] & values[b]))
        for a, b in combinations(values, 2)
        if 2 * len(values[a] & values[b]) >= min(len(values[a]), len(values[b]))
        and not {heading(header[a]), heading(header[b])} & set(_WINNERS)
    }
    if not shared:
        return ()
    first, second = max(shared, key=shared.__getitem__)
    is_reversed = set(heading(header[first]).split()) & set(_OPPONENTS)
    return (second, first) if is_reversed else (first, second)


def _with_guessed_winner(found: Columns, header: Header) -> Columns | None:
    """`found` with the column that names one of the two sides in every match that was decided."""
    if len(cells := header.records) < _LEAST_ROWS_TO_GUESS or not _holds_words(cells, *found.names):
        return None
    for column in (c for c, name in enumerate(header.cells) if name):
        decided = [
            folded(row[column]) in (folded(row[c]) for c in found.names)
            for row in cells
            if heading(row[column]) not in TIES and not is_unavailable(row[column])
        ]
        is_copy = any(all(row[column] == row[c] for row in cells) for c in found.names)
        if decided and all(decided) and not is_copy:
            return found._replace(winner=column, guessed=True)
    return None


def _scores(header: list[str], others: dict[str, int], pairs: list[_Pair]) -> tuple[int, ...]:
    """Both sides' scores, or else the first side's, or nothing."""
    for known, read in ((SCORES, str), (ALL_SCORES, unqualified)):
        both = [pair.columns for pair in pairs if read(pair.stem) in known]
        single = sorted((column,) for text, column in others.items() if read(text) in known)
        if both or single:
            return (*both, *single)[0]
    goals = [(others[a], others[b]) for a, b in _FOOTBALL_GOALS if a in others and b in others]
    percents = {c: unqualified(text) for text, c in others.items() if is_percent(header[c])}
    means = [pair.columns for pair in pairs if pair.stem in MEANS]
    mean = [(others[text],) for text in others if text in MEANS if any(map(is_count, others))]
    return (*goals, *((c,) for c in percents if percents[c] in _WINS), *means, *mean, ())[0]


def _counts_ties(text: str) -> bool:
    """Whether a heading is like "draws" or "winner_tie". A single letter says too little."""
    word = text.removeprefix("winner ").removeprefix("is ")
    return word in TIES and len(word) > 1 and word[0].isalpha()
