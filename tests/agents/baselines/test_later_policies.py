"""What all three later baselines must survive."""

import numpy as np
import pytest

from egta_agents.registry import make_policy
from egta_gym.analysis import regret
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame, Game, Structure, UniformGames
from egta_gym.loop.episode import Episode, SimulatedEpisode
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting
from egta_gym.simulators import BernoulliNoise, NormalNoise, Replay, StudentNoise
from egta_gym.tasks import Task

NAMES = [
    "rg-ucb",
    "rg-ucb:rule=uniform,simultaneous=true",
    "rg-ucb:rule=exhaustive",
    "rg-ucb:rule=valence,interval=clopper-pearson",
    "psp",
    "quiesce:samples=3",
]
CASES = [(name, kind) for name in NAMES for kind in make_policy(name).kinds if kind != "rank"]
ROLES = Structure.of([2, 3, 1], [3, 1, 2])

pytestmark = pytest.mark.filterwarnings("error")


def begin(kind, game, noise, budget, **terms):
    return Setting.of(kind, game, noise, budget, epsilon=2.0, **terms).begin(
        np.random.default_rng(0)
    )


def run(name, episode, watch=None):
    play(make_policy(name), episode, np.random.default_rng(1), watch)
    return episode.answer()


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_answering_at_every_step_is_valid_and_changes_nothing(name, kind):
    quiet, watched = (begin(kind, UniformGames(ROLES), BernoulliNoise(), 90) for _ in range(2))
    assert np.array_equal(run(name, quiet), run(name, watched, Episode.answer))
    assert (quiet.game.history == watched.game.history).all()


@pytest.mark.parametrize(("name", "kind"), CASES)
@pytest.mark.parametrize("budget", [1, 400])
@pytest.mark.parametrize("structure", [ROLES, Structure.symmetric(2, 1), Structure.symmetric(1, 3)])
@pytest.mark.parametrize("terms", [{}, {"payoff_range": (7, 7)}, {"noise_scale": 1.0}])
def test_equal_payoffs_without_noise(name, kind, budget, structure, terms):
    game = Game(structure, np.full(structure.played.shape, 7.0))
    assert regret(game, run(name, begin(kind, game, None, budget, **terms))) == 0


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_stored_and_pending_samples_and_batches(delayed, name, kind):
    game = Game.from_matrix([[0, 90, 0], [30, 60, 20], [0, 10, 5]])
    task = Task(kind, game.structure, 3000, batch=4, epsilon=2.0, noise_scale=2.0)
    stored = EmpiricalGame(game.structure)
    stored.add_summary(1, 50, game.payoffs[1], np.nan)
    stored.add(3, game.payoffs[3])
    simulator = NormalNoise(2).simulator(game, np.random.default_rng(0))
    episode = delayed(SimulatedEpisode(task, simulator, 0, stored), 3)
    assert regret(game, run(name, episode)) < 2


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_recorded_samples_running_out(name, kind):
    recorded = EmpiricalGame.from_game(Game.from_matrix([[1, 1], [0, 0]]))
    data = EmpiricalGame(recorded.structure)
    for profile, means in enumerate(recorded.means):
        data.add(profile, [means - 1, means + 1])
    episode = begin(kind, Replay(data, replace=False), None, 200, noise_scale=1.0)
    assert regret(data.mean_game(), run(name, episode)) == 0


@pytest.mark.parametrize("name", ["rg-ucb", "psp"])
def test_intervals_need_a_declared_range_or_scale(name):
    with pytest.raises(InputError, match="Declare a payoff range or a noise scale"):
        run(name, begin("mixed", UniformGames(ROLES), StudentNoise(1), 10))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("rg-ucb:rule=best", "Unknown rule"),
        ("rg-ucb:interval=t", "Unknown interval"),
        ("rg-ucb:delta=0", "between 0 and 1"),
        ("psp:growth=1", "growth"),
        ("psp:prune=none", "off"),
        ("psp:accuracy=-1", "accuracy"),
        ("psp:first=0", "first"),
        ("quiesce:samples=0", "samples"),
        ("quiesce:threshold=nan", "threshold"),
        ("quiesce:extra=-1", "extra"),
    ],
)
def test_bad_parameters(name, message):
    with pytest.raises(InputError, match=message):
        make_policy(name)
