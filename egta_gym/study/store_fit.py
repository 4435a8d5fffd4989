"""Whether a game may go on with a store."""

import json
from collections import Counter
from typing import Any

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
    had = {(role.name, name) for role in before.roles for name in role.strategies}
    return [
        (r.name, name) for r in after.roles for name in r.strategies if (r.name, name) not in had
    ]


def check_samples(start: EmpiricalGame, records: list[Record]) -> None:
    """A game file's samples must be among the store's."""
    given = Counter(game_records(start))
    # The second form is for a game read from this store, which merges summaries.
    plain = Counter(record._replace(details=None) for record in records)
    if given - plain and given - Counter(game_records(game_of(start.structure, records))):
        raise InputError(
            "the game file has samples that this store was not begun with. "
            "Give the original game file, or use another store."
        )
