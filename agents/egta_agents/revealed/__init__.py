"""Searches for a pure equilibrium among exact payoffs."""
