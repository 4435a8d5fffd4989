"""A class for each kind of task: its actions, its end, its answer, its score and its result."""

from egta_gym.tasks.certify import CertifyTask
from egta_gym.tasks.large import LargeCertifyTask, LargeTask
from egta_gym.tasks.mixed import MixedTask
from egta_gym.tasks.pure import PureTask
from egta_gym.tasks.rank import RankTask
from egta_gym.tasks.revealed import RevealedTask
from egta_gym.tasks.task import Task, register
from egta_gym.tasks.verify import VerifyTask

__all__ = [
    "CertifyTask",
    "LargeCertifyTask",
    "LargeTask",
    "MixedTask",
    "PureTask",
    "RankTask",
    "RevealedTask",
    "Task",
    "VerifyTask",
    "register",
]
