"""The benchmark and the paper's checks, as a program written against 1.0.0 uses them. Never edit this file."""

import json

import distributed
import pytest
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import mab_mech_env as mme

# Every impression is clicked. Under `random` with first prices, bidding 0 saves half the horizon times the value.
SURE = mme.Market([0.8, 0.4], [1, 1], [0, 1], 20)
GAMEABLE = {"rules": ["random"], "payments": ["first-price"], "markets": [SURE]}
COLUMNS = {
    *("rule", "payment", "market", "horizon", "delta", "seed", "ceiling", "verdict", "gain", "gain_low", "gain_high"),
    *("regret_share", "advertiser", "tolerance", "monotonicity", "regret_floor", "fault", "welfare_share"),
    *("welfare_share_se", "revenue", "revenue_low", "revenue_high", "payment_std", "episodes", "reason"),
}


@pytest.fixture(scope="module")
def rows():
    suite = {
        "format": 1,
        "name": "small",
        "revision": 2,
        "rules": ["random"],
        "payments": ["implicit", "first-price"],
        "markets": [SURE.to_dict()],
        "horizons": [40],
        "deltas": [0.2, 0.4],
        "seeds": [3],
        "ceilings": ["oracle"],
        "confidence": 0.9,
        "max_episodes": 10**8,
        "grids": [{"rules": ["oracle"], "payments": ["second-price"]}],
    }
    return mme.benchmark(suite, workers=1)


@pytest.fixture(scope="module")
def reproduced():
    lines = []
    return mme.reproduce(seed=0, progress=lines.append), lines


def test_a_benchmarks_rows(rows):
    cells = {(row["rule"], row["payment"], row["delta"]): row for row in rows}
    assert {cell: (row["verdict"], row["ceiling"]) for cell, row in cells.items()} == {
        ("random", "implicit", 0.2): ("no-gain-found", False),
        ("random", "implicit", 0.4): ("no-gain-found", False),
        ("random", "first-price", None): ("manipulable", False),
        ("oracle", "second-price", None): ("no-gain-found", True),
    }
    assert all(row.keys() >= COLUMNS for row in json.loads(json.dumps(rows)))
    row = cells["random", "first-price", None]
    assert (row["horizon"], row["seed"], row["advertiser"], row["fault"]) == (40, 3, 0, "payment")
    assert (row["monotonicity"], row["regret_floor"], row["welfare_share_se"]) == ("no-violation-found", 0, 0)
    numbers = {"gain": 16, "regret_share": 0.5, "tolerance": 0.016, "welfare_share": 0.75, "revenue": 24}
    assert {name: row[name] for name in numbers} == pytest.approx(numbers, rel=0.05)
    assert row["payment_std"] == pytest.approx(0.8 * 10**0.5, rel=0.1)
    assert row["gain_low"] <= row["gain"] <= row["gain_high"]
    assert row["revenue_low"] <= row["revenue"] <= row["revenue_high"]
    assert (type(row["episodes"]), type(row["reason"]), type(row["market"])) == (int, str, str)


def test_keywords_change_a_suite_file_and_a_rerun_resumes(tmp_path):
    suite, lines = tmp_path / "suite.toml", []
    suite.write_text('format = 1\nrules = ["random"]\npayments = ["none"]\n', encoding="utf-8")
    keywords = {"rules": ["linear"], "payments": ["implicit"], "markets": ["single-advertiser"], "deltas": [0.3]}
    keywords |= {"seeds": [5], "confidence": 0.9, "max_episodes": 5000, "learners": False, "workers": 1}
    first = mme.benchmark(suite=suite, out=tmp_path / "out", progress=lines.append, **keywords)
    assert sorted(row["rule"] for row in first) == ["linear", "random"]
    for row in first:
        assert (row["payment"], row["market"], row["delta"], row["seed"]) == ("implicit", "single-advertiser", 0.3, 5)
        assert row["episodes"] <= 5000
    assert {type(line) for line in lines} == {str}
    stored = {path: path.stat().st_mtime_ns for path in (tmp_path / "out" / "cells").iterdir()}
    assert stored
    assert mme.benchmark(str(suite), out=str(tmp_path / "out"), **keywords) == first
    assert {path: path.stat().st_mtime_ns for path in stored} == stored


def test_your_own_classes_and_objects_enter():
    class FirstAd(mme.TwoPhaseRule):
        explore = 0

        def probabilities(self, bids, clicks, impressions, setting):
            return 0 * bids + [1, 0]

    class Free(mme.Payment):
        def charge(self, outcome, setting):
            return 0.0 * outcome.resampled

    suite = {"rules": [FirstAd], "payments": [Free()], "markets": [SURE], "max_episodes": 2000}
    rows = mme.benchmark(suite, rules=[FirstAd(explore=20)], workers=1)
    assert sorted(row["welfare_share"] for row in rows) == pytest.approx([0.75, 1], abs=0.05)


def test_learners_on_a_dask_cluster():
    # A worker in this process need not import PyTorch again.
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        (row,) = mme.benchmark(
            GAMEABLE | {"learner_steps": 64}, max_episodes=100_000, learners=True, scheduler=cluster.scheduler_address
        )
    assert row["verdict"] == "manipulable"
    for algo in ("ppo", "a2c", "sac"):
        assert row[f"{algo}_gain_low"] <= row[f"{algo}_gain"] <= row[f"{algo}_gain_high"]
        assert row[f"{algo}_share"] == pytest.approx(row[f"{algo}_gain"] / row["gain"])


@pytest.mark.parametrize("plot", [mme.plot_frontier, mme.plot_delta_tradeoff])
def test_a_benchmarks_figures(rows, plot):
    made, given = plot(rows), Figure().subplots()
    assert isinstance(made, Axes)
    assert plot(rows=rows, market=rows[0]["market"], horizon=40, ax=given) is given
    assert made.has_data()
    assert given.has_data()


def test_the_papers_claims(reproduced):
    result, lines = reproduced
    assert (result.holds, result.seed) == (True, 0)
    assert {type(line) for line in lines} == {str}
    stored = json.loads(json.dumps(result.to_dict()))
    assert stored.keys() >= {"seed", "holds", "claims", "curves", "markets"}
    assert {claim.name for claim in result.claims} >= {"truthful", "individually-rational", "subsample-bound"}
    for claim, record in zip(result.claims, stored["claims"], strict=True):
        assert all(record[name] == getattr(claim, name) for name in ("name", "holds", "source", "statement", "method"))
        assert record["printed"] == claim.printed
        for kind, holds in (("checks", True), ("counterexamples", False)):
            for check, numbers in zip(getattr(claim, kind), record[kind], strict=True):
                assert check.holds == numbers["holds"] == holds
                for name in ("what", "value", "relation", "reference", "tolerance"):
                    assert getattr(check, name) == numbers[name]
    for point, record in zip(result.curves, stored["curves"], strict=True):
        for name in ("sweep", "at", "rule", "payment", "delta", "share", "share_se", "episodes"):
            assert getattr(point, name) == record[name]
        assert 0 <= point.share <= 1 + 6 * point.share_se + 1e-6


@pytest.mark.parametrize("sweep", ["delta", "horizon", "skew"])
def test_the_welfare_curves(reproduced, sweep):
    result, _ = reproduced
    assert isinstance(result.markets[sweep][0], mme.Market)
    made, given = mme.plot_welfare(result.curves, sweep), Figure().subplots()
    assert mme.plot_welfare(curves=result.curves, sweep=sweep, ax=given) is given
    assert made.has_data()
    assert given.has_data()
