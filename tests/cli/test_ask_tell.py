"""`egta-gym ask` and `egta-gym tell`."""

import csv
import io
import json
import os
import re
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from egta_gym.api import Study
from egta_gym.cli import app
from egta_gym.errors import InputError
from egta_gym.formats import read_game

ROOT = Path(__file__).parents[2]
COST = {"=1+1": (10, 6), "0.50": (20, 1), "Tünnel": (12, 2)}
"""For each road, the minutes when it is empty, and those that each car adds."""
BEGIN = "ask --store s.db --game game.json"


def describe(names):
    Path("game.json").write_text(json.dumps({"players": {"r": 3}, "strategies": {"r": names}}))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    describe(list(COST)[:2])


def run(line, status=0, text=None):
    result = CliRunner().invoke(app, line.split(), input=text, catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def reply_to(request):
    rng, cars = np.random.default_rng(request["seed"]), sorted(request["assignment"]["r"].items())
    return {"r": {road: rng.normal(-COST[road][0] - COST[road][1] * n) for road, n in cars}}


def lines(requests):
    return "".join(json.dumps({"id": r["id"], "reply": reply_to(r)}) + "\n" for r in requests)


def ask(flags):
    return [json.loads(line) for line in run(f"ask --store s.db {flags}").stdout.splitlines()]


def true_regret(mixture):
    """A car meets two others, each of which takes a road with that road's probability."""
    minutes = {road: COST[road][0] + COST[road][1] * (1 + 2 * p) for road, p in mixture.items()}
    return sum(mixture[road] * minutes[road] for road in mixture) - min(minutes.values())


KILLED_WHILE_TELLING = """
import os, sys
from egta_gym.study import dispatch
from egta_gym.cli import main

def tell(*arguments, told=[], real=dispatch.Dispatcher.tell, **options):
    told.append(real(*arguments, **options))
    return len(told) < 3 or os.kill(os.getpid(), 9)

dispatch.Dispatcher.tell = tell
main()
"""


def test_a_study_is_answered_out_of_order_killed_reopened_and_grown():
    asked = ask("--game game.json --epsilon 0.5 -n 6")
    run("tell --store s.db", text=lines([asked[4], asked[1]]))
    command = [sys.executable, "-c", KILLED_WHILE_TELLING, "tell", "--store", "s.db"]
    assert subprocess.run(command, input=lines(asked[::-1]), text=True).returncode == -9
    assert ask("-n 4") == [asked[k] for k in (0, 2, 3, 5)]
    receipt = json.loads(run("tell --store s.db --json", text=lines(asked[::-1])).stdout)
    assert receipt == {"told": 4, "repeated": 2, "failed": 0, "refused": [], "open": 0}

    def finish():
        while requests := ask("-n 80"):
            asked.extend(requests)
            run("tell --store s.db", text=lines(requests[::-1]))
        state = json.loads(run("ask --store s.db --json").stdout)
        assert state["done"] and state["solution"]["certified"]
        assert true_regret(state["solution"]["mixture"]["r"]) <= 0.5
        return state["solution"]

    before = finish()
    assert true_regret(before["mixture"]["r"] | {"Tünnel": 0}) > 5
    describe(list(COST)[::-1])
    assert "In progress" in run(f"{BEGIN} -n 0").stderr
    assert finish()["simulations"] == len(asked) > before["simulations"]
    stored = read_game("s.db").game.packed_samples
    assert sorted(stored[stored != 0]) == sorted(
        x for r in asked for x in reply_to(r)["r"].values()
    )
    assert "Certified" in run("ask --store s.db --report r.html").stderr
    assert "Certified" in Path("r.html").read_text()


def filled_table():
    """Rows of a table of four requests, and the sorted payoffs in it."""
    run(f"{BEGIN} --budget 9 --policy uniform -n 4 --out requests.csv")
    rows = list(csv.reader(io.StringIO(Path("requests.csv").read_text())))
    assert rows[0] == ["id", "seed", "role", "strategy", "count", "payoff"]
    assert {row[3] for row in rows[1:]} == {"'=1+1", "0.50"}
    rows[1:] = sorted(rows[1:], key=lambda row: (row[0], row[3]))
    for k, row in enumerate(rows[1:]):
        row[-1] = f"{k + 1}.25"
    return rows, [k + 0.25 for k in range(1, len(rows))]


def as_text(rows, separator=","):
    return "".join(separator.join(row) + "\r\n" for row in rows)


def as_a_spreadsheet_saves_it(rows):
    body = [
        [i, f"{float(seed):.2E}", role, name.replace("0.50", "0.5"), count, payoff]
        for i, seed, role, name, count, payoff in rows[:0:-1]
    ]
    return as_text([[cell.title() for cell in rows[0]], *body], ";").replace(".", ",")


def as_a_workbook(rows):
    book, content = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([float(cell) if cell[0].isdigit() else cell for cell in row])
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    "save",
    [
        lambda rows: as_text(rows).encode(),
        lambda rows: as_text([["Results of Monday"], [], *rows, []], "\t").encode("utf-16"),
        lambda rows: as_a_spreadsheet_saves_it(rows).encode("utf-8-sig"),
        lambda rows: as_text([[row[5], "note", row[3], row[0]] for row in rows]).encode(),
        lambda rows: as_text(rows + rows).encode(),
        as_a_workbook,
    ],
)
def test_a_table_can_be_filled_in_and_saved_in_any_usual_way(save):
    rows, payoffs = filled_table()
    Path("filled").write_bytes(save(rows))
    assert run("tell --store s.db filled").stdout == "Told: 4. Still open: 0.\n"
    stored = read_game("s.db").game.packed_samples
    assert stored[stored != 0].tolist() == payoffs


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        (5, "", r"Fill in all rows of request \d+002"),
        (5, "fast", '"fast", not a number'),
        (5, "2,5", "more cells than the header"),
        (3, "bridge", "another profile"),
        (1, "12345", "another study"),
    ],
)
def test_a_wrong_row_is_refused_and_the_others_are_kept(column, cell, cause):
    rows, _ = filled_table()
    rows[2][column] = cell
    result = run("tell --store s.db", 2, as_text(rows))
    assert re.search(f"standard input, line 3: .*{cause}", result.stderr)
    assert result.stdout == "Told: 3. Refused: 1. Still open: 1.\n"
    assert [request["id"] for request in ask("")] == [int(rows[2][0])]


