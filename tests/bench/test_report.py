import csv
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from egta_gym.api import bench
from egta_gym.formats import write_game
from egta_gym.games import Game

NAMES = ["=1+1", "<script>document.title='run'</script>", "[bold]$\\frac$\x1b[2J"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    path = folder / "<i>game.json"
    write_game(Game.from_matrix(np.eye(3), NAMES), path)
    policies = dict.fromkeys(NAMES, "random")
    return bench(game=path, policies=policies, episodes=3, budget=30, out=folder / "out").folder


def test_names_stay_text_in_a_spreadsheet(folder):
    with (folder / "episodes.csv").open(newline="") as file:
        assert {row["policy"] for row in csv.DictReader(file)} == {"uniform", "'=1+1", *NAMES[1:]}


def test_the_report_is_self_contained(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    links = re.findall(r'(?:src|href)="([^"]{1,10})', page)
    assert links == ["data:image"] * 2 and "uniform needs" in page and "\x1b" not in page


def test_names_stay_text_in_a_browser(folder, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("Chromium is not installed")
    off = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags = ["--headless", "--no-first-run", *(f"--disable-{feature}" for feature in off)]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags, "--dump-dom", (folder / "report.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=180).stdout
    assert "<title>egta-gym benchmark</title>" in dom
    assert "<td>&lt;script&gt;document.title='run'&lt;/script&gt;</td>" in dom
    assert "<h2>mixed:&lt;i&gt;game.json</h2>" in dom and "<script" not in dom
