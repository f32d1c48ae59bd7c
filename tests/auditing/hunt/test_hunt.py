import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from support.laws import assert_mean

import mab_mech_env as mme
from mab_mech_env.cli import main

SHORT = {"horizon": (2, 30)}


@pytest.mark.parametrize("rule", ["highest-bid", "greedy", "ucb1"])
@pytest.mark.slow
def test_a_counterexample_is_small_round_and_real(rule):
    mechanism = mme.make_mechanism(rule)
    found = mme.find_counterexample(mechanism, **SHORT)
    market, report = found.market, found.audit
    assert (found.verdict, found.share) == ("manipulable", report.gain / market.best_welfare)
    assert found.share > 0.02
    assert market.n_ads <= 4
    assert all(float(f"{number:.3g}") == number for number in (*market.values, *market.ctrs))
    bids = market.values.copy()
    bids[market.ads_of(report.advertiser)] = report.best_bids
    lying, truthful = (mme.simulate(mechanism, market, one, episodes=200_000).utilities for one in (bids, None))
    assert_mean((lying - truthful)[:, report.advertiser], report.gain, slack=report.gain_high - report.gain_low)


@pytest.mark.parametrize(("rule", "one_ad_each"), [("all", False), ("oracle", False), ("greedy", True)])
@pytest.mark.slow
def test_monotone_rules_are_not_accused(rule, one_ad_each):
    found = mme.find_counterexample(rule, one_ad_each=one_ad_each)
    assert (found.verdict, found.market, found.audit, found.share) == ("no-gain-found", None, None, 0)


@pytest.mark.slow
def test_a_hunt_keeps_to_its_ranges():
    market = mme.find_counterexample("greedy,explore=12", ads=3, horizon=(5, 50), ctrs=(0.2, 0.4)).market
    assert market.n_ads == 3
    assert 12 <= market.horizon <= 50
    assert 0.2 <= market.ctrs.min() <= market.ctrs.max() <= 0.4


@pytest.mark.slow
def test_a_hunt_near_a_market_stays_near():
    demo = mme.load_market("demo")
    market = mme.find_counterexample("highest-bid", near="demo").market
    assert (market.horizon, market.owners.tolist()) == (demo.horizon, demo.owners.tolist())
    assert np.all(abs(np.log([market.values / demo.values, market.ctrs / demo.ctrs])) <= np.log(1.5) + 1e-9)


@pytest.mark.parametrize("budget", [1, 1000, 10_000])
def test_a_spent_budget_is_inconclusive(budget):
    found = mme.find_counterexample("all", max_episodes=budget)
    assert found.verdict == "inconclusive"
    assert found.episodes <= budget


FUNCTION = """
import numpy as np

def pay_your_bid(bids, market):
    clicks = (np.arange(market.n_ads) == np.argmax(bids * market.ctrs)) * market.ctrs * market.horizon
    return clicks, np.bincount(market.owners, bids * clicks)
"""


@pytest.mark.parametrize("flags", ["--rule highest-bid --delta 0.2", "--domain hunted.py:pay_your_bid"])
@pytest.mark.slow
def test_the_command_writes_a_market_that_its_own_command_convicts(flags, monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    Path("hunted.py").write_text(FUNCTION)
    assert main(["hunt", "--require-truthful", *flags.split()]) == 1
    (result,) = mme.load_result("mab-mech-out/hunt/hunt.json")["results"]
    assert result["repeat"] in capsys.readouterr().out
    assert "--out" in result["repeat"]  # So that it replaces no other audit.
    assert mme.load_market("mab-mech-out/hunt/counterexample.toml") == mme.load_market(result["market"])
    assert main([*shlex.split(result["repeat"])[1:], "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["results"][0]["gain"] > 0.9 * result["audit"]["gain"]

    assert main(["hunt", "--require-truthful"]) == 0
    assert not Path("mab-mech-out/hunt/counterexample.toml").exists()


@pytest.mark.parametrize(
    ("subject", "keywords", "fault"),
    [
        ("all", {"ads": (3, 2)}, "ads"),
        ("all", {"horizon": 0}, "horizon"),
        ("all", {"ctrs": (0, 2)}, "ctrs"),
        ("all", {"near": "demo", "ads": 3}, "near"),
        ("all,explore=5000", {}, "refuses every market.*explore"),
        ("assignment", {}, "parameter named market"),
        (lambda bids: bids, {}, "parameter named market"),
    ],
)
def test_bad_arguments_are_named(subject, keywords, fault):
    with pytest.raises(ValueError, match=fault):
        mme.find_counterexample(subject, **keywords)
