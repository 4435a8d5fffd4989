"""The HTML report: one file, with no scripts and nothing to fetch."""

from collections.abc import Mapping

from egta_gym.bench.overall import overall_scores
from egta_gym.bench.plots import curves_figure, overall_figure, pictures_figure
from egta_gym.bench.results import BenchResults
from egta_gym.bench.tables import LEGEND, OVERALL_LEGEND, overall_table, score_table, verdicts
from egta_gym.bench.task import BenchTask
from egta_gym.reports.pages import embedded, render


def report_html(results: BenchResults, tasks: Mapping[str, BenchTask]) -> str:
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
                "curves": embedded(curves),
                "pictures": embedded(pictures_figure(records, contest, tasks[contest.task])),
            }
        )
    rankings = [
        {
            "family": family,
            "table": overall_table(ranking),
            "figure": embedded(overall_figure(records.plan, ranking)),
        }
        for family, ranking in overall_scores(records).items()
    ]
    return render(
        "bench/report.html.jinja",
        plan=records.plan,
        rankings=rankings,
        sections=sections,
        legend=LEGEND,
        overall_legend=OVERALL_LEGEND,
    )
