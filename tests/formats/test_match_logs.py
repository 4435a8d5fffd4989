"""Random tournaments, written down in many ways, against win rates counted directly."""

import csv
import io
import random
from collections import Counter, defaultdict
from statistics import fmean

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from egta_gym.formats import assembly

NAMES = ["Deep Fir", "R2-D2", "gpt-4o", "Zoë", "O'Neil, P.", "bot_1", "bot_2", "v1.50"]


def tournament(rng):
    """(first, second, first's goals, second's goals) for each match."""
    names = rng.sample(NAMES, rng.randint(2, 6))
    size = rng.randint(12, 40)
    return [(*rng.sample(names, 2), rng.randint(0, 4), rng.randint(0, 4)) for _ in range(size)]


def pick(x, y, first, second, tie):
    return first if x > y else second if x < y else tie


def samples_by_pair(game):
    """{(strategy, opponent): the strategy's payoffs, sorted}, without self-play."""
    names, found = game.structure.roles[0].strategies, {}
    for profile in np.flatnonzero(game.counts):
        played = np.flatnonzero(game.structure.profiles[profile] == 1)
        for own, other in zip(played, played[::-1], strict=True):
            found[names[own], names[other]] = sorted(game.samples(profile)[:, own])
    return found


def expected(matches, pay):
    payoffs = defaultdict(list)
    for a, b, x, y in matches:
        payoffs[a, b].append(pay(x, y))
        payoffs[b, a].append(pay(y, x))
    return {pair: sorted(values) for pair, values in payoffs.items()}


def win(x, y):
    return pick(x, y, 1, 0, 0.5)


def each(row):
    return lambda matches: [row(*match) for match in matches]


def from_both_sides(row):
    return lambda matches: [
        (f"m{i}", *row(*view))
        for i, (a, b, x, y) in enumerate(matches)
        for view in ((a, b, x, y), (b, a, y, x))
    ]


def counted(matches):
    rows = Counter((a, b, pick(x, y, a, b, "draw")) for a, b, x, y in matches)
    return [(*row, n) for row, n in rows.items()]


def tallied(matches):
    rows = Counter((*sorted([a, b]), win(x, y) if a < b else win(y, x)) for a, b, x, y in matches)
    return [
        (a, b, rows[a, b, 1], rows[a, b, 0], rows[a, b, 0.5])
        for a, b in sorted({r[:2] for r in rows})
    ]


def outcome(a, b, x, y):
    return a, b, pick(x, y, "W", "L", "D")


def unfinished(matches):
    rows = [(a, b, pick(x, y, "1-0", "0-1", "\xbd-\xbd")) for a, b, x, y in matches]
    return rows + [(*matches[0][:2], mark) for mark in ("*", "N/A", "", "abandoned")]


LAYOUTS = {
    "engine1,engine2,winner": each(lambda a, b, x, y: (a, b, pick(x, y, a, b, "tie"))),
    "HomeTeam,AwayTeam,FTHG,FTAG,FTR": each(lambda *m: (*m, pick(*m[2:], "H", "A", "D"))),
    "home_team,away_team,score": each(lambda a, b, x, y: (a, b, f"{x}\u2013{y}")),
    "Team 1,Team 2,Result": each(lambda a, b, x, y: (a, b, f"{x} : {y}")),
    "left,right,winner_left,winner_right,winner_tie": each(
        lambda a, b, x, y: (a, b, int(x > y), x < y, int(x == y))
    ),
    "player,opponent,score (%)": each(lambda a, b, x, y: (a, b, 100 * win(x, y))),
    "winner,loser,draw": each(lambda a, b, x, y: (*((a, b) if x > y else (b, a)), x == y)),
    "model_a,model_b,winner,games": counted,
    "player,opponent,wins,losses,draws": tallied,
    "white,black,result": unfinished,
    "game_id,Player name,Opponent name,Outcome": from_both_sides(outcome),
    "match,p1,p2,result": from_both_sides(outcome),
    "player,opponent,result": lambda matches: [r[1:] for r in from_both_sides(outcome)(matches)],
}
SCORED = {
    "agent_a,agent_b,points_a,points_b": each(lambda *match: match),
    "home,away,result": each(lambda a, b, x, y: (a, b, f"{x}-{y}")),
    "episode,agent,opponent,reward": from_both_sides(lambda a, b, x, y: (a, b, x)),
    "game,team,opponent,points_for,points_against": from_both_sides(lambda *match: match),
}
PAYS = {"own": lambda x, y: x, "difference": lambda x, y: x - y, "win": win}


