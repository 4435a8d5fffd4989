"""Users' text, made harmless for the places where it is shown."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def printable(text: str, keep: str = "") -> str:
    """`text` with its control characters, except those in `keep`, spelled out for a terminal."""
    return "".join(c if c.isprintable() or c in keep else ascii(c)[1:-1] for c in text)


def to_cell(text: str) -> str:
    """`text` for a CSV cell, behind an apostrophe if a spreadsheet might take it for a formula."""
    return "'" + text if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def from_cell(cell: str) -> str:
    """The inverse of `to_cell`."""
    return cell[1:] if cell.startswith("'") and to_cell(cell[1:]) == cell else cell
