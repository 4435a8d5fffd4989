"""Gambit's .nfg format for normal-form games."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NoReturn
from urllib.parse import quote, unquote

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.errors import InputError
from egta_gym.formats.names import without_controls
from egta_gym.formats.payoffs import normal_form, payoffs_of_players
from egta_gym.formats.places import at, counted, quoted
from egta_gym.games import EmpiricalGame, Role, Structure
from egta_gym.games.game import MAX_PAYOFF
from egta_gym.games.layout import MAX_PLAYERS, MAX_PROFILES, check_size

_TOKEN = re.compile(r'[\s,]*+("(?:[^"\\]++|\\.)*+"|[{}"]|[^\s,{}"]++|)', re.DOTALL)
_OTHER_FORMATS = {
    r"EFG\s+\d": "an extensive-form game (.efg)",
    r"#AGG\b": "an action-graph game (.agg)",
    r"#BAGG\b": "a Bayesian action-graph game (.bagg)",
}
_MOST_STRATEGIES = 100_000
_NAMED_TITLE = "Strategies (egta-gym.1): "
"""OpenSpiel reads neither labels nor comments, so the portable form has its labels in the title."""


class _Tokens:
    def __init__(self, text: str) -> None:
        self.text = text
        self.next, self.start, self._end = "", 0, 0
        self.take()

    def take(self) -> str:
        taken, match = self.next, _TOKEN.match(self.text, self._end)
        assert match  # The pattern's last choice is empty.
        self.next, (self.start, self._end) = match[1], match.span(1)
        return taken

    def fail(self, wanted: str) -> NoReturn:
        if self.next in ("", '"'):
            raise InputError(f"The file is cut short, or a quote is not closed: expected {wanted}.")
        with at(f"line {self.text.count(chr(10), 0, self.start) + 1}"):
            raise InputError(f"Expected {wanted}, not {quoted(self.next)}.")

    def at_string(self) -> bool:
        return len(self.next) > 1 and self.next[0] == '"'

    def string(self, what: str) -> str:
        if not self.at_string():
            self.fail(f"{what} in quotes")
        return re.sub(r'\\(["\\])', r"\1", self.take()[1:-1])

    def number(self, what: str = "a payoff") -> float:
        top, slash, bottom = self.next.replace("\u2212", "-").partition("/")
        try:
            value = float(top) / float(bottom) if slash else float(top)
        except (ValueError, ZeroDivisionError):
            value = math.nan
        if not abs(value) <= MAX_PAYOFF:
            self.fail(f"{what}, a number of size at most {MAX_PAYOFF:g}")
        self.take()
        return value

    def whole(self, what: str, least: int, most: int) -> int:
        if not (re.fullmatch(r"[0-9]{1,18}", self.next) and least <= int(self.next) <= most):
            self.fail(f"{what}, from {least} to {most:,}")
        return int(self.take())

    def braces(self, what: str, most: int) -> Iterator[None]:
        """Yield once for each item between braces, which the caller takes."""
        if self.next != "{":
            self.fail(f"{{ and {what}")
        self.take()
        for _ in range(most):
            if self.next == "}":
                break
            yield
        if self.next != "}":
            self.fail(f"}} after at most {most:,} {what}")
        self.take()


def check_not_other_format(text: str) -> None:
    for start, what in _OTHER_FORMATS.items():
        if re.match(rf"\s*{start}", text):
            raise InputError(f"This is {what}, which is not read. Have Gambit export it as .nfg.")


def read(text: str) -> EmpiricalGame:
    tokens = _Tokens(text)
    for allowed in (("NFG",), ("1",), ("R", "D")):
        if tokens.next.upper() not in allowed:
            tokens.fail('"NFG 1 R" or "NFG 1 D"')
        tokens.take()
    structure = _structure(tokens)
    if tokens.at_string():
        tokens.take()
    players, profiles = len(structure.roles), structure.num_profiles
    if tokens.next == "{":
        payoffs = _outcome_body(tokens, players, profiles)
    else:
        payoffs = _payoff_body(tokens, players * profiles).reshape(profiles, players)
    return normal_form(structure, payoffs)


def _structure(tokens: _Tokens) -> Structure:
    title = tokens.string("a title")
    players = [tokens.string("a player's name") for _ in tokens.braces("players", MAX_PLAYERS)]
    labels: list[list[str]] = []
    sizes = []
    for _ in tokens.braces("sets of strategies", len(players)):
        if tokens.next == "{":
            strategies = tokens.braces("strategies", _MOST_STRATEGIES)
            labels.append([tokens.string("a strategy") for _ in strategies])
            sizes.append(len(labels[-1]))
        else:
            labels.append([])
            sizes.append(tokens.whole("a number of strategies", 1, 10**18))
    if not players or len(sizes) < len(players) or 0 in sizes:
        raise InputError("The game needs at least one player, and strategies for each player.")
    check_size(tuple((1, size) for size in sizes))
    named = [part.split(", ") for part in title.removeprefix(_NAMED_TITLE).split("; ")]
    if title.startswith(_NAMED_TITLE) and not any(labels) and list(map(len, named)) == sizes:
        players = list(map(unquote, players))
        labels = [list(map(unquote, names)) for names in named]
    return Structure(
        Role(player, 1, _distinct(names) or map(str, range(1, size + 1)))
        for player, names, size in zip(_distinct(players), labels, sizes, strict=True)
    )


def _distinct(labels: Sequence[str]) -> list[str]:
    uses, suffixes = Counter(labels), Counter[str]()
    taken, result = set(labels), []
    for label in labels:
        name = label
        while name in taken and (not label or uses[label] > 1):
            suffixes[label] += 1
            name = f"{label}_{suffixes[label]}"
        taken.add(name)
        result.append(name)
    return result


def _entries(tokens: _Tokens, wanted: int, what: str) -> list[str]:
    words = tokens.text[tokens.start :].replace(",", " ").split(maxsplit=wanted)
    if len(words) < wanted:
        raise InputError(
            f"The game needs {counted(wanted, what)} and has only {len(words):,}. "
            "The file may be cut short."
        )
    if len(words) > wanted:
        raise InputError(
            f"The game needs {counted(wanted, what)}, and there are too many: "
            f"{quoted(words[-1].strip())} is left over."
        )
    return words


def _payoff_body(tokens: _Tokens, size: int) -> Floats:
    words = _entries(tokens, size, "payoff")
    try:
        payoffs = np.array(words, np.float64)
        if (np.abs(payoffs) <= MAX_PAYOFF).all():
            return payoffs
    except ValueError:
        pass  # A fraction or a mistake, both of which the slow way handles.
    return np.array([tokens.number() for _ in range(size)])


def _outcome_body(tokens: _Tokens, players: int, profiles: int) -> Floats:
    outcomes = [[0.0] * players]
    for _ in tokens.braces("outcomes", MAX_PROFILES):
        if tokens.next != "{":
            tokens.fail("{ and an outcome")
        tokens.take()
        tokens.string("the name of an outcome")
        outcomes.append([tokens.number(f"payoff {i + 1} of {players}") for i in range(players)])
        if tokens.next != "}":
            tokens.fail(f"}} after {counted(players, 'payoff')}")
        tokens.take()
    _entries(tokens, profiles, "outcome number")
    chosen = [tokens.whole("an outcome number", 0, len(outcomes) - 1) for _ in range(profiles)]
    return np.array(outcomes)[chosen]


def write(game: EmpiricalGame, notes: list[str], *, labelled: bool) -> str:
    """The normal form of a complete game's means."""
    structure = game.structure
    seats = [(r, role) for r, role in enumerate(structure.roles) for _ in range(role.players)]
    try:
        check_size(tuple((1, len(role.strategies)) for _, role in seats))
    except InputError:
        raise InputError(
            f"An .nfg file lists every profile of the normal form, and those of a {structure} game "
            "are too many. Write .json or .csv, or reduce the game to fewer players (--reduce)."
        ) from None
    means = game.mean_game()
    if not game.exact:
        notes.append("An .nfg file holds only the means of the samples.")
    if len(seats) > len(structure.roles):
        notes.append("An .nfg file has no roles, so each player was written separately.")

    rest = np.arange(math.prod(len(role.strategies) for _, role in seats))
    chosen = np.empty((len(rest), len(seats)), np.int64)
    for seat, (r, role) in enumerate(seats):
        rest, choice = np.divmod(rest, len(role.strategies))
        chosen[:, seat] = structure.slices[r].start + choice
    table = payoffs_of_players(means, chosen)
    # Gambit reads an exponent only without a plus sign.
    body = "".join(" ".join(map(repr, row)) + "\n" for row in table.tolist()).replace("e+", "e")

    players = _distinct([role.name for _, role in seats])
    if labelled:
        sets = " ".join(_strings(role.strategies) for _, role in seats)
        return f'NFG 1 R "" {_strings(players)}\n{{ {sets} }}\n\n{body}'
    title = "; ".join(", ".join(map(_plain, role.strategies)) for _, role in seats)
    sizes = " ".join(str(len(role.strategies)) for _, role in seats)
    names = _strings(list(map(_plain, players)))
    return f'NFG 1 R "{_NAMED_TITLE}{title}"\n{names} {{ {sizes} }}\n\n{body}'


def _plain(name: str) -> str:
    return re.sub(r"(?<=\w)%20(?=\w)", " ", quote(name, safe=":()+=/"))


def _strings(names: Sequence[str]) -> str:
    escaped = (re.sub(r'["\\]', r"\\\g<0>", without_controls(name)) for name in names)
    return "{ " + " ".join(f'"{name}"' for name in escaped) + " }"
