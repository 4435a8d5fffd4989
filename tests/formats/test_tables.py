import re
import unicodedata

import numpy as np
import pytest

from egta_gym.formats import read_game

SAMPLES = """strategy_1,strategy_2,payoff_1,payoff_2
café,Müller,1.5,1200.25
Müller,café,-2.5,3
café,café,0.25,1
"""
MATCHES = "home,away,score\ncafé,Müller,-1.5\nMüller,café,1200.25\n"
MATRIX = ",café,Müller\ncafé,0.5,1200.25\nMüller,-2.5,3\n"
PLAIN = "0.5,1200.25\n-2.5,3\n"


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def european(text):
    return text.replace(",", ";").replace(".", ",")


SPELLINGS = {
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ["utf-8-sig", "utf-16", "cp1252"]
    },
    "big-endian": lambda text: f"\ufeff{text}".encode("utf-16-be"),
    "old Mac": lambda text: text.replace("\n", "\r").encode("mac-roman"),
    "decomposed": lambda text: unicodedata.normalize("NFD", text),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "padding": lambda text: text.replace(",", " , "),
    "markdown": each_line(lambda line: f"| {line.replace(',', ' | ')} |\n|---|---|"),
    "quotes": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "trailing separator": each_line(lambda line: line + ","),
    "blank rows": each_line(lambda line: f"{line}\n\n,,"),
    "title": lambda text: "Results of run 3\n\n" + text,
    "fence": lambda text: f"```csv\n{text}```\n",
    "declared separator": lambda text: "sep=:\n" + text.replace(",", ":"),
    "decimal comma": european,
    "thousands points": lambda text: european(text).replace("1200", "1.200"),
    "thousands commas": lambda text: text.replace("1200.25", '"1,200.25"'),
    "thousands spaces": lambda text: text.replace("1200", "1\xa0200"),
    "minus sign": lambda text: text.replace("-", "\u2212"),
    "brackets": lambda text: re.sub(r"-([\d.]+)", r"(\1)", text),
    "header words": lambda text: text.replace("strategy_", "Strategy ").replace("home", "HOME"),
}


@pytest.mark.parametrize("text", [SAMPLES, MATCHES, MATRIX, PLAIN], ids=range(4))
def test_every_spelling_gives_the_clean_result(text, read, contents):
    clean = contents(read(text))
    assert any(1200.25 in means.values() for _, means in clean.values()) or text == MATCHES
    for name, change in SPELLINGS.items():
        assert contents(read(change(text))) == clean, name


def test_an_encoding_can_be_given_and_a_guess_is_noted(read):
    content = MATCHES.replace("café", "Привет").replace("Müller", "Москва").encode("cp1251")
    given = read(content, encoding="cp1251")
    assert given.game.structure.roles[0].strategies == ("Привет", "Москва")
    assert "--encoding" in read(content).notes[0]


@pytest.mark.parametrize("encoding", ["utf-32", "utf-16-le", "utf-16-be"])
def test_text_with_zero_bytes_is_refused_with_the_encoding_that_reads_it(
    encoding, read, refusal, contents
):
    assert encoding in refusal(content := MATCHES.encode(encoding))
    assert contents(read(content, encoding=encoding)) == contents(read(MATCHES))


@pytest.mark.parametrize("name", ["Martín", "Àlex", "Zoë", "í"])
def test_western_letters_survive_at_any_place(name, read):
    file = read(f"a,b,winner\nx,{name},{name}".encode("cp1252"))
    assert file.game.structure.named(file.game.means[1]) == {"all": {"x": 0, name: 1}}


def test_samples_are_normal_form_unless_pooled(read, contents):
    assert read(SAMPLES).game.structure.shape == ((1, 2), (1, 2))
    assert contents(read(SAMPLES, symmetric=True)) == {
        "café café": (1, {"café": 0.625}),
        "café Müller": (2, {"café": 2.25, "Müller": 598.875}),
    }


def test_columns_may_come_in_any_order_among_others(read, contents):
    text = "P2 Payoff,seed,P1 Strategy,P1 Payoff,P2 Strategy\n4,7,a,3,b\n"
    assert contents(read(text)) == {"a b": (1, {"a": 3, "b": 4})}


def test_an_empty_payoff_is_missing(read):
    file = read(SAMPLES.replace("-2.5", ""))
    assert file.game.total == 2
    assert "1 sample in which a payoff is missing, the first at line 3" in file.notes[0]


def test_letter_case_in_names_is_ignored_and_noted(read):
    text = "a,b,winner\nROCK,paper,a\nrock,paper,b\nrock,paper,b\n"
    assert read(text).game.structure.roles[0].strategies == ("rock", "paper")
    assert "--keep-case" in read(text).notes[0]
    assert read(text, keep_case=True).game.structure.num_strategies == 3
    assert read("a,b,winner\nX,x,x\n").game.means[1].tolist() == [0, 1]


def test_an_ambiguous_number_needs_the_decimal_mark(read, refusal):
    text = "strategy_1;payoff_1\na;1,250\n"
    assert "could be 1250 or 1.25" in refusal(text)
    assert read(text, decimal=",").game.means[0, 0] == 1.25
    assert read(text, decimal=".").game.means[0, 0] == 1250
    assert read(text + "b;0,5\n").game.means[0, 0] == 1.25


def test_a_match_log_gives_win_rates(fixtures, contents):
    file = read_game(fixtures / "matches.csv")
    found = contents(file)
    assert found["rock paper"] == (3, pytest.approx({"rock": 1 / 6, "paper": 5 / 6}))
    assert found["rock scissors"] == (2, {"rock": 1, "scissors": 0})
    assert found["rock rock"] == (1, {"rock": 0.5})
    assert "Self-play is taken to be a tie" in file.notes[0]


