"""Match logs: a row per two-player match, read as a symmetric game."""

from functools import partial

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.errors import InputError
from egta_gym.formats.gamefile import GameFile
from egta_gym.formats.names import clean
from egta_gym.formats.options import ReadOptions, columns
from egta_gym.formats.places import counted, quoted
from egta_gym.formats.tables import both_sides, results, summaries, verdicts
from egta_gym.formats.tables.accounting import Use, table_for
from egta_gym.formats.tables.cells import Header, Sheet
from egta_gym.formats.tables.columns import Column, Table
from egta_gym.formats.tables.fits import KNOWN_HEADER, PATTERN, LayoutFit
from egta_gym.formats.tables.headers import PROBE
from egta_gym.formats.tables.headings import MEANS, SUMS, heading
from egta_gym.formats.tables.match_columns import Columns, find_columns
from egta_gym.formats.tables.match_game import Matches, match_game
from egta_gym.formats.tables.numerals import is_number, readings, scoreline
from egta_gym.formats.tables.results import Results
from egta_gym.formats.tables.spellings import Spellings
from egta_gym.games import Structure


def fit(sheet: Sheet, options: ReadOptions) -> LayoutFit | None:
    guess, above = None, list[str]()
    for header in sheet.headers:
        found = find_columns(header._replace(below=[]) if guess else header, options)
        if found and not _is_a_match(header, above, found):
            fit = LayoutFit(
                PATTERN if found.guessed else KNOWN_HEADER, partial(_read, header, found, options)
            )
            if not found.guessed:
                return fit
            guess = fit
        above = header.cells
    return guess


def _is_a_match(header: Header, above: list[str], found: Columns) -> bool:
    """Whether a row such as "bot_1,bot_2,win" only looks like a header, and lies under one."""
    if len(above) != len(header.cells) or not all(above):
        return False
    names = {row[c] for row in header.records if row != header.cells for c in found.names}
    return not header.below or any(header.cells[c] in names for c in found.names)


def _read(header: Header, found: Columns, options: ReadOptions, notes: list[str]) -> GameFile:
    if options.codes and found.winner is None:
        raise InputError("--codes needs the column that holds them. Name it with --winner.")
    use = Use(found.names, found.results, found.others, found.ids, found.one_sided)
    return read(table_for(header, use, options, notes), found, options, notes)


def read(table: Table, found: Columns, options: ReadOptions, notes: list[str]) -> GameFile:
    log = _Log(table, found, options, notes)
    place_of_reading = len(notes)
    outcome, matches, repeats = log.read()

    is_match = matches.counts != 0
    is_match[repeats] = False
    unfinished = is_match & np.isnan(matches.payoffs[:, 0] + matches.payoffs[:, 1] + matches.counts)
    if unfinished.any():
        left_out = int(np.nan_to_num(matches.counts[unfinished], nan=1).sum())
        notes.append(
            f"Left out {counted(left_out, 'match')} in which the result is missing, the first at "
            f"{log.table.place(unfinished.argmax())}."
        )
    if not (usable := is_match & ~unfinished).all():
        matches = matches.select(usable)
    first, second = (quoted(side.name) for side in log.sides)
    tie = None if outcome.total is None else outcome.total / 2
    self_play = "earns the mean of its two scores" if tie is None else "is taken to be a tie"
    notes.insert(
        place_of_reading,
        f"Read {counted(int(matches.counts.sum()), 'match')} between {first} and {second}: "
        f"{outcome.meaning}. Self-play {self_play}. {outcome.advice}".rstrip(),
    )
    game = match_game(log.structure, matches, tie, notes)
    return GameFile(game, payoff_range=outcome.payoff_range)


def _may_count_matches(column: Column) -> bool:
    """Whether a column with a heading such as "n" has numbers, and not just the rows' numbers."""
    is_plain = heading(column.name) in ("count", "samples")
    return any(map(is_number, column.cells)) and (is_plain or not column.numbers_the_rows)


