import json
import shutil
import subprocess
import sys
import threading
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from egta_agents.learned import network, weights
from egta_agents.learned.curriculum import trainable
from egta_agents.learned.rollouts import Rollout, Trainee, roll_out
from egta_agents.learned.training import is_worse
from egta_agents.registry import make_policy
from egta_gym.api.training import train
from egta_gym.bench.suites import TASKS
from egta_gym.errors import InputError
from egta_gym.games import UniformGames
from egta_gym.loop.named import NAMED
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting
from egta_gym.simulators import NormalNoise
from egta_gym.simulators.markets import RandomDoubleAuctions
from egta_gym.simulators.markets.references import shipped

needs_torch = pytest.mark.skipif(not find_spec("torch"), reason="needs the extra learn")
TINY = {"game": UniformGames.symmetric(2, 3), "noise": NormalNoise(60), "budget": 12, "jobs": 1}
RELEASED = Path(__file__).parents[1] / "fixtures" / "sampler-v1-shipped.safetensors"


@pytest.fixture(autouse=True)
def small_steps(monkeypatch):
    monkeypatch.setattr("egta_agents.learned.rollouts.ROUNDS", 12)
    monkeypatch.setattr("egta_agents.learned.imitation._UPDATES", 100)


def test_validation_vetoes_only_a_change_beyond_luck():
    rng = np.random.default_rng(0)
    games = [rng.exponential(scale, 400) for scale in (1e-3, 1.0)]

    def vetoes(factor):
        def again():
            return [factor * games[0] * rng.lognormal(-0.125, 0.5, 400), games[1]]

        return np.mean([is_worse(again(), games) for _ in range(200)])

    assert vetoes(0.8) == 0 and 0.05 < vetoes(1.0) < 0.25 and vetoes(1.2) > 0.95


@needs_torch
def test_from_round_robin_it_learns_to_sample_better_on_new_games(tmp_path):
    arms = {"game": UniformGames.symmetric(1, 12), "noise": NormalNoise(30), "budget": 60}
    path = str(tmp_path / "w.safetensors")
    blank = {name: np.zeros(shape, np.float32) for name, shape in network.SHAPES.items()}
    weights.save(weights.Checkpoint({"pure": blank}), Path(path))
    train(path, "pure", steps=12, jobs=1, **arms)
    setting = Setting.of("pure", arms["game"], arms["noise"], arms["budget"])
    ours, theirs = (
        np.mean([roll_out(Rollout(policy, setting, [game])).regret for game in range(400)])
        for policy in (Trainee(weights.load(path)), make_policy("uniform"))
    )
    assert ours < 0.7 * theirs


@needs_torch
def test_it_learns_to_stop_sooner_when_waiting_is_dear(tmp_path):
    arms = {"game": UniformGames.symmetric(1, 3), "noise": NormalNoise(15), "budget": 600}
    timid = network.initial_weights("certify", np.random.default_rng(0))
    timid["stop"][0] = 7.0
    weights.save(weights.Checkpoint({"certify": timid}), tmp_path / "w")
    train(tmp_path / "w", "certify", steps=8, jobs=1, **arms)
    learned = weights.load(tmp_path / "w").networks["certify"]
    before, after = (network.tolerated_risk(w, 0.95, 0.3) for w in (timid, learned))
    assert after > 1.5 * before
    setting = Setting.of("certify", *arms.values(), epsilon=2.0)
    before, after = (
        np.mean([roll_out(Rollout(policy, setting, [game])).cost for game in range(150)])
        for policy in (Trainee(weights.Checkpoint({"certify": w})) for w in (timid, learned))
    )
    assert after < before


@needs_torch
@pytest.mark.parametrize(("teacher", "even"), [("uniform", True), (None, False)])
def test_it_imitates_a_teacher(tmp_path, teacher, even):
    train(tmp_path / "w", "pure", steps=1, teacher=teacher, **TINY | {"budget": 60})
    setting = Setting.of("pure", TINY["game"], TINY["noise"], 60)
    episodes = [setting.begin(np.random.default_rng(seed)) for seed in range(5)]
    for episode in episodes:
        play(make_policy(tmp_path / "w"), episode, np.random.default_rng(0))
    assert (np.mean([np.ptp(episode.game.counts) for episode in episodes]) < 5) == even


@needs_torch
def test_steps_and_a_seed_fix_the_weights_on_any_cores_and_a_run_resumes(tmp_path):
    for jobs in (1, 2):
        path = tmp_path / str(jobs)
        first = train(path, ["pure", "mixed"], steps=1, teacher="ecvi", **TINY | {"jobs": jobs})
    np.testing.assert_equal(*(weights.load(tmp_path / name).networks for name in "12"))
    assert first.curve[first.kept].stage == "practice"
    again = train(path, ["pure", "mixed"], steps=1, **TINY)
    assert (first.resumed, again.resumed) == (False, True)
    assert again.curve[0].cost == first.curve[first.kept].cost
    train(path, "certify", steps=1, **TINY)
    saved = weights.load(path)
    assert (sorted(saved.networks), len(saved.runs)) == (["certify", "mixed", "pure"], 3)


