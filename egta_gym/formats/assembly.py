"""From a recording to its game and back, in the form that the game's size allows.

A game that is too large as it stands may still be held with its players pooled, reduced, or without
the strategies that have no data.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from egta_gym.arrays import Ints
from egta_gym.errors import InputError
from egta_gym.formats.gamefile import GameFile
from egta_gym.formats.options import ReadOptions
from egta_gym.formats.places import at, counted, quoted
from egta_gym.formats.recording import Recording
from egta_gym.games import EmpiricalGame, Role, Structure
from egta_gym.games.game import MAX_COUNT, MAX_PAYOFF, unusable_payoff
from egta_gym.games.layout import check_dense
from egta_gym.games.reductions import Record, Reduction, Summary, parse_reduction, reduce_records
from egta_gym.games.tables import Moments

MAX_RAW_ENTRIES = 50_000_000
"""Samples times strategies. Past this, only counts, means and deviations are kept."""
_MOST_LOGGED = 1_000_000
"""Raw samples of a game too large to list, each of which takes about half a kilobyte."""
_WORTH_LISTING = 20_000
"""Samples of a large game that can be listed. From here on its tables are quicker than a log."""
_LEAST_ODDS = 8
"""Against a coincidence, before a reduction is guessed. Three profiles in blocks of two give these
odds, as does the smallest whole reduction of a game of three strategies."""


def as_asked(recording: Recording, options: ReadOptions, notes: list[str]) -> GameFile:
    """The game, with its players pooled or reduced if the options say so."""
    if options.symmetric and len(recording.structure.roles) > 1:
        recording = _in_one_role(recording, notes)
    structure, reduction = recording.structure, None
    players = structure.num_players
    if players == len(structure.roles) > 1 and not structure.can_be_listed:
        if not structure.is_large:
            with at("with a role for each player (--symmetric makes them one)"):
                structure.check_size()
        notes.append(f"Each of the {players} players is a role; --symmetric makes them one.")
    # To keep all players of a game that is too large to list is no reduction.
    keeps_all = options.reduce == f"hr:{structure.players_of.max()}"
    if options.reduce and not (keeps_all and structure.is_large and not structure.can_be_listed):
        reduction = parse_reduction(options.reduce, structure)
        notes.append(f"Reduced from {reduction.full} to {reduction.structure} ({reduction}).")
    return GameFile(game_of(recording, notes, reduction), reduction=reduction)


def _in_one_role(recording: Recording, notes: list[str]) -> Recording:
    first, *others = recording.structure.roles
    for role in others:
        if set(role.strategies) != set(first.strategies):
            raise InputError(
                f"--symmetric needs the same strategies in every role, and {quoted(first.name)} "
                f"and {quoted(role.name)} differ."
            )
    players = recording.structure.num_players
    notes.append(f"Pooled {counted(players, 'player')} into one role, by averaging.")
    structure = Structure.symmetric(players, first.strategies)
    numbers = [structure.column("all", name) for _, name in recording.structure.labels]
    return recording.recast(structure, np.array(numbers))


def as_it_seems(recording: Recording, notes: list[str]) -> GameFile:
    """An export as the reduced game that it seems to be, or without the strategies that have no
    data, if that lets its profiles be listed; and otherwise as it is declared.
    """
    with suppress(InputError):
        return _listed_form(recording, notes)
    declared = recording.structure
    try:
        played = _without_unplayed(recording)
        remarks: list[str] = []
        file = _listed_form(played, remarks)
    except InputError:
        if declared.can_be_listed or not declared.is_large:
            raise
        return GameFile(game_of(recording, notes))
    kept = set(played.structure.labels)
    left_out = tuple(label for label in declared.labels if label not in kept)
    note = (
        f"The game is too large to hold, so the {len(left_out):,} of its "
        f"{declared.num_strategies:,} strategies that have no data were left out. No equilibrium "
        "can be confirmed against them."
    )
    if declared.is_large:
        note += f" Give --reduce hr:{declared.players_of.max()} to read the game as it is declared."
    notes += [note, *remarks]
    return replace(file, left_out=left_out)


def _listed_form(recording: Recording, notes: list[str]) -> GameFile:
    """Raises InputError if the profiles of neither the game nor its reduction can be listed."""
    reduction = _guessed_reduction(recording, notes)
    (reduction or recording).structure.check_size()
    return GameFile(game_of(recording, notes, reduction), reduction=reduction)


def _without_unplayed(recording: Recording) -> Recording:
    if not len(recording):
        return recording
    structure = recording.structure
    played = recording.strategies[recording.players > 0]
    is_played = np.isin(np.arange(structure.num_strategies), played)
    kept = structure.named(is_played, zeros=False)
    roles = (Role(role.name, role.players, kept[role.name]) for role in structure.roles)
    return recording.recast(Structure(roles), is_played.cumsum() - 1)


def _guessed_reduction(recording: Recording, notes: list[str]) -> Reduction | None:
    """The hierarchical reduction that seems to be behind counts that all have a common factor."""
    structure, profiles = recording.structure, recording.select(np.unique(recording.firsts))
    kept, has_blocks, log_odds = {}, False, 0.0
    for r, role in enumerate(structure.roles):
        is_own = (structure.role_of[profiles.strategies] == r) & (profiles.players > 0)
        factor = math.gcd(role.players, *profiles.players[is_own].tolist())
        # Profiles in which a whole role plays alike occur in any game, and so prove nothing.
        has_blocks |= 1 < factor < role.players
        # Each count but a role's last is a multiple of its factor once in so many times anyway.
        log_odds += math.log2(factor) * (is_own.sum() - len(profiles))
        if len(np.unique(profiles.strategies[is_own])) > 1:
            kept[role.name] = role.players // factor
    if not has_blocks:
        return None
    reduction = Reduction("hr", structure, kept, guessed=True)
    was, now = structure.num_players, reduction.structure.num_players
    sign = f"The file declares {was} players, but its counts move in whole blocks"
    if log_odds < math.log2(_LEAST_ODDS) and structure.can_be_listed:
        notes.append(
            f"{sign}. Its profiles are too few to show a reduction, so it was read as declared. "
            f"If it is a reduced game, give --reduce {reduction}."
        )
        return None
    notes.append(
        f"{sign}, so it was read as a reduced, {now}-player game. That is a guess, on which no "
        f"equilibrium is confirmed. Give --reduce {reduction} if it is right, or --reduce "
        f"hr:{structure.players_of.max()} to keep all the players."
    )
    return reduction


def keeps_raw(
    samples: float, structure: Structure, notes: list[str], most: float = math.inf
) -> bool:
    """Whether so many samples are kept one by one. If they are not, a note says so."""
    if samples <= min(most, MAX_RAW_ENTRIES / structure.num_strategies):
        return True
    notes.append("There are too many samples to keep, so they were summarised.")
    return False


def game_of(
    recording: Recording, notes: list[str], reduction: Reduction | None = None
) -> EmpiricalGame:
    """The game of merged rows, or its reduction."""
    structure, samples = recording.structure, int((~recording.is_summary).sum())
    if not reduction:
        structure.check_held()
    if recording.sizes.sum() > MAX_COUNT:
        raise InputError(f"A game can hold at most {MAX_COUNT:,} samples, which is the limit.")
    most = math.inf if reduction or structure.can_be_listed else _MOST_LOGGED
    if not recording.exact and not keeps_raw(samples, structure, notes, most):
        recording = recording.summarised()
    rows, exact = recording.gathered(), recording.exact and samples > 0
    if reduction:
        return _reduced_game(rows, reduction, notes, exact=exact)
    if len(rows) and structure.can_be_listed:
        if exact or (rows.is_summary.all() and not structure.is_large):
            return _of_means(rows)
        if not rows.is_summary.any() and (samples >= _WORTH_LISTING or not structure.is_large):
            width = sum(map(min, structure.shape))
            packed = np.pad(rows.payoffs, ((0, 0), (0, width - rows.payoffs.shape[1])))
            return EmpiricalGame.from_packed(structure, _indices(rows), packed)
    game = EmpiricalGame(structure, exact=exact)
    for counts, record in _records(rows):
        if isinstance(record, Summary):
            game.add_summary(structure.index(counts), *record)
        else:
            game.add(structure.index(counts), record)
    return game


def _indices(rows: Recording) -> Ints:
    return rows.structure.indices_of_seats(rows.strategies, rows.players)


def _of_means(rows: Recording) -> EmpiricalGame:
    """The game of a single row for each profile that has data."""
    structure, profiles = rows.structure, _indices(rows)
    if (is_unusable := (np.fmax(abs(rows.payoffs), rows.deviations) > MAX_PAYOFF).any(1)).any():
        raise unusable_payoff(structure, int(profiles[is_unusable.argmax()]))
    counts = np.zeros(structure.num_profiles, np.int64)
    counts[profiles] = rows.sizes
    means, errors = np.zeros((2, *structure.layout.profile_of.shape))
    row, seat, payoffs = structure.locate(profiles)
    cells = payoffs["context"], payoffs["choice"]
    means[cells] = rows.payoffs[row, seat]
    errors[cells] = rows.deviations[row, seat] / np.sqrt(rows.sizes[row])
    return EmpiricalGame.from_tables(structure, Moments(counts, means, errors), exact=rows.exact)


def _records(rows: Recording) -> Iterator[tuple[tuple[int, ...], Record]]:
    """Each profile's counts and data, with an entry for every strategy of the game."""
    for seen in rows.profiles():
        counts = np.zeros(rows.structure.num_strategies, np.int64)
        payoffs, deviations = np.zeros((len(seen.payoffs), len(counts))), np.zeros(len(counts))
        played = np.array(seen.strategies)
        counts[played], deviations[played] = seen.players, seen.deviations
        payoffs[:, played] = seen.payoffs
        record = Summary(seen.size, payoffs[0], deviations) if seen.is_summary else payoffs
        yield tuple(counts.tolist()), record


