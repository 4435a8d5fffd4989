"""The report on one game: its findings as tables and figures, on one page."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from egta_gym.analysis.exact.incomplete import observed_spread
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame
from egta_gym.games.scales import ordinary_range
from egta_gym.reports.figures import INK, MARK, new_figure
from egta_gym.reports.findings import Deviations, Findings, History
from egta_gym.reports.names import describe, many
from egta_gym.reports.pages import embedded, render
from egta_gym.reports.samples import draw_samples, is_grid, most_sampled
from egta_gym.reports.shares import draw_shares, share_histogram
from egta_gym.reports.simplex import draw_dynamics, is_simplex, mark_answer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROUNDING = 1e-9
"""A figure under this share of the payoffs' range is a rounding error, and is shown as zero."""
_LISTED = 10
"""The most profiles, or other equilibria, that a table lists."""
_IN_VIEW = 16
"""Gains of a role. Any more are folded away, unless they are played or may exceed epsilon."""
_FAR_BELOW = 4.0
"""The scale of gains ends at so many times the span of the gains that matter, below zero."""
_PADDING, _HEADROOM = 0.04, 1.15
_INCHES_PER_STRATEGY = 0.22
_LOGARITHMIC = 10.0
"""Bounds get a logarithmic axis if the largest is so many times the least."""


class Scale(NamedTuple):
    """The stretch of values that is drawn in the rows of a table."""

    left: float
    right: float

    @classmethod
    def around(cls, left: float, right: float, rounding: float) -> "Scale":
        width = right - left if right - left > rounding else 1.0
        return cls(left - _PADDING * width, right + _PADDING * width)

    def __call__(self, value: float) -> float:
        """A value's place, in percent from the left."""
        return round(100 * min(max((value - self.left) / (self.right - self.left), 0.0), 1.0), 2)

    def ticks(self) -> list[float]:
        from matplotlib.ticker import MaxNLocator

        ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(self.left, self.right)
        return [tick for tick in ticks if self.left <= tick <= self.right]


class _GainRow(NamedTuple):
    strategy: str
    probability: float
    estimate: float
    low: float
    high: float
    may_exceed_epsilon: bool


def _prominence(gain: _GainRow) -> tuple[float, bool, float, float]:
    """The strategies played come first, then the most tempting, and last the unknown."""
    unknown = math.isnan(gain.estimate)
    return -gain.probability, unknown, -gain.high, 0.0 if unknown else -gain.estimate


def _scale(findings: Findings, deviations: Deviations, mixture: Floats, rounding: float) -> Scale:
    """A strategy that is far worse than the rest must not squeeze them into a point."""
    gains = np.stack(deviations[:3])
    gains[~np.isfinite(gains)] = 0.0
    bound = findings.bound if math.isfinite(findings.bound) else 0.0
    right = max(gains.max(), findings.epsilon or 0.0, bound, 0.0)
    span = right - min(gains[:, mixture > 0].min(), 0.0)
    left = min(gains.min(), 0.0)
    if span > rounding and findings.epsilon is not None:
        left = max(left, -_FAR_BELOW * span)
    return Scale.around(left, right, rounding)


def _gains_by_role(
    findings: Findings, deviations: Deviations, mixture: Floats, rounding: float
) -> dict[str, tuple[list[_GainRow], list[_GainRow]]]:
    """Those in view, and the rest."""
    structure, tables = findings.game.structure, {}
    allowed = math.inf if findings.epsilon is None else findings.epsilon + rounding
    for role, at in zip(structure.roles, structure.slices, strict=True):
        columns = (column[at].tolist() for column in (mixture, *deviations[:3]))
        rows = [
            _GainRow(name, probability, estimate, low, high, high > allowed)
            for name, probability, estimate, low, high in zip(
                role.strategies, *columns, strict=True
            )
        ]
        rows.sort(key=_prominence)
        important = sum(
            row.probability > 0 or (row.may_exceed_epsilon and row.high < math.inf) for row in rows
        )
        in_view = max(_IN_VIEW, important)
        tables[role.name] = rows[:in_view], rows[in_view:]
    return tables


