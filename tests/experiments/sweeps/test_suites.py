"""Suites as data, their cells, and what a cell measures."""

from pathlib import Path

import pytest

import mab_mech_env as mme
from mab_mech_env.ads.market_file import save_market
from mab_mech_env.ads.mechanism import PAYMENTS
from mab_mech_env.ads.presets import PRESETS
from mab_mech_env.ads.rules.registry import RULES, make_rule
from mab_mech_env.experiments.jobs.job import run_here
from mab_mech_env.experiments.jobs.store import read_cell
from mab_mech_env.experiments.sweeps import benchmark
from mab_mech_env.experiments.sweeps.planning import plan_cells
from mab_mech_env.experiments.sweeps.suite import load_suite

SAMPLES = Path(__file__).parents[2] / "data" / "format-1"


def plan(suite, learners=False, **changes):
    return plan_cells(load_suite(suite).changed(**changes), learners=learners, progress=print)


def measured(learners=False, **suite):
    (cell,) = plan(suite, learners).cells
    result = run_here(cell)
    assert result.error is None, result.traceback
    return result.measured


def guaranteed(row):
    """On any market with that one's slots."""
    if row["payment"] in ("implicit", "myerson"):
        return row["rule"].startswith("subsample") or make_rule(row["rule"]).guarantee in ("ex post", "stochastically")
    return row["rule"] == "oracle" and (row["payment"], row["market"]) in {("second-price", "demo"), ("vcg", "search")}


@pytest.mark.slow
def test_the_quick_suite_accuses_no_guaranteed_cell_and_does_accuse_others():
    rows = benchmark("quick", deltas=0.1, max_episodes=10_000, workers=2)
    safe = [row for row in rows if guaranteed(row)]
    assert {row["rule"] for row in safe} == {"all", "shortlist", "oracle"}
    assert not [row for row in safe if "manipulable" in (row["verdict"], row["anywhere"]) or row["worst_share"]]
    accused = {(row["rule"], row["payment"]) for row in rows if row["verdict"] == "manipulable"}
    assert accused >= {("all", "first-price"), ("thompson,updates=100", "first-price")}
    assert all(row["anywhere"] == "manipulable" for row in rows if row["verdict"] == "manipulable")
    assert all(row["gain_low"] <= row["gain"] <= row["gain_high"] for row in rows)
    assert all(list(row) == list(rows[0]) for row in rows)
    assert {type(value) for row in rows for value in row.values()} <= {str, bool, int, float, type(None)}
    assert {row["rule"] for row in rows if row["ceiling"]} == {"oracle"}


def test_the_full_suite_has_every_rule_payment_and_preset():
    assert {cell.payment for cell in plan("full").cells} == set(PAYMENTS) - {"none"}
    task_for_learners = "marketplace"
    assert {cell.market_label for cell in plan("full").cells} == set(PRESETS) - {task_for_learners}
    assert {cell.rule.partition(",")[0] for cell in plan("full").cells} == set(RULES)


@pytest.mark.parametrize("name", ["quick", "full"])
def test_the_risks_of_all_cells_add_up_to_at_most_the_stated_one(name):
    assert 0.005 < sum(cell.effort.risk for cell in plan(name, confidence=0.99).cells) <= 0.01 + 1e-12


def test_a_cell_reports_the_worst_seat_and_exact_welfare_and_revenue():
    market, mechanism = mme.load_market("one-ad-each"), mme.make_mechanism("all", payment="first-price")
    cell = measured(rules="all", payments="first-price", markets=market)
    gains = [report.gain for report in mme.audit(mechanism, market, advertiser=None)]
    assert cell["advertiser"] == gains.index(max(gains)) != 0
    assert (cell["verdict"], cell["monotonicity"], cell["fault"]) == ("manipulable", "no-violation-found", "payment")
    assert cell["gain"] == pytest.approx(max(gains), rel=1e-3)
    exact = mme.expected(mechanism, market)
    assert cell["welfare_share"] == pytest.approx(market.values @ exact.clicks / market.best_welfare)
    assert cell["revenue_low"] <= exact.payments.sum() <= cell["revenue_high"]
    spread = mme.simulate(mechanism, market, episodes=20_000).payments.std(axis=0).max()
    assert cell["payment_std"] == pytest.approx(spread, rel=0.05)


def test_a_cell_has_the_equilibrium_under_the_suites_prior_beside_the_truth():
    market = {"values": [0.9, 0.1], "ctrs": [1, 1], "owners": [0, 1], "horizon": 1}
    cell = measured(rules="highest-bid", payments="first-price", markets=market, values="uniform")
    assert cell["converged"]
    assert cell["revenue"] == pytest.approx(0.9)
    assert cell["truthful_revenue"] == pytest.approx(2 / 3, rel=0.01)
    assert cell["equilibrium_revenue"] == pytest.approx(1 / 3, rel=0.03)
    assert cell["equilibrium_welfare_share"] == pytest.approx(1, abs=0.005)


def test_reserves_are_swept_for_the_rules_that_take_one():
    cells = plan({"rules": ["greedy", "all", "bayes,reserve=0.1"], "reserves": [0, 0.5]}).cells
    assert [cell.rule for cell in cells] == ["greedy", "greedy,reserve=0.5", "all", "bayes,reserve=0.1"]


def test_a_starved_cell_clears_nothing():
    assert measured(rules="thinned-softmax", max_episodes=50)["verdict"] == "inconclusive"


