"""What `solve` and `Study` are asked for, and the game, policy and task that follow from it."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

from egta_agents.registry import make_policy
from egta_gym.analysis.bounds.drawn_profiles import check_provable
from egta_gym.analysis.bounds.proved import check_declared
from egta_gym.analysis.terms import RAREST
from egta_gym.envs import Policy
from egta_gym.errors import InputError, real_number, whole_number
from egta_gym.formats import GameFile, read_game
from egta_gym.formats.gamefile import as_game_file
from egta_gym.games import EmpiricalGame, Game, Structure
from egta_gym.games.paired import independent
from egta_gym.games.reductions import parse_reduction, reduce_game
from egta_gym.loop.policy import kinds_of
from egta_gym.tasks import CertifyTask, LargeCertifyTask, LargeTask, MixedTask, RankTask, Task
from egta_gym.tasks.task import kind_class

FilePath: TypeAlias = str | os.PathLike[str]
GameOrFile: TypeAlias = FilePath | Structure | Game | EmpiricalGame | GameFile

_DECLARED = ("payoff_range", "noise_scale", "constant_sum")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments that `solve` and `Study` share, and that a store remembers."""

    epsilon: float | None = None
    top: int | None = None
    """If it is given, the run ranks, and epsilon is what `rank` calls `within`."""
    budget: int | None = None
    policy: str | Policy = "directed"
    batch: int = 1
    confidence: float = 0.95
    payoff_range: tuple[float, float] | None = None
    noise_scale: float | None = None
    constant_sum: float | None = None
    rarest: float | None = None
    proved: bool = False
    paired: bool = False
    feature_means: Mapping[str, float] | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        whole_number("seed", self.seed, 0)
        if self.constant_sum is not None:
            real_number("constant_sum", self.constant_sum)
        if self.epsilon is None and self.budget is None:
            raise InputError(
                "Give an epsilon to certify (--epsilon), a budget to spend (--budget), or both."
            )
        if self.epsilon is None and self.proved:
            raise InputError("A proof needs an epsilon (--epsilon) to aim at.")
        if self.top is not None and (self.proved or self.paired or self.feature_means):
            raise InputError(
                "A ranking rests on the measured bound and on matches as they were played, so it "
                "takes none of --proved, --paired and --feature-mean."
            )
        if self.feature_means is not None:
            object.__setattr__(self, "feature_means", _checked_means(self.feature_means))
        if self.paired and self.feature_means:
            raise InputError(
                "Choose between pairing (--paired) and control variates (--feature-mean). Pairing "
                "already cancels the luck that features would explain."
            )

    @staticmethod
    def of_ranking(top: int | None, within: float | None, budget: int | None) -> dict[str, Any]:
        """`top` and `epsilon`, from what a run that ranks has been asked for."""
        if within is None and budget is None:
            raise InputError(
                "Give a margin to certify the top within (--within), a budget to spend (--budget), "
                "or both."
            )
        epsilon = 0.0 if within is None else real_number("within", within, 0.0)
        return {"top": 1 if top is None else whole_number("top", top), "epsilon": epsilon}

    @property
    def features(self) -> tuple[str, ...]:
        return tuple(self.feature_means or ())

    def declared_by(self, simulator: object) -> Self:
        """With whatever a simulator says of its payoffs, where the user has said nothing."""
        unsaid = (name for name in _DECLARED if getattr(self, name) is None)
        found: dict[str, Any] = {name: getattr(simulator, name, None) for name in unsaid}
        return replace(self, **found)

    def sampler(self) -> Any:
        named = isinstance(self.policy, str | os.PathLike)
        return make_policy(self.policy) if named else self.policy  # type: ignore[arg-type]

    def task(self, structure: Structure, sampler: object) -> Task:
        own: dict[str, Any] = {}
        if self.top is None:
            kind = self._large_kind(structure, sampler) or self._kind(sampler)
        elif (kind := RankTask.kind) in kinds_of(sampler):
            own = {"top": self.top, "constant_sum": self.constant_sum}
        else:
            raise InputError(
                f"Policy {self.policy!r} does not rank. Use directed, uniform or rg-ucb."
            )
        task = kind_class(kind)(
            kind,
            structure,
            kind_class(kind).default_budget(structure) if self.budget is None else self.budget,
            batch=self.batch,
            epsilon=0.0 if self.epsilon is None else self.epsilon,
            confidence=self.confidence,
            payoff_range=self.payoff_range,
            noise_scale=self.noise_scale,
            rarest=RAREST if self.rarest is None else self.rarest,
            **own,
        )
        if self.proved and task.listed:
            check_declared(task.payoff_range, task.noise_scale)
        elif self.proved:
            check_provable(task.payoff_range)
        return task

    def _large_kind(self, structure: Structure, sampler: object) -> str | None:
        """The kind of task, if the game's profiles need not be listed, or cannot be."""
        kinds = kinds_of(sampler)
        kind = LargeTask.kind if self.epsilon is None else LargeCertifyTask.kind
        has_listed_form = bool({CertifyTask.kind, MixedTask.kind} & set(kinds))
        if kind in kinds and (structure.is_large or not has_listed_form):
            return kind
        if structure.is_large and not structure.can_be_listed and has_listed_form:
            raise InputError(
                f"Policy {self.policy!r} needs a list of the profiles, and those of a {structure} "
                "game are too many. Use the policy directed, which lists none, or a reduction to "
                "fewer players (--reduce)."
            )
        return None

    def _kind(self, sampler: object) -> str:
        kinds = kinds_of(sampler)
        if not {CertifyTask.kind, MixedTask.kind} & set(kinds):
            raise InputError(
                f"Policy {self.policy!r} fits only these tasks: {', '.join(kinds)}. "
                "solve needs one that fits certify or mixed, such as directed."
            )
        if self.epsilon is not None:
            return CertifyTask.kind
        if MixedTask.kind not in kinds:
            raise InputError(f"Policy {self.policy!r} only certifies, so it needs an epsilon.")
        return MixedTask.kind

    def to_json(self) -> dict[str, Any]:
        """A policy given as an object has no name by which a later run could know it."""
        name = os.fspath(self.policy) if isinstance(self.policy, str | os.PathLike) else None
        plain = json.dumps(vars(self) | {"policy": name}, default=lambda array: array.tolist())
        return dict(json.loads(plain))


