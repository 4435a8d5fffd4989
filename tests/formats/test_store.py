import json
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, nullcontext
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from egta_gym.api import Study, solve
from egta_gym.errors import InputError
from egta_gym.formats import GameFile, read_game, write_game
from egta_gym.formats.store_file import read_store
from egta_gym.games import EmpiricalGame, Role, Structure
from egta_gym.games.reductions import parse_reduction
from egta_gym.games.samples import Samples
from egta_gym.loop.request import SampleRequest
from egta_gym.study.store import Store

FIXTURE = Path(__file__).parents[1] / "fixtures" / "store-v1.sqlite"
MARKET = Structure([Role("buyers", 2, ["low", "high"]), Role("seller", 1, ["firm"])])


def empty(structure=MARKET, **configuration):
    return GameFile(EmpiricalGame(structure), configuration)


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(FIXTURE, tmp_path / "a store? 100%#.db"))


def test_version_1_opens_and_resumes(path):
    file = read_game(path)
    assert file.game.structure == MARKET and file.configuration == {"rounds": 3}
    assert file.game.counts.tolist() == [2, 1, 10]
    assert file.game.means.tolist() == [[2, 0, 3], [0.5, 1.5, 2.5], [0, 5, 6]]
    assert file.game.variances[2].tolist() == pytest.approx([0, 4, np.nan], nan_ok=True)
    assert any("failed" in note for note in file.notes)
    with Store(path, empty(rounds=3), "python sim.py") as store:
        assert (store.game.total, len(store.failures), store.runs) == (13, 1, ["python sim.py"])
        store.add(SampleRequest(1, 1, 10), Samples(np.ones((1, 3))))
        assert read_store(path).game.total == 14


def test_version_2_opens_with_its_open_requests(tmp_path):
    path = shutil.copy(FIXTURE.with_name("store-v2.sqlite"), tmp_path)
    assert read_game(path).game.counts.tolist() == [1, 0, 1]
    with Store(path, empty(rounds=3), "python sim.py") as store:
        assert store.game.counts.tolist() == [1, 0, 0] and store.facts["attempts"] == 1
        assert [request[:3] for request in store.requests][-2:] == [(1, 2, 7), (2, 1, 9)]
        slow, quick = store.backlog
        assert store.was_open(slow) and store.reply_to(quick).payoffs.tolist() == [[0, 4, 6]]


def test_version_2_is_brought_up_to_date_with_a_half_told_batch(tmp_path):
    path = shutil.copy(FIXTURE.with_name("store-v2.sqlite"), tmp_path)
    with closing(sqlite3.connect(path)) as db, db:
        [(number,)] = db.execute("SELECT id FROM requests WHERE seed = 7")
        told = json.dumps(["[NaN, NaN, NaN]", "[2.0, 1.0, 3.0]"])
        db.execute("INSERT INTO about VALUES (?, ?)", (f"partial {number}", told))
    with Study(MARKET, budget=50, store=path, configuration={"rounds": 3}) as study:
        [request] = study.pending
        study.tell(request, {"buyers": {"low": 3, "high": 4}, "seller": {"firm": 5}})
    assert contents(path)[0] == 4 and read_game(path).game.means[1].tolist() == [2, 3, 4]


def test_version_3_opens_with_its_seats_and_features(tmp_path):
    path = shutil.copy(FIXTURE.with_name("store-v3.sqlite"), tmp_path)
    with Store(path, empty(), "") as store:
        assert (store.game.total, store.game.replays) == (3, 1)
        assert store.game.independent().raw_samples.tolist() == [[7, 8, 9], [1, 2, 3]]
        assert store.features()[0] == {"value": {0: 0.25, 1: 0.5, 2: 0.75}}
        *_, last = store.requests
        assert last.seating == (40, (1, 1, 2)) and store.backlog == [last]


def contents(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0], list(db.iterdump())


def test_reading_or_merely_opening_version_1_leaves_it_as_it_was(path):
    read_game(path)
    with Store(path, empty(rounds=3), ""):
        pass
    assert path.read_bytes() == FIXTURE.read_bytes()


