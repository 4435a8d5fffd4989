import itertools
import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import beta, binomtest

from egta_agents.baselines.parts.intervals import clopper_pearson
from egta_agents.baselines.rg_ucb import INTERVALS, RULES, ResponseGraph, ResponseGraphUCB
from egta_gym.envs.defaults import DEFAULTS
from egta_gym.games import EmpiricalGame, Game, Structure
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting
from egta_gym.simulators import BernoulliNoise, NormalNoise


def run(policy, game, noise, budget, seed=0, **terms):
    episode = Setting.of("pure", game, noise, budget, **terms).begin(np.random.default_rng(seed))
    play(policy, episode, np.random.default_rng(seed))
    return episode.game


def one_player(*payoffs):
    return Game(Structure.symmetric(1, len(payoffs)), np.diag(payoffs))


@pytest.mark.parametrize("wins", [0, 1, 7, 20])
def test_clopper_pearson_is_scipys_exact_interval(wins):
    expected = binomtest(wins, 20).proportion_ci(0.9, "exact")
    assert clopper_pearson(wins / 20, 20, 0.1) == pytest.approx(tuple(expected))


def test_edges_join_profiles_that_differ_in_one_player():
    structure = Structure.of([3, 2, 1], [3, 2, 1])
    apart = np.abs(structure.profiles[:, None] - structure.profiles).sum(axis=2) == 2
    graph = ResponseGraph(structure)
    assert (graph.degrees == apart.sum(axis=1)).all()
    assert graph.open_edges == apart.sum() / 2


@pytest.mark.parametrize("simultaneous", [False, True])
def test_an_edge_is_resolved_just_when_hoeffding_says(simultaneous):
    def radius(n):
        delta = 0.05 * (6 / (math.pi**2 * n**2 * 2) if simultaneous else 1)
        return math.sqrt(math.log(2 / delta) / (2 * n))

    policy = ResponseGraphUCB(simultaneous=simultaneous)
    game = run(policy, one_player(0.2, 0.6), None, 10_000, noise_scale=0.5)
    expected = next(t for t in range(2, 10_000) if radius(t // 2) + radius(t - t // 2) <= 0.4)
    assert game.total == expected


@pytest.mark.parametrize("interval", INTERVALS)
@pytest.mark.parametrize("rule", RULES)
def test_it_stops_with_the_true_graph(rule, interval):
    truth = Game.from_tensors([[[10, 80, 45], [50, 40, 90]], [[90, 20, 55], [10, 45, 80]]])
    game = run(ResponseGraphUCB(rule, interval), truth, BernoulliNoise(), 20_000)
    assert game.total < 5000
    assert (game.mean_game().table.argsort(axis=1) == truth.table.argsort(axis=1)).all()


def papers_interval(interval, wins, n, delta):
    if interval == "hoeffding":
        radius = math.sqrt(math.log(2 / delta) / (2 * n))
        return wins / n - radius, wins / n + radius
    lower = beta.ppf(delta / 2, wins, n - wins + 1) if wins > 0 else 0
    upper = beta.ppf(1 - delta / 2, wins + 1, n - wins) if wins < n else 1
    return lower, upper


class PapersRule:
    """Count-weighted ResponseGraphUCB, written plainly. A profile is each player's strategy."""

    def __init__(self, shape, interval, delta):
        self.interval, self.delta, self.intervals = interval, delta, {}
        self.outcomes = {profile: [] for profile in np.ndindex(shape)}
        self.open_edges = []
        for first, second in itertools.combinations(self.outcomes, 2):
            deviators = np.flatnonzero(np.subtract(first, second))
            if len(deviators) == 1:
                self.open_edges.append((first, second, deviators[0]))

    def may_sample(self):
        """The least sampled profiles that have an open edge."""
        counts = {end: len(self.outcomes[end]) for edge in self.open_edges for end in edge[:2]}
        return {profile for profile in counts if counts[profile] == min(counts.values())}

    def observe(self, profile, payoffs):
        self.outcomes[profile].append(payoffs)
        n = len(self.outcomes[profile])
        for player, wins in enumerate(np.sum(self.outcomes[profile], axis=0)):
            self.intervals[profile, player] = papers_interval(self.interval, wins, n, self.delta)
        self.open_edges = [edge for edge in self.open_edges if self.overlap(*edge)]

    def overlap(self, first, second, player):
        ends = [self.intervals.get((profile, player), (0, 1)) for profile in (first, second)]
        return max(low for low, _ in ends) <= min(high for _, high in ends)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("interval", INTERVALS)
@pytest.mark.parametrize("shape", [(3, 3), (2, 3, 2)])
def test_every_sample_and_the_stop_are_what_the_papers_rule_asks_for(shape, interval, seed):
    # A player's own strategies are well apart, so that every edge is resolved within the budget.
    levels = (np.indices(shape) + np.indices(shape).sum(axis=0)) % 3
    chances = 0.1 + 0.35 * levels + np.random.default_rng(seed).uniform(0, 0.1, levels.shape)
    policy, truth = ResponseGraphUCB(interval=interval, delta=0.1), Game.from_tensors(chances)
    game = run(policy, truth, BernoulliNoise(0, 1), 5000, seed)
    paper, profiles = PapersRule(shape, interval, 0.1), list(np.ndindex(shape))
    for index, payoffs in zip(game.history, game.raw_samples, strict=True):
        assert profiles[index] in paper.may_sample()
        paper.observe(profiles[index], payoffs[truth.structure.played[index]])
    assert not paper.open_edges


def test_clopper_pearson_is_cheaper_near_the_ends_of_the_range():
    exact, loose = (
        run(ResponseGraphUCB(interval=interval), one_player(1, 12), BernoulliNoise(), 9000).total
        for interval in ("clopper-pearson", "hoeffding")
    )
    assert exact < loose / 2


def shares_after_ties(rule):
    """Three strategies tie, and so do two others: their open degrees stay 2, 2, 2, 1, 1 and 0."""
    game = run(ResponseGraphUCB(rule), one_player(0, 0, 0, 50, 50, 99), None, 8000, noise_scale=1)
    return game.counts / 8000


@pytest.mark.parametrize(("rule", "power"), [("count", 0), ("uniform", 1), ("valence", 2)])
def test_rules_weigh_profiles_by_their_open_edges(rule, power):
    weights = np.append(np.array([2, 2, 2, 1, 1]) ** power, 0)
    assert shares_after_ties(rule) == pytest.approx(weights / weights.sum(), abs=0.015)


def test_the_exhaustive_rule_stays_on_one_edge():
    assert np.sort(shares_after_ties("exhaustive"))[-2:] == pytest.approx([0.5, 0.5], abs=0.02)


def test_it_acts_alike_on_plain_observations():
    @dataclass
    class Observing(ResponseGraphUCB):
        def act(self, game):
            moments = game.counts, game.means, game.std_errors
            return super().act(EmpiricalGame.from_moments(game.structure, *moments))

    direct, observed = (
        run(policy, DEFAULTS["pure"].game, NormalNoise(10), 300).history
        for policy in (ResponseGraphUCB("valence"), Observing("valence"))
    )
    assert (direct == observed).all()