def history_figure(history: History, findings: Findings) -> "Figure":
    from matplotlib.ticker import LogLocator

    figure = new_figure(9, 3.2)
    axes, levels = figure.subplots(), []
    for (name, bounds), dashes in zip(history.bounds.items(), ("-", ":"), strict=False):
        if (known := np.isfinite(bounds)).any():
            shown = np.where(known, bounds, np.nan)
            axes.plot(history.samples, shown, dashes, marker=".", color=INK, label=name)
            levels += bounds[known].tolist()
    if math.isfinite(findings.bound):
        end = history.samples[-1], findings.bound
        name = (
            "stated quantile"
            if findings.bound_is_estimate and not findings.listed
            else "stated bound"
        )
        axes.plot(*end, "D", color="0.1", fillstyle="none", markersize=8, label=name)
        levels.append(findings.bound)
    if findings.epsilon is not None:
        axes.axhline(findings.epsilon, color=MARK, linestyle="--", linewidth=1.2, label="epsilon")
        levels.append(findings.epsilon)
    if 0 < _LOGARITHMIC * min(levels) < max(levels) < min(levels) / _ROUNDING:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
        if max(levels) < _LOGARITHMIC**2 * min(levels):
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    else:
        axes.set_ylim(0, _HEADROOM * max(levels) or 1.0)
    axes.set(xlabel="samples", ylabel="bound on regret", xlim=(0, None))
    axes.xaxis.set_major_formatter("{x:,.10g}")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(frameon=False, loc="outside upper right", ncols=4)
    return figure


def _answer(findings: Findings) -> Floats:
    unmarked = np.zeros(findings.game.structure.num_strategies)
    return unmarked if findings.mixture is None else findings.mixture


def dynamics_figure(findings: Findings) -> "Figure | None":
    game, dynamics = findings.game, findings.drawings.dynamics
    if dynamics is None or not is_simplex(game.structure):
        return None
    figure = new_figure(6, 5.2)
    axes = figure.subplots()
    draw_dynamics(
        axes, game.structure, dynamics.gains, rounding_error(game, listed=findings.listed)
    )
    others = [rival.candidate for rival in findings.rivals if not isinstance(rival.candidate, int)]
    mark_answer(axes, _answer(findings), others)
    return figure


def _samples_figure(findings: Findings) -> "Figure | None":
    game, structure = findings.game, findings.game.structure
    if game.total and not findings.listed:
        figure = new_figure(9, 1.2 + _INCHES_PER_STRATEGY * structure.num_strategies)
        draw_shares(figure.subplots(), structure, share_histogram(game), _answer(findings))
        return figure
    if game.exact or not game.total or not (is_simplex(structure) or is_grid(structure)):
        return None
    figure = new_figure()
    draw_samples(figure.subplots(), structure, game.counts, _answer(findings))
    return figure


def rounding_error(game: EmpiricalGame, *, listed: bool) -> float:
    """The size under which a regret or a gain is shown as zero."""
    if listed:
        return _ROUNDING * observed_spread(game)
    counts, payoffs, *_ = game.observations()
    low, high = ordinary_range(payoffs[counts > 0]) if game.total else (0.0, 0.0)
    return _ROUNDING * (high - low or 1.0)


def number_format(game: EmpiricalGame, *, listed: bool = True) -> Callable[[float], str]:
    """How the game's regrets and gains are written."""
    rounding = rounding_error(game, listed=listed)

    def written(value: float) -> str:
        if not math.isfinite(value):
            return "unknown"
        return f"{value:.4g}".replace("-", "\N{MINUS SIGN}") if abs(value) > rounding else "0"

    return written


def report_html(findings: Findings) -> str:
    import matplotlib.style

    game, structure, history = findings.game, findings.game.structure, findings.drawings.history
    # A user's own settings might hand the names to TeX, or draw white on white.
    with matplotlib.style.context("default"):
        figures = {
            "history": None if isinstance(history, str) else history_figure(history, findings),
            "dynamics": dynamics_figure(findings),
            "samples": _samples_figure(findings),
        }
        images = {name: embedded(figure, vector=True) for name, figure in figures.items()}
    gains, scale = {}, None
    if findings.drawings.deviations is not None and findings.mixture is not None:
        rounding = rounding_error(game, listed=findings.listed)
        drawn = findings, findings.drawings.deviations, findings.mixture, rounding
        gains, scale = _gains_by_role(*drawn), _scale(*drawn)
    observed = game.num_observed
    top = most_sampled(game.counts, _LISTED) if findings.listed else {}
    busiest = {profile: count for profile, count in top.items() if count}
    return render(
        "reports/report.html.jinja",
        found=findings,
        structure=structure,
        level=f"{100 * findings.confidence:g}%",
        gains=gains,
        scale=scale,
        images=images,
        simplex=is_simplex(structure),
        observed=observed,
        exact=game.exact and findings.listed,
        even=observed * max(busiest.values(), default=0) == game.total,
        busiest=busiest,
        listed=_LISTED,
        number=number_format(game, listed=findings.listed),
        many=many,
        finite=math.isfinite,
        describe=partial(describe, structure),
    )
