"""The page that `--report` writes, read back as a reader would see it."""

import base64
import html
import itertools
import json
import math
import re
from dataclasses import replace
from statistics import NormalDist
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.quiver import Quiver
from typer.testing import CliRunner

from egta_gym.analysis import certified_bound
from egta_gym.analysis.bounds.posterior import EquilibriumExamination
from egta_gym.analysis.bounds.uncertainty import Uncertainty
from egta_gym.analysis.terms import Assumed
from egta_gym.api import Study, analyze, solve
from egta_gym.cli import app
from egta_gym.errors import InputError
from egta_gym.formats import write_game
from egta_gym.games import EmpiricalGame, Game, Role, Structure
from egta_gym.reports import report
from egta_gym.reports.figures import new_figure
from egta_gym.reports.findings import Dynamics
from egta_gym.reports.results import write_report
from egta_gym.reports.simplex import draw_dynamics
from egta_gym.reports.solution_findings import solution_findings
from egta_gym.reports.writing import check_report_path
from egta_gym.tasks.solution import Solution

NAMES = ["<script>document.title='run'</script>", "$\\frac$ & 石", '"><img src=x>\x1b[2J']
SHOWN = [name.replace("\x1b", "\\x1b") for name in NAMES]
ROADS = Structure.symmetric(3, NAMES)
CYCLE = np.array([[0.0, -1, 2], [2, 0, -1], [-1, 2, 0]])


def commute(assignment, rng):
    return {
        role: {s: rng.uniform(-1, 1) - n - len(s) / 50 for s, n in played.items()}
        for role, played in assignment.items()
    }


def sampled(game, rounds, sd=1.0, without=()):
    """Round-robin samples, with normal noise."""
    data, rng = EmpiricalGame(game.structure), np.random.default_rng(0)
    for _, profile in itertools.product(range(rounds), range(game.structure.num_profiles)):
        if profile not in without:
            data.add(profile, rng.normal(game.payoffs[profile], sd))
    return data


class Page:
    def __init__(self, path):
        self.source = path.read_text(encoding="utf-8")
        self.text = self._text(self.source.partition("<body>")[2])
        pairs = re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", self.source)
        self.figures = dict(pairs)

    @staticmethod
    def _text(markup):
        return html.unescape(re.sub("<[^>]*>", "", markup))

    def section(self, name):
        return "".join(re.findall(f'(?s)<section id="{name}">(.*?)</section>', self.source))

    def rows(self, name):
        rows = re.findall("(?s)<tr[^>]*>(<td.*?)</tr>", self.section(name))
        return [list(map(self._text, re.findall("(?s)<td>(.*?)</td>", row))) for row in rows]

    def gains(self):
        """By strategy: the gain, and any ends of its interval."""
        return {name: list(map(number, cells)) for name, *cells in self.rows("gains")}

    def pictures(self):
        found = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', self.source)
        return [ElementTree.fromstring(base64.b64decode(each)) for each in found]


def number(text):
    return math.nan if text == "unknown" else float(text.replace("\N{MINUS SIGN}", "-"))


@pytest.fixture
def page_of(tmp_path):
    def page_of(subject, **options):
        if isinstance(subject, Solution):
            write_report(subject, tmp_path / "page.html")
        else:
            analyze(subject, report=tmp_path / "page.html", **options)
        return Page(tmp_path / "page.html")

    return page_of


@pytest.fixture(scope="module")
def certified():
    return solve(commute, ROADS, epsilon=0.15)


def gains_by_brute_force(game, mixture):
    """Over every choice of every opponent, in a symmetric game of sample means."""
    structure, values = game.structure, np.zeros(len(mixture))
    for own, *others in itertools.product(range(len(mixture)), repeat=structure.roles[0].players):
        profile = structure.index(np.bincount([own, *others], minlength=len(mixture)))
        values[own] += mixture[others].prod() * game.samples(profile)[:, own].mean()
    return values - values @ mixture


