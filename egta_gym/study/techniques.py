"""Which techniques a run can use, and the adjustment that its episode gets."""

from collections.abc import Sequence

from egta_gym.errors import InputError
from egta_gym.formats import GameFile
from egta_gym.games import EmpiricalGame
from egta_gym.games.self_play import SelfPlay
from egta_gym.loop.adjustment import Adjustment
from egta_gym.loop.control_variates import ControlVariates
from egta_gym.loop.pairing import Pairing
from egta_gym.loop.request import SampleRequest
from egta_gym.loop.self_play import KnownSelfPlay
from egta_gym.simulators import BatchSimulator, FunctionSimulator, LineSimulator, Simulator
from egta_gym.simulators.external import ExternalSimulator
from egta_gym.study.options import Options, Question
from egta_gym.study.store import Store
from egta_gym.study.warning import warn
from egta_gym.tasks.techniques import ADJUSTMENTS, CLASHES, Technique


def _asked_for(question: Question, start: GameFile, known: EmpiricalGame) -> set[Technique]:
    options = question.options
    wanted = {
        Technique.PAIRING: options.paired,
        Technique.CONTROL_VARIATES: bool(options.feature_means),
        Technique.SELF_PLAY: options.constant_sum is not None,
        Technique.PROOF: options.proved,
        Technique.REDUCTION: start.reduction is not None,
        Technique.SUMMARIES: not known.has_raw_samples,
    }
    return {technique for technique in Technique if wanted[technique]}


def _check(question: Question, used: set[Technique]) -> None:
    task = question.task
    for technique in Technique:
        if technique in used - task.techniques:
            raise InputError(f"The {task.kind} task cannot go with {technique.value}.")
    for (first, second), reason in CLASHES.items():
        if {first, second} <= used:
            raise InputError(f"A run cannot use {first.value} with {second.value}. {reason}")


def _usable(question: Question, asked: set[Technique]) -> set[Technique]:
    return asked - (set(ADJUSTMENTS) - question.task.techniques)


def check_techniques(question: Question, start: GameFile) -> None:
    """Raise InputError if the options ask for what cannot go together, or with the task."""
    _check(question, _usable(question, _asked_for(question, start, start.game)))
    if question.options.proved:
        question.task.check_provable()


def check_abilities(simulator: Simulator, options: Options) -> None:
    """Raise InputError if the simulator cannot give what an adjustment needs."""
    if options.paired and isinstance(simulator, FunctionSimulator):
        simulator._check_takes_seats()
    if options.paired and not hasattr(simulator, "sample_seats"):
        raise InputError(
            "This simulator has no seats, so it cannot be paired. A function of `seats`, a "
            "command, a batch script and an object with a method `sample_seats` can."
        )
    if (
        options.paired
        and isinstance(simulator, LineSimulator | BatchSimulator)
        and not simulator._seeded
    ):
        warn('This simulator gets no seed to replay. Put a "{seed}" in its configuration.')
    if options.feature_means and not isinstance(simulator, ExternalSimulator):
        raise InputError(
            "This simulator gives no features. The replies of a function, a command or a batch "
            "script can."
        )


def adjustment_for(
    question: Question,
    start: GameFile,
    store: Store | None,
    earlier: Sequence[SampleRequest],
    key: int,
) -> Adjustment:
    """It begins with the store's samples, or else with a copy of those in `start`."""
    task, options = question.task, question.options
    known = store.game if store else start.game.copy()
    known.exact = task.exact
    used = _usable(question, asked := _asked_for(question, start, known))
    _check(question, used)
    if any(request.seating for request in earlier):
        try:
            _check(question, used := used | {Technique.PAIRING})
        except InputError as error:
            raise InputError(
                f"This store has paired samples. {error} To go on without pairing, `convert` the "
                "store to a game file, and begin a new one."
            ) from None
    if len(task.structure.roles) > 1:
        used.discard(Technique.SELF_PLAY)

    chosen = next((technique for technique in ADJUSTMENTS if technique in used), None)
    for technique in ADJUSTMENTS:
        if technique in asked and technique is not chosen:
            beside = chosen.value if chosen and technique in used else "this task or game"
            warn(f"This run goes without {technique.value}, which is of no use with {beside}.")

    if chosen is Technique.PAIRING:
        return Pairing(task, key, known, earlier, warn, pairs=options.paired)
    if chosen is Technique.CONTROL_VARIATES and options.feature_means:
        return ControlVariates(known, options.feature_means, store.features() if store else ())
    if chosen is Technique.SELF_PLAY and options.constant_sum is not None:
        self_play = SelfPlay(task.structure, options.constant_sum, start.reduction)
        return KnownSelfPlay(task, known, self_play)
    return Adjustment(known)