def test_a_table_in_another_encoding_is_told_with_its_name():
    describe(["Мост", "Туннель"])
    rows = list(
        csv.reader(io.StringIO(run(f"{BEGIN} --budget 9 -n 2 --csv").stdout.lstrip("\ufeff")))
    )
    filled = as_text([rows[0], *([*row[:5], "-3"] for row in rows[1:])])
    Path("filled").write_bytes(filled.encode("cp1251"))
    assert "see --encoding" in run("tell --store s.db filled", 2).stderr
    assert "Told: 2." in run("tell --store s.db filled --encoding cp1251").stdout


@pytest.mark.parametrize("date", ["2-Jan", "01.02.2027", "2027-01-02 00:00:00", "Jan-27", "46389"])
def test_a_name_that_a_spreadsheet_has_made_a_date_is_pointed_out(date):
    describe(["1/2"])
    [request] = ask("--game game.json --budget 9 -n 1")
    text = f"id,strategy,payoff\n{request['id']},{date},3\n"
    assert re.search('a date.*"1/2"', run("tell --store s.db", 2, text).stderr)


def test_a_table_may_be_told_as_it_fills_and_is_not_written_over_before_that():
    rows, _ = filled_table()
    rows[1][5], rows[-2][5], rows[-1][5] = "Failed: no power", "", ""
    Path("requests.csv").write_text(as_text(rows))
    for name, message in [("requests.csv", "has not been told"), ("game.json", "another name")]:
        before = Path(name).read_bytes()
        with pytest.raises(InputError, match=message):
            run(f"ask --store s.db --out {name}")
        assert Path(name).read_bytes() == before
    with pytest.raises(InputError, match="another name"):
        run("ask --store s.db --out s.db")
    assert run("tell --store s.db requests.csv").stdout == "Told: 2. Failed: 1. Still open: 2.\n"
    assert [request["id"] % 1000 for request in ask("-n 2 --new")] == [1, 5]
    run("ask --store s.db --out requests.csv")


