import gzip
import json

import numpy as np
import pytest

from egta_gym.formats import read_game
from egta_gym.games import Role

MARKET = {
    "low low wait": (2, {"low": 2, "wait": 11}),
    "low high wait": (2, {"low": 5, "high": -0.5, "wait": 8.5}),
    "high high wait": (2, {"high": 6.5, "wait": 2.25}),
}
RAW = ["samplegame.json", "samples.csv"]
RAW += [f"egtaonline-{kind}.json" for kind in ("observations", "full", "older")]
SUMMARIES = ["egtaonline-summary.json", "summaries-v1.json", "summaries.csv"]
HEAD = {"players": {"r": 2}, "strategies": {"r": ["b", "a"]}}


def game(*profiles, **more):
    return json.dumps({**HEAD, "profiles": [{"r": profile} for profile in profiles], **more})


def export(players, strategies, *profiles):
    """An EGTAOnline summary in which strategy s pays len(s)."""

    def groups(counts):
        entries = counts.items()
        return [{"role": "r", "strategy": s, "count": n, "payoff": len(s)} for s, n in entries]

    listed = [{"observations_count": 5, "symmetry_groups": groups(p)} for p in profiles]
    roles = [{"name": "r", "count": players, "strategies": strategies}]
    return json.dumps({"roles": roles, "profiles": listed or None})


@pytest.mark.parametrize("name", RAW + SUMMARIES)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_every_format_gives_the_same_market(name, pack, fixtures, read, contents):
    file = read(pack((fixtures / name).read_bytes()))
    roles = Role("seller", 2, ["low", "high"]), Role("buyer", 1, ["wait"])
    assert file.game.structure.roles == roles
    assert contents(file) == MARKET
    assert file.game.variances == pytest.approx(np.array([[2, 0, 2], [0.5] * 3, [0, 0.5, 0.125]]))
    assert file.game.has_raw_samples == (name in RAW)
    assert file.configuration == ({"rounds": "3"} if name.endswith("json") else {})
    assert not file.notes
    assert not file.game.exact


def test_numbers_are_exact_and_lists_are_samples(read):
    assert read(game([["a", 2, 1.5]])).game.exact
    assert not read(game([["a", 2, [1.5]]])).game.exact
    unsimulated = read(json.dumps({**HEAD, "type": "game.1"})).game
    assert (unsimulated.total, unsimulated.exact) == (0, False)


def test_a_matrix_is_nested_in_sorted_role_order(read, contents):
    payoffs = {"x": {"p": {"a": 1, "z": 2}, "q": {"a": 3, "z": 4}}}
    document = {"type": "matrix.1", "strategies": {"z": ["q", "p"], "a": ["x"]}, "payoffs": payoffs}
    file = read(json.dumps(document))
    assert contents(file) == {"q x": (1, {"q": 4, "x": 3}), "p x": (1, {"p": 2, "x": 1})}
    assert file.game.exact


def test_a_sample_with_a_gap_is_reported_and_never_zero(read, contents):
    file = read(
        game([["a", 1, [1, None, 3, 4]], ["b", 1, [5, 6, "7"]]], [["a", 2, [float("nan")]]])
    )
    assert contents(file) == {"b a": (2, {"a": 2, "b": 6})}
    assert file.notes == (
        "Left out 3 samples in which a payoff is missing, the first at profile 1.",
    )


def test_a_repeated_profile_adds_samples(read, contents):
    assert contents(read(game([["a", 2, [1]]], [["a", 2, [2, 6]]]))) == {"a a": (3, {"a": 3})}


def test_repeated_summaries_merge_like_their_samples(read):
    parts = np.array([1.0, 2, 6]), np.array([0.0, 9])
    summaries = [{"count": len(x), "sd": {"r": {"a": x.std(ddof=1)}}} for x in parts]
    merged = read(game(*([["a", 2, x.mean()]] for x in parts), **{"summaries.1": summaries})).game
    whole = np.concatenate(parts)
    assert (merged.means[2, 1], merged.variances[2, 1]) == pytest.approx((3.6, whole.var(ddof=1)))


def test_two_roles_may_share_a_name_for_a_strategy(read):
    head = {"players": {"r": 1, "s": 1}, "strategies": {"r": ["a"], "s": ["a"]}}
    file = read(json.dumps({**head, "profiles": [{"s": [["a", 1, 2]], "r": [["a", 1, 1]]}]}))
    assert file.game.means.tolist() == [[1, 2]]


