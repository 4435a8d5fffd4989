"""Policies that seek a pure profile of low regret under noise."""
