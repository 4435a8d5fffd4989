"""What pairing and control variates save, and whether their certificates are true."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from egta_gym.analysis import regret
from egta_gym.api import solve
from egta_gym.auctions import FirstPrice, Linear
from egta_gym.bench.statistics import ratio_interval
from egta_gym.games import CongestionGames, Game, Structure, UniformGames
from egta_gym.simulators.markets import BUILT_IN, AuctionGame
from pages import header, parser_for, row, run

Luck = Callable[[np.random.Generator, np.ndarray, np.ndarray], np.ndarray]
"""From a run's generator, each seat's strategy and its expected payoff, to what it is paid."""


@dataclass
class Seated:
    """A known game whose seats are paid with luck of mean zero."""

    truth: Game
    luck: Luck

    @property
    def structure(self) -> Structure:
        return self.truth.structure

    def sample_seats(self, strategies: Any, n: int, seed: int) -> np.ndarray:
        seats = np.asarray(strategies)
        counts = np.bincount(seats, minlength=self.structure.num_strategies)
        means = self.truth.payoffs[self.structure.index(counts), seats]
        return np.array(
            [self.luck(np.random.default_rng(seed + i), seats, means) for i in range(n)]
        )

    def sample(self, profile: int, n: int, seed: int) -> np.ndarray:
        counts = self.structure.profiles[profile]
        seats = np.arange(len(counts)).repeat(counts)
        sits = seats[:, None] == np.arange(len(counts))
        return self.sample_seats(seats, n, seed) @ sits / counts.clip(1)


class PrivateLoads:
    """Six lorries choose among four roads. Each pays its own load times its road's delay, which
    grows with all the loads on it. Loads are exponential, of mean 1 and mean square 2.
    """

    structure = Structure.symmetric(6, 4)

    def __init__(self, rng: np.random.Generator) -> None:
        self.lengths, self.slopes = rng.uniform(20, 30, 4), rng.uniform(2, 6, 4)
        delays = self.lengths + self.slopes * (self.structure.profiles + 1)
        self.truth = Game(self.structure, -delays)

    def __call__(self, seats: dict[str, list[str]], rng: np.random.Generator) -> object:
        roads = np.array([self.structure.column("all", name) for name in seats["all"]])
        loads = rng.exponential(size=len(roads))
        delays = self.lengths + self.slopes * np.bincount(roads, loads, 4)
        lorries = zip(seats["all"], -loads * delays[roads], loads, strict=True)
        return {
            "players": [
                {"role": "all", "strategy": road, "payoff": payoff, "features": {"load": load}}
                for road, payoff, load in lorries
            ]
        }


def uneven_luck(rng: np.random.Generator, seats: np.ndarray, means: np.ndarray) -> np.ndarray:
    """A seat's luck is great in bad profiles, and next to nothing near an equilibrium."""
    return 100 - rng.exponential(size=len(seats)) * (100 - means) + rng.normal(0, 5, 8)[seats]


