"""Games of hundreds of strategies are analysed correctly, in memory that follows their payoffs."""

import json
import tracemalloc

import numpy as np
import pytest

from egta_gym.analysis.survey import listed
from egta_gym.api import analyze
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame, Game, Structure
from egta_gym.games.tables import Moments

NAMES = 600
MOST_BYTES = 150e6  # One array of floats by profiles and strategies would take 865 MB.


def win_rates(names):
    upper = np.triu(np.random.default_rng(0).random((names, names)) - 0.5, 1)
    return 0.5 + upper - upper.T


def measured(build):
    """The analysis of a game of 600 names, which must stay within the memory allowed."""
    analyze(build(160))  # Compiling takes memory too.
    game = build(NAMES)
    tracemalloc.start()
    try:
        found = analyze(game)
        json.dumps(found.to_json(), allow_nan=False)
        assert tracemalloc.get_traced_memory()[1] < MOST_BYTES
    finally:
        tracemalloc.stop()
    return found


def test_a_sparse_log():
    def log(names):
        rng, game = np.random.default_rng(0), EmpiricalGame(Structure.symmetric(2, names))
        profile_of, wins = game.structure.layout.profile_of, np.eye(names)
        for j in range(names):
            game.add(profile_of[j, j], wins[j] / 2)
        for _ in range(10 * names):
            pair = rng.choice(names, 2, replace=False)
            game.add(profile_of[*pair], wins[pair.min() if rng.random() < 0.9 else pair.max()])
        return game

    found = measured(log)
    assert found.equilibria and all(each.missing for each in found.equilibria)
    order = [int(name[1:]) for name in found.standings]
    assert np.corrcoef(order, np.arange(NAMES))[0, 1] > 0.8


def test_a_wide_support_with_standard_errors():
    def summaries(names):
        truth = Game.from_matrix(win_rates(names))
        counts, errors = np.full(truth.structure.num_profiles, 100), 0.05 * (1 - np.eye(names))
        return EmpiricalGame.from_tables(truth.structure, Moments(counts, truth.table, errors))

    [found] = measured(summaries).equilibria
    assert (win_rates(NAMES) @ found.candidate).max() == pytest.approx(0.5, abs=1e-7)
    assert 250 < np.count_nonzero(found.candidate) < 350
    # The 95% point of the greatest of 300 standard normal errors is 3.6.
    error = 0.05 * np.linalg.norm(found.candidate)
    assert 3.4 * error < found.regret_bound < 4.2 * error


def test_two_roles():
    def payoffs(names):
        return np.random.default_rng(0).random((names, names))

    [found] = measured(lambda n: Game.from_tensors([payoffs(n), -payoffs(n)])).equilibria
    rows, columns = found.candidate.reshape(2, -1)
    matrix = payoffs(NAMES)
    assert (matrix @ columns).max() == pytest.approx((rows @ matrix).min(), abs=1e-7)


def test_a_general_sum_without_a_pure_symmetric_equilibrium():
    def payoffs(names):
        return np.random.default_rng(0).random((names, names)) * (1 - np.eye(names))

    mixture = measured(lambda n: Game.from_matrix(payoffs(n))).equilibria[0].candidate
    values = payoffs(NAMES) @ mixture
    assert values.max() == pytest.approx(mixture @ values, abs=1e-7)


def test_large_restrictions_are_few():
    truth = Game.from_matrix(win_rates(400))
    counts = np.ones(truth.structure.num_profiles, np.int64)
    counts[np.random.default_rng(0).choice(len(counts), 30)] = 0
    moments = Moments(counts, truth.table, 0 * truth.table)
    found = analyze(EmpiricalGame.from_tables(truth.structure, moments, exact=True))
    assert 5 < int(found.notes[0].split()[4]) < 20
    assert found.next_profiles and not counts[list(found.next_profiles)].any()


def test_a_search_that_gives_up_says_so(monkeypatch):
    monkeypatch.setattr("egta_gym.analysis.exact.supports._last_resort", lambda *_: None)
    found = analyze(Game.from_matrix(win_rates(200)))
    assert not found.equilibria and "gave up" in found.notes[0]
    assert len(found.standings) == 200


def test_running_out_of_memory_is_a_message(monkeypatch):
    monkeypatch.setattr(listed, "many_equilibria", lambda *_: np.empty(2**58))
    with pytest.raises(InputError, match="not enough memory"):
        analyze(Game.from_matrix([[1]]))


def test_only_dense_views_are_refused_past_their_limit():
    game = EmpiricalGame(Structure.symmetric(2, 700))
    assert game.structure.assignment(699) == {"all": {"s1": 1, "s700": 1}}
    for view in (lambda: game.means, lambda: game.structure.profiles):
        with pytest.raises(InputError, match="profiles x strategies"):
            view()
    with pytest.raises(InputError, match="more than 1,000 strategies"):
        Structure.symmetric(2, 1001).check_size()
