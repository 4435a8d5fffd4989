"""The environments, and the base classes of the policies that act in them."""

from egta_gym.envs.acting import ObservationPolicy
from egta_gym.envs.rewards import RegretReward, Reward
from egta_gym.loop.method import Method
from egta_gym.loop.policy import Policy, Procedure
from egta_gym.tasks import Task

__all__ = ["Method", "ObservationPolicy", "Policy", "Procedure", "RegretReward", "Reward", "Task"]
