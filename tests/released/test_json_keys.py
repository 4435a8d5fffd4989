"""Every key that a command printed with --json is still printed."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from egta_gym.cli import app

FORMATS = Path(__file__).parents[1] / "fixtures" / "formats"
QUICKLY = "--episodes 2 --jobs 1"
COMMANDS = {
    "list": "list",
    "bench pure": f"bench --task pure-3x5 --policy random --budget 70 {QUICKLY}",
    "bench certify": f"bench --task certify-4x4 --policy quiesce --budget 400 {QUICKLY}",
    "bench auction": f"bench --task bid-first-price-2 --policy shading-bandit {QUICKLY}",
    "bench failure": f"bench --task pure-3x5 --policy broken.py:Broken --budget 70 {QUICKLY}",
    "analyze samples": "analyze {formats}/samples.csv",
    "analyze matches": "analyze {formats}/matches.csv",
    "convert": "convert {formats}/samples.csv game.json",
    "solve": "solve --simulator first-price --epsilon 1 --budget 60",
    "reproduce": f"reproduce search {QUICKLY} --out plots",
    "reproduce list": "reproduce --list",
    "train": "train --out w.safetensors --steps 2 --budget 70 --teacher none",
}
COMMANDS_0_2 = {
    "rank": "rank {formats}/matches.csv --top 1 --within 0.5",
    "solve with a budget": "solve --simulator first-price --budget 60",
    "ask": "ask --store study.db --game {formats}/samplegame.json --policy uniform --budget 999",
    "tell": "tell --store study.db replies.jsonl",
}
BROKEN = "from egta_gym.envs import Policy\nclass Broken(Policy):\n    def act(self, game): 1 / 0"


def paths(document, above=""):
    """Each key with those above it, such as /results/regret."""
    if isinstance(document, list):
        return set().union(*(paths(entry, above) for entry in document))
    if not isinstance(document, dict):
        return set()
    below = (paths(value, f"{above}/{key}") for key, value in document.items())
    return {f"{above}/{key}" for key in document}.union(*below)


def keys_printed(command):
    arguments = [word.format(formats=FORMATS) for word in command.split()]
    return sorted(paths(json.loads(CliRunner().invoke(app, [*arguments, "--json"]).stdout)))


@pytest.mark.parametrize("name", COMMANDS | COMMANDS_0_2)
def test_a_command(recorded, name, tmp_path, monkeypatch):
    if name == "train":
        pytest.importorskip("torch")
    monkeypatch.chdir(tmp_path)
    Path("broken.py").write_text(BROKEN)
    if name == "tell":
        keys_printed(COMMANDS_0_2["ask"])
        Path("replies.jsonl").write_text('{"id": 1, "failed": "out of memory"}')
    now = keys_printed((COMMANDS | COMMANDS_0_2)[name])
    for release in ("0.1.0", "0.2.0") if name in COMMANDS else ("0.2.0",):
        assert set(recorded("json-keys.json", name, now, release)) - set(now) == set()
