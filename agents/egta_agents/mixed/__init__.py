"""Policies that seek a mixture of low regret."""
