"""Sampling policies: the published baselines, `directed`, and learned samplers."""
