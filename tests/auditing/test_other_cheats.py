"""Cartels, clones and risk aversion, against plain simulation."""

import json

import gymnasium as gym
import numpy as np
import pytest
from support import functions
from support.laws import assert_mean

import mab_mech_env as mme
from mab_mech_env.cli import main

ALL, DEMO, BIDDER = mme.make_mechanism("all"), mme.load_market("demo"), "mab_mech_env/Bidder-v0"
THREE = mme.Market([0.9, 0.4, 0.7, 0.6], [0.3, 0.6, 0.8, 0.5], [2, 1, 0, 2], 200)
CLONED = mme.Market([*DEMO.values, 0.9, 0.7], [*DEMO.ctrs, *DEMO.ctrs[:2]], [0, 0, 1, 1, 2, 2], DEMO.horizon)


def money(mechanism, market, members, own_bids=None, seed=0):
    """Each run's joint utility of those advertisers."""
    bids = market.values.copy()
    if own_bids is not None:
        bids[np.isin(market.owners, members)] = own_bids
    return mme.simulate(mechanism, market, bids, episodes=300_000, seed=seed).utilities[:, members].sum(axis=1)


def assert_gain(report, samples):
    assert report.verdict == "manipulable"
    assert_mean(samples, report.gain, slack=report.gain_high - report.gain_low)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize(
    ("mechanism", "market", "members"),
    [(ALL, DEMO, [0, 1]), (mme.make_mechanism("oracle", payment="second-price"), THREE, [2, 0]), (ALL, THREE, [0, 2])],
)
@pytest.mark.slow
def test_a_cartels_gain(mechanism, market, members, exact):
    report = mme.audit(mechanism, market, advertiser=members, exact=exact)
    assert report.advertiser == sorted(members)
    assert_gain(report, money(mechanism, market, members, report.best_bids) - money(mechanism, market, members))


def test_the_known_cartel_and_clone_are_matched_or_beaten():
    cartel, clones = mme.audit(ALL, DEMO, advertiser=[0, 1]), mme.audit(ALL, DEMO, clones=2)
    assert (cartel.truthful_utility, clones.truthful_utility) == pytest.approx((325.5, 206.5), abs=0.05)
    assert cartel.truthful_utility + cartel.gain >= 342.5
    assert clones.truthful_utility + clones.gain >= 261


@pytest.mark.parametrize("exact", [True, False])
def test_a_clones_gain(exact):
    report = mme.audit(ALL, DEMO, clones=2, exact=exact)
    assert_gain(report, money(ALL, CLONED, [0, 2], report.best_bids) - money(ALL, DEMO, [0], seed=1))


def test_a_function_of_a_market_can_be_cloned():
    def equal_shares(bids, market):
        return np.full(market.n_ads, 1 / market.n_ads)

    report = mme.audit(mme.make_domain(equal_shares, market="demo", payment="none"), clones=3)
    assert report.gain == pytest.approx(1.6 * (3 / 8 - 1 / 4))
    with pytest.raises(ValueError, match="market="):
        mme.audit(functions.slots(functions.vcg), clones=2)


@pytest.mark.parametrize("members", [[0], [0, 1]])
@pytest.mark.slow
def test_a_risk_averse_gain_weighs_whole_runs(members):
    def utility(own_bids):
        return -np.expm1(-0.001 * money(ALL, DEMO, members, own_bids)) / 0.001

    report = mme.audit(ALL, DEMO, advertiser=members, risk_aversion=0.001)
    assert_gain(report, utility(report.best_bids) - utility(None))
    assert_mean(utility(None), report.truthful_utility, slack=0.5)


def test_risk_aversion_gains_nothing_where_the_truth_is_best_in_every_run():
    mechanism = mme.make_mechanism("greedy", payment="second-price")
    assert mme.audit(mechanism, "one-ad-each", advertiser=1, risk_aversion=0.001).verdict == "no-gain-found"


def test_a_utility_that_saturates_is_not_cleared_by_a_tolerance_in_money():
    assert mme.audit(ALL, DEMO, risk_aversion=10).verdict == "manipulable"


@pytest.mark.parametrize("reward", ["realized", "smoothed", "paired"])
@pytest.mark.parametrize("aversion", [0, 0.01])
def test_the_environments_reward_a_coalition_in_its_own_utility(reward, aversion):
    def utility(own_bids, seed):
        market = THREE.replace(values=[0.9, 0.2, 0.7, 0.6])  # The rival shades by half.
        runs = money(ALL, market, [0, 2], own_bids, seed)
        return -np.expm1(-aversion * runs) / aversion if aversion else runs

    keywords = {"advertiser": [0, 2], "risk_aversion": aversion, "rivals": {1: lambda values: values / 2}}
    envs = gym.make_vec(BIDDER, 30_000, market=THREE, values="market", reward=reward, reward_scale=1, **keywords)
    assert envs.reset(seed=0)[0][0] == pytest.approx([0.9, 0.7, 0.6])
    rewards = envs.step(np.tile([0.5, 0.25, 0.5], (30_000, 1)))[1]
    simulated = utility([0.5, 0.25, 0.5], 1) - (utility(None, 2) if reward == "paired" else 0)
    assert_mean(rewards, simulated.mean(), slack=4.5 * simulated.std() / len(simulated) ** 0.5)


def test_a_coalitions_policy_is_judged():
    report = mme.evaluate_bidder(0.0, advertiser=[0, 1], values="market")
    assert report.gain_low < 342.5 - 325.53 < report.gain_high


@pytest.mark.parametrize(
    ("flags", "judged"),
    [
        ("--advertiser 1 --advertiser 0 --collude", [[0, 1]]),
        ("--advertiser 1 --advertiser 0 --clones 2", [1, 0]),
        ("--advertiser 0 --risk-aversion 0.001", [0]),
    ],
)
@pytest.mark.slow
def test_the_command_line(flags, judged, tmp_path, capsys):
    assert main(["audit", "--out", str(tmp_path), "--require-truthful", *flags.split()]) == 1
    result = json.loads((tmp_path / "audit.json").read_text(encoding="utf-8"))
    assert [report["advertiser"] for report in result["results"]] == judged
    assert flags in result["repeat"] or flags.split()[-2] in result["repeat"]
    assert "promises nothing" in capsys.readouterr().out


@pytest.mark.parametrize(
    "keywords",
    [{"advertiser": []}, {"advertiser": [0, 0]}, {"advertiser": [0, 2]}, {"clones": 0}, {"risk_aversion": -1}],
)
def test_bad_arguments_are_named(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        mme.audit(ALL, DEMO, **keywords)