def test_the_figures_of_a_certificate(certified, page_of):
    page, mixture = page_of(certified), ROADS.vector(certified.mixture)
    assert "Certified: regret is within epsilon 0.15, at 95% confidence, if no outcome" in page.text
    shares = {name: float(share[:-1]) / 100 for name, share in page.rows("mixture")}
    assert shares == pytest.approx(dict(zip(SHOWN, mixture, strict=True)), abs=1e-4)

    gain, low, high = np.array([page.gains()[name] for name in SHOWN]).T
    assert gain == pytest.approx(gains_by_brute_force(certified.game, mixture), rel=1e-3)
    assert (low < gain).all() and (gain < high).all()
    assert high.max() == number(page.figures["95% bound on regret"])
    assert high.max() == pytest.approx(certified.regret_bound, rel=1e-3)
    assert "from the same posterior bound" in page.text and certified.guarantee in page.text

    counts = sorted(np.bincount(certified.game.history), reverse=True)
    assert [int(count) for _, count in page.rows("samples")] == counts


def test_each_end_of_an_interval_holds_as_often_as_it_says():
    game, rng = Game.from_matrix(CYCLE), np.random.default_rng(0)
    mixture = np.array([0.5, 0.3, 0.2])
    true, missed = CYCLE @ mixture - mixture @ CYCLE @ mixture, []
    for _ in range(150):
        data = EmpiricalGame(game.structure)
        for profile in range(6):
            data.add(profile, rng.normal(game.payoffs[profile], size=(40, 3)))
        posterior = EquilibriumExamination(Assumed(rarest=1), data, mixture).gain_intervals()
        bootstrap = Uncertainty(data).gain_intervals(mixture, None, rng)
        missed.append([[true < low, true > high] for low, high in (posterior, bootstrap)])
    posterior, bootstrap = np.mean(missed, axis=(0, 3))
    assert 0 < posterior.max() < 0.05 and bootstrap == pytest.approx([0.05, 0.05], abs=0.025)


def test_the_bound_over_time_is_that_of_the_first_samples(certified):
    findings, mixture = solution_findings(certified), ROADS.vector(certified.mixture)
    weaker, asked = (
        dict(zip(*line.get_data(), strict=True))
        for line in report.history_figure(findings.drawings.history, findings).axes[0].lines[1::-1]
    )
    game, expected = EmpiricalGame(ROADS), {}
    for profile, row in zip(certified.game.history, certified.game.raw_samples, strict=True):
        game.add(profile, row)
        if game.total in asked:
            expected[game.total] = [certified_bound(game, mixture, rarest=x) for x in (0.02, 1)]
    assert len(expected) == 40 and asked[game.total] == pytest.approx(certified.regret_bound)
    for n, bounds in expected.items():
        strong, weak = np.where(np.isinf(bounds), np.nan, bounds)
        assert [asked[n], weaker[n]] == pytest.approx(
            [strong, weak if np.isnan(strong) else np.nan], nan_ok=True
        )


