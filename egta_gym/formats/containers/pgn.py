"""Chess games in Portable Game Notation, as a table of their White, Black and Result tags."""

import re
from collections.abc import Iterator

from egta_gym.errors import InputError
from egta_gym.formats.places import at, counted
from egta_gym.formats.progress import Progress, tracked
from egta_gym.formats.tables.cells import ValueSheet

START = re.compile(r'(?:\s++|[;%#].*+|\{[^{}]*+\})*+\[[ \t]*+[A-Za-z]\w*+[ \t]*+"')
_COLUMNS = ("white", "black", "result")
_TAG_OR_COMMENT = re.compile(
    r'\[[ \t]*+(?P<tag>\w++)[ \t]*+"(?P<value>(?:[^\\\n]|\\.){0,1000}?)"[ \t]*+\]'
    r"|\{[^}]*+(?:\}|(?P<unclosed>\Z))|;.*|(?:\A|\n)%.*"
)
_UNKNOWN_PLAYER = ("", "?")


def sheet(text: str, notes: list[str], progress: Progress | None) -> ValueSheet:
    rows: list[list[str]] = [["White", "Black", "Result"]]
    anonymous = 0
    for tags in tracked(_games(text), text.count('[White "'), progress):
        row = [tags.get(column, "") for column in _COLUMNS]
        known = row[0] not in _UNKNOWN_PLAYER and row[1] not in _UNKNOWN_PLAYER
        anonymous += not known
        rows.append(row if known else [])  # An empty row keeps the later games' numbers.
    if anonymous == len(rows) - 1:
        raise InputError("No game in this PGN file has both a White and a Black tag with a name.")
    if anonymous:
        notes.append(f"Left out {counted(anonymous, 'game')} in which a player has no name.")
    return ValueSheet(rows, unit="game", headed=True)


def _games(text: str) -> Iterator[dict[str, str]]:
    """The tags of each game. Moves end a game, and so does a tag that it has already."""
    tags: dict[str, str] = {}
    end, moved = 0, False
    for found in _TAG_OR_COMMENT.finditer(text):
        between = text[end : found.start()].strip()
        # What starts like a tag, and is none, is a damaged tag and not a move.
        moved |= bool(between) and not between.startswith("[")
        end = found.end()
        if found["unclosed"] is not None:
            line = text.count("\n", 0, found.start()) + 1
            with at(f"line {line}"):
                raise InputError("A comment is not closed with }. The file may be cut short.")
        if found["tag"]:
            name = found["tag"].lower()
            if tags and (moved or (name in tags and name in _COLUMNS)):
                yield tags
                tags = {}
            value = found["value"]
            tags[name] = re.sub(r'\\(["\\])', r"\1", value) if "\\" in value else value
            moved = False
    yield tags
