import csv
import re

import numpy as np
import pytest

from egta_gym.api import bench
from egta_gym.bench.plots import curves_figure
from egta_gym.formats import write_game
from egta_gym.games import Game

NAMES = ["=1+1", "<script>document.title='run'</script>", "[bold]$\\frac$\x1b[2J"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    path = folder / "<i>game.json"
    write_game(Game.from_matrix(np.eye(3), NAMES), path)
    policies = dict.fromkeys(NAMES, "random")
    return bench(game=path, policies=policies, episodes=3, budget=30, out=folder / "out").folder


def test_names_stay_text_in_a_spreadsheet(folder):
    with (folder / "episodes.csv").open(newline="") as file:
        assert {row["policy"] for row in csv.DictReader(file)} == {"uniform", "'=1+1", *NAMES[1:]}


def test_the_report_is_self_contained(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    links = re.findall(r'(?:src|href)="([^"]{1,10})', page)
    assert links == ["data:image"] * 3 and "the baseline needs" in page and "\x1b" not in page
    assert page.index("Overall score") < page.index("<td>") < page.index("shared regret</th>")


def test_names_stay_text_in_a_browser(folder, in_a_browser):
    dom = in_a_browser(folder / "report.html")
    assert "<title>egta-gym benchmark</title>" in dom
    assert "<td>&lt;script&gt;document.title='run'&lt;/script&gt;</td>" in dom
    assert "<h2>mixed:&lt;i&gt;game.json</h2>" in dom and "<script" not in dom


@pytest.fixture(scope="module")
def several(tmp_path_factory):
    tasks = ["pure-3x5", "certify-win-lose", "response-first-price-2"]
    policies = ["ecvi", "quiesce", "directed", "stochastic-approximation:common=true,iterations=5"]
    return bench(tasks, policies, episodes=3, budget=600, out=tmp_path_factory.mktemp("several"))


def test_every_column_is_in_view(several, tmp_path, in_a_browser):
    measure = """<script>document.title = [...document.querySelectorAll(".scroll")]
        .map(box => box.scrollWidth - box.clientWidth).join(" ")</script>"""
    page = (several.folder / "report.html").read_text(encoding="utf-8")
    page = re.sub("<meta http-equiv.*>", "", page).replace("</body>", measure + "</body>")
    (tmp_path / "measured.html").write_text(page, encoding="utf-8")
    assert "<title>0 0 0 0 0</title>" in in_a_browser(tmp_path / "measured.html")


def lines_by_policy(results, task, claims):
    [contest] = [c for c in results.records.plan.contests if c.task == task]
    [axes] = curves_figure(results.records, contest, claims=claims).axes
    legend = axes.get_legend()
    handles = zip(legend.get_texts(), legend.get_lines(), strict=True)
    return axes, {text.get_text(): line.get_color() for text, line in handles}


def test_a_policy_has_one_colour(several):
    _, pure = lines_by_policy(several, "pure-3x5", claims=False)
    _, certify = lines_by_policy(several, "certify-win-lose", claims=True)
    assert (pure["directed"], pure["uniform"]) == (certify["directed"], certify["uniform"])
    assert len({*pure.values()}) == len(pure) and len({*certify.values()}) == len(certify)


def test_where_stopping_counts_the_plot_is_of_simulations_to_a_true_claim(several):
    axes, colours = lines_by_policy(several, "certify-win-lose", claims=True)
    [line] = [line for line in axes.lines if line.get_color() == colours["directed"]]
    episodes = several.episodes("certify-win-lose", "directed")
    costs = sorted(e.simulations for e in episodes if e.certified and not e.false_certificate)
    assert costs and list(line.get_xdata()[1:-1]) == costs
    assert line.get_ydata()[-1] == len(costs) / 3
    assert (several.folder / "report.html").read_text("utf-8").count("Simulations to a true") == 1
