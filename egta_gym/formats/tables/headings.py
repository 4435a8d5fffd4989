"""What the heading of a column says that it holds.

A function's `text` is a heading in the plain form that `heading` gives.
"""

import re
import unicodedata
from functools import lru_cache


def words(text: str) -> tuple[str, ...]:
    return tuple(text.split(", "))


NAMES = words("strategy, strat, policy, bot, model, generator, agent, team, player, name, p")
"""For who plays, the most particular first."""
NAME_HEADINGS = [f"{name}{ending}" for name in NAMES for ending in ("", " name", " type")]
NAME_HEADINGS += [f"{name} id" for name in NAMES]
SCORES = words("goals, margin, payoff, points, reward, score")
"""Beside two names, these are taken for a match's score before the rest of `ALL_SCORES`."""
PAYOFFS = words("payoff, utility, reward, return, profit, score")
"""For what a player earns, the most particular first."""
ALL_SCORES = {*SCORES, *PAYOFFS, "pts", "runs", "win rate", "winrate", "win probability"}
PERCENT = {"percent", "percentage", "pct"}
_SCORE_QUALIFIERS = {"final", "total", "mean", "average", "avg", "scored", "team", "player", "p"}
_SCORE_QUALIFIERS |= {"episode", "cumulative"}

SIDES = (
    ("left", "right"),
    ("home", "away"),
    ("white", "black"),
    ("first", "second"),
    ("a", "b"),
    ("1", "2"),
    ("x", "y"),
)
MORE_SIDES = (("red", "blue"), ("one", "two"), ("home", "visitor"), ("h", "a"))
TIES = words(
    "tie, tied, ties, draw, drawn, draws, d, t, x, 0 5, 1 2, tie bothbad, tie both bad, both, "
    "both bad, bothbad, equal, neither, stalemate"
)
VERDICTS = (
    ("win", "loss"),
    ("win", "lose"),
    ("won", "lost"),
    ("w", "l"),
    ("1 0", "0 1"),
    ("p 1", "p 2"),
    ("player 1", "player 2"),
    ("victory", "defeat"),
    ("true", "false"),
    ("yes", "no"),
)

_NUMBERINGS = words(", id, index, idx, number, num, no, nr, uuid")
ROW_IDS = set(_NUMBERINGS[1:])


def _numbered(things: str) -> set[str]:
    return {f"{t}{gap}{n}".strip() for t in words(things) for n in _NUMBERINGS for gap in ("", " ")}


MATCH_IDS = _numbered("match, game, interaction, episode, battle, fixture, duel, bout, encounter")
RUNS = MATCH_IDS | _numbered(
    "run, simulation, sim, trial, replicate, replication, rep, repeat, seed, random seed, rng"
)
STEPS = _numbered("step, tick, timestep, time step") | {"ticks"}
ROUNDS = _numbered("iteration, iter, round, period, turn, generation, epoch") | {"t", "time"}
"""Within a run these count its steps. By themselves they may as well count runs."""
SEATS = _numbered("seat, position, slot, side, agent, player") | {"who"}

_COUNTS = {"count", "counts", "n", "size", "freq", "frequency", "weight", "proportion", "values"}
_COUNTS |= {"samples", "runs", "games", "matches", "battles", "episodes", "simulations", "sims"}
_COUNTS |= {"trials", "repeats", "reps", "replications", "replicates", "observations", "obs", "0"}
_FILLERS = {"num", "number", "of", "total", "played", "sample", "run", "game", "match"}
MATCH_COUNTS = words(
    "samples, count, counts, games, matches, n, frequency, freq, times, played, games played, "
    "matches played, n games, n matches, num games, num matches, number of games, "
    "number of matches, game count, match count, total games, total matches, battles, 0"
)
"""Only these count a log's matches unasked, since "size" or "n samples" may be a setting."""

SUMS = {"total", "totals", "sum", "overall", "grand"}
MEANS = {"mean", "average", "avg"}
_STANDINGS = {"standings", "leaderboard", "rank", "ranking", "rating", "ratings", "elo", "summary"}
_STANDINGS |= {"points", "pts", "score", "wins", "losses", "draws", "games", "played", "rate"}
_STANDINGS |= {"winrate", *SUMS, *PERCENT}

_STATISTIC = re.compile(
    r"\b(?:(?P<mean>mean|avg|average)|(?P<sem>sem|se|stderr|(?:std|standard) err(?:or)?)"
    r"|(?P<sd>(?:std|standard) dev(?:iation)?|sd|std|stdev|stddev)|(?P<variance>var|variance)"
    r"|(?P<count>count|n|size|len)|(?P<other>min|max|median))\b"
)
SPREADS = ("sd", "variance", "sem")
_PLACES = re.compile(r"\d+|[a-z]|first|second|third|fourth|one|two|three|four")


@lru_cache(maxsize=4096)
def heading(cell: str) -> str:
    """A column's name without its style: "Payoff 1", "payoff1" and "PAYOFF_1" give "payoff 1"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z]\b)", " ", unicodedata.normalize("NFKC", cell))
    return " ".join(re.findall(r"\d+|[^\W\d_]+", spaced.casefold()))


@lru_cache(maxsize=4096)
def statistic(text: str) -> tuple[str, str | None]:
    """What a heading is a statistic of, and which: "payoff 1 std" gives ("payoff 1", "sd")."""
    found = _STATISTIC.search(text)
    return " ".join(_STATISTIC.sub("", text, 1).split()), found and found.lastgroup


def unqualified(text: str) -> str:
    """Without the words that leave a score what it is: "mean reward pct" gives "reward"."""
    return " ".join(word for word in text.split() if word not in _SCORE_QUALIFIERS | PERCENT)


def is_score(text: str) -> bool:
    return unqualified(text) in ALL_SCORES


def is_percent(cell: str) -> bool:
    return "%" in cell or not PERCENT.isdisjoint(heading(cell).split())


def is_count(text: str) -> bool:
    """Like "n" or "number of runs", but not "n agents". pandas has "0" or "values" for sizes."""
    return bool(told := set(text.split()) - _FILLERS) and told <= _COUNTS


def is_total(text: str) -> bool:
    """Like "Total wins", "Average" or "All". Some of these would also do for a strategy."""
    told = set(text.split())
    return bool(told & (SUMS | MEANS | {"all"})) and told <= _STANDINGS | MEANS | {"all", "win"}


def is_standing(text: str) -> bool:
    """Like "Elo", "Win rate" or "Final standings"."""
    told = set(text.split())
    return bool(told & _STANDINGS) and told <= _STANDINGS | MEANS | {"final", "win", "won", "lost"}


def is_remark(label: str) -> bool:
    """Whether a label may be that of totals or standings."""
    text = heading(label)
    return is_total(text) or is_standing(text) or is_percent(label) or text.startswith("total ")


def are_siblings(one: str, other: str) -> bool:
    """Whether two headings differ only in a number or a letter, as "agent 1" and "agent 3" do."""
    ones, others = one.split(), other.split()
    differing = [pair for pair in zip(ones, others, strict=False) if pair[0] != pair[1]]
    return (
        len(ones) == len(others)
        and len(differing) == 1
        and all(map(_PLACES.fullmatch, differing[0]))
    )


def numbered(size: int, first: int = 1) -> list[str]:
    return [str(first + i) for i in range(size)]


def is_numbering(labels: list[str]) -> bool:
    return labels in (numbered(len(labels), 0), numbered(len(labels), 1))
