"""What a store says of the runs that filled it."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from egta_gym.api.analysis_results import Certificate
from egta_gym.formats.store_file import is_database, read_contents
from egta_gym.games import EmpiricalGame
from egta_gym.study.certificates import RULE


class StoredRun(NamedTuple):
    modelled: bool
    """Whether the last run followed the policy that lists no profiles of a large game."""
    certificate: Certificate | None
    """If it still stands."""


def stored_run(path: str | os.PathLike[str] | None, game: EmpiricalGame) -> StoredRun | None:
    """Of the store from which `game` was read, unless it was pooled or reduced on the way.

    Only a large game's is looked at, since `analyze` works out bounds of its own for the others.
    """
    if path is None or not (game.structure.is_large and is_database(path)):
        return None
    held = read_contents(Path(path))
    if held.structure != game.structure:
        return None
    policy = str(held.about.get("options", {}).get("policy"))
    answered = all(request.samples for request in held.requests)
    certificate = _valid_certificate(held.about.get("certificate"), game) if answered else None
    is_modelled = policy.partition(":")[0] == "directed" or not game.structure.can_be_listed
    return StoredRun(is_modelled, certificate)


def _valid_certificate(kept: Any, game: EmpiricalGame) -> Certificate | None:
    """Later samples might refute a certificate, so it stands only on those that it was given on."""
    with suppress(LookupError, TypeError, ValueError, AttributeError):
        if kept["rule"] == RULE and kept["simulations"] == game.total and not kept["estimated"]:
            mixture = game.structure.check_mixture(game.structure.vector(kept["mixture"]))
            figures = (kept[key] for key in ("epsilon", "confidence", "regret", "regret_bound"))
            epsilon, confidence, regret, bound = map(float, figures)
            rarest = None if kept["rarest"] is None else float(kept["rarest"])
            guarantee = str(kept["guarantee"])
            return Certificate(mixture, epsilon, confidence, regret, bound, rarest, guarantee)
    return None
