"""What 1.1.0 adds, as a program written against it uses it. Never edit this file."""

import inspect
import json
import re

import gymnasium as gym
import pytest

import mab_mech_env as mme
from mab_mech_env.cli import main

KEYWORDS = {
    "Market": "positions",
    "audit": "clones risk_aversion auctions memory",
    "benchmark": "baseline",
    "find_counterexample": "mechanism ads horizon ctrs one_ad_each positions near seed confidence max_episodes",
    "import_report": "positions micros margin shrink",
    "make_domain": "function values owners max_bid max_amount payment delta payment_bounds batched market workers",
    "parallel_env": "keep_finished",
    "plot_revenue": "rows market horizon ax",
}
FLAGS = {
    "audit": "domain collude clones risk-aversion auctions memory workers",
    "benchmark": "baseline",
    "hunt": "rule domain payment delta ads horizon ctrs one-ad-each positions near market require-truthful confidence "
    "max-episodes seed workers out json",
    "import": "positions micros margin shrink",
    "probe": "domain auctions memory budget overspend no-overspend rival-budgets rivals target-roas workers",
    "simulate": "domain workers",
}
TWO_SLOTS = {"values": [1.0, 0.8, 0.1], "ctrs": [1, 1, 1], "owners": [0, 1, 2], "horizon": 10, "positions": [1, 0.5]}


@pytest.mark.parametrize("name", KEYWORDS)
def test_keywords(name):
    assert set(KEYWORDS[name].split()) <= set(inspect.signature(getattr(mme, name)).parameters)


@pytest.mark.parametrize("command", FLAGS)
def test_flags(command, capsys):
    assert main([command, "--help"]) == 0
    assert set(FLAGS[command].split()) <= set(re.findall(r"--([a-z-]+)", capsys.readouterr().out))


def test_names(capsys):
    assert main(["list", "--json"]) == 0
    listed = set(re.findall(r'"name": "(.+?)"', capsys.readouterr().out))
    assert {"bayes", "gsp", "vcg", "myerson", "retail", "search", "loose-cap"} <= listed
    assert {"assignment", "scheduling", "routing", "spanning-tree"} <= listed


@pytest.mark.parametrize(("payment", "paid"), [("gsp", [8, 0.5, 0]), ("vcg", [4.5, 0.5, 0])])
def test_prices_on_two_slots(payment, paid):
    assert mme.expected(mme.make_mechanism("highest-bid", payment=payment), TWO_SLOTS).payments == pytest.approx(paid)


def test_an_audits_new_fields_row_and_page(tmp_path):
    report = mme.audit(mme.make_mechanism("highest-bid", payment="gsp"), TWO_SLOTS)
    assert (report.gain, report.resolution, report.elsewhere) == (pytest.approx(2.5), 0, None)
    assert (report.fault, report.clones, report.risk_aversion) == ("payment", 1, 0)
    assert {"verdict", "gain", "elsewhere_gain", "monotonicity", "mean_payment"} <= set(report.to_row())
    report.save_page(tmp_path / "audit.html")
    assert "manipulable" in (tmp_path / "audit.html").read_text(encoding="utf-8")


def test_a_function_as_a_domain():
    def first_price(bids):
        wins = bids == bids.max()
        return wins, wins * bids

    domain = mme.make_domain(first_price, values=[0.9, 0.5])
    assert mme.audit(domain).gain == pytest.approx(0.4, abs=1e-3)
    env = gym.make("mab_mech_env/Bidder-v0", domain=domain, values="market", reward_scale=1)
    env.reset(seed=0)
    assert env.step([0.75])[1] == pytest.approx(0.15)


def test_a_hunt():
    found = mme.find_counterexample(mme.make_mechanism("highest-bid", payment="gsp"), positions=[1, 0.5])
    assert (found.verdict, found.audit.verdict) == ("manipulable", "manipulable")
    assert found.share == pytest.approx(found.audit.gain / found.market.best_welfare)
    assert {"reason", "market", "audit", "markets", "episodes"} <= set(json.loads(json.dumps(found.to_dict())))


def test_a_campaigns_new_keywords():
    terms = {
        "memory": True,
        "budget": 4,
        "overspend": False,
        "rival_budgets": 100,
        "target_roas": 1,
        "rivals": "pacing",
    }
    env = gym.make("mab_mech_env/Campaign-v0", market=TWO_SLOTS, rule="bayes", payment="gsp", **terms)
    env.reset(seed=0)
    _, _, terminated, _, info = env.step([1.0])
    assert (terminated, info["payment"]) == (True, 4)


def test_the_benchmarks_new_columns():
    suite = {"rules": ["linear"], "hunt": True, "max_episodes": 1000}
    row, baseline = mme.benchmark(suite, baseline="random with none", workers=1)
    assert (row["baseline"], baseline["baseline"]) == (False, True)
    assert {"anywhere", "worst_share", "known_share"} <= set(row)
    assert {"welfare_change", "revenue_change", "gain_change", "payment_std_change"} <= set(row)
