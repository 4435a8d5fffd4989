"""The page on a ranking."""

import math

from egta_gym.reports.league import league_figures
from egta_gym.reports.pages import embedded, render
from egta_gym.reports.ranking_text import MEANINGS, bound_figure, columns_of, extent, verdict
from egta_gym.reports.report import Scale
from egta_gym.tasks.ranking import Ranking


def ranking_html(ranking: Ranking, name: str | None = None) -> str:
    """`name` is that of the file that was ranked, if any."""
    import matplotlib.style

    # A user's own settings might hand the names to TeX, or draw white on white.
    with matplotlib.style.context("default"):
        figures = league_figures(ranking.game, ranking.order)
        images = {key: embedded(figure, vector=True) for key, figure in figures.items()}
    head = {"Method": ranking.method, "Strategies": f"{len(ranking.standings):,}"}
    if not ranking.game.exact:
        allowed = f" of {ranking.budget:,}" if ranking.budget else ""
        head["Matches"] = f"{ranking.simulations:,}{allowed}"
    if ranking.within is not None:
        head["The most that the top may be outscored by"] = bound_figure(ranking)
    return render(
        "reports/ranking.html.jinja",
        title=f"The ranking of {name}" if name else "A ranking",
        ranking=ranking,
        meaning=MEANINGS[ranking.method],
        verdict=verdict(ranking),
        figures=head,
        columns=columns_of(ranking),
        scale=Scale.around(*extent(ranking), 0.0),
        images=images,
        finite=math.isfinite,
    )
