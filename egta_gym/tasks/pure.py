"""The pure task."""

from types import MappingProxyType

from egta_gym.analysis import SafestProfile, posterior, pure_regrets
from egta_gym.games import Game
from egta_gym.tasks.task import POSTERIOR, SHARED, Task, register


@register
class PureTask(Task):
    """Find the pure profile of least regret within a budget of noisy samples."""

    kind = "pure"
    pure_answer = True
    answer_rules = MappingProxyType({SHARED: SafestProfile(), POSTERIOR: SafestProfile(posterior)})

    def least_regret(self, truth: Game) -> float:
        return float(pure_regrets(truth).min())
