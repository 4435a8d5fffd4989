import copy
import gc
import json
import multiprocessing
import pickle
import shutil
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from egta_gym.errors import InputError, SimulatorError
from egta_gym.games import Role, Structure
from egta_gym.simulators import BatchSimulator, FunctionSimulator, LineSimulator
from egta_gym.simulators.children import Failure
from egta_gym.simulators.replies import payoff_row

PROTOCOLS = ["line", "batch", "function", "in-process"]
EXACT = [[-1, 0], [2, 0], [0, 1]]
FAULTS = [
    *((p, "nan", "nan, not a finite number") for p in PROTOCOLS),
    *((p, "wrong", "another profile") for p in PROTOCOLS),
    *((p, "crash", r"(?s)status 3.*the pond froze") for p in PROTOCOLS[:3]),
    *((p, "hang", "time-out") for p in PROTOCOLS[:3]),
    ("in-process", "crash", "SystemExit"),
    ("line", "segfault", "signal 11"),
    ("function", "segfault", "signal 11"),
    ("line", "stray", "warming up"),
]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_payoffs_arrive_in_their_columns(lab, protocol):
    with lab.simulator(protocol, padding=200_000, fault="chatter", when=[1]) as simulator:
        for profile, row in enumerate(EXACT):
            assert simulator.sample(profile, 2, 0).tolist() == [row, row]
    assert simulator.failures == 0
    assert len({entry["pid"] for entry in lab.finished()}) == (3 if protocol == "batch" else 1)
    assert not lab.survivors()


@pytest.mark.parametrize(("protocol", "fault", "message"), FAULTS)
def test_three_failures_in_a_row_end_it_and_fewer_are_repeated(lab, protocol, fault, message):
    timeout = 1.5 if fault == "hang" else None
    with lab.simulator(protocol, timeout, fault=fault, when=[0, 1, 2, 3]) as simulator:
        with pytest.raises(SimulatorError, match=message):
            simulator.sample(1, 1, 0)
        assert lab.requests() == 3
        assert simulator.sample(1, 1, 0).tolist() == [EXACT[1]]
    assert simulator.failures == 4


def test_failures_that_are_not_in_a_row_do_not_add_up(lab):
    with lab.simulator("line", fault="nan", when=[0, 1, 3, 4]) as simulator:
        assert simulator.sample(0, 2, 0).tolist() == [EXACT[0]] * 2


def test_a_doubled_reply_is_not_taken_for_the_next_sample(lab):
    simulator = lab.simulator("line", fault="twice")
    with simulator, pytest.raises(SimulatorError, match="several lines"):
        simulator.sample(0, 2, 0)


def test_a_late_extra_line_is_not_taken_for_the_next_sample(lab):
    reply = """echo '{"all": {"hawk": %d}}'"""
    script = f"read r; {reply % 1}; until [ -e go ]; do sleep 0.05; done; {reply % 9}; : >done; cat"
    with LineSimulator(lab.structure, ["sh", "-c", script]) as simulator:
        assert simulator.sample(0, 1, 0)[0, 0] == 1
        (lab.folder / "go").touch()
        lab.until((lab.folder / "done").exists)
        (lab.folder / "go").unlink()
        assert simulator.sample(0, 1, 1)[0, 0] == 1
        assert simulator.failures == 1


@pytest.mark.parametrize("protocol", ["batch", "function", "in-process"])
def test_printing_is_harmless_outside_the_line_protocol(lab, protocol):
    with lab.simulator(protocol, fault="stray") as simulator:
        assert simulator.sample(2, 1, 0).tolist() == [EXACT[2]]
    assert simulator.failures == 0


def test_a_sample_depends_on_its_seed_alone(lab):
    rows = []
    for protocol in PROTOCOLS:
        with lab.simulator(protocol, noise=1) as simulator:
            rows.append([simulator.sample(1, 1, seed)[0] for seed in (7, 8)])
            if protocol != "batch":
                rows.append(simulator.sample(1, 2, 7))
    assert np.ptp(rows, axis=0).max() == 0
    assert rows[0][0][0] != rows[0][1][0]


def test_silence_brings_a_hint_about_flushing(lab, monkeypatch, caplog):
    monkeypatch.setattr("egta_gym.simulators.line.LONG_SILENCE", 0.1)
    with lab.simulator("line", sleep=0.7) as simulator:
        simulator.sample(0, 2, 0)
    assert caplog.text.count("flushes") == 1


def test_a_request_larger_than_a_pipe_still_times_out(lab):
    simulator = LineSimulator(lab.structure, "sleep 60", {"big": "x" * 10**6}, timeout=0.2)
    with simulator, pytest.raises(SimulatorError, match="time-out"):
        simulator.sample(0, 1, 0)
    with lab.simulator("line", big="x" * 10**6) as simulator:
        assert simulator.sample(0, 1, 0).tolist() == [EXACT[0]]