KILLED_MIGRATION = """
import os, sys
from egta_gym.study.store import Store
from egta_gym.formats.store_file import read_store
from egta_gym.loop.request import SampleRequest

store, left = Store(sys.argv[1], read_store(sys.argv[1]), "next"), int(sys.argv[2])

def count_down(statement):
    global left
    if (left := left - 1) < 0:
        os.kill(os.getpid(), 9)

store._db.execute("PRAGMA cache_size = 1")  # So that half-done work reaches the disk.
store._db.set_trace_callback(count_down)
store.note_request(10**9, SampleRequest(0, 1, 99))
store.commit()
"""


@pytest.mark.parametrize(("name", "step"), [("store-v1", 3), ("store-v3-first-mover", 1)])
def test_a_kill_at_any_step_of_the_migration_leaves_the_old_version_whole(tmp_path, name, step):
    original = FIXTURE.with_stem(name)
    path, before, game = (
        shutil.copy(original, tmp_path),
        contents(original),
        read_game(original).game,
    )
    journals = 0
    for statements in range(1, 40, step):
        ended = subprocess.run([sys.executable, "-c", KILLED_MIGRATION, path, str(statements)])
        if ended.returncode == 0:
            break
        journals += Path(f"{path}-journal").exists()
        assert ended.returncode == -signal.SIGKILL and read_game(path).game.total == game.total
        assert contents(path) == before
    assert journals >= 3 and contents(path)[0] == 4
    assert (read_game(path).game.means == game.means).all()
    with Store(path, read_store(path), "") as store:
        assert store.game.total == game.total and [*store.requests][-1].seed == 99


def test_version_4_opens_with_its_shuffled_requests_features_and_lost_outcomes(tmp_path):
    path = shutil.copy(FIXTURE.with_name("store-v4.sqlite"), tmp_path)
    with Store(path, empty(), "") as store:
        first, second = store.requests
        assert first.shuffled and store.unshuffled is None and store.backlog == [second]
        rows, _, [features] = store.reply_to(first)
        assert rows.tolist() == [[0, 1, 3]] and features == {"volume": {1: 7, 2: 7}}
        assert store.failures == [(second.profile, store.requests[second], True, "")]


def test_a_certificate_of_an_earlier_release_is_examined_by_todays_rule(tmp_path):
    def shop(assignment, rng):
        return {"all": {s: rng.normal({"high": 5, "low": 3}[s], 0.5) for s in assignment["all"]}}

    path = shutil.copy(FIXTURE.with_name("store-v1-certified.sqlite"), tmp_path)
    stored = read_game(path).game.total
    terms = {"game": Structure.symmetric(2, ["high", "low"]), "epsilon": 0.5, "store": path}
    with Study(**terms) as study:
        assert not study.done and not study.solution().certified
    afresh = solve(shop, **terms)
    assert afresh.certified and afresh.rarest == 0.02
    assert afresh.simulations == stored + afresh.new_simulations >= 2 * 196
    assert solve(shop, **terms).new_simulations == 0
    assert solve(shop, rarest=0.01, **terms).new_simulations >= 2 * 196


@given(
    st.lists(st.text(), min_size=2, max_size=2, unique=True),
    st.lists(st.floats(-1e50, 1e50), min_size=2, max_size=2),
)
def test_names_and_payoffs_come_back_exactly(tmp_path_factory, names, payoffs):
    path, structure = tmp_path_factory.mktemp("store") / "s", Structure([Role(names[0], 2, names)])
    with Store(path, empty(structure), names[1]) as store:
        store.add(SampleRequest(1, 1, 2**63 - 1), Samples(np.array([payoffs])))
    game = read_store(path).game
    assert game.structure == structure and game.samples(1).tolist() == [payoffs]


def test_the_order_of_roles_and_strategies_does_not_matter(path):
    turned = Structure([Role("seller", 1, ["firm"]), Role("buyers", 2, ["high", "low"])])
    with Store(path, empty(turned, rounds=3), "") as store:
        assert store.game.means.tolist() == [[6, 5, 0], [2.5, 1.5, 0.5], [3, 0, 2]]
        store.add(SampleRequest(2, 1, 0), Samples(np.array([[6.0, 0, 5]])))
    assert read_store(path).game.means[0].tolist() == [3, 0, 4]


