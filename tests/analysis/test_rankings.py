"""The four ways to score a league, against other libraries, closed forms and invariances."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from egta_gym.analysis.exact.league_graphs import clearest_cycle
from egta_gym.analysis.information.matches import match_values
from egta_gym.analysis.models.ratings import rating_belief
from egta_gym.api import rank
from egta_gym.games import EmpiricalGame, Game, Structure
from egta_gym.simulators import Leagues

seeds = st.integers(0, 2**32)


def win_rates(seed, size=12):
    rng = np.random.default_rng(seed)
    if seed % 3:
        return Leagues(size, 100.0, 250.0).draw(rng).truth.table.T
    outcomes = np.triu(rng.integers(-1, 2, (size, size)), 1)  # These have many equilibria.
    return 0.5 + 0.25 * (outcomes - outcomes.T)


@pytest.fixture(params=["soccer", *range(6)])
def table(request):
    if request.param == "soccer":
        return np.loadtxt(request.getfixturevalue("data") / "soccer.txt")
    return win_rates(request.param)


def in_game_order(ranking, field="score"):
    found = {standing.name: getattr(standing, field) for standing in ranking.standings}
    return np.array([found[name] for name in ranking.game.structure.roles[0].strategies])


def scores(matrix, method, **options):
    return in_game_order(rank(Game.from_matrix(matrix), method=method, **options))


def log_of(matches, size):
    """The game of some (first, second, first's result), and nothing else."""
    game = EmpiricalGame(Structure.symmetric(2, size))
    for first, second, result in matches:
        row = np.zeros(size)
        row[[first, second]] = result, 1 - result
        game.add(int(game.structure.layout.profile_of[first, second]), row)
    return game


def random_log(seed, size=9, length=400):
    rng, chances = np.random.default_rng(seed), win_rates(1 + 3 * seed, size)
    pairs = [rng.choice(size, 2, replace=False) for _ in range(length)]
    return [(a, b, 0.5 if rng.random() < 0.2 else rng.random() < chances[a, b]) for a, b in pairs]


def as_elo(log_odds):
    return 1000 + 400 / np.log(10) * (log_odds - log_odds.mean())


def test_mean_is_arithmetic(table):
    np.testing.assert_allclose(scores(table, "mean"), table.mean(axis=1), atol=1e-8)


def test_mean_and_its_interval_are_the_textbooks_when_every_pair_has_met():
    rng, game = np.random.default_rng(0), EmpiricalGame(Structure.symmetric(2, 4))
    for profile in range(10):
        game.add(profile, rng.normal(10 * rng.random(4), 3.0, (200 + 100 * profile, 4)))
    ranking, means = rank(game), game.moments.means
    np.testing.assert_allclose(in_game_order(ranking), means.mean(axis=0))
    radii = 1.96 * np.sqrt((9 / game.counts[game.structure.layout.profile_of]).sum(axis=0)) / 4
    np.testing.assert_allclose(
        in_game_order(ranking, "high") - means.mean(axis=0), radii, rtol=0.06
    )
    assert not any("model" in note for note in ranking.notes)


def test_bradley_terry_agrees_with_choix_on_tables(table):
    choix = pytest.importorskip("choix")
    theirs = choix.ilsr_pairwise_dense(table * ~np.eye(len(table), dtype=bool), tol=1e-12)
    np.testing.assert_allclose(scores(table, "bradley-terry"), as_elo(theirs), atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_bradley_terry_agrees_with_choix_on_logs_with_ties(seed):
    choix, matches, wins = pytest.importorskip("choix"), random_log(seed), np.zeros((9, 9))
    for first, second, result in matches:
        wins[[first, second], [second, first]] += result, 1 - result
    ours = in_game_order(rank(log_of(matches, 9), method="bradley-terry"))
    np.testing.assert_allclose(ours, as_elo(choix.ilsr_pairwise_dense(wins, tol=1e-12)), atol=1e-4)


def test_bradley_terry_of_two_players_has_a_closed_form():
    best, _ = rank(log_of([(0, 1, 1)] * 75 + [(0, 1, 0)] * 25, 2), method="bradley-terry").standings
    assert best.score == pytest.approx(1000 + 200 * np.log10(3))
    error = 200 / np.log(10) / np.sqrt(100 * 0.75 * 0.25)
    assert best.high - best.score == pytest.approx(1.96 * error, rel=1e-3)


def test_an_unbeaten_player_is_first_with_a_finite_rating():
    matches = [(2, 0, 1)] * 5 + [(2, 1, 1)] * 5 + [(0, 1, 1), (0, 1, 0)]
    ranking = rank(log_of(matches, 3), method="bradley-terry")
    assert in_game_order(ranking).argmax() == 2 and ranking.standings[0].high < 3000
    assert any("imagined tie" in note for note in ranking.notes)


def test_margins_stand_for_wins_with_a_stated_guess():
    rates = win_rates(1)
    ranking = rank(Game.from_matrix(2 * rates - 1), method="bradley-terry")
    np.testing.assert_allclose(in_game_order(ranking), scores(rates, "bradley-terry"))
    assert any("does not say who won" in note for note in ranking.notes)


def test_nash_averaging_agrees_with_openspiel(table):
    pytest.importorskip("cvxpy")
    pyspiel = pytest.importorskip("pyspiel")
    from open_spiel.python.algorithms.nash_averaging import nash_averaging

    margins = (table - table.T) / 2
    mixture, theirs = nash_averaging(pyspiel.create_matrix_game(margins, -margins))
    ranking = rank(Game.from_matrix(table), method="nash")
    names = ranking.game.structure.roles[0].strategies
    np.testing.assert_allclose([ranking.mixture[n] for n in names], mixture.ravel(), atol=1e-3)
    np.testing.assert_allclose(in_game_order(ranking) - 0.5, theirs.ravel(), atol=1e-4)


@given(seeds, st.integers(0, 11))
def test_a_clone_changes_no_nash_score(seed, cloned):
    table, places = win_rates(1 + 3 * seed), [*range(12), cloned]
    with_clone = scores(table[np.ix_(places, places)], "nash")
    np.testing.assert_allclose(with_clone, scores(table, "nash")[places], atol=1e-6)


@pytest.mark.parametrize("alpha", [0.1, 3.0, None])
def test_alpha_rank_agrees_with_openspiel(table, alpha):
    alpharank = pytest.importorskip("open_spiel.python.egt.alpharank")
    with np.errstate(over="ignore"):
        theirs = alpharank.compute([table], m=50, alpha=alpha or 100)[2]
    np.testing.assert_allclose(scores(table, "alpha-rank", alpha=alpha), theirs, atol=1e-6)


def test_alpha_rank_orders_masses_that_are_too_small_for_a_float():
    strengths = np.array([3.0, 0.0, 9.0, 6.0])
    ranking = rank(
        Game.from_matrix(strengths[:, None] - strengths, list("cdab")), method="alpha-rank"
    )
    assert ranking.order == list("abcd") and ranking.standings[1].score == 0
    assert [(s.best_rank, s.worst_rank) for s in ranking.standings] == [(n, n) for n in range(1, 5)]


@pytest.mark.parametrize("method", ["mean", "bradley-terry", "nash", "alpha-rank"])
def test_the_labels_of_strategies_do_not_matter(method):
    matches, order = random_log(4, 7, 60), np.random.default_rng(0).permutation(7)
    relabelled = [(order[first], order[second], result) for first, second, result in matches]
    one, other = (in_game_order(rank(log_of(m, 7), method=method)) for m in (matches, relabelled))
    np.testing.assert_allclose(one, other[order], atol=1e-6)


@given(seeds)
def test_the_clearest_cycle_is_that_of_brute_force(seed):
    upper = np.triu(np.random.default_rng(seed).normal(size=(5, 5)), 1)
    clarity = ((upper - upper.T) * (np.abs(upper - upper.T) > 0.3)).clip(0)

    def weakest(cycle):
        return clarity[cycle, np.roll(cycle, -1)].min() if len(cycle) else 0.0

    every = (cycle for n in (3, 4, 5) for cycle in itertools.permutations(range(5), n))
    assert weakest(clearest_cycle(clarity)) == max(map(weakest, every))


def test_the_worth_of_a_match_is_the_fall_in_variance_that_draws_show():
    belief, rng = rating_belief(log_of(random_log(1, 5, 25), 5)), np.random.default_rng(0)
    weights = np.zeros((5, 5))
    weights[0, 1] = 1.0
    leagues = np.array([belief.draw(rng) for _ in range(20_000)])
    gaps = leagues[:, 0].mean(axis=1) - leagues[:, 1].mean(axis=1)
    values = match_values(belief, weights)
    assert gaps.var() == pytest.approx(belief.covariance[:2, :2] @ [1, -1] @ [1, -1], rel=0.04)
    for first, second in [(0, 1), (0, 3), (1, 4)]:
        (_, with_gap), (_, own) = np.cov(gaps, leagues[:, first, second])
        fall = with_gap**2 / (own + belief.margins.noise[first, second])
        assert values[first, second] == pytest.approx(fall, rel=0.1)
