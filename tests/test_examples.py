"""The examples, and the code in the README and the docs, really run."""

import importlib.util
import re
import runpy
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from egta_gym.tasks.task import KINDS

ROOT = Path(__file__).parents[1]
OPTIONAL = ("torch", "torchrl", "tianshou", "stable_baselines3", "sb3_contrib", "pyspiel")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def skip_without_libraries(code):
    needs = re.findall(r"^\s*(?:from|import) (\w+)", code, re.MULTILINE)
    needs += ["pyspiel"] * ("RoundRobin.roshambo(" in code) + ["torch"] * ("train(" in code)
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