def test_a_market_worth_nothing_has_no_welfare_share():
    market = {"values": [0, 0], "ctrs": [0.5, 0.5], "owners": [0, 1], "horizon": 10}
    assert "welfare_share" not in measured(rules="all", markets=market)


@pytest.mark.slow
def test_learners_are_scored_against_the_best_lie():
    pytest.importorskip("stable_baselines3")
    cell = measured(learners=True, rules="all", payments="first-price", learner_steps=256)
    for algo in ("ppo", "a2c", "sac"):
        assert cell[f"{algo}_share"] == cell[f"{algo}_gain"] / cell["gain"]
        assert 0 < cell[f"{algo}_gain_low"] < cell["gain_high"]
    assert "ppo_share" not in measured(learners=True, rules="all")


def test_misfits_are_left_out_and_a_payment_without_delta_runs_once():
    rules = ["all", "oracle", "all", "all,explore=5000"]
    planned = plan({"rules": rules, "payments": ["midr", "first-price"], "deltas": [0.1, 0.2]})
    assert [(cell.rule, cell.payment, cell.delta) for cell in planned.cells] == [
        ("all", "first-price", None),
        ("oracle", "midr", 0.1),
        ("oracle", "midr", 0.2),
        ("oracle", "first-price", None),
    ]
    assert [cell.on_any_market().payment.delta for cell in planned.cells[1:3]] == [0.1, 0.2]
    assert len(planned.left_out) == 3


def test_rules_enter_the_main_grid_and_other_axes_are_replaced_everywhere():
    cells = plan("quick", rules="linear", markets="skewed", payments="implicit", deltas=0.5, seeds=[3, 4]).cells
    assert {(cell.market_label, cell.market.horizon, cell.delta) for cell in cells} == {("skewed", 10_000, 0.5)}
    assert [cell.seed for cell in cells if cell.rule in ("linear", "greedy")] == [3, 4, 3, 4]


def test_objects_with_one_name_get_different_labels():
    kind = type(make_rule("all"))
    cells = plan({"rules": [kind(explore=5), kind(explore=6)]}).cells
    assert [(cell.rule, cell.on_any_market().rule.explore) for cell in cells] == [("All", 5), ("All #2", 6)]


def test_a_suite_file_finds_files_beside_it(tmp_path):
    save_market(mme.load_market("skewed"), tmp_path / "ours.toml")
    (tmp_path / "beside.py").write_text("from mab_mech_env.ads.rules.all import All\n")
    (tmp_path / "grid.toml").write_text('format = 1\nrules = ["beside.py:All,explore=3"]\nmarkets = ["ours.toml"]')
    (cell,) = plan(tmp_path / "grid.toml").cells
    assert (cell.market, cell.on_any_market().rule.explore) == (mme.load_market("skewed"), 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('rules = ["all"]', "'format' must be 1"),
        ("format = 2\nnews = 1", "format 2 is newer"),
        ("format = 1\nrules = [", "not valid TOML"),
        ('format = 1\nrule = ["all"]', "did you mean 'rules'"),
        ('format = 1\n[[grids]]\nname = "x"', "grids.*unknown key 'name'"),
        ("format = 1\ngrids = 3", "must be .*tables"),
        ("format = 1\nrules = [3]", "rule must be"),
        ("format = 1\ndeltas = [1.5]", "delta must be"),
        ("format = 1\nseeds = []", "seeds must be a list of at least one"),
        ("format = 1\nhorizons = [0]", "each horizon must be"),
        ("format = 1\nconfidence = 1", "confidence must be"),
        ("format = 1\nreserves = [-1]", "each reserve must be"),
        ('format = 1\nrules = ["all"]\nvalues = "arond"', "did you mean 'around'"),
        ("format = 1", "names no rules"),
        ('format = 1\nrules = ["al"]', "did you mean 'all'"),
        ('format = 1\nrules = ["all"]\npayments = ["implicit", "third-price"]', "unknown payment"),
        ('format = 1\nrules = ["all"]\npayments = ["midr"]', "no cell: payment midr needs"),
    ],
)
def test_a_bad_suite_is_refused_by_its_cause(tmp_path, text, message):
    (tmp_path / "grid.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        benchmark(tmp_path / "grid.toml")


def test_the_stored_samples_of_format_1_still_open():
    cells = plan(SAMPLES / "suite.toml").cells
    rows = [{"kind": "rule"} | row for row in mme.load_result(SAMPLES / "benchmark.json")["results"]]
    assert [cell.coordinates() for cell in cells] == [{key: row[key] for key in cells[0].coordinates()} for row in rows]
    stored = [read_cell(path) for path in (SAMPLES / "sweep" / "cells").iterdir()]
    assert sorted(cell["gain"] for cell in stored) == sorted(row["gain"] for row in rows)


def test_a_rule_without_any_cell_gets_its_own_reasons_alone():
    absent = plan({"rules": ["greedy", "all", "newcb"], "payments": ["gsp", "myerson"]}).absent
    assert list(absent) == ["newcb"]
    assert ["rule newcb" in reason for reason in absent["newcb"]] == [True, True]


@pytest.mark.slow
def test_a_rule_without_any_cell_is_pointed_out():
    with pytest.warns(UserWarning, match="no cell for all,explore=5000.*horizon"):
        rows = mme.benchmark({"rules": ["linear"]}, rules=["all,explore=5000"], workers=1)
    assert [row["rule"] for row in rows] == ["linear"]


def test_a_misspelt_ceiling_is_refused():
    with pytest.raises(ValueError, match="did you mean 'oracle'"):
        mme.benchmark({"rules": ["oracle"], "ceilings": ["orcale"]})
