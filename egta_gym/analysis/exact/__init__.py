"""Regret, equilibria and welfare of a game whose payoffs are taken as known."""
