"""Whatever a file holds, a reader gives a game or its own error, and stays within its limits."""

import gzip
import json
import math
import os
import random
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from egta_gym.errors import InputError
from egta_gym.formats import assembly, read_game
from egta_gym.formats.decoding import MAX_BYTES
from egta_gym.formats.options import MATRICES, PER_RUN, SCORES, TABLES

FILES = sorted((Path(__file__).parents[1] / "fixtures" / "formats").iterdir())
ROUNDS = int(os.environ.get("EGTA_GYM_FUZZ_ROUNDS", 200))
PIECES = [*'{}[]",;:|\\\n\t -#0', "", "null", "NaN", "1e999", "-1", "9" * 30, "9" * 5000, "1/0"]
PIECES += ["\\ud800", "\u0663", "\xb2", "true", "1e100", "tie", "total", "1,000", '""', "\n\n"]
VALUES = [
    None,
    True,
    -1,
    0,
    1,
    3,
    2.5,
    10**15,
    10**400,
    1e100,
    "",
    "x",
    "\ud800",
    [],
    {},
    [[]],
    [{}],
]
OPTIONS = [{}] * 8 + [{"symmetric": True}, {"reduce": "hr:1"}, {"decimal": "."}, {"decimal": ","}]
OPTIONS += [{"table": kind} for kind in TABLES] + [{"matrix": kind} for kind in MATRICES]
OPTIONS += [{"scores": kind} for kind in SCORES] + [{"per_run": rule} for rule in PER_RUN]
OPTIONS += [{"codes": "0,1"}, {"count": "count"}, {"ignore": "b"}]


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_damaged_text(path, read):
    damage(path.read_text(), path.name, read)


def test_damaged_examples_of_every_layout(manual_examples, read):
    for name, (text, _) in manual_examples.items():
        damage(text + text.partition("\n")[2] * ("," in text), name, read)


WORDS = ["", "a", "b", "player", "opponent", "winner", "loser", "result", "score", "score %"]
WORDS += ["score_a", "score_b", "winner_a", "winner_b", "winner_tie", "wins", "losses", "count"]
WORDS += ["match", "N1", "N2", "U1", "U2", "strategy_1", "payoff_1", "count_1", "Total"]
WORDS += [
    "episode",
    "step",
    "seat",
    "agent",
    "agents",
    "rewards",
    "mean",
    "std",
    "n",
    "All",
    "data",
]
WORDS += ["columns", "index", "preference", "payoff_1_std", "role"]
CELLS = ["", "a", "b", "A", "0", "1", "2", "-1", "0.5", "50", "1e99", "1e15", "tie", "win", "n/a"]
CELLS += ["2-1", "(1,2)", "1,5", "x", "-", "#", "true"]


def test_tables_of_telling_words(read):
    rng, games = random.Random(0), 0
    for _ in range(10 * ROUNDS):
        names = rng.choice([["a", "b"], ["player", "opponent"], ["", "a", "b"], ["agent"], []])
        header = names + rng.sample(WORDS, rng.randint(1, 4))
        pools = [["a", "b", "c"] if name in names else rng.sample(CELLS, 2) for name in header]
        rows = [list(map(rng.choice, pools)) for _ in range(rng.randint(1, 5))]
        with suppress(InputError):
            text = "\n".join(map("\t".join, [header, *rows][rng.random() < 0.2 :]))
            file = read(text, **rng.choice(OPTIONS))
            games += 1
            low, high = file.payoff_range or (-math.inf, math.inf)
            means = file.game.moments.means
            assert not ((means < low) | (means > high)).any(), text
    assert games > ROUNDS / 2


@given(
    st.lists(
        st.recursive(
            st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(CELLS),
            lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(WORDS), inner),
        ),
        min_size=1,
    )
)
def test_any_json_records(read, records):
    for text in (json.dumps(records), "\n".join(map(json.dumps, records)), json.dumps(records[0])):
        with suppress(InputError):
            read(text)


