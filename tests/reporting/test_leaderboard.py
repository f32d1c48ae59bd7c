"""The leaderboard keeps its two questions apart, and lists what is worth choosing from."""

import shlex
import shutil

import pytest

import mab_mech_env as mme
from mab_mech_env.cli import main
from mab_mech_env.reporting.leaderboard_tables import Tables
from mab_mech_env.reporting.standings import random_share, ranked

pytestmark = pytest.mark.slow

SUITE = """
format = 1
hunt = true
rules = ["highest-bid", "oracle"]
payments = ["second-price"]
markets = ["demo", "two-slots.toml"]
max_episodes = 400_000
[[grids]]
rules = ["linear"]
payments = ["implicit"]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("leaderboard")
    mme.save_market(mme.load_market("one-ad-each").replace(positions=[1, 0.1]), folder / "two-slots.toml")
    (folder / "suite.toml").write_text(SUITE)
    assert (
        main(
            ["benchmark", "--suite", str(folder / "suite.toml"), "--baseline", "random with none", "--out", str(folder)]
        )
        == 0
    )
    return folder


@pytest.fixture(scope="module")
def document(folder):
    return mme.load_result(folder / "benchmark.json")


def row_of(document, rule, market):
    (row,) = (row for row in document["results"] if row["rule"] == rule and row["market"].endswith(market))
    return row


def test_each_mechanism_is_hunted_once_for_each_set_of_positions(document):
    hunted = [(hunt["rule"], *hunt["positions"]) for hunt in document["hunts"]]
    assert sorted(hunted) == sorted(
        (rule, *slots) for rule in ("highest-bid", "linear", "oracle", "random") for slots in ([1], [1, 0.1])
    )
    assert row_of(document, "oracle", "demo").items() >= {"anywhere": "no-gain-found", "worst_share": 0}.items()
    assert row_of(document, "oracle", "slots.toml")["anywhere"] == "manipulable"
    assert "manipulable" not in [row["anywhere"] for row in document["results"] if row["rule"] == "linear"]


def test_what_is_gameable_elsewhere_is_neither_clean_nor_drawn_at_zero(document, folder):
    row = row_of(document, "highest-bid", "demo")
    assert (row["verdict"], row["anywhere"], row["worst_share"] > 0.3) == ("no-gain-found", "manipulable", True)
    welfare = row["equilibrium_welfare_share"]
    marks = [line for line in mme.plot_frontier(document).lines if line.get_ydata()[0] == welfare]
    assert [(line.get_xdata()[0], line.get_fillstyle()) for line in marks] == [(row["worst_share"], "left")]
    page = (folder / "benchmark.html").read_text(encoding="utf-8")
    lines = [line for line in page.splitlines() if line.startswith("<tr>") and "highest-bid" in line]
    assert lines
    assert all("no-gain-found" not in line and 'href="#gamed-' in line for line in lines)


def test_a_lie_here_does_not_flatter_a_mechanism_on_the_frontier(document):
    clean = row_of(document, "linear", "demo") | {"equilibrium_welfare_share": 0.5}
    gamed = {"anywhere": "manipulable", "known_share": 0.04}
    here = clean | gamed | {"rule": "here", "verdict": "manipulable", "regret_share": 0.01, "worst_share": 0.3}
    elsewhere = clean | gamed | {"rule": "elsewhere", "worst_share": 0.1}
    rows = [clean, here | {"equilibrium_welfare_share": 0.9}, elsewhere | {"equilibrium_welfare_share": 0.8}]
    *others, frontier = mme.plot_frontier(rows).lines
    assert frontier.get_xydata()[:3].tolist() == [[0, 0.5], [0.1, 0.8], [0.3, 0.9]]
    marks = {(*line.get_xydata()[0], line.get_fillstyle()) for line in others if len(line.get_xdata()) == 1}
    assert marks == {(0, 0.5, "full"), (0.1, 0.8, "left"), (0.01, 0.9, "none"), (0.3, 0.9, "left")}
    table = Tables(document).ranking(rows)
    assert "a lie gains 4% at other values" in table.cells()[2][table.columns.index("note")]


def test_a_steady_revenue_has_a_narrow_interval_that_holds_the_exact_one(document):
    row = row_of(document, "oracle", "demo")
    exact = mme.expected(mme.make_mechanism("oracle", payment="second-price"), "demo").payments.sum()
    assert 0.995 * exact < row["revenue_low"] < exact < row["revenue_high"] < 1.005 * exact


def test_a_counterexamples_command_finds_its_lie(folder, monkeypatch):
    command = (folder / "benchmark.html").read_text(encoding="utf-8").partition("<pre>")[2].partition("</pre>")[0]
    monkeypatch.chdir(folder)
    assert main([*shlex.split(command)[1:], "--require-truthful"]) == 1


def test_every_row_is_compared_with_the_baseline_on_its_own_market(document):
    for market in ("demo", "slots.toml"):
        base, row = row_of(document, "random", market), row_of(document, "oracle", market)
        assert (base["baseline"], row["baseline"], base["revenue_change"]) == (True, False, 0)
        assert row["welfare_change"] == pytest.approx(1 - base["welfare_share"])
        assert row["revenue_change"] == row["revenue"] > 0
        assert row["equilibrium_revenue_change"] == row["equilibrium_revenue"] > 0
        assert row["equilibrium_welfare_change"] == row["equilibrium_welfare_share"] - base["equilibrium_welfare_share"]


def test_a_baseline_may_be_an_object_and_must_fit():
    suite = {"rules": "all", "max_episodes": 100}
    rows = mme.benchmark(suite, baseline=mme.make_mechanism("linear", delta=0.3), workers=1)
    assert [(row["rule"], row["delta"], row["baseline"]) for row in rows] == [
        ("all", 0.1, False),
        ("linear", 0.3, True),
    ]
    rows = mme.benchmark(suite, baseline=mme.make_mechanism("all"), workers=1)
    assert [(row["rule"], row["payment"], row["baseline"]) for row in rows] == [("all", "implicit", True)]
    (changed := mme.make_mechanism("all")).rule.explore = 3
    rows = mme.benchmark(suite, baseline=changed, workers=1)
    assert [(row["rule"], row["baseline"]) for row in rows] == [("all", False), ("all #2", True)]
    with pytest.raises(ValueError, match=r"baseline fits none.*gsp"):
        mme.benchmark(suite, baseline="all with gsp")


@pytest.mark.parametrize("name", ["demo", "retail", "search"])
def test_the_share_of_random_is_that_of_the_rule(name):
    market = mme.load_market(name)
    assert random_share(market.to_dict()) == pytest.approx(
        mme.expected("random", market).clicks @ market.values / market.best_welfare
    )


def test_what_is_no_better_than_random_is_marked(document):
    table = Tables(document).ranking(next(iter(ranked(document["results"]).values())))
    marked = {row[0] for row in table.cells() if "no better than random" in row[table.columns.index("note")]}
    assert marked == {"random", "highest-bid", "linear"}


@pytest.mark.heavy
@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_sorts_and_filters_in_a_browser(folder, document, width):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page, problems = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
        page.on("pageerror", lambda error: problems.append(error))
        page.on("requestfailed", lambda request: problems.append(request.url))
        page.goto((folder / "benchmark.html").as_uri())
        names = page.locator("#all th").all_inner_texts()

        def column(name):
            return page.locator(f"#all tbody tr:visible td:nth-child({names.index(name) + 1})").all_inner_texts()

        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(
            "[...document.querySelectorAll('.short .scroll')].every(b => b.scrollWidth <= b.clientWidth)"
        )
        for is_falling in (False, True):
            page.locator("#all th button").nth(names.index("revenue")).click()
            revenues = [float(text.strip("*").replace(",", "")) for text in column("revenue")]
            measured = sorted((row["equilibrium_revenue"] for row in document["results"]), reverse=is_falling)
            assert revenues == pytest.approx(measured, rel=5e-3, abs=1e-9)
        page.fill("#words", "ORACLE price")
        assert column("rule") == ["oracle", "oracle"]
        page.check("#clean-only")
        assert (column("market"), page.inner_text("#shown")) == (["demo, 1,000 rounds"], "1 of 8 rows")
        page.uncheck("#clean-only")
        page.fill("#words", "")
        page.select_option("#market", "demo, 1,000 rounds")
        assert len(column("rule")) == 4
        page.locator("#all tbody tr:visible a").first.click()
        assert " with " in page.inner_text(":target")
        assert problems == []