@needs_torch
def test_the_releases_weights_train_on_and_keep_what_was_not_trained(tmp_path):
    path = shutil.copy(RELEASED, tmp_path / "w")
    result = train(path, "pure", steps=3, **TINY)
    assert result.resumed and [point.stage for point in result.curve[:2]] == ["start", "imitation"]
    saved = weights.load(path)
    assert result.kept > 0 and list(saved.networks) == ["pure"] and len(saved.runs) == 2
    task = TASKS["mixed-8x3"].with_budget(100)
    assert len({task.play(make_policy(file), 0, 0).regret for file in (path, RELEASED)}) == 1


@needs_torch
def test_tensorboard_gets_the_curve_and_a_resumed_run_continues_it(tmp_path):
    reader = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    runs = [
        train(tmp_path / "w", "pure", steps=2, tensorboard=tmp_path / "b", **TINY) for _ in "ab"
    ]
    events = reader.EventAccumulator(str(tmp_path / "b")).Reload().Scalars("validation/return")
    assert [event.value for event in events] == pytest.approx(runs[0].returns + runs[1].returns)
    assert events[-1].step == sum(run.curve[-1].episodes for run in runs)


@needs_torch
def test_a_game_that_cannot_be_pickled_trains_in_one_process(tmp_path):
    class Locked:
        structure, lock = TINY["game"].structure, threading.Lock()

        def __call__(self, rng):
            return TINY["game"](rng)

    options = TINY | {"game": Locked(), "steps": 1}
    with pytest.raises(InputError, match="cannot be sent to workers"):
        train(tmp_path / "w", "pure", **options | {"jobs": 2})
    assert train(tmp_path / "w", "pure", **options | {"jobs": None}).curve


@needs_torch
def test_an_interrupted_run_leaves_usable_weights(tmp_path):
    def interrupt(share, status):
        if share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "w", "pure", steps=4, teacher=None, progress=interrupt, **TINY)
    assert weights.load(tmp_path / "w").serves("pure")
    assert [path.name for path in tmp_path.iterdir()] == ["w"]


@needs_torch
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tasks": "pure-3x6"}, "Did you mean 'pure-3x5'"),
        ({"tasks": "revealed-5x5"}, "is a revealed task"),
        ({"jobs": 0}, "jobs"),
        ({"tensorboard": __file__}, "Cannot make the folder|pip install tensorboard"),
        ({"minutes": 0}, "more than 0"),
        ({"minutes": float("nan")}, "finite"),
        ({"device": "abacus"}, "device 'abacus'"),
        ({"tasks": "mixed-8x3", "teacher": "igs"}, "igs does not fit"),
        ({"noise": NormalNoise(1)}, "Give a game"),
    ],
)
def test_mistakes_are_refused_before_training(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        train(tmp_path / "w", **{"teacher": None} | arguments)
    assert not list(tmp_path.iterdir())


@needs_torch
def test_another_file_is_never_overwritten(tmp_path):
    (path := tmp_path / "thesis.tex").write_text("Chapter 1")
    with pytest.raises(InputError, match="left as it is"):
        train(path, steps=1)
    assert path.read_text() == "Chapter 1"
    with pytest.raises(InputError, match="is a folder"):
        train(tmp_path, steps=1)


@pytest.mark.parametrize("name", [name for name in NAMED if "double-auction" in name])
def test_training_never_meets_the_auctions_that_are_scored(name):
    pool = trainable(name, NAMED[name].setting, None).source
    scored = [*RandomDoubleAuctions("test").references, *shipped("double-auction")]
    scored += shipped("double-auction-roles")
    assert not any(ours.settings == its.settings for ours in pool.references for its in scored)
    held_out = Setting.of("mixed", RandomDoubleAuctions("test"))
    assert trainable("auctions", held_out, None).source.split == "train"


def run_train(*arguments, before="", cwd):
    script = f"import sys; {before}\nfrom egta_gym.cli import main; main()"
    command = [sys.executable, "-c", script, "train", "--out", "w.safetensors", *arguments]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)


def test_without_torch_the_command_names_the_extra(tmp_path):
    result = run_train(before="sys.modules['torch'] = None", cwd=tmp_path)
    assert result.returncode == 2
    assert "egta-gym[learn]" in result.stderr and "Traceback" not in result.stderr


@needs_torch
def test_the_command_trains_on_a_users_generator(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from egta_gym.games import UniformGames\ngames = UniformGames.symmetric(3, 5)\n"
    )
    options = "--game mine:games --task pure --noise 30 --budget 10 --minutes 0.001"
    options += " --teacher directed --jobs 1 --json"
    result = run_train(*options.split(), cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    document = json.loads(result.stdout)
    assert [point["stage"] for point in document["curve"]] == ["imitation", "practice"]
    assert weights.load(tmp_path / "w.safetensors").runs[0]["curve"] == document["curve"]
