"""Policies, and the one episode that they play."""