def test_names_stay_text_in_a_browser_and_marks_stand_where_they_should(
    certified, page_of, tmp_path, in_a_browser
):
    with matplotlib.rc_context({"text.usetex": True}):
        page = page_of(certified)
    assert re.findall(r'(?:src|href)="(.{10})', page.source) == ["data:image"] * 3
    for picture in page.pictures()[1:]:
        assert {"<script>document.…", NAMES[1]} <= set(picture.itertext())
        assert not any(element.tag.endswith("script") for element in picture.iter())

    # The page's own policy forbids scripts, and would hide one that had slipped in.
    measure = """<script>onload = () => {
        const across = (row, mark) => row.querySelector(mark).getBoundingClientRect();
        document.body.dataset.seen = JSON.stringify({
            ends: [...document.querySelectorAll(".gains tbody tr")].map(row =>
                (across(row, ".interval").right - across(row, ".zero").left) /
                (across(row, ".epsilon").left - across(row, ".zero").left)),
            drawn: [...document.images].map(image => image.naturalWidth > 0),
            hidden: [...document.querySelectorAll(".scroll")].map(box =>
                box.scrollWidth - box.clientWidth)})}</script>"""
    unguarded = re.sub("<meta http-equiv.*>", "", page.source).replace("</body>", measure)
    (tmp_path / "measured.html").write_text(unguarded, encoding="utf-8")
    dom = in_a_browser(tmp_path / "measured.html")
    assert "<title>The search for an equilibrium</title>" in dom and dom.count("<script") == 1
    assert "<td>&lt;script&gt;document.title='run'&lt;/script&gt;</td>" in dom
    seen = json.loads(html.unescape(re.search('data-seen="(.*?)"', dom)[1]))
    assert seen["drawn"] == [True] * 3 and not any(seen["hidden"])
    assert seen["ends"] == pytest.approx([x[2] / 0.15 for x in page.gains().values()], abs=0.01)


def arrows(structure, table):
    """The mixture at each arrow, the change in it that the arrow shows, and its opacity."""
    axes = new_figure().subplots()
    draw_dynamics(axes, structure, Dynamics.of_table(structure, table, "").gains, still=1e-12)
    [quiver] = [each for each in axes.collections if isinstance(each, Quiver)]
    top, left, right = (text.get_position() for text in axes.texts)
    assert left[0] < top[0] < right[0] and top[1] > left[1] == right[1]

    def shares(across, up, total):
        first = up / math.sqrt(0.75)
        return np.column_stack([first, total - across - first / 2, across - first / 2])

    return shares(quiver.X, quiver.Y, 1), shares(quiver.U, quiver.V, 0), quiver.get_alpha()


@pytest.mark.parametrize("players", [2, 5])
def test_the_arrows_follow_replicator_dynamics(players):
    # Everybody plays the matrix game against each of the others.
    structure = Structure.symmetric(players, 3)
    game = Game(structure, structure.profiles @ CYCLE.T - CYCLE.diagonal())
    x, drawn, opacity = arrows(structure, game.table)
    values = x @ CYCLE.T
    velocity = x * (values - (x * values).sum(axis=1, keepdims=True))
    speed, length = (np.linalg.norm(each, axis=1, keepdims=True) for each in (velocity, drawn))
    assert len(x) > 100 and drawn / length == pytest.approx(velocity / speed)
    assert np.corrcoef(opacity, speed[:, 0])[0, 1] == pytest.approx(1)


def test_no_arrow_rests_on_a_missing_profile():
    game = Game.from_matrix(CYCLE)
    data = sampled(game, 2, without=[game.structure.index([0, 1, 1])])
    x, *_ = arrows(game.structure, np.array(data.moments.means))
    assert len(x) and (x[:, 1] * x[:, 2] == pytest.approx(0))


def test_intervals_from_another_method_say_so(page_of):
    found = solve(commute, ROADS, epsilon=1, proved=True, noise_scale=1)
    page = page_of(found)
    assert "from another method, so the two need not agree" in page.text
    assert "which is not replayed" in page.text and found.guarantee in page.text


def with_bound(solution, **changes):
    return replace(solution, assessment=replace(solution.assessment, **changes))


def test_agreement_with_the_stated_bound_is_checked_and_not_assumed(certified, page_of):
    page = page_of(with_bound(certified, high=0.9 * certified.regret_bound))
    assert "from other samples or terms" in page.text and "the same posterior" not in page.text


def test_a_weaker_bound_is_not_passed_off_as_the_one_asked_for(page_of):
    found = solve(commute, ROADS, epsilon=0.5, budget=200, policy="uniform:stop=true")
    page = page_of(found)
    assert found.regret_bound < 0.5 and "from the same posterior bound" in page.text
    assert re.search("Not certified.* so this one is weaker", page.text)