def damage(text, seed, read):
    rng = random.Random(seed)
    tokens = re.findall(r"[\w.]+|\W", text)
    for _ in range(ROUNDS):
        changed = list(tokens)
        for _ in range(rng.randint(1, 4)):
            start = rng.randrange(len(changed) + 1)
            end = start + rng.choice([0, 1, 1, 1, 5, 500])
            changed[start:end] = [rng.choice(rng.choice([PIECES, tokens]))]
        with suppress(InputError):
            read("".join(changed), **rng.choice(OPTIONS))


def places(node):
    keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    for key in keys:
        yield node, key
        yield from places(node[key])


@pytest.mark.parametrize("path", [p for p in FILES if p.suffix == ".json"], ids=lambda p: p.name)
def test_any_json_value_anywhere(path, read):
    rng, document = random.Random(path.name), json.loads(path.read_text())
    for node, key in rng.choices(list(places(document)), k=ROUNDS):
        original, node[key] = node[key], rng.choice(VALUES)
        with suppress(InputError):
            read(json.dumps(document), **rng.choice(OPTIONS))
        node[key] = original


STARTS = [b"", b"\x1f\x8b", b"\xff\xfe", b"NFG 1 R", b"SQLite format 3\0", b"PK\x03\x04"]
STARTS += [
    b"PAR1\x15",
    b"\xd0\xcf\x11\xe0",
    b'[White "',
    b"[1 1] :",
    b"2\n2 2\n",
    b"\x93NUMPY\x01\0",
]


@given(st.sampled_from(STARTS), st.binary())
def test_arbitrary_bytes(read, start, rest):
    with suppress(InputError):
        read(start + rest)


def test_a_path_that_is_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent.json"):
        with pytest.raises(InputError, match="cannot be read"):
            read_game(path)


def test_too_many_samples_are_summarised(monkeypatch, fixtures):
    raw = read_game(fixtures / "samplegame.json").game
    monkeypatch.setattr(assembly, "MAX_RAW_ENTRIES", 10)
    file = read_game(fixtures / "samplegame.json")
    assert not file.game.has_raw_samples
    assert file.game.variances == pytest.approx(raw.variances)
    assert "summarised" in file.notes[0]


CAPPED = """
import resource, sys
from egta_gym.errors import InputError
from egta_gym.formats import read_game

used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (500 << 20),) * 2)
for path in sys.argv[1:]:
    try:
        read_game(path)
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")
def test_input_past_a_limit_is_refused_under_a_memory_cap(tmp_path):
    crowd = {"players": {"r": 100}, "strategies": {"r": list(map(str, range(65)))}}
    seats = [f"{field}_{i}" for field in ("strategy", "payoff") for i in range(40)]
    cases = [
        (json.dumps(crowd), "--reduce"),
        (json.dumps({**crowd, "players": {"r": 10**15}}), "--reduce"),
        ('NFG 1 R "" { "a" "b" } { 999999999999 999999999999 }', "limit"),
        ('{"configuration": ' + "[" * 10**7, "nested more than 100"),
        (gzip.compress(b" " * (1 << 20)) * 2000, "more than 256 MB"),
        ("a,b,winner\n" + "".join(f"x{i},y{i},a\n" for i in range(5000)), "limit"),
        ("\n".join(map(",".join, [seats, "1" * 80, "2" * 80])), "limit"),
        ("a,b,winner\n" + "," * 30_000_000, "cells"),
        (("1 " * 3000 + "\n") * 3000, "limit"),
        ("", "more than 256 MB"),
    ]
    paths = [tmp_path / str(i) for i in range(len(cases))]
    for path, (content, _) in zip(paths, cases, strict=True):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    os.truncate(paths[-1], MAX_BYTES + 1)
    run = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)
    assert not run.stderr
    for line, (_, message) in zip(run.stdout.splitlines(), cases, strict=True):
        assert message in line
