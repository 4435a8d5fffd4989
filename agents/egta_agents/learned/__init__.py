"""Learned samplers. Acting needs numpy alone; only training imports torch."""

from egta_agents.learned.sampler import LearnedSampler

__all__ = ["LearnedSampler"]
