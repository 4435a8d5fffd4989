"""Holding samples to a declared range."""

import numpy as np

from egta_gym.analysis.exact.regrets import TIE
from egta_gym.arrays import Floats
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame
from egta_gym.tasks import Task


def check_range(task: Task, profile: int, rows: Floats) -> None:
    """A bound that rests on a declared range is void if a sample lies outside it."""
    if task.payoff_range is not None and len(rows):
        (low, high), played = task.payoff_range, task.structure.strategies_in(profile)
        payoffs, slack = rows[:, played], TIE * max(abs(low), abs(high))
        for payoff in (np.nanmin(payoffs), np.nanmax(payoffs)):
            if not low - slack <= payoff <= high + slack:
                raise InputError(
                    f"A payoff of {task.structure.assignment(profile)} is {payoff:.10g}, outside "
                    f"the declared range of {low:g} to {high:g}. Declare a wider range, or none."
                )


def check_range_of_samples(task: Task, game: EmpiricalGame) -> None:
    """`check_range` for the least and the greatest payoff that a game already holds."""
    if task.payoff_range:
        game = game.independent()
        counts, payoffs, *_ = game.observations()
        if not game.has_raw_samples:  # A mean may hide a raw sample that is out of range.
            counts = np.vstack([counts, task.structure.counts(game.history)])
            payoffs = np.vstack([payoffs, game.raw_samples])
        for sign in (-1, 1) if len(counts) else ():
            row = np.where(counts > 0, sign * payoffs, -np.inf).max(axis=1).argmax()
            check_range(task, task.structure.index(counts[row]), payoffs[row : row + 1])
