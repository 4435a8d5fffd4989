"""Small seeded versions of the sampling papers' experiments."""

import json

import numpy as np
import pytest

from egta_gym.analysis import pure_regrets
from egta_gym.analysis.exact.regrets import confirmed
from egta_gym.api.reproduction import reproduce
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame, UniformGames
from egta_gym.loop.setting import Setting
from egta_gym.reproductions.catalogue import EXPERIMENTS
from egta_gym.reproductions.experiment import stack
from egta_gym.reproductions.playing import play_named
from egta_gym.reproductions.search import least_confirmed_regrets


def small(name, episodes, rest=2):
    """The rows by (game, quantity). Trials that `episodes` does not name are only touched."""
    experiment = EXPERIMENTS[name]
    data = {
        key: stack([treatment.play(0, i) for i in range(episodes.get(key, rest))])
        for key, treatment in experiment.treatments.items()
    }
    assert experiment.plot(data).axes
    rows = list(experiment.rows(data))
    json.dumps([vars(row) for row in rows], allow_nan=False)
    return {(row.game, row.quantity): row for row in rows}


def test_the_samples_go_to_the_two_best_of_five_options():
    rows = small("information-1x5", {}, 25)
    for policy in ("EVI", "ECVI"):
        for strategy in (1, 2):
            assert (
                42
                < rows["1 player", f"{policy}: % of samples to strategy {strategy}"].measured
                < 58
            )


def test_ecvi_is_ahead_of_round_robin_on_eight_players():
    rows = small("information-8x3", {"uniform": 40, "ecvi": 40})
    assert rows["8x3", "error at 1,050: ECVI - round-robin"].measured < 0
    assert rows["8x3, random (stand-in)", "ECVI: squared distance at 1,050"].agrees is None


def test_the_searches_explore_about_half_of_a_uniform_game():
    rows = small("search", {"5x5": 36}, rest=1)
    for policy in ("MRFS", "TABU"):
        assert 30 < rows["5x5", f"{policy}: mean % of profiles"].measured < 65
        assert 0.09 < rows["congestion (stand-in)", f"{policy}: mean % of profiles"].measured < 0.5
    assert rows["5x5", "least confirmed regret, 2 to 20%: MRFS - TABU"].agrees


def test_least_confirmed_regret_matches_a_replay_of_the_search():
    played = play_named("mrfs", Setting.of("revealed", UniformGames.normal_form([3] * 3)), 0, 1)
    game, regrets, expected = played.episode.game, pure_regrets(played.truth), []
    replayed = EmpiricalGame(game.structure)
    for profile, row in zip(game.history, game.raw_samples, strict=True):
        replayed.add(profile, row)
        expected.append(regrets[confirmed(replayed)].min(initial=played.truth.spread))
    shares = np.arange(1, game.total + 1) / 27
    assert least_confirmed_regrets(played, shares).tolist() == expected
    assert len(set(expected)) > 1


def test_igs_is_ahead_of_mrfs_30_at_low_noise():
    rows = small("noisy-search", {"low noise": 16})
    assert rows["low noise (stand-in)", "regret, 200 to 1,000 samples: IGS - MRFS-30"].measured < 0


def test_the_bootstrap_is_calibrated():
    games = "uSym (normal), 10 samples", "uSym (bimodal), 10 samples", "Cgst (normal), 10 samples"
    rows = small("calibration", dict.fromkeys(games, 150))
    for game in games:
        for quantity in ("covered by the 95% bound", "mean bound"):
            assert rows[game, f"mixed: {quantity}"].agrees


def test_cibsr_is_as_accurate_as_published():
    games = "uSym, Z = 100", "Cgst, Z = 100"
    rows = small("verification", dict.fromkeys(games, 120), rest=1)
    for game in games:
        assert rows[game, "accuracy"].measured > 0.9
        assert rows[game, "true equilibria of 1,000"].agrees


def test_eqc_stops_early_with_more_regret_than_sem():
    game = "uSym, Z = 100"
    rows = small("stopping", {game: 12}, rest=1)
    assert rows[game, "SEM: samples per profile"].measured == 1000
    assert rows[game, "EQC: samples per profile"].agrees
    assert rows[game, "SEM: mean regret"].measured < rows[game, "EQC: mean regret"].measured


def test_results_depend_on_the_seed_and_not_on_the_jobs():
    one, two, other = (
        reproduce("information-1x5", episodes=3, seed=seed, jobs=jobs).to_json()
        for seed, jobs in ((0, 1), (0, 2), (1, 1))
    )
    assert one == two
    assert one["rows"] != other["rows"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"names": ["serach"]}, "Did you mean 'search'"),
        ({"episodes": 1}, "episodes must be"),
        ({"episodes": 10**9}, "episodes must be"),
        ({"jobs": 0}, "jobs must be"),
        ({"out": __file__}, "Cannot make the folder"),
    ],
)
def test_a_mistake_is_reported_before_anything_runs(arguments, message):
    with pytest.raises(InputError, match=message):
        reproduce(**arguments)


def test_a_costly_trial_plays_its_share_of_the_episodes():
    treatments = EXPERIMENTS["search"].treatments
    assert [treatment.size(100) for treatment in treatments.values()] == [100, 40, 40]
    assert [treatment.size(2) for treatment in treatments.values()] == [2, 2, 2]
    assert treatments["5x5"].size(None) == 12 * 100
