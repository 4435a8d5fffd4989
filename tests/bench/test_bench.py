import copy
import csv
import json
import os
import pickle
from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from egta_gym import InputError
from egta_gym.api import BenchResults, bench, make_policy
from egta_gym.bench import suites
from egta_gym.bench.statistics import first_reaching, mean_interval, ratio_interval
from egta_gym.envs import Policy

FIXTURE = Path(__file__).parents[1] / "fixtures" / "bench-v1"
SMALL = {"episodes": 6, "budget": 120}


def timeless(results):
    return [replace(score, seconds=0, seconds_per_decision=0) for score in results.scores]


class Fewest(Policy):
    def act(self, game):
        return int(game.counts.argmin())


def test_results_do_not_depend_on_the_number_of_workers():
    tasks, policies = ["pure-3x5", "mixed-8x3"], ["random", "ecvi"]
    one, two = (bench(tasks, policies, jobs=jobs, **SMALL) for jobs in (1, 2))
    assert len(one.scores) == 6 and timeless(one) == timeless(two)
    assert timeless(one) != timeless(bench(tasks, policies, seed=1, **SMALL))


def test_policies_that_take_the_same_samples_in_another_order_are_exactly_paired():
    score = bench("pure-3x5", [Fewest], episodes=8, budget=70).score("pure-3x5", "Fewest")
    assert score.regret.value > 0 and score.regret_difference == (0, 0, 0)
    assert score.baseline_needs <= 70


def test_an_interrupted_run_continues_where_it_stopped(tmp_path):
    def interrupt(done, total, status):
        if done >= 8:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bench("pure-3x5", "random", out=tmp_path, progress=interrupt, **SMALL)
    with (tmp_path / "episodes.jsonl").open("a") as journal:
        journal.write('{"entry": ["pure-3x5", "rand')
    seen = []
    resumed = bench("pure-3x5", "random", out=tmp_path, progress=lambda *p: seen.append(p), **SMALL)
    assert [done for done, _, _ in seen] == list(range(9, 19))
    assert timeless(resumed) == timeless(bench("pure-3x5", "random", **SMALL))
    assert BenchResults.load(tmp_path).scores == resumed.scores
    journal = (tmp_path / "episodes.jsonl").read_text()
    assert journal.endswith("\n") and len([json.loads(x) for x in journal.splitlines()]) == 18
    with (tmp_path / "episodes.csv").open() as file:
        regrets = [float(r["regret"]) for r in csv.DictReader(file) if r["policy"] == "random"]
    assert np.mean(regrets) == resumed.score("pure-3x5", "random").regret.value


def test_a_folder_takes_only_the_very_same_run(tmp_path):
    weights = tmp_path / "game.json"
    text = '{"players": {"r": 1}, "strategies": {"r": ["a"]}, "profiles": [{"r": [["a", 1, %s]]}]}'
    folders = set()
    for samples, seed in (("[1, 2]", 0), ("[1, 3]", 0), ("[1, 3]", 1)):
        weights.write_text(text % samples)
        run = {"game": weights, "policies": "uniform", "episodes": 2, "budget": 4}
        folders.add(bench(**run, seed=seed, out=tmp_path / "{run}").folder)
    assert len(folders) == 3
    with pytest.raises(InputError, match="different run"):
        bench(**run, seed=2, out=folders.pop())
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match="overwritten"):
        bench(**run, out=tmp_path)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_policy_that_fails_is_named_and_the_others_are_kept(jobs):
    class Raises(Policy):
        def act(self, game):
            return 1 // (50 - game.total) * 0

    class Strays(Policy):
        def act(self, game):
            return 35

    class Dies(Policy):
        def act(self, game):
            os._exit(1)

    policies = [Raises, Strays, *[Dies] * (jobs - 1), "random"]
    with pytest.warns(UserWarning, match="failed on pure-3x5") as warned:
        results = bench("pure-3x5", policies, jobs=jobs, **SMALL)
    assert [str(w.message).split()[1] for w in warned] == ["Raises", "Strays", "Dies"][: jobs + 1]
    assert {overall.policy for overall in results.overall} == {"uniform", "random"}
    assert [score.policy for score in results.scores] == ["uniform", "random"]
    errors = {failure.policy: failure.error for failure in results.failures}
    assert "ZeroDivisionError" in errors["Raises"] and ", line " in errors["Raises"]
    assert "35 is not an action" in errors["Strays"]
    assert jobs == 1 or "died" in errors["Dies"]


