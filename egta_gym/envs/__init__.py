"""The environments, and the base classes of the policies that act in them."""

from egta_gym.envs.policy import Policy, Procedure
from egta_gym.envs.rewards import RegretReward, Reward
from egta_gym.envs.task import Task

__all__ = ["Policy", "Procedure", "RegretReward", "Reward", "Task"]
