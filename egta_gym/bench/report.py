"""The HTML report: one file, with no scripts and nothing to fetch."""

import base64
import io
import warnings
from collections.abc import Mapping
from importlib.resources import files
from typing import TYPE_CHECKING

from egta_gym.bench.plots import curves_figure, overall_figure, pictures_figure
from egta_gym.bench.ranking import overall_scores
from egta_gym.bench.results import BenchResults
from egta_gym.bench.tables import LEGEND, OVERALL_LEGEND, overall_table, score_table, verdicts
from egta_gym.bench.task import BenchTask
from egta_gym.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _embedded(figure: "Figure | None") -> str:
    if figure is None:
        return ""
    png = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The tables show such names whole.
        figure.savefig(png, format="png")
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def _shown(value: object) -> object:
    """A value with any control characters spelled out. The template's own markup stays as it is."""
    return printable(value) if isinstance(value, str) and not hasattr(value, "__html__") else value


def report_html(results: BenchResults, tasks: Mapping[str, BenchTask]) -> str:
    import jinja2

    records, sections = results.records, []
    for contest in records.plan.contests:
        scores = results.of_task(contest.task)
        claims = any(score.certified is not None for score in scores)
        curves = curves_figure(records, contest, claims=claims) if scores else None
        sections.append(
            {
                "contest": contest,
                "table": score_table(contest, scores),
                "claims": claims,
                "verdicts": verdicts(records, contest),
                "failures": [f for f in results.failures if f.task == contest.task],
                "curves": _embedded(curves),
                "pictures": _embedded(pictures_figure(records, contest, tasks[contest.task])),
            }
        )
    rankings = [
        {
            "family": family,
            "table": overall_table(ranking),
            "figure": _embedded(overall_figure(records.plan, ranking)),
        }
        for family, ranking in overall_scores(records).items()
    ]
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_shown,
    )
    template = files("egta_gym.bench").joinpath("report.html.jinja").read_text("utf-8")
    return environment.from_string(template).render(
        plan=records.plan,
        rankings=rankings,
        sections=sections,
        legend=LEGEND,
        overall_legend=OVERALL_LEGEND,
    )