def test_results_of_format_version_1_open_whole():
    results = BenchResults.load(FIXTURE)
    with (FIXTURE / "episodes.csv").open() as file:
        rows = list(csv.DictReader(file))
    episodes = [e for score in results.scores for e in results.episodes(score.task, score.policy)]
    assert len(rows) == 8 and [e.regret for e in episodes] == [float(r["regret"]) for r in rows]
    assert all(episode.curve for episode in episodes) and episodes[0].picture
    assert results.scores[0].shared_regret is None and not results.overall


def test_a_later_format_is_refused(tmp_path):
    text = (FIXTURE / "run.json").read_text().replace('"version": 1', '"version": 99')
    (tmp_path / "run.json").write_text(text)
    with pytest.raises(InputError, match="Upgrade"):
        BenchResults.load(tmp_path)


def test_intervals_cover_even_with_few_episodes():
    draws = np.random.default_rng(0).normal(3, 1, (150, 8))
    assert 0.9 <= np.mean([low <= 3 <= high for _, low, high in map(mean_interval, draws)]) < 1
    assert ratio_interval(2 * draws[0], draws[0]) == (2, 2, 2)


def test_catching_up_is_read_off_the_curve():
    spent = 100 * 2 ** np.arange(0, 6, 0.5)
    assert first_reaching(spent, spent**-0.5, 1000**-0.5) == pytest.approx(1000, rel=0.02)
    assert first_reaching(spent, spent**-0.5, 0.001) is None


def test_results_of_format_version_2_open_whole():
    folder = FIXTURE.with_name("bench-v2")
    results = BenchResults.load(folder)
    with (folder / "episodes.csv").open() as file:
        rows = list(csv.DictReader(file))
    episodes = [e for score in results.scores for e in results.episodes(score.task, score.policy)]
    assert len(rows) == 10 and len(results.overall) == 3
    assert [e.shared_regret for e in episodes] == [float(row["shared_regret"]) for row in rows]
    assert [e.episode_return for e in episodes] == [float(row["return"]) for row in rows]


def test_where_stopping_counts_round_robin_that_stops_is_the_baseline():
    results = bench("certify-win-lose", "random", episodes=3, budget=3000)
    stopping, plain, _ = results.scores
    assert (stopping.policy, plain.policy) == ("uniform:stop=true", "uniform")
    assert stopping.certified == 3 and plain.certified == 0 and plain.episode_return.value == -1
    assert plain.return_difference.value == pytest.approx(-1 - stopping.episode_return.value)


def test_the_standard_suite_gives_the_leaders_more_episodes(monkeypatch):
    monkeypatch.setitem(suites.SUITES, "standard", ["mixed-8x3"])
    monkeypatch.setitem(suites.EPISODES, "mixed-8x3", (1, 5, 2))
    results = bench(suite="standard", budget=50)
    played = {score.policy: score.episodes for score in results.scores}
    assert [played[name] for name in ("uniform", "directed", "random", "evi")] == [5, 5, 2, 2]
    own, baseline = (results.episodes("mixed-8x3", name) for name in ("random", "uniform"))
    gaps = [a.shared_regret - b.shared_regret for a, b in zip(own, baseline[:2], strict=True)]
    difference = results.score("mixed-8x3", "random").shared_regret_difference
    assert difference.value == pytest.approx(np.mean(gaps))
    # What the baseline needs to match a leader rests on all of the leader's episodes.
    alone = bench("mixed-8x3", ["directed"], episodes=5, budget=50).score("mixed-8x3", "directed")
    assert results.score("mixed-8x3", "directed").baseline_needs == alone.baseline_needs


@pytest.mark.parametrize("name", ["uniform", "uniform:stop=true", "directed", "learned", "cibef"])
def test_a_policy_that_has_acted_can_be_copied_and_benched(name):
    env = gymnasium.make("egta/Certify-v1", task="certify-win-lose", budget=90).unwrapped
    env.reset(seed=0)
    used = make_policy(name)
    used.reset(env.task, np.random.default_rng(0))
    for _ in range(40):
        env.step(used.act(env.game))
    copies = {"used": used, "pickled": pickle.loads(pickle.dumps(used)), "copied": copy.copy(used)}
    results = bench("certify-win-lose", {**copies, "new": name}, episodes=2, budget=90)
    assert len({results.score("certify-win-lose", p).regret for p in [*copies, "new"]}) == 1
    if name != "uniform:stop=true":  # It might claim before it asks its sampler.
        with pytest.raises(InputError, match="reset"):
            copy.deepcopy(used).act(env.game)
