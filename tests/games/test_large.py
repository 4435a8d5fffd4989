"""Profiles and samples of games that are too large to list."""

import copy
import math

import numpy as np
import pytest

from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame, Structure
from egta_gym.games.numbering import counts_of, index_of

HUGE = Structure.of([1000, 50], [20, 3])


@pytest.mark.parametrize("shape", [([5], [4]), ([3, 2], [3, 4]), ([1, 4, 2], [2, 1, 3])])
def test_arithmetic_numbers_profiles_as_listing_does(shape):
    structure = Structure.of(*shape)
    for index, counts in enumerate(structure.profiles.tolist()):
        assert index_of(structure.shape, counts) == index
        assert list(counts_of(structure.shape, index)) == counts


def test_indices_past_64_bits_keep_the_order_and_come_back():
    rng = np.random.default_rng(0)
    draws = [
        [*rng.multinomial(1000, mixture[:20]), *rng.multinomial(50, mixture[20:])]
        for mixture in HUGE.random_mixtures(50, rng, 0.2)
    ]
    indices = [HUGE.index(counts) for counts in sorted(draws, reverse=True)]
    assert indices == sorted(indices) and indices[-1] > 2**64
    assert [HUGE.counts(i).tolist() for i in indices] == sorted(draws, reverse=True)
    assert HUGE.num_profiles == math.comb(1019, 19) * math.comb(52, 2)
    assert HUGE.assignment(HUGE.num_profiles - 1) == {"r1": {"s20": 1000}, "r2": {"s3": 50}}


def test_a_huge_game_keeps_its_samples_and_refuses_tables():
    game, profile = EmpiricalGame(HUGE), HUGE.num_profiles // 3
    played = HUGE.counts(profile) > 0
    game.add(profile, np.where(played, [[1.0], [3.0]], np.nan))
    game.add_summary(0, 7, np.full(23, 5.0), np.full(23, 2.0))
    game.expect(profile, 4)
    seen = copy.deepcopy(game).observations()
    assert seen.samples.tolist() == [1, 1, 7] and seen.sds[2, 0] == 2
    assert (seen.payoffs[:2] == np.outer([1, 3], played)).all()
    assert game.history.tolist() == [profile] * 2 and not game.has_raw_samples
    assert (game.total, game.planned_of(profile), game.complete) == (9, 6, False)
    with pytest.raises(InputError, match="not a finite number"):
        game.add(0, np.full(23, np.inf))
    with pytest.raises(InputError, match="--reduce"):
        _ = game.moments


def test_tables_made_late_are_those_that_would_have_been_kept_all_along():
    structure, rng = Structure.symmetric(70, 4), np.random.default_rng(0)
    early, late = EmpiricalGame(structure), EmpiricalGame(structure)
    counts = early.counts
    for profile in rng.integers(20, size=60):
        rows = rng.normal(size=(2, 4))
        for game in (early, late):
            game.add(profile, rows)
            game.expect(profile + 1, 1)
    assert structure.is_large and counts.sum() == 120 and (late.pending == early.pending).all()
    for ours, theirs in zip(late.moments, early.moments, strict=True):
        np.testing.assert_array_equal(ours, theirs)
    packed = EmpiricalGame.from_packed(structure, early.history, early.packed_samples)
    for ours, theirs in zip(packed.observations(5), late.observations(5), strict=True):
        np.testing.assert_array_equal(ours, theirs)