def private_tastes(rng: np.random.Generator, seats: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Luck belongs to a seat and a strategy together, so replays repeat it and cancel nothing."""
    return means + rng.normal(0, 30, (8, len(seats)))[seats, np.arange(len(seats))]


def common_shock(rng: np.random.Generator, seats: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Besides the seats' luck, each strategy has a shock that all of its players share."""
    return means + rng.normal(0, 40, len(seats)) + rng.normal(0, 10, 8)[seats]


def _gamble(worth: float, shock: Callable[[np.random.Generator, int], Any]) -> Seated:
    """The second strategy is `worth` more than it usually pays, by a shock of mean 1.

    Its true gain over the first is 2.5 or -2.5, against an epsilon of 2. Seats have luck enough
    that pairing pays.
    """
    structure = Structure.symmetric(3, 2)
    payoffs = np.array([0.0, 2.5 * np.sign(worth)]) - 0.1 * structure.profiles

    def luck(rng: np.random.Generator, seats: np.ndarray, means: np.ndarray) -> np.ndarray:
        return means + rng.normal(0, 300, 3) + worth * (shock(rng, 3) - 1) * (seats == 1)

    return Seated(Game(structure, payoffs), luck)


def _four_bidders() -> AuctionGame:
    shares = (0.5, 0.65, 0.75, 0.85, 1.0)
    return AuctionGame(FirstPrice(4), {f"{s:.0%}": Linear(s) for s in shares}, (0.0, 0.5))


Case = tuple[Callable[[np.random.Generator], Any], float]
"""What makes a simulator, and the epsilon."""

SAVINGS: dict[str, Case] = {
    "Congestion with private loads (6x4)": (PrivateLoads, 1.0),
    "`double-auction`": (lambda _: BUILT_IN["double-auction"](), 0.5),
    "`credit-network`": (lambda _: BUILT_IN["credit-network"](), 0.2),
    "The same, more finely": (lambda _: BUILT_IN["credit-network"](), 0.1),
    "`first-price`": (lambda _: BUILT_IN["first-price"](), 0.005),
    "A first-price auction among four": (lambda _: _four_bidders(), 0.005),
    "Luck that is small near an equilibrium": (
        lambda rng: Seated(CongestionGames(6, 4)(rng), uneven_luck),
        2.0,
    ),
    "Luck of a seat and a strategy together": (
        lambda rng: Seated(CongestionGames(6, 4)(rng), private_tastes),
        2.0,
    ),
}
COVERAGE: dict[str, Case] = {
    "A shock that all players of a strategy share": (
        lambda rng: Seated(UniformGames.symmetric(4, 3, 0, 20)(rng), common_shock),
        2.0,
    ),
    "A loss that befalls a seat once in 50 seeds": (
        lambda _: _gamble(-10, lambda rng, n: 50 * (rng.random(n) < 0.02)),
        2.0,
    ),
    "A loss that befalls all seats once in 50 seeds": (
        lambda _: _gamble(-10, lambda rng, _: 50 * (rng.random() < 0.02)),
        2.0,
    ),
    "A prize that befalls all seats once in 50 seeds": (
        lambda _: _gamble(10, lambda rng, _: 50 * (rng.random() < 0.02)),
        2.0,
    ),
    "A lognormal prize, with a sigma of 2": (
        lambda _: _gamble(10, lambda rng, n: rng.lognormal(-2, 2, n)),
        2.0,
    ),
}


def _runs(make: Callable[..., Any], seeds: list[int], epsilon: float, **options: Any) -> np.ndarray:
    """For each game: simulations, certified, falsely so, and whether pairing was stopped."""
    rows = []
    for seed in seeds:
        made = make(np.random.default_rng(seed))
        truth, arguments = made.truth, (made, made.structure)
        found = solve(*arguments, epsilon=epsilon, budget=60_000, seed=seed, **options)
        false = regret(truth, truth.structure.vector(found.mixture)) > epsilon
        stopped = "stopped" in (found.variance_reduction or "")
        rows.append([found.simulations, found.certified, found.certified and false, stopped])
    return np.array(rows, float)


def _seeds(options: Any) -> list[int]:
    return [1000 * options.seed + k for k in range(options.games)]


def _compare(name: str, epsilon: float, plain: np.ndarray, reduced: np.ndarray, *more: str) -> None:
    ratio = "{:.3g} [{:.3g}, {:.3g}]".format(*ratio_interval(plain[:, 0], reduced[:, 0]))
    spent = (f"{runs[:, 0].mean():,.0f}" for runs in (plain, reduced))
    claims = f"{reduced[:, 1].sum():.0f} of {len(reduced)}", f"{reduced[:, 2].sum():.0f}"
    row(name, f"{epsilon:g}", *spent, ratio, *claims, *more)


_COMPARED = "Game", "Epsilon", "Without", "With", "Times fewer", "Certified", "Falsely"


def savings(options: Any) -> None:
    """What pairing saves.

    The mean simulations that `directed` takes to certify, with 95% intervals. The last three
    columns count paired runs. A run stops pairing when it finds that little is saved.
    """
    header(*_COMPARED, "Pairing stopped")
    for name, (make, epsilon) in SAVINGS.items():
        if options.only in name:
            plain, paired = (_runs(make, _seeds(options), epsilon, paired=p) for p in (False, True))
            _compare(name, epsilon, plain, paired, f"{paired[:, 3].sum():.0f}")


def control_variates(options: Any) -> None:
    """What control variates save.

    The first game again, unpaired, with each lorry's load as a feature.
    """
    seeds = _seeds(options)
    both = (_runs(PrivateLoads, seeds, 1.0, feature_means=each) for each in (None, {"load": 1}))
    header(*_COMPARED)
    _compare("Congestion with private loads (6x4)", 1.0, *both)


def coverage(options: Any) -> None:
    """Games built to break a paired bound.

    In the last four, the strategy that usually looks best is worse than the other by 2.5. Epsilon
    is 2, and the confidence 95%.
    """
    header("Besides the seats' luck", "Simulations", "Certified", "Falsely")
    for name, (make, epsilon) in COVERAGE.items():
        if options.only in name:
            spent, certified, false, _ = _runs(make, _seeds(options), epsilon, paired=True).T
            claims = f"{certified.sum():.0f} of {len(spent)}", f"{false.sum():.0f}"
            row(name, f"{spent.mean():,.0f}", *claims)


if __name__ == "__main__":
    parser = parser_for(__doc__, [savings, control_variates, coverage])
    parser.add_argument("--games", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="a part of the names of the games to play")
    logging.getLogger("egta_gym").setLevel(logging.ERROR)
    run(parser)
