"""What release 0.1.0 promised. These tests use public names alone, so they run on any version.

The records in tests/fixtures/release-0.1.0 were written by that release, and never change. To
record a later release, check it out and set EGTA_GYM_RECORD to a new folder.
"""

import json
import os
from pathlib import Path

import pytest

RECORDS = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def recorded():
    """`recorded(file, key, now)` gives what the release had under that key."""

    def look_up(file, key, now):
        if folder := os.environ.get("EGTA_GYM_RECORD"):
            path = Path(folder, file)
            entries = (json.loads(path.read_text()) if path.exists() else {}) | {key: now}
            lines = (f"{json.dumps(name)}: {json.dumps(entries[name])}" for name in entries)
            path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
            return now
        return json.loads((RECORDS / "release-0.1.0" / file).read_text())[key]

    return look_up
