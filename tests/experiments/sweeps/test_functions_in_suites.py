"""The suite key `domains`, and `--domain`."""

import json

import pytest

import mab_mech_env as mme
from mab_mech_env.cli import main

FUNCTIONS = """
import numpy as np

import mab_mech_env as mme


def winner(bids):
    return 1.0 * (np.arange(len(bids)) == np.argmax(bids))


def second_price(bids):
    return winner(bids), winner(bids) * np.sort(bids)[-2]


def best_clicks(bids, market):
    return winner(bids * market.ctrs) * market.ctrs * market.horizon


def broken(bids):
    return bids[99]


ready = mme.make_domain(second_price, values=[0.9, 0.4])
"""
PAIR = {"values": [0.9, 0.4], "ctrs": [0.1, 0.2], "owners": [0, 1], "horizon": 50}


@pytest.fixture(autouse=True)
def functions(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(FUNCTIONS)
    monkeypatch.chdir(tmp_path)


def test_functions_with_the_same_items_are_compared_in_money():
    domains = ["mine.py:ready", "mine.py:winner,values=[0.9,0.4]"]
    own, paid = mme.benchmark({"domains": domains, "payments": ["first-price", "gsp"]}, workers=1)
    assert (own["payment"], own["verdict"], own["revenue"]) == ("own", "no-gain-found", pytest.approx(0.4))
    assert (paid["payment"], paid["gain"]) == ("first-price", pytest.approx(0.5, abs=1e-4))
    assert paid["regret_share"] == pytest.approx(0.5 / 0.9, abs=1e-4)
    for row in (own, paid):
        assert (row["market"], row["horizon"], row["kind"]) == ("the items of mine.py:ready", None, "domain")
        assert (row["welfare"], row["welfare_share"]) == (pytest.approx(0.9), None)


def test_function_of_a_market_is_measured_as_the_rule_that_it_repeats():
    suite = {"rules": "oracle", "domains": "mine.py:best_clicks", "payments": "first-price", "horizons": [50, 200]}
    rows = mme.benchmark(suite, markets=PAIR, workers=1)
    for rule, function in zip(rows[:2], rows[2:], strict=True):
        assert function["gain"] == pytest.approx(0.1 * 0.1 * function["horizon"], rel=1e-3)
        for column in ("horizon", "gain", "regret_share", "welfare", "welfare_share", "revenue"):
            assert function[column] == pytest.approx(rule[column], rel=1e-3)


def test_function_that_fails_has_an_error_and_the_others_finish():
    rows = mme.benchmark({"domains": ["mine.py:broken", "mine.py:second_price"]}, markets=PAIR, workers=1)
    assert [row["verdict"] for row in rows] == ["error", "no-gain-found"]
    assert "IndexError" in rows[0]["reason"]


def test_built_in_domain_without_a_payment_that_fits_is_refused():
    with pytest.raises(ValueError, match="domain assignment takes only the payments implicit"):
        mme.benchmark({"domains": "assignment", "payments": "gsp"})


@pytest.mark.slow
def test_command_ranks_and_hunts_functions_beside_rules(tmp_path, capsys):
    (tmp_path / "suite.toml").write_text(
        'format = 1\nhunt = true\nrules = "oracle"\npayments = "first-price"\nmax_episodes = 200_000\n'
        '[[grids]]\ndomains = "mine.py:best_clicks"\n'
    )
    assert main(["benchmark", "--suite", "suite.toml", "--domain", "mine.py:ready", "--out", "out"]) == 0
    assert "the items of mine.py:ready:" in capsys.readouterr().out
    rows = json.loads((tmp_path / "out" / "benchmark.json").read_text())["results"]
    assert {row["rule"]: row["anywhere"] for row in rows} == {
        "oracle": "manipulable",
        "mine.py:ready": None,
        "mine.py:best_clicks": "manipulable",
    }
    assert "--domain mine.py:best_clicks" in (tmp_path / "out" / "benchmark.html").read_text(encoding="utf-8")