def write(rows, name="requests.csv"):
    Path(name).write_text(as_text(rows))


@pytest.mark.parametrize("other", ["", '--configuration {"toll":2}'])
def test_the_replies_of_another_study_are_neither_taken_nor_written_over(other):
    rows, _ = filled_table()
    write(rows)
    theirs = f"ask --store t.db --game game.json --budget 9 --policy uniform -n 4 {other}"
    bare = lines(map(json.loads, run(theirs).stdout.splitlines()))
    for store, text in [("t.db", as_text(rows)), ("s.db", bare)]:
        result = run(f"tell --store {store}", 2, text)
        assert result.stdout.startswith("Told: 0. Refused: 4.") and "another study" in result.stderr
    for store, text in [("t.db", bare), ("s.db", as_text(rows))]:
        with pytest.raises(InputError, match="has not been told"):
            run(f"{theirs} --out requests.csv")
        assert run(f"tell --store {store}", text=text).stdout == "Told: 4. Still open: 0.\n"
    assert Path("requests.csv").read_bytes() == as_text(rows).encode()


def test_a_table_that_the_release_gave_out_can_be_told():
    shutil.copy(ROOT / "tests/fixtures/store-v3-asked.sqlite", "s.db")
    table = (ROOT / "tests/fixtures/requests-v1.csv").read_text()
    run("ask --store s.db -n 4 --out again.csv")
    assert Path("again.csv").read_text() == table
    assert run("tell --store s.db", text=table.replace('""', "1.5")).stdout.startswith("Told: 4.")
    later = ask("-n 9")
    assert len(later) == 5 and max(request["seed"] for request in later) < 2**31
    run("tell --store s.db", text=lines(later))
    assert read_game("s.db").game.total == 9


def test_a_second_reply_that_differs_is_refused_until_it_is_given_as_a_correction():
    rows, payoffs = filled_table()
    run("tell --store s.db", text=as_text(rows))
    rows[1][5] = "-1.25"
    write(rows)
    result = run("tell --store s.db requests.csv", 2)
    assert re.search(r"told \[1\.25\].*says \[-1\.25\].*--correct", result.stderr)
    with pytest.raises(InputError, match="has not been told"):
        run("ask --store s.db --out requests.csv")
    assert read_game("s.db").game.packed_samples[0, 0] == 1.25
    assert run("tell --store s.db requests.csv --correct").stdout.startswith("Told: 1. Told before")
    stored = read_game("s.db").game.packed_samples
    assert stored[stored != 0].tolist() == [-1.25, *payoffs[1:]]
    run("ask --store s.db --out requests.csv")


@pytest.mark.parametrize("flag", ["", "--paired"])
def test_a_row_that_is_repeated_with_another_payoff_is_refused(flag):
    run(f"{BEGIN} --budget 9 --policy uniform -n 4 --out requests.csv {flag}")
    header, *rows = csv.reader(io.StringIO(Path("requests.csv").read_text()))
    rows = [[*row[:-1], "12.5"] for row in rows]
    for k, row in enumerate(rows):
        own = [each for each in rows if each[0] == row[0]]
        copies = [[*row[:-1], "-12.5"]] * (1 + k % 2)
        assert (
            "12.5 and -12.5" in run("tell --store s.db", 2, as_text([header, *own, *copies])).stderr
        )
    assert run("tell --store s.db", text=as_text([header, *rows, *rows])).stdout.startswith(
        "Told: 4."
    )


def test_a_strategys_row_may_be_split_into_one_for_each_player():
    (header, first, *_), _ = filled_table()
    players = [[*first[:4], "1", payoff] for payoff in ("1", "2", "6")]
    run("tell --store s.db", text=as_text([header, *players]))
    assert read_game("s.db").game.packed_samples[0, 0] == 3