def test_another_game_configuration_or_reduction_is_refused(path):
    before = path.read_bytes()
    larger = Structure([Role("buyers", 4, ["low", "high"]), MARKET.roles[1]])
    reduction = parse_reduction("hr:buyers=2", larger)
    for start, what in [
        (empty(larger, rounds=3), "another game: 'buyers'"),
        (empty(rounds=4), "'rounds' was 3 and is now 4"),
        (empty(), "is now absent"),
        (GameFile(EmpiricalGame(MARKET), {"rounds": 3}, reduction=reduction), "another reduction"),
    ]:
        with pytest.raises(InputError, match=what):
            Store(path, start, "")
    assert path.read_bytes() == before


def test_a_game_files_samples_count_once(tmp_path):
    path, start = tmp_path / "s", empty()
    start.game.add(0, [[0.1, 0, 0.2], [0.1, 0, 0.2]])
    for run in range(2):
        with Store(path, start, "") as store:
            assert store.game.total == 2 + run
            store.add(SampleRequest(1, 1, run), Samples(np.full((1, 3), 1 / 3)))
    write_game(read_store(path), tmp_path / "exported.json")
    with Store(path, read_game(tmp_path / "exported.json"), "") as store:
        assert store.game.total == 4
    start.game.add(0, [0.1, 0, 0.2])
    with pytest.raises(InputError, match="not begun with"):
        Store(path, start, "")


def test_a_store_may_be_its_own_game_file(path):
    with Store(path, read_store(path), "") as store:
        store.add(SampleRequest(2, 1, 0), Samples(np.ones((1, 3))))
    with Store(path, read_store(path), "") as store:
        assert store.game.total == 14


def test_a_seed_is_stored_once_and_a_failed_batch_not_at_all(path):
    with Store(path, empty(rounds=3), "") as store:
        with pytest.raises(OSError, match="Cannot write"):
            store.add(SampleRequest(0, 1, 6), Samples(np.ones((2, 3))))
        store.add(SampleRequest(0, 1, 6), Samples(np.ones((1, 3))))
    assert read_store(path).game.total == 14


def test_a_second_writer_is_refused_even_through_a_link(path):
    link = path.with_name("link")
    link.symlink_to(path)
    with Store(path, empty(rounds=3), ""), pytest.raises(InputError, match="another run"):
        Store(link, empty(rounds=3), "")


def test_other_files_are_refused_and_left_alone(path, tmp_path):
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 5")
    with closing(sqlite3.connect(tmp_path / "other")) as db:
        db.execute("CREATE TABLE mine (x)")
    (tmp_path / "text").write_text("my results\n")
    (tmp_path / "byte").write_text("1")
    others = [(tmp_path / name, "not a store") for name in ("other", "text", "byte")]
    for file, message in [(path, "Upgrade"), *others]:
        before = file.read_bytes()
        with pytest.raises(InputError, match=message):
            Store(file, empty(), "")
        assert file.read_bytes() == before
    for place in (tmp_path, tmp_path / "no" / "folder"):
        with pytest.raises(InputError):
            Store(place, empty(), "")


def test_a_damaged_store_raises_only_input_errors(path):
    rng, sound, refused = np.random.default_rng(0), np.fromfile(FIXTURE, np.uint8), 0
    for _ in range(400):
        damaged = sound.copy()
        damaged[rng.choice(np.flatnonzero(sound), 2)] = rng.integers(256, size=2)
        damaged.tofile(path)
        try:
            read_store(path)
        except InputError:
            refused += 1
    assert refused > 100


@pytest.mark.parametrize(("factor", "goes_on"), [(1 + 4e-16, True), (1 + 1e-6, False)])
def test_a_game_file_goes_on_with_its_store_though_its_means_are_rounded_otherwise(
    tmp_path, factor, goes_on
):
    def start(scale):
        game = EmpiricalGame(MARKET)
        game.add_summary(
            1, 7, scale * np.array([1 / 3, 0.7, 9.0]), scale * np.array([1, np.nan, 2])
        )
        game.add(2, scale * np.array([[0, 0.1, 0.3], [0, 5.1, 0.3]]))
        return GameFile(game)

    Store(tmp_path / "s", start(1.0), "").close()
    expected = nullcontext() if goes_on else pytest.raises(InputError, match="not begun with")
    with expected, Store(tmp_path / "s", start(factor), "") as store:
        assert store.game.total == 9
