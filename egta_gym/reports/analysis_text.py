"""An analysis in words and tables."""

from collections.abc import Iterator, Sequence

import numpy as np

from egta_gym.analysis.bounds.uncertainty import METHODS
from egta_gym.analysis.exact.incomplete import observed_spread
from egta_gym.analysis.survey.results import Analysis, Certificate, Equilibrium
from egta_gym.reports.names import describe, many
from egta_gym.reports.text import Paragraph, Passage, TextTable
from egta_gym.tasks.verdicts import verdict
from egta_gym.text import printable

_ROWS, _FEW_ROWS = 20, 10
"""Without --all, the length of a table of equilibria, and that of the lesser lists."""


def certified_by_run(kept: Certificate) -> str:
    said = verdict(f"regret is within epsilon {kept.epsilon:g}", kept.confidence, "certified")
    return f"{said} That was shown by the store's run."


def passages(analysis: Analysis, *, everything: bool) -> Iterator[Passage]:
    rows, few_rows = (None, None) if everything else (_ROWS, _FEW_ROWS)
    game, structure = analysis.game, analysis.game.structure
    for role in structure.roles:
        players = f"{role.players} player" + ("s" if role.players > 1 else "")
        name, size = printable(role.name), len(role.strategies)
        yield f"Role {name}: {players}, {size} strateg{'ies' if size > 1 else 'y'}"
    observed = analysis.observed
    data = "Exact payoffs for" if game.exact else f"{game.total:,} samples of"
    yield f"{data} {observed:,} of {many(structure.num_profiles)} profiles"
    for line in analysis.notes:
        yield f"Note: {printable(line)}"
    if analysis.estimated:
        yield from _estimates(analysis, few_rows)
        return

    sure = [found for found in analysis.equilibria if found.confirmed]
    unsure = [found for found in analysis.equilibria if not found.confirmed]
    if game.complete and not unsure:
        yield from _table("Equilibria in which each role plays one mixture", sure, analysis, rows)
        yield from _table("Pure equilibria", analysis.pure, analysis, rows)
    elif observed:
        yield from _table(
            "Confirmed equilibria, with data for every deviation", sure, analysis, rows
        )
        yield from _table("Confirmed pure equilibria", analysis.pure, analysis, rows)
        title = "Unconfirmed equilibria, which no known deviation beats"
        yield from _table(title, unsure, analysis, few_rows)
        if analysis.refuted and not analysis.equilibria:
            title = "The closest equilibria of restrictions that a known deviation beats"
            yield from _table(title, analysis.refuted, analysis, rows)
    if not game.exact and any(found.regret_bound is not None for found in (*sure, *analysis.pure)):
        yield "\nRegret and welfare are those of the sample means. Each bound is on the true value,"
        yield f"from {METHODS[analysis.bound_method]}."
    if analysis.standings:
        yield "\nStrongest strategies, by a fit that allows for the opponents that each has met:"
        best = list(analysis.standings.items())[:few_rows]
        yield TextTable(
            ["Strategy", "Against a random opponent"], [(s, f"{x:.3g}") for s, x in best]
        )
    if analysis.next_profiles:
        yield "\nProfiles worth simulating next:"
        for profile in analysis.next_profiles[:few_rows]:
            yield f"  {printable(describe(structure, profile))}"


def _estimates(analysis: Analysis, rows: int | None) -> Iterator[Passage]:
    structure = analysis.game.structure
    if kept := analysis.certificate:
        yield f"\n{certified_by_run(kept)} Its bound is {kept.regret_bound:.4g}."
        yield Paragraph(printable(describe(structure, kept.mixture)))
        yield Paragraph(printable(kept.guarantee))
    found = analysis.equilibria
    title = "Equilibria of the model, which are estimates with no guarantee"
    yield f"\n{title}: {len(found) or 'none'}"
    if not found or found[0].gains is None:
        return
    header = ["Expected regret", f"Its {100 * analysis.confidence:g}% quantile", "Welfare"]
    figures = [
        (str(i), f"{each.regret:.3g}", f"{each.regret_quantile:.3g}", f"{each.welfare:.6g}")
        for i, each in enumerate(found[:rows], 1)
    ]
    yield TextTable(["", *header], figures)
    yield from _left_out(len(found) - len(figures))

    yield "\nTheir probabilities, and what the model expects a deviation from the first to gain:"
    mixtures = (np.asarray(each.candidate) for each in found[:rows])
    columns = [[f"{p:.4f}" if p else "" for p in mixture] for mixture in mixtures]
    gains = [f"{gain:.3g}" for gain in found[0].gains]
    yield TextTable(
        ["Role", "Strategy", "Gain", *(row[0] for row in figures)],
        [(*name, *cells) for name, *cells in zip(structure.labels, gains, *columns, strict=True)],
        text_columns=2,
    )


def _table(
    title: str, found: Sequence[Equilibrium], analysis: Analysis, rows: int | None
) -> Iterator[Passage]:
    yield f"\n{title}: {len(found) or 'none'}"
    if not found:
        return
    rounding = 1e-9 * observed_spread(analysis.game)

    def size(value: float, digits: int = 3) -> str:
        return f"{value:.{digits}g}" if abs(value) > rounding else "0"

    shown, level = found[:rows], f"{100 * analysis.confidence:g}%"
    pure = isinstance(found[0].candidate, int)
    incomplete = any(each.missing for each in shown)
    columns = {
        "Players" if pure else "Probabilities": [
            describe(analysis.game.structure, each.candidate) for each in shown
        ],
        "Known regret" if incomplete else "Regret": [size(each.regret) for each in shown],
    }
    if incomplete:
        columns["Missing profiles"] = [f"{len(each.missing):,}" for each in shown]
    elif found[0].confirmed and not analysis.game.exact:
        bounds = (each.regret_bound for each in shown)
        columns[f"{level} bound"] = ["none" if b is None else size(b) for b in bounds]
    columns["Welfare"] = [size(each.welfare, 6) for each in shown]
    intervals = [each.welfare_ci for each in shown]
    if any(ci and ci[0] < ci[1] for ci in intervals):
        texts = [f"{ci[0]:.5g} to {ci[1]:.5g}" if ci else "none" for ci in intervals]
        columns[f"{level} interval"] = texts
    numbers = [str(i + 1) for i in range(len(shown))]
    yield TextTable(["", *columns], zip(numbers, *columns.values(), strict=True), text_columns=2)
    yield from _left_out(len(found) - len(shown))


def _left_out(rows: int) -> Iterator[Passage]:
    if rows:
        yield f"... and {rows:,} more; see --all or --json."
