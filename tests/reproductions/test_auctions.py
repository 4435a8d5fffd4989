"""Small seeded runs of the auction experiments. Only wide margins are asserted."""

import numpy as np

from egta_gym.api.reproduction import reproduce


def rerun(name, episodes, folder):
    result = reproduce(name, episodes=episodes, out=folder)
    assert result.plots[name].stat().st_size > 5_000
    return {(row.game, row.quantity): row for row in result.rows[name]}, result.data[name]


def test_every_search_beats_a_random_slope(tmp_path):
    rows, _ = rerun("auction-responses", 3, tmp_path)
    against_random = [row for (_, quantity), row in rows.items() if "random-slope" in quantity]
    assert len(against_random) == 3 and all(row.ci[1] < 0 for row in against_random)


def test_more_effort_lowers_regret(tmp_path):
    _, data = rerun("auction-effort", 6, tmp_path)
    (regrets,) = data.values()
    assert len(regrets) == 4
    assert all(curve[:, -1].mean() < curve[:, 0].mean() for curve in regrets.values())


def test_each_game_gets_its_own_episodes(tmp_path):
    rows, data = rerun("auction-equilibria", 5, tmp_path)
    assert len(rows) == 7 and all(row.episodes == 1 for row in rows.values())
    assert np.isnan(data["in turn"]["Algorithm 2, annealing"]).tolist() == [True] * 4 + [False]
    assert data["in turn"]["direct"].max() < 15


def test_the_combinatorial_auction_settles(tmp_path):
    _, data = rerun("auction-combinatorial", 2, tmp_path)
    regrets = data["combinatorial"]["regrets"].mean(axis=0)
    assert regrets[3:].max() < regrets[0] / 4
