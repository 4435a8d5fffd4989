"""From the samples of a league, in a file or of a run, to its ranking."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from egta_gym.analysis.bounds.selection import LeagueEvidence, SelectionExamination
from egta_gym.analysis.bounds.standings import BRADLEY_TERRY, MEAN, Scores, Standings
from egta_gym.analysis.information.matches import best_matches, urgencies
from egta_gym.arrays import Floats, Ints
from egta_gym.tasks.ranking import Ranking, Standing
from egta_gym.tasks.solution import Solution

_NEXT_MATCHES = 10
_NAMED = 5
"""So many of a part's strategies are named in a note, and so many parts."""
_EXACT = "The payoffs are exact, so there is no chance of error."


def ranking_of_file(
    evidence: LeagueEvidence,
    method: str,
    alpha: float,
    top: int | None,
    within: float | None,
    seed: int,
) -> Ranking:
    """With `within`, the shared bound says whether the samples certify the top."""
    standings = Standings(evidence, np.random.default_rng(seed))
    scores = standings.by(method, alpha)
    selection = None if top is None else _examine_top(evidence, scores.order[:top])
    ranking = replace(_ranking(standings, method, scores, selection, within or 0.0), top=top)
    if selection is None or within is None:
        return ranking
    if standings.is_known:
        bound, guarantee = 0.0, _EXACT
    else:
        found = selection.assessment()
        bound, guarantee = found.high, found.guarantee
    ranking = replace(ranking, within=within, regret_bound=bound, guarantee=guarantee)
    is_within = bound <= selection.allowed(within)
    return replace(ranking, certified=True, next_matches=()) if is_within else ranking


def ranking_of_run(evidence: LeagueEvidence, top: int, solution: Solution) -> Ranking:
    """The first `top` of the run's answer come first, whatever their scores on all its matches."""
    task, taken = solution.task, np.asarray(solution.answer)[:top]
    standings = Standings(evidence, np.random.default_rng(0), modelled=True)
    scores = standings.by(MEAN)
    order = scores.order[np.argsort(~np.isin(scores.order, taken), kind="stable")]
    selection = _examine_top(evidence, taken)
    ranking = _ranking(standings, MEAN, scores._replace(order=order), selection, task.epsilon)
    return replace(
        ranking,
        top=top,
        within=task.epsilon,
        certified=solution.certified,
        regret_bound=solution.regret_bound,
        guarantee=solution.guarantee,
        ending=solution.ending,
        simulations=solution.simulations,
        new_simulations=solution.new_simulations,
        budget=task.budget,
        failures=solution.failures,
        next_matches=() if solution.certified else ranking.next_matches,
        doubt=solution.doubt,
        notes=(*ranking.notes, *solution.remarks_on_failures),
    )


def _examine_top(evidence: LeagueEvidence, taken: Ints) -> SelectionExamination:
    return SelectionExamination(evidence, np.isin(np.arange(len(evidence.matches)), taken))


def _ranking(
    standings: Standings,
    method: str,
    scores: Scores,
    selection: SelectionExamination | None,
    within: float,
) -> Ranking:
    evidence, order = standings.evidence, scores.order.tolist()
    names, matches = evidence.game.structure.roles[0].strategies, evidence.matches.sum(axis=1)
    columns = [column.tolist() for column in (*scores[:5], matches)]
    groups = [
        tuple(names[i] for i in order if evidence.parts[i] == part)
        for part in range(evidence.parts.max() + 1)
    ]
    parts = tuple(sorted(groups, key=len, reverse=True)) if len(groups) > 1 else ()
    circle, in_cycles = standings.cycles()
    cycle = tuple(names[i] for i in circle)
    weights = (
        selection.as_matrix(urgencies(selection.room(within), selection.errors))
        if selection
        else _weights_of_all_comparisons(evidence)
    )
    best = [] if standings.is_known else best_matches(evidence.belief, weights, _NEXT_MATCHES)
    pairs = dict.fromkeys(_by_rank(names, order, pair) for pair in evidence.bridges() + best)
    mixture = scores.mixture
    return Ranking(
        method=method,
        standings=tuple(Standing(names[i], *(column[i] for column in columns)) for i in order),
        confidence=evidence.assumed.confidence,
        game=evidence.game,
        simulations=int(matches.sum()) // 2,
        mixture=None if mixture is None else {names[i]: float(mixture[i]) for i in order},
        cycle=cycle,
        parts=parts,
        next_matches=tuple(pairs)[:_NEXT_MATCHES],
        notes=(
            *_notes_on_parts(parts),
            *_notes_on_cycles(cycle, in_cycles, len(names)),
            *_notes_on_scores(standings, method),
            *scores.notes,
        ),
    )


