"""Large random games, and their simulators."""

import numpy as np
import pytest

from egta_gym.analysis import deviation_payoffs, regret
from egta_gym.errors import InputError
from egta_gym.games import ActionGraphGames, Game, Structure
from egta_gym.simulators import NoisyActionGraphs, Simulator, Source

SMALL = [Structure.symmetric(9, 4), Structure.of([5, 1, 3], [4, 2, 1]), Structure.symmetric(1, 2)]


@pytest.mark.parametrize("rough", [False, True])
@pytest.mark.parametrize("structure", SMALL, ids=str)
def test_the_closed_forms_agree_with_the_listed_game(structure, rough):
    rng = np.random.default_rng(0)
    game = ActionGraphGames(structure, rough)(rng)
    listed = Game(structure, game.payoffs_at(structure.profiles))
    for mixture in [*structure.random_mixtures(3, rng), structure.shares(0)]:
        assert game.deviation_payoffs(mixture) == pytest.approx(deviation_payoffs(listed, mixture))
        assert game.regret(mixture) == pytest.approx(regret(listed, mixture), abs=1e-9)


@pytest.mark.parametrize("rough", [False, True])
def test_the_spread_is_the_deviation_of_all_payoffs(rough):
    structure = Structure.symmetric(20, 4)
    game = ActionGraphGames(structure, rough, spread=7)(np.random.default_rng(1))
    payoffs = game.payoffs_at(structure.profiles)[structure.played]
    assert game.spread == 7 and payoffs.std() == pytest.approx(7, rel=0.05)


def test_only_rough_games_jump_when_one_of_many_players_moves():
    structure, first = Structure.symmetric(1000, 2), np.arange(1, 1000)
    counts = np.column_stack([first, 1000 - first])
    smooth, rough = (
        ActionGraphGames(structure, rough)(np.random.default_rng(0)).payoffs_at(counts)
        for rough in (False, True)
    )
    assert np.abs(np.diff(smooth, axis=0)).max() < 2 < 10 < np.abs(np.diff(rough, axis=0)).max()


def test_samples_follow_the_seed_rule_and_average_each_players_noise():
    source = NoisyActionGraphs(ActionGraphGames(Structure.symmetric(1000, 20)), noise=50)
    simulator, counts = source.draw(np.random.default_rng(0)), np.array([1, 99, 900] + [0] * 17)
    assert isinstance(source, Source) and isinstance(simulator, Simulator)
    rows = simulator.sample(source.structure.index(counts), 2000, seed=5)
    assert (simulator.sample_counts(counts, 3, seed=7) == rows[2:5]).all()
    scores = (rows - simulator.truth.payoffs_at(counts))[:, :3] * np.sqrt(counts[:3]) / 50
    assert scores.mean(axis=0) == pytest.approx(0, abs=0.08)
    assert np.cov(scores.T) == pytest.approx(np.eye(3), abs=0.1)


def test_bad_settings_are_named():
    with pytest.raises(InputError, match="takes a structure"):
        ActionGraphGames(100, 10)
    with pytest.raises(InputError, match="spread"):
        ActionGraphGames(SMALL[0], spread=0)
    with pytest.raises(InputError, match="noise"):
        NoisyActionGraphs(ActionGraphGames(SMALL[0]), noise=-1)