def written(header, rows, rng):
    """The table with its rows and columns shuffled, any separator, and any letter case."""
    header = rng.choice([str, str.upper, str.lower])(header).split(",")
    order, text = rng.sample(range(len(header)), len(header)), io.StringIO()
    writer = csv.writer(text, delimiter=rng.choice(",;\t|"))
    writer.writerows([row[c] for c in order] for row in [header, *rng.sample(rows, len(rows))])
    return text.getvalue()


@pytest.mark.parametrize("header", LAYOUTS)
@given(seed=st.integers())
def test_every_layout_gives_the_same_wins(header, seed, read):
    matches = tournament(rng := random.Random(seed))
    file = read(written(header, LAYOUTS[header](matches), rng))
    assert samples_by_pair(file.game) == expected(matches, win)
    assert file.payoff_range == (0, 1)
    assert file.notes[0].startswith(f"Read {len(matches)} matches")


@pytest.mark.parametrize("header", SCORED)
@given(seed=st.integers(), scores=st.sampled_from(list(PAYS)))
def test_scores_pay_what_the_flag_says(header, seed, scores, read):
    matches = tournament(rng := random.Random(seed))
    file = read(written(header, SCORED[header](matches), rng), scores=scores)
    assert samples_by_pair(file.game) == expected(matches, PAYS[scores])
    assert file.payoff_range == ((0, 1) if scores == "win" else None)


@given(seed=st.integers())
def test_unknown_headings_are_told_apart_by_their_cells(seed, read):
    matches = tournament(rng := random.Random(seed))
    matches += [(a, b, 1, 1) for a, b, _, _ in matches[:2]]
    rows = [(i, a, b, pick(x, y, a, b, "draw")) for i, (a, b, x, y) in enumerate(matches)]
    file = read(written("Tag,Heim,Gast,Sieger", rows, rng))
    assert samples_by_pair(file.game) == expected(matches, win)


def test_own_scores_keep_self_play_and_do_not_invent_it(read, contents):
    rows = "match,player,opponent,score\n1,x,x,2\n2,x,y,7\n1,x,x,5\n2,y,x,1\n3,y,x,4\n"
    file = read(rows, scores="own")
    assert contents(file) == {"x x": (1, {"x": 3.5}), "x y": (1, {"x": 7, "y": 1})}
    assert "Left out 1 match in which the result is missing, the first at line 6" in file.notes[1]


def test_scores_that_may_mean_something_else_say_so(read, refusal, said):
    assert "--scores own" in said(read("a,b,score_a,score_b\nx,y,3,1\n"))
    assert "--scores" not in said(read("a,b,score_a,score_b\nx,y,3,1\n", scores="difference"))
    assert "--scores own" in refusal("match,player,opponent,score\n1,x,y,3\n1,y,x,5\n")
    assert "percent" in said(read("a,b,score\nx,y,64\n"))
    assert "percent" not in said(read("a,b,score\nx,y,64\nx,y,-3\n"))


def test_self_play_of_50_suggests_percent(read, contents):
    text = "a,b,score\nx,y,64\nx,x,50\n"
    assert contents(read(text))["x y"] == (1, pytest.approx({"x": 0.64, "y": 0.36}))
    assert contents(read(text, scores="difference"))["x y"] == (1, {"x": 64, "y": -64})


@pytest.mark.parametrize(
    "text",
    [
        "match,player,opponent,result\n1,x,y,win\n2,y,x,loss\n3,x,y,loss\n4,y,x,win\n",
        "home,away,result\nx,y,home\ny,x,away\nx,y,away\ny,x,home\n",
        "match,white,black,result\n1,x,y,1-0\n1,y,x,1-0\n2,x,y,1-0\n2,y,x,0-1\n",
        "player,opponent,result\nx,y,win\ny,x,win\nx,y,win\ny,x,loss\n",
        "n,a,b,winner\n1,x,y,x\n2,x,y,x\n3,x,y,y\n4,x,y,x\n",
    ],
    ids=["numbered", "home and away", "two-game matches", "other results", "n numbers the rows"],
)
def test_separate_matches_are_counted_once_each(text, read, contents):
    assert contents(read(text))["x y"][0] == 4


def test_a_log_may_give_only_some_matches_from_both_sides(read, contents):
    text = "match,player,opponent,result\n1,x,y,win\n2,x,y,loss\n1,y,x,loss\n"
    assert contents(read(text))["x y"] == (2, {"x": 0.5, "y": 0.5})


