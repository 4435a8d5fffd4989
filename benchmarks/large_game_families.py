"""Large games unlike the generator's, and noise that is meant to fool a certificate."""

from dataclasses import dataclass, replace

import numpy as np

from egta_gym.games import ActionGraphGame, ActionGraphGames, Structure

SPREAD, NOISE, RARE = 20.0, 50.0, 0.02


def scaled(structure: Structure, subsets, tables, weights, rng) -> ActionGraphGame:
    """The game of one role whose payoffs have the generator's deviation."""
    game = ActionGraphGame(structure, subsets, np.array(tables, float), weights, SPREAD)
    profiles = rng.multinomial(structure.roles[0].players, structure.random_mixtures(2000, rng))
    return replace(game, weights=weights * SPREAD / game.payoffs_at(profiles)[profiles > 0].std())


def random_subsets(size: int, rng):
    return np.eye(size, dtype=bool) | (rng.random((size, size)) < 0.25)


def sines(structure: Structure, rng) -> ActionGraphGame:
    """Up to four periods, and no crowding."""
    [(players, size)] = structure.shape
    angles = rng.uniform(0.5, 4, (size, 1)) * np.linspace(0, 1, players + 1) + rng.random((size, 1))
    weights = rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.4)
    return scaled(structure, random_subsets(size, rng), np.sin(2 * np.pi * angles), weights, rng)


def kinks(structure: Structure, rng) -> ActionGraphGame:
    """Congestion in which each facility's cost rises steeply past its capacity."""
    [(players, size)] = structure.shape
    users, loads = random_subsets(size, rng), np.linspace(0, 1, players + 1)
    capacities = users.mean(axis=1, keepdims=True) * rng.uniform(0.6, 1.3, (size, 1))
    costs = rng.random((size, 1)) * loads + rng.uniform(1, 5, (size, 1)) * (
        loads - capacities
    ).clip(0)
    return scaled(structure, users, -costs, 1.0 * users.T, rng)


def cycles(structure: Structure, rng) -> ActionGraphGame:
    """Every player meets every other in a zero-sum game."""
    [(players, size)] = structure.shape
    wins, shares = rng.normal(size=(size, size)), np.linspace(0, 1, players + 1)
    return scaled(structure, np.eye(size, dtype=bool), [shares] * size, wins - wins.T, rng)


def steps(structure: Structure, rng) -> ActionGraphGame:
    """Each payoff has a threshold and a lone peak in the count of every strategy."""
    [(players, size)] = structure.shape
    numbers, shape, own = np.arange(players + 1), (size, size, 1), np.eye(size, dtype=bool)
    tables = rng.normal(0, 6, shape) * (numbers > rng.integers(2 * players // size, size=shape))
    tables += rng.normal(0, 10, shape) * (numbers == rng.integers(3 * players // size, size=shape))
    tables -= 150 * own[..., None] * numbers / players
    weights = 1.0 * own.repeat(size, axis=1)
    return scaled(structure, np.tile(own, (size, 1)), tables.reshape(size**2, -1), weights, rng)


def smooth(structure: Structure, rng) -> ActionGraphGame:
    return ActionGraphGames(structure, spread=SPREAD)(rng)


def rough(structure: Structure, rng) -> ActionGraphGame:
    return ActionGraphGames(structure, rough=True, spread=SPREAD)(rng)


# Each hazard gives noise of mean 0 for strategies with so many players. Its rare or large outcomes
# are worth 1 on average, and a sample without one is about 1 too low.


def each_player(players, rng):
    return rng.binomial(players, RARE) / (RARE * players) - 1


def whole_simulation(players, rng):
    return (rng.random(players.shape) < RARE) / RARE - 1


def lognormal(players, rng):
    """With sigma 2, and for the whole simulation. Half of its mean lies in the top 2%."""
    return rng.lognormal(-2, 2, players.shape) - 1


@dataclass(frozen=True)
class Simulation:
    """A game as a user's function: its payoffs, with normal noise for each player, and more."""

    game: ActionGraphGame
    luck: float = 0.0
    """The deviation of noise that all players share."""
    hazard: object = None
    """It is worth a prize of 10 to the first strategy, and a loss of 10 to the second."""
    coin: bool = False
    """Whether each player's noise is plus or minus its deviation, so that samples have a range."""

    def __call__(self, assignment, rng):
        structure = self.game.structure
        counts = structure.vector(assignment).astype(int)
        players = counts.clip(1)
        if self.coin:
            noise = 2 * rng.binomial(players, 0.5) / players - 1
        else:
            noise = rng.normal(0, 1 / np.sqrt(players))
        payoffs = self.game.payoffs_at(counts) + NOISE * noise + self.luck * rng.normal()
        if self.hazard:
            payoffs[:2] += [10, -10] * self.hazard(players[:2], rng)
        named = structure.named(payoffs)
        return {role: {s: named[role][s] for s in played} for role, played in assignment.items()}

    @property
    def limits_of_samples(self) -> tuple[float, float]:
        """Of a `coin` simulation."""
        terms = self.game.weights[..., None] * self.game.tables
        low, high = terms.min(axis=2).sum(axis=1).min(), terms.max(axis=2).sum(axis=1).max()
        return float(low - NOISE), float(high + NOISE)