@pytest.mark.parametrize(
    ("header", "verdicts", "options"),
    [
        ("left,right,winner", "left right tie", {}),
        ("model_a,model_b,winner", "model_a model_b draw", {}),
        ("HomeTeam,AwayTeam,Result", "H A D", {}),
        ("white,black,result", "1-0 0-1 1/2-1/2", {}),
        ("player1,player2,winner", "1 2 tie", {}),
        ("player,opponent,outcome", "Win Loss Draw", {}),
        ("p1,p2,result", "1 0 0.5", {}),
        ("p1,p2,score", "1 0 0.5", {}),
        ("p1,p2,winner", "ann BOB tie", {}),
        ("eins,zwei,Sieger", "eins zwei tie", {"names": "eins,zwei", "winner": "sieger"}),
        ("p1,p2,winner", "1 0 0.5", {"score": "winner"}),
    ],
)
def test_ways_to_say_who_won(header, verdicts, options, read):
    rows = "".join(f"ann,bob,{verdict}\n" for verdict in verdicts.split())
    samples = read(f"{header}\n{rows}", **options).game.samples(1)
    assert samples.tolist() == [[1, 0], [0, 1], [0.5, 0.5]]


def test_other_kinds_of_log(read):
    assert read("loser,winner\nann,bob\n").game.structure.named(
        read("loser,winner\nann,bob\n").game.means[1]
    ) == {"all": {"bob": 1, "ann": 0}}
    goals = read("home,away,home_goals,away_goals\nann,bob,1,3\n")
    assert goals.game.means.tolist() == [[0, 0], [-2, 2], [0, 0]]
    # A winner called "b" is that player, though "b" is also the name of the second side.
    assert read("a,b,winner\nb,c,b\n").game.means[1].tolist() == [1, 0]


def test_pairs_never_played_are_missing(read):
    game = read("a,b,winner\nx,y,x\ny,z,z\n").game
    assert np.isnan(game.means[game.structure.index([1, 0, 1]), 0])


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("1 2\n3 4\n", "12"),
        ("x,y\n1,2\n3,4\n", "xy"),
        ("# x y\n1 2\n3 4\n", "xy"),
        ("x,1,2\ny,3,4\n", "xy"),
        ("row,y,x\nx,2,1\ny,4,3\n", "xy"),
        (",x,y,Total,remark\nx,1,2,3,good\ny,3,4,7,bad\n", "xy"),
        (",x,y\nx,1,2\ny,3,4\nTotal,4,6\n", "xy"),
        (",0,1\n0,1,2\n1,3,4\n", "01"),
        ("0,1\n1,2\n3,4\n", "01"),
    ],
)
def test_a_matrix_may_have_labels(text, names, read):
    game = read(text).game
    assert game.structure.roles[0].strategies == tuple(names)
    assert game.means.tolist() == [[1, 0], [2, 3], [0, 4]]


def test_labels_may_come_last(read, fixtures, contents):
    text = (fixtures / "matrix.csv").read_text()
    mirrored = each_line(lambda line: ",".join(line.split(",")[::-1]))(text)
    assert contents(read(mirrored)) == contents(read(text))


def test_a_matrix_may_have_gaps(read, contents):
    file = read(",x,y,z\nx,-,0.75,\ny,0.25,-,0.4\nz,,,-\n")
    assert set(contents(file)) == {"x x", "x y", "y y", "z z"}
    assert contents(file)["z z"] == (1, {"z": 0.5})
    assert "Left out 1 payoff" in file.notes[-1]
    assert contents(read("7")) == {"1 1": (1, {"1": 7})}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (SAMPLES.replace("1200.25", "n/a"), {}, 'line 2: payoff_2 is "n/a", not a number'),
        (SAMPLES.replace("1.5", "1,5"), {}, "line 2: The header has 4 cells, and this row has 5"),
        (SAMPLES[:-4], {}, "line 4: The header has 4 cells, and this row has 3"),
        (SAMPLES.replace("payoff_2", "other"), {}, 'left out: "strategy_2"'),
        (SAMPLES + "café,,1,2\n", {}, "line 5: strategy_2 is empty"),
        (SAMPLES.splitlines()[0], {}, "no rows"),
        ("strategy_1,payoff_1,payoff_1\na,1,2\n", {}, "Two columns"),
        ("a,b,winner\nx,y,x\nx,y,z\n", {}, 'line 3: The winner is "z"'),
        ("a,b,winner\nx,y,0\nx,y,1\n", {}, "--score"),
        ("a,b,winner\nx,y,x\n", {"names": "a,c"}, "Unknown column 'c'"),
        ("who,whom,how\nx,y,x\n", {}, "--names"),
        ("1 2 3\n4 5 6\n", {"matrix": "symmetric"}, "must be square"),
        (",x,y,z\nx,1,2,3\ny,4,5,6\n", {}, "must be square"),
        ("1,2,3\n4,5,6\n7,8\n", {}, "line 3: This row has 2 cells"),
        (",x,y\nu,1,2\nv,3,4\n", {}, "need the same labels"),
        (" \n", {}, "empty"),
        (b"PK\x03\x04", {}, "save the sheet as CSV"),
        (b"\x80\x04\x95", {}, "pickle"),
    ],
)
def test_a_mistake_is_named(text, options, message, refusal):
    assert message in refusal(text, **options)


def test_samples_keep_the_files_order_however_they_are_seated(read):
    text = "strategy_1,strategy_2,strategy_3,payoff_1,payoff_2,payoff_3\n"
    text += "a,a,b,0,2,7\nb,a,a,8,1,3\na,a,b,2,4,9\n"
    assert read(text, symmetric=True).game.raw_samples.tolist() == [[1, 7], [2, 8], [3, 9]]