def _by_rank(names: tuple[str, ...], order: list[int], pair: tuple[int, int]) -> tuple[str, str]:
    first, second = sorted(pair, key=order.index)
    return names[first], names[second]


def _weights_of_all_comparisons(evidence: LeagueEvidence) -> Floats:
    """Without a top, a comparison of two strategies weighs more the less sure its outcome is."""
    scores, covariance = evidence.belief.scores, evidence.belief.covariance
    (first, second), own = np.triu_indices(len(scores), 1), covariance.diagonal()
    errors = np.sqrt((own[first] + own[second] - 2 * covariance[first, second]).clip(0))
    weights = np.zeros(covariance.shape)
    # The slope of the chance of a wrong order, so that a large error counts for more.
    sizes = errors / (errors.max() or 1.0)
    weights[first, second] = urgencies(np.abs(scores[first] - scores[second]), errors) * sizes
    return weights


def _notes_on_parts(parts: tuple[tuple[str, ...], ...]) -> Iterator[str]:
    def some(items: list[str], joint: str) -> str:
        more = [f"and {len(items) - _NAMED:,} more"] * (len(items) > _NAMED)
        return joint.join(items[:_NAMED] + more)

    if parts:
        listed = some([f"({some(list(part), ', ')})" for part in parts], "; ")
        yield (
            f"The strategies fall into {len(parts):,} parts that no match connects: {listed}. "
            "Each part is taken to be as good as any other, which is only a guess. Scores and "
            "intervals cannot be compared from one part to another."
        )


def _notes_on_cycles(cycle: tuple[str, ...], in_cycles: int, size: int) -> Iterator[str]:
    if cycle:
        yield (
            f"There are cycles, which no single rating shows: {cycle[0]} beats "
            f"{', which beats '.join([*cycle[1:], cycle[0]])}. {in_cycles:,} of the {size:,} "
            "strategies are in one. Who is best then depends on the field of opponents."
        )


def _notes_on_scores(standings: Standings, method: str) -> Iterator[str]:
    evidence = standings.evidence
    size, missing = len(evidence.matches), evidence.pairs_missing
    unmet = f"{missing:,} of the {size * (size - 1) // 2:,} pairs have never met"
    model = "a model, with a rating for each strategy and a residual for each pair"
    if method == BRADLEY_TERRY:
        if missing:
            yield f"{unmet}. The ratings rest on the others."
    elif missing:
        yield f"{unmet}, so the payoffs come from {model}."
    elif standings.modelled:
        yield f"The payoffs come from {model}."
    elif len(evidence.belief.halves) > 1 and not evidence.has_all_self_play:
        yield f"The payoffs of strategies that have not played themselves come from {model}."
    if standings.is_known:
        yield "The payoffs are taken to be exact, so the intervals have no width."
    elif evidence.usual_range and not evidence.assumed.payoff_range:
        low, high = evidence.usual_range
        yield (
            f"The payoffs look like wins and losses, so scores are taken to lie from {low:g} to "
            f"{high:g}. A certificate does not assume that, and needs fewer matches if you declare "
            "it with --payoff-range."
        )
