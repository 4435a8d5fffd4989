import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from egta_gym.reproductions.experiment import stack
from egta_gym.reproductions.rows import number, ordering
from egta_gym.reproductions.tables import cells, tally


def test_the_accepted_range_holds_both_sampling_errors():
    values = np.random.default_rng(0).normal(50, 10, 400)
    for size in (12, 400):
        low, high = number("g", "q", "50.000", values, paper_size=size).accepted
        expected = 2.576 * values.std() * (1 / 400 + 1 / size) ** 0.5
        assert (high - low) / 2 == pytest.approx(expected, rel=0.1)


def test_a_true_replication_agrees_and_a_shifted_one_does_not():
    rng = np.random.default_rng(0)

    def agreement(shift):
        figures = (f"{rng.exponential(size=40).mean() + shift:.4f}" for _ in range(60))
        rows = [number("g", "q", f, rng.exponential(size=60), paper_size=40) for f in figures]
        return np.mean([row.agrees for row in rows])

    assert agreement(0) >= 0.95
    assert agreement(1.2) <= 0.05


def test_rounding_is_read_from_the_printed_figure():
    verdicts = [number("g", "q", text, [0.904] * 9).agrees for text in (".90", ".900", "1", "9e-1")]
    assert verdicts == [True, False, True, True]


def test_a_short_perfect_record_does_not_refute_a_high_share():
    perfect = number("g", "q", ".98", [1] * 50, paper_size=1000, statistic="share")
    assert (perfect.measured, perfect.agrees) == (1, True)
    assert not number("g", "q", ".98", [1] * 1000, statistic="share").agrees


@given(st.lists(st.lists(st.integers(-9, 9), max_size=4), min_size=2, max_size=8))
def test_the_values_of_all_episodes_are_pooled(episodes):
    values = stack([{"x": episode} for episode in episodes])["x"]
    pooled = [value for episode in episodes for value in episode]
    for name, statistic in (("mean", np.mean), ("median", np.median)):
        row = number("g", "q", "1", values, statistic=name)
        assert row.measured == (pytest.approx(statistic(pooled)) if pooled else None)
        assert not pooled or row.ci[0] <= row.measured <= row.ci[1]


def test_an_ordering_is_judged_in_pairs():
    luck, noise = np.random.default_rng(0).normal(size=(2, 100))
    better, level = 100 * luck + noise - 1, 100 * luck + noise - noise.mean()
    assert ordering("g", "q", better, 100 * luck).agrees
    assert not ordering("g", "q", 100 * luck, better).agrees
    assert not ordering("g", "q", level, 100 * luck).agrees
    assert ordering("g", "q", level, 100 * luck, claim="tie").agrees
    assert not ordering("g", "q", better, 100 * luck, claim="tie").agrees


def test_on_a_stand_in_only_an_ordering_is_judged():
    rows = [
        number("g", "q", "1", [1, 1], stand_in=True),
        number("g", "q", None, [1, 1]),
        number("g", "q", "3", [1, 1]),
        ordering("g", "q", [0, 0], [1, 1], stand_in=True),
    ]
    assert [cells(row)[-1] for row in rows] == ["stand-in", "new", "differs", "agrees"]
    assert tally(rows) == "1 of 2 judged rows agree, and 1 on stand-ins have no verdict."
