"""A ranking in words and figures, for the terminal and for the report."""

import math
from collections.abc import Callable

from egta_gym.analysis.bounds.standings import ALPHA_RANK, BRADLEY_TERRY, MEAN, NASH
from egta_gym.api.ranking_results import Ranking, Standing
from egta_gym.reports.findings import Verdict

MEANINGS = {
    MEAN: "A score is the mean payoff against all strategies, itself included.",
    BRADLEY_TERRY: "A score is a Bradley-Terry strength on the Elo scale, with a mean of 1000.",
    NASH: "A score is the payoff against the equilibrium of most entropy.",
    ALPHA_RANK: "A score is the share of time for which an evolving population plays the strategy.",
}
_DIGITS = 3
"""Of the span of the scores and their intervals, or of nine tenths of it."""
_MOST_DECIMALS = 12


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
    claim, level = f"no other strategy outscores {taken}{by}", f"{100 * ranking.confidence:g}%"
    if ranking.certified:
        return Verdict(f"Certified, at {level} confidence: {claim}.", "good")
    if ranking.doubt:
        return Verdict(
            f"Not certified: these matches can support no bound. {ranking.doubt}", "doubt"
        )
    cause = {
        None: "Not certified: the matches do not show",
        "running": "In progress: the matches do not yet show",
        "budget": "Not certified: the budget ran out before it was shown",
        "stopped": "Not certified: the policy stopped before it was shown",
    }[ranking.ending]
    if math.isfinite(ranking.regret_bound):
        reach = f"At {level} confidence, none does so by more than {bound_figure(ranking)}."
    else:
        reach = "There are too few matches for a bound."
    return Verdict(f"{cause} that {claim}. {reach}", "doubt")