def test_two_sides_that_disagree_are_pointed_out(refusal):
    rows = "".join(f"{i},x,y,win\n{i},y,x,{'loss' if i else 'win'}\n" for i in range(20))
    assert "line 3: This row and line 2" in refusal("match,player,opponent,result\n" + rows)


def test_large_counts_are_summarised_with_the_right_moments(read, monkeypatch):
    text = "a,b,winner,count\nx,y,x,7\ny,x,y,2\nx,y,tie,4\nz,x,x,1\nz,y,z,3\nz,y,y,0\n"
    raw = read(text).game
    assert fmean(raw.samples(1)[:, 0]) == pytest.approx(9 / 13)
    huge = read(text.replace(",7", ",7000000000")).game
    assert (huge.counts[1], huge.has_raw_samples) == (7_000_000_006, False)
    monkeypatch.setattr(assembly, "MAX_RAW_ENTRIES", 10)
    summarised = read(text).game
    assert raw.has_raw_samples and not summarised.has_raw_samples
    np.testing.assert_allclose(summarised.means, raw.means)
    np.testing.assert_allclose(summarised.std_errors, raw.std_errors)


def test_a_win_rate_with_a_count_has_the_noise_of_wins_and_losses(read):
    game = read("player,opponent,win_rate,games\nx,y,0.33,100\nx,z,0.33,10\n").game
    assert game.means[1:3, 0] == pytest.approx([0.33, 0.33])
    assert game.variances[1, 0] == pytest.approx(0.33 * 0.67 * 100 / 99)


def test_a_missing_tally_is_not_zero(read, contents):
    text = "a,b,a_wins,b_wins,draws,played\nx,y,3,1,,May\nx,y,n/a,5,0,June\n"
    assert contents(read(text))["x y"] == (4, {"x": 0.75, "y": 0.25})


def test_a_log_whose_winners_repeat_its_headings_is_no_matrix(read, contents):
    for text in (
        "winner,left,right\nleft,7,8\nright,7,8\nleft,7,8\nleft,7,8\n",
        "Results of May\nleft right winner\n7 8 left\n7 8 right\n7 8 left\n7 8 left\n",
    ):
        assert contents(read(text))["7 8"] == (4, {"7": 0.75, "8": 0.25})


def test_a_name_is_never_taken_for_a_missing_result(read, contents):
    assert contents(read("a,b,winner\nNA,none,NA\nNA,none,n/a\n"))["NA none"][0] == 1


def test_the_range_is_given_only_where_the_layout_implies_it(read):
    assert read("a,b,winner\nx,y,x\n", reduce="hr:1").payoff_range == (0, 1)
    assert read("a,b,margin\nx,y,-1\nx,y,1\n").payoff_range is None
    assert read("strategy_1,strategy_2,payoff_1,payoff_2\nx,y,1,0\n").payoff_range is None


def test_a_long_log_reports_progress_and_places_its_mistakes(read, refusal):
    rows = [
        "a,b,winner,remark",
        'x,y,x,"two\nlines"',
        *["x,y,y,"] * 25_000,
        ",,,",
        "a,b,winner,remark",
    ]
    calls = []
    file = read("\n".join(rows), progress=lambda *call: calls.append(call))
    assert file.game.counts[1] == 25_001
    assert len(calls) > 2 and calls == sorted(calls) and calls[-1][0] == calls[-1][1]
    rows[20_000] = "x,y,z,"
    assert 'line 20002: The winner is "z"' in refusal("\n".join(rows))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a,b,winner,count\nx,y,x,2.5\n", {}, 'line 2: count is "2.5"'),
        ("a,b,winner_a,winner_b\nx,y,1,0\nx,y,1,1\n", {}, "line 3"),
        ("player,opponent,wins,games\nx,y,5,3\n", {}, "more results than"),
        ("a,b,winner\nx,y,x\n", {"scores": "own"}, "not a scoreline"),
        ("a,b,score\nx,y,3\n", {"scores": "own"}, "both sides' scores"),
        ("1 2\n3 4\n", {"scores": "own"}, "--scores is for a match log"),
        ("who,whom,how\nb1,b2,win\nb2,b3,win\nb3,b1,win\n", {}, "--names"),
    ],
)
def test_a_mistake_is_named(text, options, message, refusal):
    assert message in refusal(text, **options)
