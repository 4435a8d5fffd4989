"""A table reads the same in every container, and no container gets past the limits."""

import gzip
import io
import json
import random
import subprocess
import sys
import zipfile
from contextlib import suppress
from datetime import datetime

import pytest

from egta_gym.errors import InputError
from egta_gym.formats import read_game
from egta_gym.formats.decoding import MAX_BYTES

openpyxl = pytest.importorskip("openpyxl")
pd = pytest.importorskip("pandas")
pl = pytest.importorskip("polars")
pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")

TABLES = {
    "log": [["winner", "a", "b"], ["007", "007", "Zoë"], [None, "Zoë", "007"], ["tie", "Zoë", "x"]],
    "numbers as names": [["p1", "p2", "score"], [1, 2, 0.125], [2, 3, None], [3, 1, 1.0]],
    "marks": [["a", "b", "winner_a", "winner_b"], ["x", "y", True, False], ["y", "x", True, False]],
    "samples": [["strategy_1", "payoff_1"], ["x", 1.125], ["y", -2e-9]],
    "triangle": [
        ["name", "x", "y", "z"],
        ["x", None, 0.6, 0.3],
        ["y", None, None, 0.8],
        ["z", None, None, None],
    ],
    "oblong": [["name", "1", "2", "3"], ["up", 4, -2, 1], ["down", -1, 3, 2]],
    "pairs": [["name", "l", "r"], ["up", "(3,2)", "(1,0)"], ["down", "(0,4)", "(2,5)"]],
}


def as_csv(rows):
    return "".join("\t".join("" if c is None else str(c) for c in row) + "\n" for row in rows)


def records(rows):
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]


