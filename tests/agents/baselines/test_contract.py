"""What every published policy owes to its callers, on games that are awkward in some way."""

import numpy as np
import pytest

from egta_agents.registry import make_policy
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame, Game, Structure, UniformGames
from egta_gym.loop.episode import SimulatedEpisode
from egta_gym.loop.setting import Setting
from egta_gym.simulators import NormalNoise, Replay, SparseNoise

VARIANTS = [
    *("evi", "ecvi", "equilibrium-weighted", "igs", "mrfs", "tabu", "cibef", "cibsr", "sem", "eqc"),
    "evi:form=literal",
    "evi:form=refutation",
    "evi:shortlist=3",
    "ecvi:initial=1",
    "ecvi:cost=0.001",
    "igs:initial=1,itself=false",
    "igs:prior=30,prior_mean=50",
    "mrfs:samples=1",
    "mrfs:significance=0.1",
    "tabu:memory=attribute,tenure=2",
    "cibef:stable=true,indexing=game",
    "cibsr:method=normal",
]
pytestmark = pytest.mark.filterwarnings("error")
cases = pytest.mark.parametrize(
    ("name", "kind"), [(name, kind) for name in VARIANTS for kind in make_policy(name).kinds]
)
UNEVEN = Structure.of([2, 1, 2], [3, 2, 1])


def setting_of(kind, game=None, noise=None, per_profile=14, **terms):
    game = game or UniformGames(UNEVEN)
    noise = None if kind == "revealed" else noise or NormalNoise(20)
    per_profile = min(per_profile, 1) if kind == "revealed" else per_profile
    budget = max(1, round(per_profile * game.structure.num_profiles))
    return Setting.of(kind, game, noise, budget, **terms)


@cases
def test_awkward_games_end_with_a_valid_answer(run, name, kind):
    for setting in (
        setting_of(kind, noise=NormalNoise(0)),
        setting_of(kind, noise=SparseNoise(0.05)),
        setting_of(kind, Game(UNEVEN, np.ones(UNEVEN.played.shape)), NormalNoise(0)),
        setting_of(kind, UniformGames.symmetric(3, 1)),
        setting_of(kind, UniformGames.symmetric(1, 3)),
        setting_of(kind, per_profile=0),
        setting_of(kind, per_profile=1),
        setting_of(kind, batch=1 if kind == "revealed" else 7),
    ):
        episode = run(name, setting)
        assert np.isfinite(episode.answer()).all()
        if hasattr(episode.policy, "bound"):
            assert episode.policy.bound(episode.view) >= 0


@cases
def test_asking_for_the_answer_changes_no_later_action(run, name, kind):
    def ask(episode):
        if episode.spent % 9 == 1:
            episode.answer()

    quiet, asked = run(name, setting_of(kind)), run(name, setting_of(kind), watch=ask)
    assert np.array_equal(quiet.game.history, asked.game.history)
    assert np.array_equal(quiet.answer(), asked.answer())


@cases
def test_a_policy_can_be_used_again_and_answers_before_it_acts(run, name, kind):
    first = run(name, setting_of(kind))
    again, policy = setting_of(kind).begin(np.random.default_rng([0, 0])), first.policy
    policy.reset(again.task, np.random.default_rng([0, 1]))
    again.task.check_answer(policy.answer(again.view))
    while not again.done and (action := policy.act(again.view)) is not None:
        again.step(action)
    assert np.array_equal(first.game.history, again.game.history)


@cases
def test_pending_samples_are_waited_for_and_not_asked_for_twice(run, delayed, name, kind):
    setting = setting_of(kind)
    episode = run(name, setting, episode=delayed(setting.begin(np.random.default_rng(0)), 4))
    assert np.isfinite(episode.answer()).all()
    assert episode.game.planned.sum() == episode.spent > 0
    if kind == "certify":
        assert np.ptp(episode.game.planned) <= 1


@cases
@pytest.mark.parametrize("summaries", [False, True])
def test_stored_samples_are_built_on(run, name, kind, summaries):
    setting = setting_of(kind, per_profile=20)
    fresh, n = setting.begin(np.random.default_rng(0)), 1 if kind == "revealed" else 10
    for profile in range(0, UNEVEN.num_profiles, 2):
        rows = fresh.simulator.sample(profile, n, 1 << 40)
        if summaries:
            fresh.game.add_summary(profile, n, rows.mean(axis=0), rows.std(axis=0))
        else:
            fresh.game.add(profile, rows)
    episode = run(
        name, setting, episode=SimulatedEpisode(fresh.task, fresh.simulator, 0, fresh.game)
    )
    assert np.isfinite(episode.answer()).all()
    assert episode.spent == episode.game.total
    if name != "igs:prior=30,prior_mean=50" and kind != "verify":
        first_new = episode.game.history[0 if summaries else 6 * n]
        assert first_new % 2 == 1


@pytest.mark.parametrize("name", ["ecvi", "igs", "mrfs", "cibef", "cibsr"])
def test_a_replay_that_runs_dry_ends_the_episode(run, name):
    record, rng = EmpiricalGame(UNEVEN), np.random.default_rng(0)
    for profile in range(UNEVEN.num_profiles):
        record.add(profile, rng.random((3, UNEVEN.num_strategies)))
    episode = run(
        name,
        Setting.of(make_policy(name).kinds[-1], Replay(record, replace=False), None, 400, pilot=2),
    )
    assert np.isfinite(episode.answer()).all()
    assert episode.game.counts.max() == 3


@pytest.mark.parametrize(("name", "kind"), [("ecvi", "mixed"), ("igs", "pure"), ("mrfs", "pure")])
@pytest.mark.parametrize("scale", [2.0**-30, 2.0**30])
def test_the_units_of_the_payoffs_change_nothing(run, name, kind, scale):
    game = UniformGames.symmetric(3, 3)(np.random.default_rng(1))
    scaled = Game(game.structure, game.payoffs * scale)
    one = run(name, setting_of(kind, game, per_profile=25))
    other = run(name, setting_of(kind, scaled, NormalNoise(20 * scale), per_profile=25))
    assert np.array_equal(one.game.history, other.game.history)


@pytest.mark.parametrize(
    "name",
    [
        "evi:form=other",
        "evi:futures=0",
        "ecvi:cost=-1",
        "ecvi:initial=2.5",
        "igs:prior=0",
        "mrfs:samples=0",
        "mrfs:significance=2",
        "tabu:memory=long",
        "cibef:step=1",
        "cibef:indexing=row",
        "cibsr:cap=2",
        "sem:threshold=nan",
        "eqc:distance=far",
        "equilibrium-weighted:explore=2",
    ],
)
def test_a_bad_parameter_is_named(name):
    with pytest.raises(
        InputError, match=name.split(":")[1].split("=")[0] + "[ a-zA-Z]* (must|is|')"
    ):
        make_policy(name)
