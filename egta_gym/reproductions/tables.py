"""Rows as text."""

from collections.abc import Iterable, Sequence

from egta_gym.reproductions.rows import Row

HEADER = ("game", "quantity", "published", "measured", "99% interval", "verdict")


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value + 0.0:.3g}"


def verdict(row: Row) -> str:
    if row.published is None:
        return "new"
    # An ordering is judged on a stand-in too. Its published claim is text, such as "< 0".
    if row.stand_in and not isinstance(row.published, str):
        return "stand-in"
    return {True: "agrees", False: "differs", None: "inconclusive"}[row.agrees]


def cells(row: Row) -> Sequence[str]:
    published = f"{row.published:g}" if isinstance(row.published, float) else row.published
    return (
        row.game,
        row.quantity,
        published or "-",
        "-" if row.measured is None else _figure(row.measured),
        "-" if row.ci is None else " to ".join(map(_figure, row.ci)),
        verdict(row),
    )


def tally(rows: Iterable[Row]) -> str:
    """A sentence that counts the verdicts."""
    verdicts = [verdict(row) for row in rows]
    agree, differ, inconclusive, stand_ins = map(
        verdicts.count, ("agrees", "differs", "inconclusive", "stand-in")
    )
    clauses = [f"{agree} of {agree + differ} judged rows agree"]
    if inconclusive:
        clauses.append(f"{inconclusive} more {'is' if inconclusive == 1 else 'are'} inconclusive")
    if stand_ins:
        clauses.append(f"{stand_ins} on stand-ins have no verdict")
    if len(clauses) > 1:
        clauses[-1] = f"and {clauses[-1]}"
    return ", ".join(clauses) + "."