def workbook(*sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                sheet.cell(3 + i, 2 + j, value)
    book.save(content)
    return content.getvalue()


def parquet(table, **options):
    content = io.BytesIO()
    pq.write_table(table, content, **options)
    return content.getvalue()


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def parts(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


CONTAINERS = {
    "json lines": lambda rows: "\n".join(map(json.dumps, records(rows))),
    "records": lambda rows: json.dumps(records(rows), indent=1),
    "wrapped records": lambda rows: json.dumps({"run": 3, "rows": records(rows)}),
    "columns": lambda rows: json.dumps({name: cells for name, *cells in zip(*rows, strict=True)}),
    "workbook": workbook,
    "parquet": lambda rows: parquet(pa.Table.from_pylist(records(rows))),
    "zip": lambda rows: zipped({"run/table.csv": as_csv(rows)}),
    "gzipped workbook": lambda rows: gzip.compress(workbook(rows)),
}


@pytest.mark.parametrize("rows", TABLES.values(), ids=TABLES)
def test_a_table_reads_the_same_in_every_container(rows, read, contents):
    header = [""] * (rows[0][0] == "name") + rows[0][rows[0][0] == "name" :]
    clean = contents(read(as_csv([header, *rows[1:]])))
    for name, pack in CONTAINERS.items():
        unnamed = "workbook" in name or name == "zip"
        assert contents(read(pack([header, *rows[1:]] if unnamed else rows))) == clean, name
    frame = pd.DataFrame(records(rows))
    indexed = frame.set_index(rows[0][0])
    for each in (frame, frame.convert_dtypes(), indexed, pl.DataFrame(records(rows))):
        assert contents(read_game(each)) == clean
    assert contents(read(indexed.to_parquet())) == clean


def test_frames_of_arrays_and_pivot_tables(contents):
    square = {"x y": (1, {"x": 2, "y": 3})}.items()
    assert square <= contents(read_game(pd.DataFrame([[1, 2], [3, 4]], columns=["x", "y"]))).items()
    assert square <= contents(read_game(pl.DataFrame({"x": [1, 3], "y": [2, 4]}))).items()
    long = pd.DataFrame({"me": list("yyxx"), "you": list("xyxy"), "pay": [3, 4, 1, 2]})
    assert square <= contents(read_game(long.pivot(index="me", columns="you"))).items()
    oblong = read_game(pd.DataFrame([[4, -2, 1], [-1, 3, 2]]))
    assert contents(oblong)["0 1"] == (1, {"0": -2, "1": 2})
    pairs = pd.DataFrame({"l": [(3, 2), (0, 4)], "r": [(1, 0.5), (2, 5)]}, index=["u", "d"])
    assert contents(read_game(pairs))["u r"] == (1, {"u": 1, "r": 0.5})
    with pytest.raises(InputError, match="pandas or Polars"):
        read_game([[1, 2], [3, 4]])


def test_other_keys_and_columns_are_ignored(read, contents):
    rows = [
        {"a": "x", "b": "y", "winner": "a", "talk": [{"role": "user"}], "at": None},
        {"judge": 7, "winner": "tie (bothbad)", "b": "x", "a": "y"},
    ]
    table = pa.Table.from_pylist(rows).append_column(
        "time", pa.array([1, 2], pa.timestamp("ns", "Europe/Oslo"))
    )
    dated = [
        ["day", "a", "b", "winner"],
        *([datetime(2024, 1, 2), "x", "y", w] for w in ("x", "tie")),
    ]
    for content in (json.dumps(rows), parquet(table), workbook(dated)):
        assert contents(read(content))["x y"] == (2, {"x": 0.75, "y": 0.25})


def test_a_typed_number_ignores_the_decimal_mark_of_the_text_around_it(read):
    rows = [["strategy_1", "payoff_1"], ["x", 1.125], ["y", "2,250"]]
    assert read(workbook(rows), decimal=",").game.means.sum(axis=1).tolist() == [1.125, 2.25]


def test_the_sheet_that_fits_is_read_and_named(read, refusal, said):
    assert '"Sheet1"' in said(read(workbook([["Remarks", "none"]], TABLES["log"])))
    assert 'sheet "Sheet", row 4: The winner is' in refusal(workbook([["a", "b", "winner"], "xyz"]))
    assert "empty" in refusal(workbook([]))


PGN = """% Exported for a test
[Event "The "big" one; {final}"]
[Black "Fir \\"Jr\\", A."] [White "yew"]
[Result "1-0"]

1. e4 { a comment with a tag
[White "nobody"]
[%clk 0:01] } e5 (1... c5 $1) ; [Result "0-1"] {
2. Qh5 1-0

[White "yew"]
[Black "Fir \\"Jr\\", A."]

1. d4 *
[Result "1/2-1/2"]
[White "Fir \\"Jr\\", A."]
[Black "yew"]
[White "?"]
[Black "yew"]
[Result "0-1"]
"""


def test_pgn_is_read_by_its_tags_alone(read, refusal, contents, said):
    file = read(PGN)
    assert contents(file)['yew Fir "Jr", A.'] == (2, {"yew": 0.75, 'Fir "Jr", A.': 0.25})
    assert file.game.structure.num_strategies == 2
    assert "the first at game 2" in said(file)
    assert "1 game in which a player has no name" in said(file)
    assert "line 6: A comment is not closed" in refusal(PGN[: PGN.index("[%clk")])


def test_mistakes_in_json_records_are_placed(refusal):
    line = '{"a": "x", "b": "y", "winner": "a"}\n'
    assert "line 3" in refusal(line * 2 + line[:20])
    assert "record 2: b is empty" in refusal(line + '{"a": "x", "winner": "a"}')
    assert "record 2" in refusal(line + "[1]")


def test_parquet_without_pyarrow_names_the_extra(refusal, monkeypatch):
    content = CONTAINERS["parquet"](TABLES["log"])
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "egta-gym[parquet]" in refusal(content)


def test_reading_text_loads_none_of_the_libraries(fixtures):
    code = (
        "import sys; from egta_gym.formats import read_game; read_game(sys.argv[1]); "
        "print(*{'pandas', 'polars', 'pyarrow', 'python_calamine'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, fixtures / "matches.csv"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "\n"


def test_small_files_that_unpack_past_a_limit_are_refused(refusal):
    book, sheet = parts(workbook(TABLES["log"])), "xl/worksheets/sheet1.xml"
    for corner in (b"XFD1048576", b"ALL25000"):
        far = b'<row r="%s"><c r="%s"><v>1</v></c></row>' % (corner[3:], corner)
        stretched = book[sheet].replace(b"</sheetData>", far + b"</sheetData>")
        assert "limit" in refusal(zipped(book | {sheet: stretched}))
    padding = {"padding": bytes(MAX_BYTES + 1)}
    assert "256 MB" in refusal(zipped(book | padding))
    assert "256 MB" in refusal(zipped(padding))
    assert "2 files" in refusal(zipped({"a.csv": "1", "b.csv": "2"}))
    empty = pa.nulls(11_000_000)
    assert "cells" in refusal(parquet(pa.table({"a": empty, "b": empty})))
    assert "cells" in refusal(json.dumps([{str(key): 1} for key in range(5000)]))


def damaged(content, rng):
    changed = bytearray(content)
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(5, len(changed))
        changed[start : start + rng.choice([1, 1, 1, 9])] = rng.choice(
            [b"9", b"\xff", rng.randbytes(1)]
        )
    return bytes(changed)


@pytest.mark.parametrize("container", ["parquet", "zip", "workbook"])
def test_damaged_containers(container, read, capfd):
    rng, content = random.Random(container), CONTAINERS[container](TABLES["log"])
    for _ in range(40 if container == "workbook" else 300):
        with suppress(InputError):
            read(damaged(content, rng))
    assert not capfd.readouterr().err


def test_damage_inside_a_workbook(read, capfd):
    rng, book = random.Random(0), parts(workbook(TABLES["log"]))
    for name in rng.choices([name for name in book if name.startswith("xl/w")], k=40):
        with suppress(InputError):
            read(zipped(book | {name: damaged(book[name], rng)}))
    assert not capfd.readouterr().err
