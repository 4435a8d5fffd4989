"""What a command prints of a result: lines, paragraphs and tables."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias


class Paragraph(NamedTuple):
    """Sentences, which may be broken between words."""

    text: str


class TextTable(NamedTuple):
    header: Sequence[str]
    rows: Iterable[Sequence[str]]
    text_columns: int = 1
    """So many are aligned left, and the rest, being numbers, right."""


Passage: TypeAlias = str | Paragraph | TextTable


def spending(simulations: int, new: int, budget: int) -> str:
    """A sentence on how much of the budget has been used."""
    earlier = f", {simulations - new:,} of them from before this run" if new < simulations else ""
    return f"Simulations: {simulations:,} of a budget of {budget:,}{earlier}."
