import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest

from egta_gym.reproductions.experiment import stack
from egta_gym.reproductions.rows import number, ordering
from egta_gym.reproductions.tables import cells, tally, verdict


def test_the_accepted_range_holds_both_sampling_errors():
    values = np.random.default_rng(0).normal(50, 10, 400)
    for size in (12, 400):
        low, high = number("g", "q", "50.000", values, paper_size=size).accepted
        expected = 2.576 * values.std() * (1 / 400 + 1 / size) ** 0.5
        assert (high - low) / 2 == pytest.approx(expected, rel=0.1)


def test_a_true_replication_agrees_and_a_shifted_one_does_not():
    rng = np.random.default_rng(0)

    def share_judged(expected, shift):
        figures = (f"{rng.exponential(size=40).mean() + shift:.4f}" for _ in range(60))
        rows = [number("g", "q", f, rng.exponential(size=200), paper_size=40) for f in figures]
        return np.mean([row.agrees is expected for row in rows])

    assert share_judged(True, shift=0) >= 0.95
    assert share_judged(False, shift=1.2) >= 0.95


def test_rounding_is_read_from_the_printed_figure():
    verdicts = [number("g", "q", text, [0.904] * 9).agrees for text in (".90", ".900", "1", "9e-1")]
    assert verdicts == [True, False, True, True]


def test_a_short_perfect_record_does_not_refute_a_high_share():
    perfect = number("g", "q", ".98", [1] * 50, paper_size=1000, statistic="share")
    assert (perfect.measured, perfect.agrees) == (1, True)
    assert number("g", "q", ".98", [1] * 1000, statistic="share").agrees is False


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
    assert ordering("g", "q", 100 * luck, better).agrees is False
    assert ordering("g", "q", level, 100 * luck).agrees is None
    assert ordering("g", "q", level, 100 * luck, claim="tie").agrees
    assert ordering("g", "q", better, 100 * luck, claim="tie").agrees is False


def test_an_interval_that_only_touches_zero_decides_no_ordering():
    for differences in ([0] * 20, [-1] + [0] * 19, [1] + [0] * 19):
        assert verdict(ordering("g", "q", differences, [0] * 20)) == "inconclusive"


@pytest.mark.parametrize(("published", "statistic"), [(".97", "share"), ("26.94", "mean")])
@pytest.mark.parametrize("values", [[], [0], [0] * 30])
def test_one_episode_of_fifty_decides_nothing(values, published, statistic):
    padded = stack([{"x": values}] + [{"x": []}] * 49)["x"]
    row = number("g", "q", published, padded, paper_size=1000, statistic=statistic)
    assert (row.agrees, row.accepted, verdict(row)) == (None, None, "inconclusive")


@pytest.mark.parametrize("n", [2, 7, 8])
def test_a_verdict_needs_as_many_episodes_as_a_sign_test_does(n):
    ones, twos = [1] * n, [2] * n
    rows = [
        number("g", "q", "1.0", ones),
        number("g", "q", "1.0", twos),
        ordering("g", "q", ones, twos),
        ordering("g", "q", twos, ones),
        ordering("g", "q", ones, ones, claim="tie"),
        ordering("g", "q", ones, twos, claim="tie"),
    ]
    enough = binomtest(n, n).pvalue <= 0.01
    assert [row.agrees for row in rows] == ([True, False] * 3 if enough else [None] * 6)


def mean_zero_noise(width):
    """400 values with mean 0, whose mean has a 99% interval of about this width."""
    return np.tile([-1, 1], 200) * width * 400**0.5 / (2 * 2.576)


@pytest.mark.parametrize("scale", [1, -1, 1000])
@pytest.mark.parametrize(("width", "expected"), [(8, True), (12, None)])
def test_an_interval_wider_than_the_quantity_confirms_nothing(width, expected, scale):
    values = scale * (10 + mean_zero_noise(width))
    assert number("g", "q", f"{10 * scale}", values).agrees is expected
    assert ordering("g", "q", values, [10 * scale] * 400, claim="tie").agrees is expected


def test_a_wide_interval_still_refutes_a_number_far_outside_it():
    assert number("g", "q", "1.0", 100 + mean_zero_noise(12)).agrees is False


def test_a_published_zero_is_confirmed_to_its_last_digit():
    values = mean_zero_noise(0.05)
    assert [number("g", "q", text, values).agrees for text in ("0.0", "0.00")] == [True, None]


def test_on_a_stand_in_only_an_ordering_is_judged():
    zeros, ones = [0] * 10, [1] * 10
    rows = [
        number("g", "q", "1", ones, stand_in=True),
        number("g", "q", None, ones),
        number("g", "q", "3", ones),
        ordering("g", "q", zeros, ones, stand_in=True),
        ordering("g", "q", ones, ones, stand_in=True),
    ]
    verdicts = ["stand-in", "new", "differs", "agrees", "inconclusive"]
    assert [cells(row)[-1] for row in rows] == verdicts
    assert tally(rows[1:4]) == "1 of 2 judged rows agree."
    assert tally(rows[:4]) == "1 of 2 judged rows agree, and 1 on stand-ins have no verdict."
    assert tally(rows) == (
        "1 of 2 judged rows agree, 1 more is inconclusive, and 1 on stand-ins have no verdict."
    )
