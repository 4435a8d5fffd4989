import json
import subprocess
import sys

import numpy as np
import pytest

from egta_agents.learned import weights
from egta_gym.api import training
from egta_gym.api.benchmark import bench
from egta_gym.api.training import train
from egta_gym.errors import InputError
from egta_gym.games import CongestionGames, UniformGames
from egta_gym.simulators import NormalNoise
from egta_gym.simulators.markets import RandomDoubleAuctions

needs_torch = pytest.mark.skipif(not training.find_spec("torch"), reason="needs the extra learn")
TINY = {"game": UniformGames.symmetric(2, 3), "noise": NormalNoise(60), "budget": 12}


@pytest.fixture(autouse=True)
def small_steps(monkeypatch):
    if training.find_spec("torch"):
        monkeypatch.setattr("egta_agents.learned.learner._PAYOFFS_PER_STEP", 512)


@needs_torch
def test_policy_search_improves_on_a_poor_teacher(tmp_path, monkeypatch):
    monkeypatch.setattr("egta_agents.learned.learner._REGRESSION_STEPS", 0)
    arms = {"game": UniformGames.symmetric(1, 12), "noise": NormalNoise(30), "budget": 96}
    result = train(tmp_path / "w", "pure", steps=40, teacher="uniform", **arms)
    first, kept = result.curve[0], result.curve[result.kept]
    assert first.stage == "imitation"
    assert first.regret == pytest.approx(result.round_robin, rel=0.25)
    assert kept.cost < 0.8 * first.cost
    assert kept.cost == min(point.cost for point in result.curve)


@needs_torch
def test_training_learns_a_familys_structure_and_it_holds_on_new_games(tmp_path):
    family = {"game": CongestionGames(4, 3), "noise": NormalNoise(40), "budget": 30}
    path = str(tmp_path / "w.safetensors")
    result = train(path, "pure", steps=15, teacher=None, **family)
    assert result.curve[result.kept].regret < 0.7 * result.curve[0].regret
    score = bench("pure", [path], episodes=60, **family).score("pure:CongestionGames", path)
    assert score.regret_difference.high < 0


@needs_torch
def test_steps_and_a_seed_fix_the_weights_and_a_run_resumes(tmp_path):
    for name in "ab":
        first = train(tmp_path / name, "pure", steps=3, teacher="igs", **TINY)
    np.testing.assert_equal(*(weights.load(tmp_path / name).weights for name in "ab"))
    again = train(tmp_path / "b", "pure", steps=1, **TINY)
    assert (first.resumed, again.resumed) == (False, True)
    assert again.curve[0].cost == first.curve[first.kept].cost
    train(tmp_path / "b", "certify", steps=1, teacher="ecvi", **TINY)
    saved = weights.load(tmp_path / "b")
    assert (saved.heads, len(saved.runs)) == (["mixed", "pure"], 3)


@needs_torch
def test_an_interrupted_run_leaves_usable_weights(tmp_path):
    def interrupt(share, status):
        if share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "w", "pure", steps=4, teacher=None, progress=interrupt, **TINY)
    assert weights.load(tmp_path / "w").heads == ["pure"]
    assert [path.name for path in tmp_path.iterdir()] == ["w"]


@needs_torch
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tasks": "pure-3x6"}, "Did you mean 'pure-3x5'"),
        ({"tasks": "revealed-5x5"}, "is a revealed task"),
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


def test_training_never_meets_the_auctions_that_are_scored():
    setting = training.Setting.of("mixed", RandomDoubleAuctions("test"))
    assert training._trainable("auctions", setting, None).source.split == "train"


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
    options = "--game mine:games --task pure --noise 30 --budget 10 --minutes 0.001 --json"
    result = run_train(*options.split(), cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    document = json.loads(result.stdout)
    assert [point["stage"] for point in document["curve"]] == ["imitation", "practice"]
    assert weights.load(tmp_path / "w.safetensors").runs[0]["curve"] == document["curve"]
