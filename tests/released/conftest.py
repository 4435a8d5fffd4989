"""What each release promised. These tests use public names alone, so they run on any version.

The records in tests/fixtures/release-* were written by those releases, and never change. To record
a new one, add its cases, and run them with EGTA_GYM_RECORD set to its version.
"""

import json
import os
from pathlib import Path

import pytest

RECORDS = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def recorded():
    """`recorded(file, key, now, release)` gives what the release had under that key."""

    def look_up(file, key, now, release="0.1.0"):
        path = RECORDS / f"release-{release}" / file
        if os.environ.get("EGTA_GYM_RECORD") == release:
            entries = (json.loads(path.read_text()) if path.exists() else {}) | {key: now}
            lines = (f"{json.dumps(name)}: {json.dumps(entries[name])}" for name in entries)
            path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
        return json.loads(path.read_text())[key]

    return look_up