def test_replies_in_json_take_several_forms_and_a_broken_line_hides_no_other():
    requests = ask("--game game.json --budget 9 --policy uniform -n 9")
    first, second, third, fourth, fifth, sixth, *_ = requests
    documents = [
        {"id": first["id"]} | reply_to(first),
        second,
        reply_to(second),
        third | {"reply": reply_to(third)},
        {"id": fourth["id"], "failed": "out of memory"},
        fifth,
        reply_to(fourth) | {"id": 77},
        reply_to(sixth),
    ]
    Path("a.jsonl").write_text("\n".join(map(json.dumps, documents)) + '\n{"id": 7, "reply": {"r')
    Path("b.json").write_text(json.dumps([{"id": sixth["id"], "reply": reply_to(sixth)}], indent=2))
    receipt = json.loads(run("tell --store s.db a.jsonl missing b.json --json", 2).stdout)
    assert (receipt["told"], receipt["failed"], receipt["open"]) == (4, 1, 5)
    causes = ["missing: .*cannot be read", "line 7: .*id 77", "line 8: .*no id", "line 9: .*JSON"]
    assert all(re.search(*pair) for pair in zip(causes, receipt["refused"], strict=True))


def test_the_store_remembers_the_options_but_never_loads_a_file_by_them():
    run(f'{BEGIN} --epsilon 2 --budget 50 --payoff-range -40 0 --configuration {{"k":1}}')
    run("ask --store s.db --epsilon 3")
    state = json.loads(run(f"{BEGIN} --json").stdout)
    assert (state["solution"]["epsilon"], state["solution"]["budget"]) == (3, 50)
    [request] = state["requests"]
    assert request["configuration"] == {"k": 1}
    wild = {"id": request["id"], "r": dict.fromkeys(request["assignment"]["r"], 1)}
    assert "declared range" in run("tell --store s.db", 2, json.dumps(wild)).stderr

    Path("mine.py").write_text("from egta_agents import Uniform as Mine")
    run("ask --store s.db --policy mine.py:Mine")
    Path("mine.py").write_text("raise SystemExit('loaded')")
    with pytest.raises(InputError, match="--policy"):
        run("ask --store s.db")
    run("tell --store s.db", text=lines([request]))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("ask --store s.db", "no store at s.db"),
        ("tell --store s.db -", "no store at s.db"),
        (BEGIN, "--epsilon"),
        (f"{BEGIN} --budget 9 --configuration [1]", "JSON object"),
        (f"{BEGIN} --budget 9 --out no/such.csv", "no such folder"),
        (f"{BEGIN} --budget 9 --out s.db", "another name"),
    ],
)
def test_mistakes_are_named_before_a_store_is_made(line, message):
    with pytest.raises(InputError, match=message):
        run(line, text="")
    assert os.listdir() == ["game.json"]


def test_a_command_waits_for_another_writer():
    requests = ask("--game game.json --budget 9")
    threading.Timer(0.5, Study("s.db", budget=9, store="s.db").close).start()
    assert run("tell --store s.db", text=lines(requests)).stdout.startswith("Told: 1.")


def test_the_manuals_job_array_runs():
    """With a stand-in for SLURM that runs the jobs backward, and loses the last of each array."""
    page = (ROOT / "docs" / "how-to" / "ask-and-tell.md").read_text()
    job, loop = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
    Path("job.sh").write_text(job)
    Path("game.json").write_text((ROOT / "examples" / "commute.json").read_text())
    scripts = {
        "simulate": f"exec {sys.executable} -S {ROOT / 'examples' / 'line_simulator.py'}",
        "egta-gym": f'exec {sys.executable} -m egta_gym "$@"',
        "sbatch": "n=${2#--array=1-}; [ $n -gt 9 ] && n=$((n - 1))\n"
        "for i in $(seq $n -1 1); do SLURM_ARRAY_TASK_ID=$i sh $3; done",
    }
    for name, text in scripts.items():
        Path(name).write_text(f"#!/bin/sh\n{text}\n")
        Path(name).chmod(0o755)
    quick = loop.replace("--epsilon 0.5", "--budget 12 --policy uniform")
    path = {"PATH": f"{Path.cwd()}:{os.environ['PATH']}"}
    ran = subprocess.run(["sh", "-c", quick], env=os.environ | path, capture_output=True, text=True)
    assert "Simulations: 12 of a budget of 12" in ran.stderr and "Still open: 1" in ran.stdout
