"""The life of a test on fresh samples, whatever its bets: frozen, noted, taken up, and ended.

A candidate that fails is followed by another, so all the tests of one set of samples share the
risk, also from one run on a store to the next.
"""

from typing import Any, Protocol

from egta_gym.games import Structure

PROOF, AUDIT = "frozen candidate", "audit"
"""The notes of the two kinds of test. The "proof" of a store of version 3 is not taken up, since
its candidate need not be an equilibrium."""
_FIRST_SHARE = 0.75
"""The first candidate's share of the risk. The a-th after it gets 1 / (a (a + 1)) of the rest."""


class Notebook(Protocol):
    """Keeps facts, as JSON can hold them, beyond one episode. A store is one."""

    facts: dict[str, Any]

    def note(self, key: str, value: object) -> None: ...


class Notes:
    """A `Notebook` in memory."""

    def __init__(self) -> None:
        self.facts: dict[str, Any] = {}

    def note(self, key: str, value: object) -> None:
        self.facts[key] = value


def names_in_order(structure: Structure) -> list[list[str]]:
    """Each role and its strategies, as JSON keeps them. A noted answer goes by their order."""
    return [[role.name, *role.strategies] for role in structure.roles]


class FreshTests:
    """The tests of one kind that a notebook has seen, of which one may be under way.

    Args:
        terms: whatever the bets rest on besides the game and the confidence. Epsilon is not among
            it, since they give a bound for any.
    """

    def __init__(
        self, notebook: Notebook, kind: str, structure: Structure, confidence: float, *terms: object
    ) -> None:
        self._notebook, self._kind, self._confidence = notebook, kind, float(confidence)
        self._terms = [names_in_order(structure), self._confidence, *terms]

    def freeze(self, tally: str = "attempts") -> float:
        """Count one more candidate, and return the risk of a false pass that its test may take."""
        earlier = int(self._notebook.facts.get(tally, 0))
        self._notebook.note(tally, earlier + 1)
        share = (1 - _FIRST_SHARE) / (earlier * (earlier + 1)) if earlier else _FIRST_SHARE
        return share * (1 - self._confidence)

    def note(self, test: dict[str, Any]) -> None:
        """Keep the state of the test that is under way."""
        self._notebook.note(self._kind, test | {"terms": self._terms})

    def under_way(self) -> dict[str, Any] | None:
        """What was last noted, if that test was of this game on these terms."""
        test = self._notebook.facts.get(self._kind)
        return dict(test) if test and test["terms"] == self._terms else None

    def give_up(self) -> None:
        self._notebook.note(self._kind, None)