@pytest.mark.parametrize(
    ("command", "message"),
    [("cat /dev/zero", "longer than the limit"), ("sh -c 'sleep 60 & exit 4'", "status 4")],
)
def test_programs_that_would_never_end_a_line(lab, command, message):
    simulator = LineSimulator(lab.structure, command)
    with simulator, pytest.raises(SimulatorError, match=message):
        simulator.sample(0, 1, 0)


def test_a_command_is_split_but_not_run_by_a_shell(lab):
    simulator = LineSimulator(lab.structure, "echo 'a  b' $HOME > file")
    with simulator, pytest.raises(SimulatorError, match=r"a  b \$HOME > file"):
        simulator.sample(0, 1, 0)
    with pytest.raises(InputError, match="not a program"):
        LineSimulator(lab.structure, "no-such-simulator --fast").sample(0, 1, 0)
    with pytest.raises(InputError, match="closing quotation"):
        LineSimulator(lab.structure, "sim 'a")


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_it_is_the_game_of_an_environment_that_can_be_copied(lab, protocol):
    env = gymnasium.make("egta/NoisyMixed-v1", game=lab.simulator(protocol, noise=0.1), budget=4)
    env.reset(seed=0)
    env.step(0)
    envs, ends = [env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))], []
    for env in envs:
        *_, (observation, reward, done, _, info) = (env.step(action) for action in (1, 2, 1))
        assert done and reward < 0 and not info["regret_known"]
        assert observation["means"] == pytest.approx(np.array(EXACT), abs=0.5)
        ends.append(reward)
    assert len(set(ends)) == 1
    del env, envs
    gc.collect()
    assert not lab.survivors()


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_copy_leaves_the_original_alone(lab):
    with lab.simulator("line") as simulator:
        simulator.sample(0, 1, 0)

        def use():
            with simulator:
                simulator.sample(1, 1, 0)

        fork = multiprocessing.get_context("fork").Process(target=use)
        fork.start()
        fork.join()
        simulator.sample(2, 1, 0)
    first, forked, last = (entry["pid"] for entry in lab.finished())
    assert first == last != forked and simulator.failures == 0


def test_closing_ends_a_simulation_in_another_thread(lab):
    simulator = lab.simulator("line", fault="hang")
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(simulator.sample, 0, 1, 0)
        lab.until(lab.sleepers)
        simulator.close()
        assert "closed" in str(running.exception(20))
    assert lab.requests() == 1


@pytest.mark.parametrize("inside", ["", "my sim/"])
def test_a_zip_runs_without_its_permissions(lab, inside):
    with zipfile.ZipFile("sim.zip", "w") as archive:
        archive.writestr(f"{inside}script/batch", f'test -e defaults.json && {lab.command} "$@"')
        defaults = {"configuration": {"noise": 5, "kept": 1}}
        archive.writestr(f"{inside}defaults.json", json.dumps(defaults))
    with BatchSimulator(lab.structure, "sim.zip", {"noise": 0}) as simulator:
        assert simulator.configuration == {"noise": 0, "kept": 1}
        assert simulator.sample(1, 3, 0).tolist() == [EXACT[1]] * 3


def test_mistakes_in_a_batch_simulator_are_named(lab):
    script = lab.folder / "batch" / "script" / "batch"
    script.write_text("#!/bin/sh\necho no licence")
    with pytest.raises(SimulatorError, match=r"(?s)left 0 files.*no licence"):
        lab.simulator("batch").sample(0, 2, 0)
    script.chmod(0o644)
    with pytest.raises(InputError, match="chmod"):
        lab.simulator("batch")
    (lab.folder / "batch" / "defaults.json").write_text("[")
    with pytest.raises(InputError, match=r"defaults\.json"):
        lab.simulator("batch")
    shutil.rmtree(script.parent)
    with pytest.raises(InputError, match="no script/batch"):
        lab.simulator("batch")
    with pytest.raises(InputError, match="folder or a zip"):
        BatchSimulator(lab.structure, sys.executable)


@pytest.mark.parametrize("isolated", [False, True])
def test_a_function_gets_what_it_names_in_a_game_too_large_to_list(lab, isolated):
    def simulate(configuration, assignment, rng):
        count = assignment["all"].pop("s3")
        return {"all": {"s3": np.float32(count + configuration.pop("bonus") + rng.integers(1))}}

    structure, counts = Structure.symmetric(100, 20), 100 * (np.arange(20) == 2)
    with FunctionSimulator(structure, simulate, {"bonus": 1}, isolated=isolated) as simulator:
        assert simulator.sample_counts(counts, 2, 0)[:, 2].tolist() == [101, 101]
    with pytest.raises(InputError, match=r"weather.*must take the assignment"):
        FunctionSimulator(structure, lambda assignment, weather: 0)


MARKET = Structure([Role("buy", 3, ["a", "b"]), Role("sell", 1, ["a"])])
ASKED = {"buy": {"a": 2, "b": 1}, "sell": {"a": 1}}


@given(st.permutations([("buy", "a", 1), ("buy", "a", "2.0"), ("buy", "b", 4), ("sell", "a", -1)]))
def test_players_may_come_in_any_order(players):
    reply = {"players": [{"role": r, "strategy": s, "payoff": p, "id": 0} for r, s, p in players]}
    assert payoff_row(reply, ASKED, MARKET) == [1.5, 4, -1]