def test_a_study_without_samples_or_epsilon(page_of):
    with Study(ROADS, budget=50) as study:
        page = page_of(study.solution())
    assert "In progress" in page.text and "no samples yet" in page.text and not page.pictures()
    assert np.isnan(list(page.gains().values())).all()
    assert set(page.figures.values()) == {"none", "unknown", "0 of 50"}
    assert "epsilon" not in page.text.lower()


def test_an_estimate_is_not_passed_off_as_a_bound(page_of):
    found = solve(commute, ROADS, budget=20)
    page = page_of(found)
    assert re.search("No certificate was asked for.* only a model's estimate", page.text)
    shown = number(page.figures["95% bound on regret, as estimated"])
    assert shown == pytest.approx(found.regret_bound, rel=1e-3)
    assert np.isnan([ends for _, *ends in page.gains().values()]).all()


def test_a_constant_sum_is_among_the_assumptions(tmp_path):
    def match(assignment, rng):
        first, second = assignment["all"]
        margin = rng.normal(CYCLE[NAMES.index(first), NAMES.index(second)] - 0.5)
        return {"all": {first: margin, second: -margin}}

    store, path = tmp_path / "run.db", tmp_path / "run.html"
    solve(match, Structure.symmetric(2, NAMES), epsilon=1, constant_sum=0, store=store, report=path)
    page = Page(path)
    assert "from the same posterior bound" in page.text and len(page.pictures()) == 3
    assert "constant sum" in page.section("assumptions")
    assert "cost no simulation" in page.section("samples")
    with pytest.raises(InputError, match="is a store"):
        check_report_path(store)

    analysis = analyze(store)
    assert analysis.equilibria[0].regret_bound > 0 and "constant sum of 0" in analysis.notes[0]


def test_a_store_keeps_the_order_that_the_bound_over_time_needs(page_of, tmp_path):
    solve(commute, ROADS, budget=150, store=tmp_path / "roads.db")
    assert "<img" in page_of(tmp_path / "roads.db").section("history")


def test_many_strategies_in_several_roles_with_a_reduction_and_failures(page_of):
    structure = Structure(
        [Role("<b>", 4, ["a", "b"]), Role("wide", 1, [f"s{j}" for j in range(40)])]
    )
    found = solve(commute, structure, epsilon=0.1, budget=60, reduce="dpr:2")
    page = page_of(replace(found, failures=3, causes={"it printed <i>": 3}))
    assert len(page.gains()) == 42 and "more strategies" in page.text
    assert "<h3>&lt;b&gt;</h3>" in page.source and "Failed 3 times: it printed <i>" in page.text
    assert "All figures are those of a reduced game (dpr:<b>=2,wide=1)" in page.text


@pytest.mark.parametrize("summarised", [False, True])
def test_the_intervals_of_a_file_are_those_of_normal_theory(page_of, summarised):
    # Only the first strategy is played, so each gain is a difference of two independent means.
    data = sampled(Game.from_matrix([[1, 9, 9], [0.95, 0, 0], [-1, 0, 0]]), 400, sd=0.5)
    if summarised:
        data = EmpiricalGame.from_tables(data.structure, data.moments)
    best = analyze(data).equilibria[0]
    page, margin = page_of(data), NormalDist().inv_cdf(0.95) * 0.5 * math.sqrt(2 / 400)
    assert best.candidate.tolist() == [1, 0, 0] and page.gains()["s1"] == [0, 0, 0]
    for name, profile, j in [("s2", 1, 1), ("s3", 2, 2)]:
        gain, low, high = page.gains()[name]
        assert gain == pytest.approx(data.means[profile, j] - data.means[0, 0], rel=1e-3)
        assert [gain - low, high - gain] == pytest.approx([margin, margin], rel=0.15)
    assert ("only as summaries" in page.text) == summarised == (len(page.pictures()) == 2)