class _Log:
    """The rows of a match log, with the two sides of each as numbered strategies."""

    def __init__(
        self, table: Table, found: Columns, options: ReadOptions, notes: list[str]
    ) -> None:
        self.table, self.found, self.options, self.notes = table, found, options, notes
        self.sides = [table[column].mapped(clean) for column in found.names]
        for side in self.sides:
            table.check_filled(side, side.is_empty)
        spellings = Spellings.of(self.sides)
        names, numbers = spellings.usual(options.keep_case or spellings.differ_on_purpose(), notes)
        self.structure = Structure.symmetric(2, names)
        self.structure.check_size()
        self.first, self.second = np.ascontiguousarray(numbers.T)
        self.numbered = both_sides.by_id(table, found, self.first, self.second)

    def read(self) -> tuple[Results, Matches, Ints]:
        """The results, a match for each row, and the rows that repeat another's match."""
        counts, ties, deviations = self._counts(), None, None
        scores, kind = self._score_columns(), self.options.scores
        if len(scores) == 1 and any(map(scoreline, scores[0].cells[:PROBE])):
            outcome = self._of_scorelines(scores[0])
        elif scores:
            numbers, sds = self._figures(scores, counts)
            names = [quoted(column.name) for column in scores]
            if len(scores) == 2:
                outcome = results.of_two_scores(numbers, names, kind)
            elif (pairs := self._rows_of_each_side(numbers[:, 0], scores[0], counts)) is not None:
                return self._of_each_sides_row(numbers, sds, names[0], pairs, counts)
            else:
                self_play = self.first == self.second
                outcome = results.of_one_score(numbers[:, 0], scores[0], self_play, kind)
                if not kind and outcome.total == 0 and "margin" not in heading(names[0]):
                    verdicts.check_are_no_codes(scores[0], numbers)
                    both_sides.check_margins(names[0], numbers[:, 0], self.first, self.second)
            if outcome.total != 1 or kind == "win":
                deviations = self._deviations(sds)
            elif sds is not None or ((counts > 1).any() and (outcome.payoffs % 0.5 > 0).any()):
                ties = np.zeros(len(counts))  # The scores are win rates over those matches.
        elif kind in ("own", "difference"):
            if self.found.winner is None:
                raise InputError(f"--scores {kind} needs scores. Name their columns with --score.")
            outcome = self._of_scorelines(self._filled(self.found.winner))
        elif self.found.wins:
            outcome, counts, ties = self._of_tallies(counts)
        else:
            outcome = self._of_winners()
        matches = Matches(self.first, self.second, outcome.payoffs, counts, ties, deviations)
        repeats = both_sides.repeated_rows(
            self.table, self.found, matches, self.numbered, outcome.total == 1, self.notes
        )
        return outcome, matches, repeats

    def _filled(self, column: int) -> Column:
        """A column in which every way to say that there is no result is an empty cell."""
        return self.table[column].without(verdicts.NO_RESULT)

    def _whole_numbers(self, column: int) -> Floats:
        return self.table.counts(self._filled(column))

    def _counts(self) -> Floats:
        """How many matches each row stands for."""
        column = self.found.repeats
        if column is None or not _may_count_matches(self.table[column]):
            return np.ones(self.table.size)
        if not self.options.count:
            self.notes.append(
                f"A row stands for as many matches as its {quoted(self.table[column].name)} says. "
                "If that column means something else, --ignore it."
            )
        return self._whole_numbers(column)

    def _score_columns(self) -> list[Column]:
        """The columns of scores. One called "result" is one if it has numbers other than sides."""
        if self.found.winner is None:
            return [self._filled(score.value) for score in self.found.scores]
        column = self._filled(self.found.winner)
        if self.options.winner or self.options.codes:
            return []
        numbers = verdicts.numbers_in(self.table, column, self.sides)
        return [column] if numbers is not None and verdicts.are_scores(column, numbers) else []

    def _figures(self, scores: list[Column], counts: Floats) -> tuple[Floats, Floats | None]:
        """(rows, scores): the numbers, and their deviations if they are means of several matches.

        A row with a count is so many equal results only if other rows count other results.
        """
        numbers = np.column_stack(list(map(self.table.numbers, scores)))
        if not (counts > 1).any():
            return numbers, None
        told = set(heading(scores[0].name).split())
        measures = self.found.scores or (summaries.Measure(0),)
        are_tallied = self.table.groups(self.found.names).max() + 1 < self.table.size
        are_equal = are_tallied and not (numbers % 0.5 > 0).any() and not told & MEANS
        if are_equal and measures[0].spread is None:
            return numbers, None
        sds = np.column_stack([summaries.deviations(self.table, m, counts) for m in measures])
        if told & SUMS and not told & MEANS:
            numbers /= counts.clip(1)[:, None]
        return numbers, sds

    def _deviations(self, sds: Floats | None) -> Floats | None:
        """Of the two sides' payoffs. That of a difference is at most the sum of its terms'."""
        if sds is None or self.options.scores == "own":
            return sds
        if self.options.scores == "win":
            raise InputError(
                "The scores are means of several matches, and do not say who won each."
            )
        return np.tile(sds.sum(axis=1, keepdims=True), 2)

    def _of_winners(self) -> Results:
        if self.found.winner is None:
            tied = np.zeros(self.table.size, bool)
            for position in self.found.ties:
                tied |= self._whole_numbers(position) > 0
            return results.of_wins(np.where(tied, 0.5, 1.0))
        column, codes = self.table[self.found.winner].mapped(clean), columns(self.options.codes)
        source = "" if heading(column.name) == "winner" else quoted(column.name)
        numbers = verdicts.numbers_in(self.table, column, [] if codes else self.sides)
        if numbers is None or not all(map(is_number, codes)):
            return results.of_wins(verdicts.wins(self.table, column, self.sides, codes), source)
        given = [max(readings(code).values()) for code in codes]
        one_sided = self.found.one_sided
        given = given or verdicts.codes_of(column, numbers, self.sides, one_sided=one_sided)
        return results.of_codes(numbers, given, quoted(column.name))

    def _of_scorelines(self, column: Column) -> Results:
        names = [f"the {nth} number in {quoted(column.name)}" for nth in ("first", "second")]
        scores = verdicts.scorelines(self.table, column)
        return results.of_two_scores(scores, names, self.options.scores or "win")

    def _of_tallies(self, counts: Floats) -> tuple[Results, Floats, Floats]:
        """The results, matches and ties of rows that count or mark each way of ending."""
        tallied, sides = [*self.found.wins, *self.found.ties], len(self.found.wins)
        source = ", ".join(quoted(self.table[column].name) for column in tallied)
        given = np.column_stack(list(map(self._whole_numbers, tallied)))
        tallies = np.nan_to_num(given)
        played, ties = tallies.sum(axis=1), tallies[:, sides:].sum(axis=1)
        are_marks = sides == 2 and (played.max() <= 1 or "winner" in source.lower())
        most = counts if sides == 1 else 1 if are_marks else np.inf
        self.table.refuse(
            played > most, lambda _: f"{source} give more results than there are matches."
        )
        if sides == 1:
            played = counts  # The first side lost the rest.
        rates = (tallies[:, 0] + ties / 2) / np.where(played > 0, played, np.nan)
        if are_marks:
            played, ties = counts, ties * counts
        else:
            rates[np.isnan(given[:, :sides]).any(axis=1)] = np.nan  # Only a mark may be left blank.
        return results.of_wins(rates, source), played, ties

    def _rows_of_each_side(self, own: Floats, column: Column, counts: Floats) -> Ints | None:
        plain = results.of_one_score(own, column, self.first == self.second, None)
        matches, kind = Matches(self.first, self.second, plain.payoffs, counts), self.options.scores
        return both_sides.rows_of_each_side(matches, plain, self.found, self.numbered, kind)

    def _of_each_sides_row(
        self, own: Floats, sds: Floats | None, name: str, pairs: Ints, counts: Floats
    ) -> tuple[Results, Matches, Ints]:
        """`read`, where the second side's score stands in the other row of its pair."""
        if not len(pairs) and (self.first != self.second).any():
            raise InputError(
                "--scores own needs both sides' scores: in two columns, named with --score A,B, "
                "or in a row for each side."
            )

        def of_both(values: Floats) -> Floats:
            other = np.where(self.first == self.second, values[:, 0], np.nan)
            other[pairs] = values[pairs[:, ::-1], 0]
            return np.column_stack([values, other])

        names = [name, f"the {name} in its own row"]
        outcome = results.of_two_scores(of_both(own), names, self.options.scores)
        deviations = self._deviations(None if sds is None else of_both(sds))
        counts = np.fmin.reduce(of_both(counts[:, None]), axis=1)
        matches = Matches(self.first, self.second, outcome.payoffs, counts, None, deviations)
        return outcome, matches, pairs[:, 1]
