"""Find and certify an equilibrium of a live simulator, or answer any other task on it."""

from collections.abc import Callable, Mapping
from typing import Any

from egta_gym.api.questions import options_of, pose, shows_options
from egta_gym.study.live import connect, simulate
from egta_gym.study.simulators import SimulatorLike
from egta_gym.study.start import FilePath, GameOrFile
from egta_gym.tasks.solution import Solution


@shows_options()
def solve(
    simulator: SimulatorLike,
    game: GameOrFile | None = None,
    *,
    store: FilePath | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    timeout: float | None = None,
    reduce: str | None = None,
    configuration: Mapping[str, Any] | None = None,
    report: FilePath | None = None,
    watch: Callable[[Any], None] | None = None,
    **options: Any,
) -> Solution:
    """Find an equilibrium of a simulator's game, and certify that its regret is small.

    It simulates until an equilibrium of the believed game is certified to have a regret of at most
    `epsilon`, or until the `budget` is spent. With `task`, it answers another question.

    Args:
        simulator: a function or its `module:function`, a command, a batch folder or zip, the name
            of a built-in simulator, or a `Simulator`.
        game: a file, `Structure` or game, which gives the roles and strategies, the configuration,
            and any samples already taken. It is not needed if the simulator knows its own
            structure.
        store: a file that keeps each sample as it arrives. The same call resumes from it.
        jobs: requests to run at once. The default is one, or as many as the cluster has threads.
        cluster: the address of a Dask scheduler, whose workers then run the simulations.
        timeout: seconds that a sample may take before it counts as failed and is repeated.
        reduce: a reduction to fewer players, such as `"dpr:3"`. The result is then about the
            reduced game.
        configuration: the simulator's settings, which override the game file's key by key. A store
            refuses a run with others.
        report: a file to which the result is written as one HTML page.
        watch: a function that is called now and then with the result so far.
        **options: the `Options` of a run, such as `epsilon`, `budget`, `policy` and `seed`.

    Returns:
        A `Solution`, with the `mixture`, its `regret_bound`, and whether it is `certified`; or the
        task's own result, if it has one.

    Raises:
        InputError: if an argument or a file is wrong, or the store is of another simulator.
        SimulatorError: if the simulator keeps failing.
        KeyboardInterrupt: after Ctrl-C. It has the `solution` so far, and the path of a `store`.
    """
    asked = options_of(options)
    connection = connect(
        simulator,
        game,
        jobs=jobs,
        cluster=cluster,
        timeout=timeout,
        reduce=reduce,
        configuration=configuration,
    )
    question = pose(asked.declared_by(connection.simulator), connection.start.game.structure)
    result: Solution = simulate(question, connection, store, report, watch)
    return result