def test_the_highest_interval_of_a_file_reaches_its_bound(page_of):
    data = sampled(Game.from_matrix(CYCLE), 30)
    bound = analyze(data).equilibria[0].regret_bound
    page = page_of(data, epsilon=bound / 2)
    assert max(high for *_, high in page.gains().values()) == pytest.approx(bound, rel=1e-3)
    assert re.search("is not within .* With so few samples", page.text)
    doubts = re.findall('<tr class="[^"]*in-doubt', page.source)
    assert len(doubts) == sum(high > bound / 2 for *_, high in page.gains().values()) > 0


def test_a_file_that_keeps_no_order_has_no_bound_over_time(page_of, tmp_path):
    write_game(sampled(Game.from_matrix(CYCLE), 30), tmp_path / "<i>.json")
    page = page_of(tmp_path / "<i>.json")
    assert "order of arrival is not known" in page.section("history")
    assert "<h1>Equilibria of &lt;i&gt;.json</h1>" in page.source


def test_an_exact_game_lists_its_other_equilibria(page_of):
    page = page_of(Game.from_matrix([[2, 0], [0, 1]], ["stag", "hare"]))
    assert page.gains() == {"stag": [0], "hare": [-2]} and not page.pictures()
    assert page.rows("rivals") == [["hare", "0"], ["33.33% stag, 66.67% hare", "0"]]


def test_an_incomplete_game_shows_what_is_known_and_what_is_missing(page_of):
    game = Game.from_matrix([[5, 5, 5], [0, 0, 0], [0, 0, 0]])
    page = page_of(sampled(game, 20, without=[2, 5]))
    gain, low, high = page.gains()["s2"]
    assert low < -5 < high < 0 and low < gain < high and np.isnan(page.gains()["s3"]).all()
    assert "Unconfirmed" in page.text and "<li>s1, s3</li>" in page.source
    assert page.figures["95% bound on regret"] == "none"
    assert "No equilibrium" in page_of(EmpiricalGame(game.structure)).text


def test_the_command_writes_a_page_on_a_log_of_matches(tmp_path):
    rounds = ["rock,paper,paper", "paper,scissors,scissors", "scissors,rock,rock", "rock,paper,tie"]
    (tmp_path / "log.csv").write_text("\n".join(["left,right,winner", *rounds * 10]))
    words = ["analyze", tmp_path / "log.csv", "--json", "--report", tmp_path / "out"]
    result = CliRunner().invoke(app, [*map(str, words), "--epsilon", "0.3"])
    page, bound = Page(tmp_path / "out"), json.loads(result.stdout)["equilibria"][0]["regret_bound"]
    assert number(page.figures["95% bound on regret"]) == pytest.approx(bound, rel=1e-3)
    assert page.figures["Epsilon"] == "0.3" and "Self-play is known from the start" in page.text
    with pytest.raises(InputError, match="--report"):
        analyze(tmp_path / "log.csv", epsilon=1)


def test_a_report_replaces_only_a_page(certified, tmp_path):
    (game := tmp_path / "game.html").write_text("left,right,winner\na,b,a")
    for path, cause in [
        (game, "not an HTML page"),
        (tmp_path, "is a folder"),
        (tmp_path / "absent" / "page.html", "no folder"),
        (tmp_path / ("x" * 300), "too long"),
        (tmp_path / "." / "run.db", "needs that file"),
        ("", "a file's name"),
    ]:
        with pytest.raises(InputError, match=cause):
            check_report_path(path, None, tmp_path / "run.db")
    with pytest.raises(InputError, match="not an HTML page"):
        write_report(certified, game)
    assert list(tmp_path.iterdir()) == [game] and game.read_text().startswith("left")

    game.write_text("\n<!DOCTYPE html><p>An older report.")
    analyze(Game.from_matrix([[1]]), report=game)
    assert "older" not in game.read_text("utf-8")