def _reduced_game(
    rows: Recording, reduction: Reduction, notes: list[str], *, exact: bool
) -> EmpiricalGame:
    check_dense(len(np.unique(rows.firsts)), rows.structure.num_strategies)
    records = dict(_records(rows))
    game = reduce_records(records, reduction, exact=exact)
    profiles, strategies = np.nonzero(game.structure.played & (game.counts > 0)[:, None])
    used = reduction.expand(game.structure.profiles[profiles], strategies)
    if unused := len(records) - len(np.unique(used, axis=0)):
        notes.append(f"The reduction has no use for {unused:,} of the {len(records):,} profiles.")
    return game


def recording_of(game: EmpiricalGame, *, keep_raw: bool = True) -> Recording:
    """A game's rows, gathered. Profiles that can be listed come in the order of their indices."""
    structure = game.structure
    if not structure.can_be_listed:
        players, payoffs, sizes, sds = game.observations()
        strategies = np.broadcast_to(np.arange(structure.num_strategies), players.shape)
        is_summary, n = (sizes > 1) | (not keep_raw), sizes.astype(np.float64)
        logged = Recording(structure, strategies, players, payoffs, sds, n, is_summary, game.exact)
        return logged.merged().gathered()

    (counts, means, errors), history = game.moments, game.history
    is_raw = (np.bincount(history, minlength=len(counts)) == counts) & (keep_raw and not game.exact)
    profiles = np.repeat(np.arange(len(counts)), np.where(is_raw, counts, counts > 0))
    row, seat, records = structure.locate(profiles)
    shape, cells = (len(profiles), seat.max(initial=0) + 1), (records["context"], records["choice"])
    strategies, players = np.full(shape, structure.num_strategies - 1), np.zeros(shape, np.int64)
    strategies[row, seat], players[row, seat] = records["strategy"], records["players"]
    payoffs, sds = np.zeros((2, *shape))
    payoffs[row, seat] = means[cells]
    sds[row, seat] = errors[cells] * np.sqrt(counts[profiles[row]])
    order = np.argsort(history, kind="stable")
    payoffs[is_raw[profiles]] = game.packed_samples[order[is_raw[history[order]]], : shape[1]]
    is_summary = ~is_raw[profiles] & (not game.exact)
    n = np.where(is_summary, counts[profiles], 1).astype(np.float64)
    return Recording(structure, strategies, players, payoffs, sds, n, is_summary, game.exact)
