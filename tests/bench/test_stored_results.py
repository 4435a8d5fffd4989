"""A results folder of version 1 opens, and gives the figures that it gave then."""

import json
from pathlib import Path

import pytest

from egta_gym.api import BenchResults

FOLDER = Path(__file__).parents[1] / "fixtures" / "bench-v1-scored"


def test_the_scores_are_as_they_were():
    before = json.loads((FOLDER / "scores.json").read_text())
    now = BenchResults.load(FOLDER).to_json()["results"]
    assert len(now) == len(before) == 6
    for row, old in zip(now, before, strict=True):
        for key, value in old.items():
            assert row[key] == (value if isinstance(value, str | None) else pytest.approx(value))
