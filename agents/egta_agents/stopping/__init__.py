"""Policies that decide when the samples are enough."""
