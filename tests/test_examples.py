"""The examples, and the code in the README and the docs, really run."""

import importlib.util
import re
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import gymnasium as gym
import numpy as np
import pytest

from egta_gym.envs.wrappers import ProfileFeatures
from egta_gym.games import UniformGames
from egta_gym.loop.play import play
from egta_gym.tasks.task import KINDS

ROOT = Path(__file__).parents[1]
OPTIONAL = (
    *("torch", "torchrl", "tianshou", "skrl", "minari"),
    *("stable_baselines3", "sb3_contrib", "pyspiel", "pettingzoo"),
)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def skip_without_libraries(code):
    needs = re.findall(r"^\s*(?:from|import) (\w+)", code, re.MULTILINE)
    needs += ["pyspiel"] * ("RoundRobin.roshambo(" in code) + ["torch"] * ("train(" in code)
    needs += ["pettingzoo"] * ("AuctionParallelEnv" in code)
    for name in OPTIONAL:
        if name in needs and not importlib.util.find_spec(name):
            pytest.skip(f"{name} is not installed")


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_example(path, tmp_path):
    skip_without_libraries(path.read_text(encoding="utf-8"))
    command = [sys.executable, path, "--quick"]
    run = subprocess.run(
        command, cwd=tmp_path, input="", capture_output=True, text=True, timeout=600
    )
    assert run.returncode == 0, run.stderr


@pytest.fixture
def recipe():
    pytest.importorskip("sb3_contrib")
    return SimpleNamespace(**runpy.run_path(ROOT / "examples" / "sb3_recipe.py"))


def test_the_recipe_takes_no_masked_action_when_observations_are_normalised(recipe):
    from stable_baselines3.common.vec_env import DummyVecEnv

    recipe.as_policy.__globals__["BATCH"] = 1  # The revealed task masks what has been evaluated.
    env = gym.make("egta/Revealed-v0", game=UniformGames.normal_form([4, 4]))
    envs = recipe.VecNormalize(DummyVecEnv([lambda: ProfileFeatures(env)]))
    model = recipe.MaskablePPO("MultiInputPolicy", envs, n_steps=64, n_epochs=1, seed=0).learn(64)
    policy = recipe.as_policy(model)
    for seed in range(8):
        env.reset(seed=seed)
        episode = env.unwrapped.episode
        play(policy, episode, np.random.default_rng(seed))
        assert episode.spent == episode.game.total


def test_the_recipe_gives_one_comparison_for_one_model_on_the_mixed_task(recipe, capsys):
    model, printed = recipe.train("NoisyMixed-v1", steps=0), []
    for _ in range(2):
        recipe.compare(model, recipe.TASKS["NoisyMixed-v1"], episodes=4)  # The first two are easy.
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1] and "PPO less best first feature" in printed[0]


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [p for p in PAGES if python_blocks(p)], ids=lambda p: p.name)
def test_page(page, tmp_path, monkeypatch):
    code = "\n".join(python_blocks(page))
    skip_without_libraries(code)
    monkeypatch.chdir(tmp_path)
    Path("page.py").write_text(code, encoding="utf-8")
    with mock.patch.dict(KINDS):  # A page may register a kind of task.
        runpy.run_path("page.py", run_name="__main__")


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