def test_another_spelling_of_a_declared_name_is_understood(read, contents):
    assert contents(read(game([[" A", 2, 1]]))) == {"a a": (1, {"a": 1})}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (game([["a", 3, 1]]), 'profile 1: The counts of role "r" add up to 3, but it has 2'),
        (game([["a", 1.5, 1]]), "A count is 1.5"),
        (game([["c", 2, 1]]), "Unknown strategy"),
        (game([["a", 1, 1], ["a", 1, 2]]), "listed twice"),
        (game([["a", 2, "n/a"]]), 'A payoff is "n/a"'),
        (game([["a", 2, float("inf")]]), "A payoff is inf"),
        (game([["a", 2, True]]), "A payoff is True"),
        (game([["a", 2, 1]], [["a", 2, 2]]), "profile 2: This profile appears twice"),
        (game([["a", 2]]), "is not [strategy, count, payoff]"),
        (game(type="aggfn.3"), "Unknown type of game"),
        (game()[:-1] + ', "players": {}}', 'key "players" twice'),
        ("// mine\n" + game(), "not valid at line 1"),
        ("[1, 2]", "not a game"),
        (export(2, ["a"], {"a": 1}), "add up to 1"),
    ],
)
def test_a_mistake_is_named(text, message, refusal):
    assert message in refusal(text)


def test_a_file_cut_anywhere_says_so(fixtures, refusal):
    text = (fixtures / "samplegame.json").read_text().rstrip()
    for end in range(1, len(text)):
        assert "cut short" in refusal(text[:end])
    assert "cut short" in refusal(gzip.compress(text.encode())[:-12])


def test_an_export_may_lack_profiles_and_deviations(read):
    assert read(export(2, ["a", "b"])).game.total == 0
    summary = read(export(2, ["a", "b"], {"a": 2})).game
    assert summary.counts.tolist() == [5, 0, 0]
    assert np.isnan(summary.variances[0, 0])


def test_a_full_export_with_a_player_too_few_is_refused(fixtures, refusal):
    document = json.loads((fixtures / "egtaonline-full.json").read_text())
    del document["profiles"][0]["observations"][1]["players"][0]
    assert "profile 1, observation 2: Symmetry group" in refusal(json.dumps(document))


def test_a_reduced_export_is_read_as_the_game_it_is(read, contents):
    strategies = ["a", "bb", *map(str, range(20))]
    file = read(export(60, strategies, {"a": 60}, {"a": 45, "bb": 15}, {"a": 30, "bb": 30}))
    assert contents(file)["a a a bb"] == (5, {"a": 1, "bb": 2})
    assert (file.game.structure.shape, file.reduction.full.shape) == (((4, 22),), ((60, 22),))
    assert "4-player game" in file.notes[0]


def test_profiles_in_which_all_play_alike_are_no_sign_of_a_reduction(read):
    assert read(export(4, ["a", "b"], {"a": 4}, {"b": 4})).game.structure.shape == ((4, 2),)


def test_strategies_without_data_give_way_in_a_game_too_large(read):
    file = read(export(9, list(map(str, range(86))), {"3": 9}, {"3": 8, "7": 1}))
    assert file.game.structure.roles[0].strategies == ("3", "7")
    assert len(file.left_out) == 84
    assert "84 of its 86" in file.notes[0]


def test_reduce_reads_a_game_too_large_to_list_or_to_model(read, refusal, contents):
    head = {"players": {"r": 100}, "strategies": {"r": ["a", "b", *map(str, range(68))]}}
    profiles = [[["a", 1, [1]], ["b", 99, [2]]], [["a", 99, [3]], ["b", 1, [4]]]]
    text = game(*profiles, [["a", 50, [0]], ["b", 50, [0]]], **head)
    assert "--reduce" in refusal(text)
    file = read(text, reduce="dpr:2")
    assert contents(file) == {"a b": (1, {"a": 1, "b": 4})}
    assert "no use for 1 of the 3 profiles" in file.notes[-1]


def test_a_store_is_recognised_by_content(fixtures, read):
    store = fixtures.parent / "store-v1.sqlite"
    assert read(store.read_bytes()).game.total == read_game(store).game.total > 0


def two_roles(*profiles):
    roles = {"players": {"r": 2, "s": 1}, "strategies": {"r": ["a", "b"], "s": ["c"]}}
    return json.dumps({**roles, "profiles": profiles})


@pytest.mark.parametrize("payoff", [1, [1, 2], []])
@pytest.mark.parametrize(("first", "second"), [(1, 2), (3, 0), (2, 0), (2, 2)])
def test_each_role_needs_its_own_players_even_if_all_add_up(payoff, first, second, refusal):
    right = {"r": [["a", 2, payoff]], "s": [["c", 1, payoff]]}
    wrong = {"r": [["b", first, payoff]], "s": [["c", second, payoff]]}
    role, total = ("r", first) if first != 2 else ("s", second)
    message = f'profile 2: The counts of role "{role}" add up to {total}'
    assert message in refusal(two_roles(right, wrong))


def test_an_exact_profile_may_be_repeated_only_with_the_same_payoffs(read, refusal, contents):
    one, other = ({"r": [["a", 2, x]], "s": [["c", 1, 0.7]]} for x in (0.1, 0.2))
    assert contents(read(two_roles(one, one, one))) == {"a a c": (1, {"a": 0.1, "c": 0.7})}
    assert "profile 2: This profile appears twice" in refusal(two_roles(one, other))
