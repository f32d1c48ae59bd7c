"""What a release stored must open whole in every later one. Never regenerate a sample."""

import json
import shutil
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import mab_mech_env as mme
from mab_mech_env.reporting.leaderboard import leaderboard_files

SAMPLES = Path(__file__).parent / "data" / "format-1"


@pytest.mark.parametrize("command", ["probe", "audit", "simulate", "reproduce", "benchmark"])
def test_results_open_whole(command):
    path = SAMPLES / f"{command}.json"
    result = mme.load_result(path)
    assert result == json.loads(path.read_text(encoding="utf-8"))
    assert (result["format"], result["version"]) == (1, "1.0.0")


@pytest.mark.parametrize("command", ["probe", "audit", "simulate"])
def test_a_results_market_can_be_used_again(command):
    assert mme.load_market(mme.load_result(SAMPLES / f"{command}.json")["market"]) == mme.load_market("demo")


def test_a_policy_still_gains_what_it_did():
    (stored,) = mme.load_result(SAMPLES / "probe.json")["results"]
    report = mme.evaluate_bidder(SAMPLES / "policy.zip", payment=stored["payment"])
    assert stored["gain_low"] < report.gain < stored["gain_high"]
    assert np.all(mme.make_bidder(SAMPLES / "policy.zip")([0.9, 0.7]) < 0.3)


def test_a_newer_format_is_refused_by_name(tmp_path):
    (tmp_path / "result.json").write_text('{"format": 2}')
    with pytest.raises(ValueError, match="format 2 is newer"):
        mme.load_result(tmp_path / "result.json")
    with zipfile.ZipFile(tmp_path / "policy.zip", "w") as archive:
        archive.writestr("mab_mech_env.json", '{"format": 2}')
    with pytest.raises(ValueError, match="format 2 is newer"):
        mme.make_bidder(tmp_path / "policy.zip")


@pytest.mark.parametrize(("name", "load"), [("audit.json", mme.load_result), ("policy.zip", mme.make_bidder)])
def test_a_truncated_file_is_named(tmp_path, name, load):
    path = Path(shutil.copy(SAMPLES / name, tmp_path))
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(ValueError, match=name):
        load(path)


def test_a_hunts_market_still_holds_its_lie():
    (stored,) = mme.load_result(SAMPLES / "hunt.json")["results"]
    report = mme.audit(mme.make_mechanism(stored["mechanism"]), stored["market"])
    assert report.gain == pytest.approx(stored["audit"]["gain"], rel=0.01)


def test_a_policy_shared_among_ads_still_bids_near_the_truth():
    values = np.linspace(0, 1, 13)
    assert np.mean(abs(mme.make_bidder(SAMPLES / "shared-policy.zip")(values) - values)) < 0.06


def test_a_campaigns_audit_keeps_its_schedule():
    stored = mme.load_result(SAMPLES / "campaign-audit.json")["results"][0]
    assert np.shape(stored["best_bids"]) == np.shape(stored["estimates"]) == (stored["auctions"], 1)


@pytest.mark.parametrize(("name", "gain"), [("normalised-policy.zip", 1.664), ("no-regret-policy.zip", -0.16)])
def test_a_campaigns_policy_still_gains_what_it_did(name, gain):
    market = mme.load_result(SAMPLES / "campaign-audit.json")["market"]
    campaign = {"rule": "bayes", "payment": "gsp", "auctions": 6, "memory": True, "values": "market"}
    report = mme.evaluate_bidder(SAMPLES / name, market=market, max_episodes=5000, **campaign)
    assert report.gain_low < gain < report.gain_high


def test_a_spec_with_every_term_of_a_campaign_plays():
    env = gym.make(EnvSpec.from_json((SAMPLES / "env-spec-marketplace.json").read_text(encoding="utf-8")))
    _, reward, terminated, _, info = env.step(env.reset(seed=0)[0][:2])
    assert (info["payment"], terminated, reward) == (100, True, info["value"])


@pytest.mark.slow
def test_a_benchmark_with_hunts_still_makes_its_page_and_counterexamples():
    document = mme.load_result(SAMPLES / "benchmark-with-hunts.json")
    files = leaderboard_files(document, "png")
    found = [hunt for hunt in document["hunts"] if hunt["verdict"] == "manipulable"]
    assert len([name for name in files if name.endswith(".toml")]) == len(found) > 0
    assert f'href="#gamed-{len(found)}"' in files["benchmark.html"]


def test_stored_strategies_still_bid_what_their_equilibrium_recorded():
    document = mme.load_result(SAMPLES / "equilibrium.json")
    (stored,) = document["results"]
    values, bids = (np.transpose(stored["sample"][name]) for name in ("values", "bids"))
    for advertiser, strategy in enumerate(mme.load_strategies(SAMPLES / "strategies.json")):
        own = np.equal(stored["owners"], advertiser)
        assert strategy(values[:, own]) == pytest.approx(bids[:, own])
    assert not np.allclose(bids, values)
    assert mme.plot_revenue_path(document).lines[0].get_ydata().tolist() == stored["revenue_path"]


def test_a_stored_regret_is_measured_again():
    document = mme.load_result(SAMPLES / "regret.json")
    (stored,) = document["results"]
    mechanism = mme.make_mechanism(stored["rule"], payment=stored["payment"])
    assert stored["mean_low"] < mme.regret(mechanism, document["market"], profiles=16).mean < stored["mean_high"]


def test_a_benchmark_at_equilibrium_still_draws_its_arrow():
    document = mme.load_result(SAMPLES / "benchmark-at-equilibrium.json")
    (row,) = document["results"]
    (arrow,) = (one for one in mme.plot_revenue(document).texts if not one.get_text())
    assert (arrow.xyann[1], arrow.xy[1]) == (row["truthful_revenue"], row["equilibrium_revenue"])


def test_a_market_with_queries_keeps_their_shares():
    assert mme.load_market(SAMPLES / "market-with-queries.toml").query_rounds.tolist() == [700, 300]


def test_a_spec_with_a_table_of_values_and_discrete_multipliers_plays():
    env = gym.make(EnvSpec.from_json((SAMPLES / "env-spec-with-priors.json").read_text(encoding="utf-8")))
    observation, _ = env.reset(seed=0)
    assert observation[:2] == pytest.approx([0.9, 0.2])
    assert env.action_space == gym.spaces.Discrete(7)
    assert env.step(3)[4]["value"] > 0


def test_a_policy_of_multipliers_still_shades():
    assert np.all(mme.make_bidder(SAMPLES / "multiplier-policy.zip")([0.9, 0.7]) < [0.7, 0.5])
