import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from egta_gym import InputError
from egta_gym.analysis import pure_equilibria, pure_regrets
from egta_gym.games import (
    CongestionGames,
    EmpiricalGame,
    FacilityGames,
    Structure,
    UniformGames,
    ZeroSumGames,
)

PAIR = Structure.symmetric(2, 2)


@given(st.integers(0, 1000), st.sampled_from([0.0, 1e9]))
def test_moments_match_numpy_however_samples_arrive(seed, offset):
    rng = np.random.default_rng(seed)
    rows = offset + rng.normal(size=(200, 2))
    raw, summarised = EmpiricalGame(PAIR), EmpiricalGame(PAIR)
    for part in np.split(rows, sorted(rng.choice(np.arange(2, 199, 2), 5, replace=False))):
        raw.add(1, part)
        summarised.add_summary(1, len(part), part.mean(axis=0), part.std(axis=0, ddof=1))
    for game in (raw, summarised):
        np.testing.assert_allclose(game.means[1] - offset, rows.mean(axis=0) - offset, atol=1e-5)
        np.testing.assert_allclose(game.variances[1], rows.var(axis=0, ddof=1), rtol=1e-5)
    assert np.array_equal(raw.samples(1), rows)
    assert raw.has_raw_samples and not summarised.has_raw_samples


def test_missing_is_never_zero():
    game = EmpiricalGame(PAIR)
    game.add(0, [3.0, np.nan])
    np.testing.assert_array_equal(game.means, [[3, 0], [np.nan, np.nan], [0, np.nan]])
    assert np.isnan(game.std_errors[0, 0])
    with pytest.raises(InputError, match="2 of the 3 profiles have no data"):
        game.mean_game()


def test_a_bad_batch_changes_nothing():
    game = EmpiricalGame(PAIR)
    with pytest.raises(InputError, match="not a finite number"):
        game.add(1, [[1, 2], [np.inf, 0]])
    assert game.total == 0 and np.isnan(game.means[1]).all()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_view_follows_its_game_and_cannot_change_it(clone):
    game = EmpiricalGame(PAIR)
    assert game.counts.sum() == 0
    game, view = clone((game, game.view()))
    game.add(1, [1, 2])
    assert view.means[1].tolist() == [1, 2] and view.counts.tolist() == [0, 1, 0]
    with pytest.raises(TypeError, match="read-only"):
        view.add(1, [1, 2])
    with pytest.raises(ValueError, match="read-only"):
        view.means[1, 0] = 5
    view.copy().add(1, [9, 9])
    assert game.total == 1


@pytest.mark.parametrize(
    "games",
    [
        UniformGames.symmetric(3, 4, rescale=True),
        UniformGames.normal_form([2, 3, 2], -5, 5),
        ZeroSumGames(5),
        ZeroSumGames(3, symmetric=False),
        CongestionGames(),
        FacilityGames(3, 2),
        FacilityGames(3, 2, symmetric=True),
    ],
    ids=str,
)
def test_generators_keep_to_their_declared_range_and_their_seed(games):
    drawn = [games(np.random.default_rng(seed)) for seed in (*range(20), 0)]
    low, high = games.payoff_range
    assert all(low <= game.bounds[0] < game.bounds[1] <= high for game in drawn)
    assert np.array_equal(drawn[0].payoffs, drawn[-1].payoffs)
    assert not np.array_equal(drawn[0].payoffs, drawn[1].payoffs)
    if isinstance(games, ZeroSumGames):
        assert np.allclose((drawn[0].payoffs * games.structure.profiles).sum(axis=1), 0)
    if isinstance(games, CongestionGames | FacilityGames):
        # Rosenthal's theorem.
        assert all(len(pure_equilibria(game)) for game in drawn)


def test_games_can_be_required_to_have_a_pure_equilibrium():
    rng = np.random.default_rng(0)
    for required in (False, True):
        games = UniformGames.normal_form([3, 2, 3], pure_equilibrium=required)
        assert all(pure_regrets(games(rng)).min() == 0 for _ in range(40)) == required
