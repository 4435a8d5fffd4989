"""The verify task."""

from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis import LikelierVerdict, posterior
from egta_gym.analysis.answers.rule import Answer
from egta_gym.analysis.exact.regrets import Candidate
from egta_gym.arrays import Bools
from egta_gym.errors import InputError
from egta_gym.games import Game
from egta_gym.tasks.task import POSTERIOR, SHARED, Task, register


@register
class VerifyTask(Task):
    """Decide at the least cost whether a candidate is an epsilon-equilibrium."""

    kind = "verify"
    claims = (True, False)
    priced = True
    needs_candidate = True
    samples_per_profile = 1000
    answer_rules = MappingProxyType(
        {SHARED: LikelierVerdict(), POSTERIOR: LikelierVerdict(posterior)}
    )

    def answer_claimed(self, claim: bool) -> Answer:
        return claim

    def check_answer(self, answer: Answer) -> Answer:
        if getattr(answer, "ndim", 0) or answer not in (True, False):
            raise InputError(f"The verify task is answered True or False, not {answer!r}.")
        return bool(answer)

    def judged(self, answer: Answer) -> Candidate:
        if self.candidate is None:
            raise InputError("The verify task has no candidate until its episode begins.")
        return self.candidate

    def least_regret(self, truth: Game) -> float:
        """No verdict changes the candidate's regret."""
        return self.regret(truth, True)

    def is_false(self, answer: Answer, regrets: ArrayLike, allowed: float) -> Bools:
        return np.not_equal(np.less_equal(regrets, allowed), answer)

    def has_claimed(self, claim: bool | None) -> bool:
        """An episode that runs out still ends in a verdict: the answer rule's."""
        return True
