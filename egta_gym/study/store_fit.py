"""Whether a game may go on with a store."""

import json
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from egta_gym.analysis.bounds.agreement import ROUNDING
from egta_gym.errors import InputError
from egta_gym.formats.gamefile import GameFile
from egta_gym.formats.store_file import Contents
from egta_gym.formats.store_records import Record, canonical, game_of, game_records
from egta_gym.games import EmpiricalGame, Structure
from egta_gym.games.reductions import Reduction


def reduction_terms(reduction: Reduction | None) -> dict[str, Any]:
    if reduction is None:
        return {}
    return {
        "method": reduction.method,
        "players": {r.name: r.players for r in reduction.full.roles},
    }


def check_same_game(held: Contents, start: GameFile) -> None:
    """Strategies may be added or put in another order. All else must be as it was."""
    structure = start.game.structure
    had, has = ({role.name: role.players for role in s.roles} for s in (held.structure, structure))
    for what, stored, given in (
        ("reduction", held.about["reduction"], reduction_terms(start.reduction)),
        ("game", had, has),
        ("configuration", held.about["configuration"], json.loads(json.dumps(start.configuration))),
    ):
        for key in sorted({*stored, *given}):
            was, now = (canonical(d[key]) if key in d else "absent" for d in (stored, given))
            if was != now:
                unit = " (players)" if what == "game" else ""
                raise InputError(
                    f"this store was made for another {what}: {key!r} was {was:.200} and is "
                    f"now {now:.200}{unit}. Use another store."
                )
    strategies = {role.name: role.strategies for role in structure.roles}
    for role in held.structure.roles:
        if lacking := [name for name in role.strategies if name not in strategies[role.name]]:
            raise InputError(
                f"this store was made for another game: {role.name!r} had the strategy "
                f"{lacking[0]!r}. Strategies can be added, but not removed or renamed."
            )


def added_strategies(before: Structure, after: Structure) -> list[tuple[str, str]]:
    had = set(before.labels)
    return [label for label in after.labels if label not in had]


def check_samples(start: EmpiricalGame, records: list[Record]) -> None:
    """A game file's samples must be among the store's."""
    given = Counter(game_records(start))
    plain = Counter(record._replace(details=None) for record in records)
    if _has_all(plain, given):
        return
    # A game that was read from this store has merged its summaries.
    if not _has_all(Counter(game_records(game_of(start.structure, records))), given):
        raise InputError(
            "the game file has samples that this store was not begun with. "
            "Give the original game file, or use another store."
        )


def _has_all(held: Counter[Record], given: Counter[Record]) -> bool:
    """But for rounding: a mean that is pooled from a file's rows may differ in its last digit."""
    if not (lacking := given - held):
        return True
    spare: defaultdict[tuple[str, int], list[list[float]]] = defaultdict(list)
    for record in (held - given).elements():
        spare[record.assignment, record.n].append(_figures(record))
    for record in lacking.elements():
        own, others = _figures(record), spare[record.assignment, record.n]
        slack = ROUNDING * np.nanmax(np.abs(own))
        alike = (row for row in others if np.allclose(row, own, 0, slack, equal_nan=True))
        if (match := next(alike, None)) is None:
            return False
        others.remove(match)
    return True


def _figures(record: Record) -> list[float]:
    """Its payoffs, and then their deviations, which are NaN unless a summary knows them."""
    payoffs = json.loads(record.payoffs)
    sds = json.loads(record.sds) if record.sds else [None] * len(payoffs)
    return [np.nan if figure is None else figure for figure in (*payoffs, *sds)]