def _checked_means(means: object) -> dict[str, float]:
    if not (isinstance(means, Mapping) and all(isinstance(name, str) for name in means)):
        raise InputError(f"feature_means maps each feature's name to its mean; got {means!r:.80}.")
    return {
        name: float(real_number(f"The mean of feature {name!r}", means[name])) for name in means
    }


def starting_point(
    game: GameOrFile, reduce: str | None, configuration: Mapping[str, Any] | None
) -> GameFile:
    """The samples to begin with, of the reduced game if there is one."""
    start = as_file(game, reduce)
    remarks = list(start.notes)
    start = replace(start, game=independent(start.game, remarks), notes=tuple(remarks))
    if start.game.exact:
        ignored = "The game's payoffs are not samples, so only its roles and strategies are used."
        notes = (*start.notes, ignored) if start.game.total else start.notes
        start = replace(start, game=EmpiricalGame(start.game.structure), notes=notes)
    return replace(start, configuration=start.configuration | checked_configuration(configuration))


def checked_configuration(configuration: Mapping[str, Any] | None) -> dict[str, Any]:
    """A configuration as it comes back from JSON."""
    try:
        return dict(json.loads(json.dumps({**(configuration or {})})))
    except (TypeError, ValueError) as error:
        raise InputError(f"A configuration must be a JSON object: {error}.") from None


def as_file(game: GameOrFile, reduce: str | None) -> GameFile:
    if isinstance(game, str | os.PathLike):
        return read_game(game, reduce=reduce)
    if isinstance(game, Structure):
        reduction = None if reduce is None else parse_reduction(reduce, game)
        empty = EmpiricalGame(reduction.structure if reduction else game)
        return GameFile(empty, reduction=reduction)
    if not isinstance(game, Game | EmpiricalGame | GameFile):
        raise InputError(f"game must be a path, a Structure or an EmpiricalGame, not {game!r:.80}.")
    game = as_game_file(game)
    if reduce is None:
        return game
    if game.reduction:
        raise InputError(f"This game is already reduced, by {game.reduction}.")
    reduction = parse_reduction(reduce, game.game.structure)
    return replace(game, game=reduce_game(game.game, reduction), reduction=reduction)