def test_the_short_form_is_checked_too():
    good = {"sell": {"a": -1}, "buy": {"b": "4", "a": [1, 2]}, "features": {"x": 1}}
    assert payoff_row(good, ASKED, MARKET) == [1.5, 4, -1]
    for buy in ({"a": 1}, {"a": 1, "b": 1, "c": 1}, {"a": [1], "b": 1}, {"a": 1, "b": None}, 3):
        with pytest.raises(Failure):
            payoff_row({**good, "buy": buy}, ASKED, MARKET)


def group(role, strategy, count, **more):
    return {"role": role, "strategy": strategy, "count": count, **more}


TRIPLES = {"buy": [["b", 1, "4"], ["a", 2, 1.5]], "sell": [["a", 1, -1]]}
GROUPS = [group("buy", "a", 2, id=7), group("sell", "a", 1, id=8), group("buy", "b", 1, id=9)]
SUMMARY = [{**each, "payoff": x} for each, x in zip(GROUPS, [1.5, -1, 4], strict=True)]
MEANS = [{"id": each["id"], "payoff": each["payoff"]} for each in SUMMARY]
PLAYERS = [{"sid": sid, "p": p} for sid, p in [(9, 4), (7, 1), (8, -1), (7, 2)]]


@pytest.mark.parametrize(
    "reply",
    [
        TRIPLES,
        {"buy": [("a", 2.0, [1, 2]), ("b", 1, [4])], "sell": {"a": -1}, "features": [1]},
        {"symmetry_groups": SUMMARY},
        {"symmetry_groups": [*SUMMARY, group("sell", "unplayed", 0, payoff=None)]},
        {"symmetry_groups": GROUPS, "observations": [{"symmetry_groups": MEANS}]},
        {"symmetry_groups": GROUPS, "observations": [{"players": PLAYERS}] * 2},
    ],
)
def test_a_reply_may_be_a_profile_of_gameanalysis_or_egtaonline(reply):
    assert payoff_row(reply, ASKED, MARKET) == [1.5, 4, -1]


def test_a_role_may_be_called_players():
    structure, asked = Structure([Role("players", 2, ["a"])]), {"players": {"a": 2}}
    listed = [{"role": "players", "strategy": "a", "payoff": x} for x in (1, 2)]
    for entries in ([["a", 2, 1.5]], {"a": 1.5}, listed):
        assert payoff_row({"players": entries}, asked, structure) == [1.5]


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ({**TRIPLES, "buy": [["a", 1, 0], ["b", 2, 0]]}, "count of 1 for 'a' of role 'buy', not 2"),
        ({**TRIPLES, "sell": [["a", 10**12, 0]]}, "count of 1000000000000"),
        ({**TRIPLES, "sell": [["a", True, 0]]}, "count of True"),
        ({**TRIPLES, "sell": [["a", 1, 0], ["a", 1, 5]]}, "twice"),
        ({**TRIPLES, "sell": [["a", 1, []]]}, "not a finite number"),
        ({**TRIPLES, "sell": [["a", -1]]}, r"not \[strategy, count, payoff\]"),
        ({**TRIPLES, "buy": [["a", 2, 0]]}, "another profile"),
        ({"symmetry_groups": [{**SUMMARY[0], "count": 3}, *SUMMARY[1:]]}, "count of 3"),
        ({"symmetry_groups": GROUPS}, "lacks a role, strategy, count or payoff"),
        (
            {"symmetry_groups": GROUPS, "observations": [{"players": PLAYERS[:3]}]},
            "1 payoff, not 2",
        ),
        ({"symmetry_groups": GROUPS, "observations": [{"symmetry_groups": MEANS[1:]}]}, "nan"),
    ],
)
def test_a_profile_that_contradicts_its_request_is_refused(reply, cause):
    with pytest.raises(Failure, match=cause):
        payoff_row(reply, ASKED, MARKET)


WORDS = st.sampled_from(["players", "role", "strategy", "payoff", "buy", "sell", "a", "b", "inf"])
LEAVES = st.none() | st.booleans() | st.floats() | st.integers() | st.just(10**400) | WORDS
JUNK = st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(WORDS, inner))


@given(JUNK, st.integers(0, 9))
def test_any_reply_gives_finite_payoffs_or_a_failure(junk, place):
    player = {"role": junk, "strategy": junk, "payoff": 1}
    short = {"buy": {"a": 1, "b": junk}, "sell": {"a": 1}}
    replies = [junk, {"players": junk}, {"players": [player]}, short, {"symmetry_groups": junk}]
    replies += [{**TRIPLES, "sell": [x]} for x in ([junk, 0, 0], ["a", junk, 0], ["a", 1, junk])]
    replies += [{"symmetry_groups": [group(junk, junk, 1, payoff=0)]}]
    replies += [{"symmetry_groups": GROUPS, "observations": junk}]
    try:
        row = payoff_row(replies[place], ASKED, MARKET)
    except Failure:
        return
    assert np.isfinite(row).all()
