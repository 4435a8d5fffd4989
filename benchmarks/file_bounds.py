"""How often the 95% regret bound of `analyze` holds, beside the plain percentile bootstrap."""

import numpy as np

from egta_gym.analysis import bootstrap_bound, mixed_equilibria, regret
from egta_gym.analysis.bounds.uncertainty import Uncertainty
from egta_gym.games import EmpiricalGame, Game, Structure
from pages import header, parser_for, row, run

STRUCTURE = Structure.symmetric(3, 3)
SAMPLES = (2, 3, 10, 40)
# The largest mean payoff, and how to draw samples around the means.
NOISES = {
    "Normal": (1.0, lambda means, size, rng: rng.normal(means, 0.5, size)),
    "Lognormal": (
        1.0,
        lambda means, size, rng: means + 0.3 * (rng.lognormal(size=size) - np.exp(0.5)),
    ),
    "Win or lose": (1.0, lambda means, size, rng: rng.random(size) < means),
    "Rare wins": (0.15, lambda means, size, rng: rng.random(size) < means),
}


def trial(noise, n, rng):
    """Whether each bound holds; NaN where none is given."""
    top, draw = NOISES[noise]
    truth = Game(STRUCTURE, top * rng.random(STRUCTURE.played.shape))
    game = EmpiricalGame(STRUCTURE)
    for profile, means in enumerate(truth.payoffs):
        game.add(profile, draw(means, (n, len(means)), rng))
    mixture = mixed_equilibria(game.mean_game(), starts=8)[0]
    bounds = Uncertainty(game).regret_bound(mixture, rng), bootstrap_bound(game, mixture, rng)
    return [np.nan if b is None else b >= regret(truth, mixture) - 1e-9 for b in bounds]


def coverage(options):
    """Coverage.

    How often the 95% regret bound held, in random symmetric games of 3 players and 3 strategies,
    by the samples of each profile. The plain percentile bootstrap is in brackets.
    """
    games, rng = options.games, np.random.default_rng(0)
    header(f"Noise, {games} games each", *(f"{n} samples" for n in SAMPLES))
    for noise in NOISES:
        held = [np.nanmean([trial(noise, n, rng) for _ in range(games)], axis=0) for n in SAMPLES]
        row(noise, *(f"{ours:.1%} ({plain:.1%})" for ours, plain in held))


if __name__ == "__main__":
    parser = parser_for(__doc__, [coverage])
    parser.add_argument("--games", type=int, default=200)
    run(parser)
