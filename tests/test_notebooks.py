"""Results in a notebook: short reprs, tables, flat rows, pages, and figures from stored files."""

import copy
import io
import json
import pickle
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

import mab_mech_env as mme
from mab_mech_env.cli import main
from mab_mech_env.testing import assert_truthful

DATA = Path(__file__).parent
STORED = DATA / "data" / "format-1"
HOSTILE = "<script>$x$ & co</script>"
# Every impression is clicked. Under `random` with first prices, bidding 0 saves ten times the value.
SURE = mme.Market([0.8, 0.4], [1, 1], [0, 1], 20, advertiser_names=[HOSTILE, "other"])
GAMEABLE = mme.make_mechanism("random", payment="first-price")
QUICK = {"steps": 64, "max_episodes": 500}

RESULTS = {
    "audit": lambda: mme.audit(GAMEABLE, SURE),
    "coalition": lambda: mme.audit("all", "retail", advertiser=[0, 1], max_episodes=500),
    "campaign": lambda: mme.audit(
        mme.make_mechanism("bayes", payment="gsp"), SURE, auctions=3, memory=True, max_episodes=500
    ),
    "cycle": lambda: mme.check_monotonicity("proportional", "demo", max_episodes=5000),
    "hunt": lambda: mme.find_counterexample(GAMEABLE, max_episodes=20_000),
    "bidder": lambda: mme.evaluate_bidder(0.5, max_episodes=500),
    "probe": lambda: mme.probe(algo="no-regret", **QUICK),
    "self-play": lambda: mme.self_play(**QUICK),
    "simulate": lambda: mme.simulate("all", "retail", episodes=50),
    "expected": lambda: mme.expected("all", "retail"),
    "import": lambda: mme.import_report(DATA / "importing" / "data" / "plain.csv"),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_has_a_short_repr_a_table_and_a_flat_row(name):
    result = RESULTS[name]()
    row = result.to_row()
    assert len(row) > 3
    assert all(type(cell) in (str, int, float, bool, type(None)) for cell in row.values())
    assert ("\n" in repr(result), 40 < len(repr(result)) < 200) == (False, True)
    table = ElementTree.fromstring(result._repr_html_())
    assert {cell.tag for cell in table.iter()} == {"table", "caption", "tr", "th", "td"}
    assert {cell.text for cell in table.iter("th")} == {key for key, cell in row.items() if cell not in (None, "")}


def test_rows_hold_the_right_numbers_and_the_same_keys():
    lie, truth = RESULTS["audit"](), mme.audit("random", SURE, advertiser=1)
    assert (
        lie.to_row().items() >= {"verdict": "manipulable", "advertiser_name": HOSTILE, "gain": pytest.approx(8)}.items()
    )
    assert list(lie.to_row()) == list(truth.to_row())
    assert repr(lie).startswith("AuditReport(verdict='manipulable', gain=8, ")
    assert mme.expected(GAMEABLE, SURE).to_row() == pytest.approx(
        {"clicks": 20, "welfare": 12, "revenue": 12, "utility": 0}
    )
    sampled = mme.simulate(GAMEABLE, SURE, episodes=4000).to_row()
    assert sampled["welfare_se"] == pytest.approx(0.2 * (20 / 4000) ** 0.5, rel=0.05)


@pytest.mark.parametrize("name", ["audit", "campaign", "hunt"])
def test_an_audit_saves_its_page_even_after_a_pickle(tmp_path, name):
    report = RESULTS[name]()
    report = report.audit if name == "hunt" else report
    for kept in (report, pickle.loads(pickle.dumps(report)), copy.deepcopy(report)):
        kept.save_page(tmp_path / "page.html")
        page = (tmp_path / "page.html").read_text(encoding="utf-8")
        assert (report.verdict in page, "data:image/png" in page, "<script>" in page) == (True, True, False)
        assert kept.to_dict() == report.to_dict()


def test_a_rules_name_stands_for_the_rule_under_m_delta():
    name, built = "greedy,explore=8", mme.make_mechanism("greedy", explore=8)
    assert np.array_equal(*(mme.simulate(one, "demo", episodes=99).payments for one in (name, built)))
    assert np.array_equal(*(mme.expected(one, "demo").payments for one in (name, built.rule)))
    assert mme.audit(name, "demo", max_episodes=999).to_dict() == mme.audit(built, "demo", max_episodes=999).to_dict()
    assert assert_truthful("random", SURE)[0].payment == "implicit"
    with pytest.raises(ValueError, match="did you mean 'greedy'"):
        mme.audit("gredy", "demo")


def test_figures_from_the_results_that_1_0_0_stored():
    audit, probe, sweep, paper = (
        mme.load_result(STORED / f"{name}.json") for name in ("audit", "probe", "benchmark", "reproduce")
    )
    for given in (audit, audit["results"]):
        dots = [line.get_xdata()[0] for line in mme.plot_gains(given).lines if line.get_marker() == "o"]
        assert dots == [row["gain"] for row in audit["results"]]
    curve = [point["gain"] for point in probe["results"][0]["curve"]]
    assert mme.plot_learning(probe).lines[0].get_ydata().tolist() == curve
    assert len(mme.plot_frontier(sweep).lines) == len(mme.plot_frontier(sweep["results"]).lines) > 1
    assert mme.plot_delta_tradeoff(sweep).get_title().startswith("demo")
    shares = [point["share"] for point in paper["curves"] if point["sweep"] == "delta"]
    assert mme.plot_welfare(paper, "delta").lines[0].get_ydata()[0] == shares[0]
    with pytest.raises(ValueError, match=r"probe\.csv"):
        mme.plot_bids(probe)
    with pytest.raises(ValueError, match="results of probe"):
        mme.plot_learning(audit)


PLOTS = {
    "plot_frontier": lambda plot: plot(mme.load_result(STORED / "benchmark.json")),
    "plot_revenue": lambda plot: plot(mme.load_result(STORED / "benchmark.json")),
    "plot_delta_tradeoff": lambda plot: plot(mme.load_result(STORED / "benchmark.json")),
    "plot_welfare": lambda plot: plot(mme.load_result(STORED / "reproduce.json"), "delta"),
    "plot_gains": lambda plot: plot(mme.load_result(STORED / "audit.json")),
    "plot_learning": lambda plot: plot(mme.load_result(STORED / "probe.json")),
    "plot_bid_functions": lambda plot: plot(mme.load_result(STORED / "equilibrium.json")),
    "plot_revenue_path": lambda plot: plot(mme.load_result(STORED / "equilibrium.json")),
    "plot_bids": lambda plot: plot(RESULTS["probe"]()),
}


@pytest.mark.parametrize("name", [name for name in mme.__all__ if name.startswith("plot_")])
def test_a_figure_shows_as_a_picture_in_a_notebook_that_never_used_pyplot(name):
    figure = PLOTS[name](getattr(mme, name)).figure
    pixels = imread(io.BytesIO(figure._repr_png_()))
    assert pixels.shape[1] / pixels.shape[0] == pytest.approx(figure.get_figwidth() / figure.get_figheight(), rel=0.01)
    assert pixels.min() < pixels.max()


def test_a_stored_probe_draws_its_bids(tmp_path, capsys):
    assert (
        main([*f"probe --rule all --algo no-regret --steps 64 --max-episodes 500 --json --out {tmp_path}".split()]) == 0
    )
    stored, report = json.loads(capsys.readouterr().out), RESULTS["probe"]()
    for given in (stored, stored["results"][0], report.to_dict()):
        dots = mme.plot_bids(given).collections[1].get_offsets()
        assert np.array_equal(dots, np.column_stack([report.values[:100, 1], report.bids[:100, 1]]))
