"""Profiles and mixtures in words."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from egta_gym.arrays import Floats
    from egta_gym.games import Structure

_MOST_DIGITS = 15


def many(n: int) -> str:
    """A count in full, unless it is too long to read, as a number of profiles may be."""
    return f"{n:,}" if n < 10**_MOST_DIGITS else f"{n:.3g}"


def describe(structure: "Structure", candidate: "int | Floats") -> str:
    """A profile as "hawk x2, dove", or a mixture as "40% hawk, 60% dove", role by role."""
    if isinstance(candidate, int):
        roles = {
            role: ", ".join(name if n == 1 else f"{name} x{n}" for name, n in played.items())
            for role, played in structure.assignment(candidate).items()
        }
    else:
        roles = {
            role: ", ".join(s if p == 1 else f"{100 * p:.4g}% {s}" for s, p in played.items())
            for role, played in structure.named(candidate, zeros=False).items()
        }
    return "; ".join(text if len(roles) == 1 else f"{role}: {text}" for role, text in roles.items())
