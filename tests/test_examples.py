"""The examples, and the code in the README and the docs, really run."""

import importlib.util
import os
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
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIALS = [page for page in PAGES if page.parent.name == "tutorials"]
SHORTENED = {
    r"(--episodes |episodes=)\d+": r"\g<1>3",
    r"--minutes \d+": "--steps 1",
    r"egta-gym (bench|train)": r"egta-gym \1 --jobs 1",
    r"learn\([\d_]+\)": "learn(3200)",
}
"""A tutorial runs as it is written, but for its sizes."""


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

    # The revealed task masks what has been evaluated.
    env = gym.make("egta/Revealed-v0", game=UniformGames.normal_form([4, 4]))
    envs = recipe.VecNormalize(DummyVecEnv([lambda: ProfileFeatures(env)]))
    model = recipe.MaskablePPO("MultiInputPolicy", envs, n_steps=64, n_epochs=1, seed=0).learn(64)
    policy = recipe.as_policy(model, ProfileFeatures(env))
    for seed in range(8):
        env.reset(seed=seed)
        episode = env.unwrapped.episode
        play(policy, episode, np.random.default_rng(seed))
        assert episode.spent == episode.game.total


def test_the_recipe_gives_one_comparison_for_one_model_on_the_mixed_task(recipe, capsys):
    envs = recipe.make_envs("NoisyMixed-v1")
    model, printed = recipe.train(envs, steps=0), []
    for _ in range(2):
        recipe.compare(model, envs, "mixed-8x3", episodes=4)  # The first two are easy.
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1] and "PPO less best first feature" in printed[0]


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize(
    "page", [p for p in PAGES if python_blocks(p) and p not in TUTORIALS], ids=name_of
)
def test_page(page, tmp_path, monkeypatch):
    code = "\n".join(python_blocks(page))
    skip_without_libraries(code)
    monkeypatch.chdir(tmp_path)
    Path("page.py").write_text(code, encoding="utf-8")
    with mock.patch.dict(KINDS):  # A page may register a kind of task.
        runpy.run_path("page.py", run_name="__main__")


@pytest.mark.parametrize("page", TUTORIALS, ids=name_of)
def test_tutorial(page, tmp_path):
    """Save its files and run its commands, in order, and then run its Python as one script."""
    text, script = page.read_text(encoding="utf-8"), []
    skip_without_libraries(text.replace("egta-gym train", "train("))
    for size, smaller in SHORTENED.items():
        text = re.sub(size, smaller, text)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def run(*command):
        options = {"cwd": tmp_path, "env": os.environ | {"PATH": path}, "text": True}
        done = subprocess.run(command, capture_output=True, timeout=600, **options)
        assert done.returncode == 0, done.stderr

    for block in re.finditer(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        language, code = block.groups()
        if language == "sh":
            run("sh", "-ec", code)
        elif language == "json" or re.match(r"# \w+\.py\n", code):
            name = re.findall(r"`(\w+\.(?:py|json))`", text[: block.start()])[-1]
            (tmp_path / name).write_text(code, encoding="utf-8")
        else:
            script.append(code)
    run(sys.executable, "-c", "\n".join(script))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    """As plain files. The manual's build checks them again, with their anchors."""
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_environment_has_a_page_with_a_picture():
    pages = [
        page.read_text(encoding="utf-8") for page in PAGES if page.parent.name == "environments"
    ]
    pictured = {page.partition("\n")[0] for page in pages if "](../plots/" in page}
    latest = {spec.name: spec.id for spec in gym.registry.values() if spec.namespace == "egta"}
    assert pictured == {f"# `{name}`" for name in latest.values()}


def test_the_benchmarks_can_be_imported_and_each_page_of_results_has_one():
    folder = ROOT / "benchmarks"
    scripts = [path.stem for path in folder.glob("*.py") if path.stem != "slow_losses"]
    code = f"import {', '.join(scripts)}; print(*measure.PAGES)"
    run = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    pages = {page.stem for page in PAGES if page.parent.name == "results"}
    assert set(run.stdout.split()) == pages - {"index"}, run.stderr
