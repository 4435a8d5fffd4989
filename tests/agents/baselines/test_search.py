import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from egta_gym.analysis import pure_equilibria, pure_regrets
from egta_gym.analysis.exact.regrets import confirmed, regret_floors
from egta_gym.games import EmpiricalGame, FacilityGames, Game, Structure, UniformGames
from egta_gym.loop.setting import Setting
from egta_gym.simulators import NormalNoise

shapes = st.lists(st.tuples(st.integers(1, 3), st.integers(1, 3)), min_size=1, max_size=3)


@pytest.mark.parametrize("name", ["mrfs", "tabu", "tabu:memory=attribute"])
@given(shape=shapes, seed=st.integers(0, 1000), ties=st.booleans())
@settings(suppress_health_check=list(HealthCheck))
def test_a_search_finds_the_least_regret_and_repeats_nothing(run, name, shape, seed, ties):
    game = UniformGames(Structure.of(*zip(*shape, strict=True)))(np.random.default_rng(seed))
    game = Game(game.structure, game.payoffs // 40) if ties else game
    episode, regrets = run(name, Setting.of("revealed", game), seed), pure_regrets(game)
    assert regrets[episode.answer()] == regrets.min()
    assert bool(episode.claim) == (len(pure_equilibria(game)) > 0)
    assert episode.spent == episode.game.total


@pytest.mark.parametrize("seed", range(4))
def test_mrfs_always_extends_an_open_profile_with_the_least_bound(run, seed):
    structure = Structure.of([2, 1, 1], [3, 4, 4])
    episode = run("mrfs", Setting.of("revealed", UniformGames(structure)), seed)
    replayed = EmpiricalGame(structure, exact=True)
    for profile, row in zip(episode.game.history, episode.game.raw_samples, strict=True):
        if replayed.total:
            floors = np.nan_to_num(regret_floors(replayed), nan=np.inf)
            floors[confirmed(replayed)] = np.inf
            assert floors[structure.deviations(profile)].min() == floors.min()
        replayed.add(profile, row)
    assert replayed.total > 8


def test_mrfs_tries_first_the_move_that_has_most_often_gained(run):
    # One strategy is better than the rest for everybody; once seen to gain, it is tried first.
    structure = Structure.symmetric(12, 4)
    game = Game(structure, np.tile([0.0, 0.0, 1.0, 0.0], (structure.num_profiles, 1)))
    spent = [run("mrfs", Setting.of("revealed", game), seed).spent for seed in range(20)]
    assert np.mean(spent) < 30


def test_tabu_follows_best_responses_in_a_potential_game(run):
    setting = Setting.of("revealed", FacilityGames(3, 3))
    for seed in range(10):
        episode = run("tabu:sweep=false", setting, seed)
        assert episode.claim
        assert episode.spent <= 1 + 7 * 9


def test_tabu_times_out_in_a_cycle_and_pays_for_the_whole_game(run):
    episode = run("tabu", Setting.of("revealed", Game.from_tensors([np.eye(3), -np.eye(3)])))
    assert episode.game.complete
    assert not episode.claim


def test_attribute_memory_bars_more_than_explicit_memory(run):
    setting = Setting.of("revealed", UniformGames.normal_form([4] * 4, pure_equilibrium=True))
    explicit, attribute = (
        sum(run(name, setting, seed).claim is None for seed in range(30))
        for name in ("tabu:sweep=false", "tabu:sweep=false,memory=attribute")
    )
    assert explicit < attribute


def test_mrfs_k_gives_each_profile_k_samples_and_then_doubles_them(run):
    for budget, counts in ((70, {7}), (140, {14}), (21, {0, 7})):
        setting = Setting.of("pure", UniformGames.symmetric(3, 3), NormalNoise(10), budget)
        assert set(run("mrfs:samples=7", setting).game.counts) == counts


def test_significant_mrfs_samples_only_the_close_comparison_at_length(run):
    game = Game(Structure.symmetric(1, 4), np.diag([10.0, 10.0, 0.0, -10.0]))
    episode = run("mrfs:significance=0.001", Setting.of("pure", game, NormalNoise(1), 130))
    assert episode.game.counts.tolist() == [60, 60, 5, 5]
