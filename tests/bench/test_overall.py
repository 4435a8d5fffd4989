"""The overall score, and when a winner is named."""

import numpy as np
import pytest
from scipy import stats

from egta_gym.bench.overall import leaders, overall_scores
from egta_gym.bench.records import BenchPlan, Contest, ContestEntry, Records
from egta_gym.bench.statistics import clearly_less, geometric_mean_ratio
from egta_gym.bench.tables import verdicts
from egta_gym.bench.task import EpisodeResult


def run_of(tasks):
    """From {task: {policy: shared regrets}}, with the baseline first."""
    contests = [
        Contest(task, "", "mixed", 10, len(next(iter(runs.values()))), 1, list(runs))
        for task, runs in tasks.items()
    ]
    records = Records(BenchPlan(contests, 0, ""))
    for task, runs in tasks.items():
        for policy, regrets in runs.items():
            # The policies' own regrets say the opposite, and must not count.
            results = [
                EpisodeResult(99 - r, 99 - r, 10, 10, 0.0, shared_regret=r, episode_return=-r)
                for r in regrets
            ]
            records.add(ContestEntry(task, policy), dict(enumerate(results)))
    return records


def overall(tasks):
    return {each.policy: each for each in overall_scores(run_of(tasks))["sampling"]}


def test_the_score_is_the_geometric_mean_of_the_ratios_of_means():
    # Every median is zero, and the tasks have different units.
    scores = overall(
        {
            "a": {"base": [0, 0, 8], "good": [0, 0, 4], "special": [0, 0, 2]},
            "b": {"base": [0, 0, 0, 0.008], "good": [0, 0, 0.001, 0]},
        }
    )
    assert list(scores) == ["good", "special", "base"]
    assert scores["good"].score.value == pytest.approx(4) and scores["good"].tasks == 2
    assert scores["special"].score.value == pytest.approx(2) and scores["special"].tasks == 1
    assert scores["base"].score == (1, 1, 1)


def test_a_mean_of_zero_counts_for_a_hundred():
    scores = overall(
        {"a": {"base": [1, 2], "perfect": [0, 0]}, "b": {"base": [0, 0], "perfect": [0, 0]}}
    )
    assert scores["perfect"].score.value == pytest.approx(10)


def test_the_stratified_interval_covers():
    rng, covered, widths = np.random.default_rng(0), [], []
    for _ in range(60):
        luck = rng.exponential(size=(2, 40))
        strata = [
            (ratio * row * rng.exponential(size=40), row)
            for ratio, row in zip((2, 8), luck, strict=True)
        ]
        _, low, high = geometric_mean_ratio(strata, 2)
        covered.append(low <= 4 <= high)
        widths.append(np.log(high / low))
    # By the delta method, each log ratio has a variance of 2 / 40.
    assert np.mean(covered) >= 0.85
    assert np.mean(widths) == pytest.approx(2 * 1.96 * (1 / 40) ** 0.5, rel=0.2)


@pytest.mark.parametrize("episodes", [2, 4, 12])
def test_equal_policies_are_seldom_told_apart(episodes):
    rng = np.random.default_rng(episodes)
    draws = rng.exponential(size=(1000, 2, episodes)) * (rng.random((1000, 2, episodes)) < 0.6)
    told_apart = sum(clearly_less(a, b) or clearly_less(b, a) for a, b in draws)
    assert told_apart <= stats.binom.ppf(0.99, len(draws), 0.05)


def test_a_winner_is_named_only_when_the_pairs_show_one():
    luck = np.random.default_rng(0).exponential(10, 30)
    runs = {"base": luck + 2, "near": luck + 1 + 0.5 * (-1) ** np.arange(30), "best": luck + 0.99}

    def said(runs):
        records = run_of({"a": runs})
        return verdicts(records, records.plan.contests[0])

    [(text, shown)] = said(runs)
    assert not shown and "cannot tell best from near." in text
    assert said(runs | {"best": luck}) == [("Lowest shared regret: best.", True)]
    assert not said({name: regrets[:4] for name, regrets in (runs | {"best": luck}).items()})[0][1]


def test_a_short_run_that_has_not_met_a_rare_loss_is_no_winner():
    def episodes(losses):
        return [EpisodeResult(loss, loss, 10, 10, 0.0) for loss in losses]

    # The rash policy loses 5 in one episode of ten, and was lucky in its first six.
    runs = {"careful": episodes([0.05] * 40), "rash": episodes([0.005] * 6)}
    assert leaders(runs) == ["careful", "rash"]
