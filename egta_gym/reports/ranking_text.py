"""A ranking in words and figures, for the terminal and for the report."""

import math
from collections.abc import Callable, Iterator

from egta_gym.analysis.bounds.standings import ALPHA_RANK, BRADLEY_TERRY, MEAN, NASH
from egta_gym.reports.findings import Verdict
from egta_gym.reports.text import Paragraph, Passage, TextTable, spending
from egta_gym.tasks import verdicts
from egta_gym.tasks.ranking import Ranking, Standing

MEANINGS = {
    MEAN: "A score is the mean payoff against all strategies, itself included.",
    BRADLEY_TERRY: "A score is a Bradley-Terry strength on the Elo scale, with a mean of 1000.",
    NASH: "A score is the payoff against the equilibrium of most entropy.",
    ALPHA_RANK: "A score is the share of time for which an evolving population plays the strategy.",
}
_DIGITS = 3
"""Of the span of the scores and their intervals, or of nine tenths of it."""
_MOST_DECIMALS = 12
_NEXT_SHOWN = 5


def columns_of(ranking: Ranking) -> dict[str, list[str]]:
    """The table of standings, by its headings. A column that would say nothing is left out."""
    number, level = _score_format(ranking), f"{100 * ranking.confidence:g}%"
    standings, mixture = ranking.standings, ranking.mixture
    columns = {
        "rank": [str(place + 1) for place in range(len(standings))],
        "strategy": ranking.order,
        "score": [number(each.score) for each in standings],
    }
    if mixture:
        columns["share of equilibrium"] = [f"{share:.3f}" for share in mixture.values()]
    if any(each.low < each.high for each in standings):
        columns[f"{level} interval"] = [
            f"{number(s.low)} to {number(s.high)}" if math.isfinite(s.low) else "unknown"
            for s in standings
        ]
    if any(each.best_rank < each.worst_rank for each in standings):
        columns["possible ranks"] = list(map(_ranks, standings))
    if not ranking.game.exact:
        columns["matches"] = [f"{each.matches:,}" for each in standings]
    return columns


def extent(ranking: Ranking) -> tuple[float, float]:
    """The least and the greatest of the scores and the finite ends of their intervals."""
    figures = [f for s in ranking.standings for f in (s.low, s.score, s.high) if math.isfinite(f)]
    return min(figures), max(figures)


def _score_format(ranking: Ranking) -> Callable[[float], str]:
    """Enough decimals to tell the scores apart, and the same for all."""
    lowest, highest = extent(ranking)
    span = round(highest - lowest, _MOST_DECIMALS) or 1.0
    decimals = min(max(_DIGITS - 1 - math.floor(math.log10(0.9 * span)), 0), _MOST_DECIMALS)
    return lambda score: f"{round(score, decimals) + 0.0:.{decimals}f}"


def _ranks(standing: Standing) -> str:
    best, worst = standing.best_rank, standing.worst_rank
    return str(best) if best == worst else f"{best} to {worst}"


def bound_figure(ranking: Ranking) -> str:
    bound = ranking.regret_bound
    return f"{round(bound, 10):.3g}" if math.isfinite(bound) else "unknown"


def verdict(ranking: Ranking) -> Verdict | None:
    """What has been shown of the top, if a certificate was asked for."""
    if ranking.within is None:
        return None
    taken = ranking.order[0] if ranking.top == 1 else f"one of the first {ranking.top}"
    by = f" by more than {ranking.within:g}" if ranking.within else ""
    claim, level = f"no other strategy outscores {taken}{by}", ranking.confidence
    if ranking.certified:
        return Verdict(verdicts.verdict(claim, level, "certified"), "good")
    if ranking.doubt:
        reach = ranking.doubt
    elif math.isfinite(ranking.regret_bound):
        bound = bound_figure(ranking)
        reach = f"At {100 * level:g}% confidence, none does so by more than {bound}."
    else:
        reach = "There are too few matches for a bound."
    said = verdicts.verdict(claim, level, ranking.ending, doubt=ranking.doubt)
    return Verdict(f"{said} {reach}", "doubt")


def status(ranking: Ranking) -> str:
    """The bound and the leaders, on one short line."""
    leaders = ", ".join(f"{name:.16}" for name in ranking.order[: ranking.top])
    return f"bound {bound_figure(ranking)} for {leaders}"


def passages(ranking: Ranking) -> Iterator[Passage]:
    columns = columns_of(ranking)
    yield TextTable(list(columns), zip(*columns.values(), strict=True), text_columns=2)
    yield ""
    yield Paragraph(MEANINGS[ranking.method])
    if said := verdict(ranking):
        yield Paragraph(said.text)
        if ranking.regret_bound < math.inf:
            yield Paragraph(ranking.guarantee)
    if ranking.budget:
        yield spending(ranking.simulations, ranking.new_simulations, ranking.budget)
    for note in ranking.notes:
        yield Paragraph(f"Note: {note}")
    if ranking.next_matches:
        yield "\nThe matches most worth playing next:"
        for first, second in ranking.next_matches[:_NEXT_SHOWN]:
            yield Paragraph(f"  {first} against {second}")
