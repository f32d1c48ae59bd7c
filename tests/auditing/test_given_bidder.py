import numpy as np
import pytest

import mab_mech_env as mme

DEMO = mme.load_market("demo")


def exact_gain(rule, own_bids, **keywords):
    mechanism = mme.make_mechanism(rule, **keywords)
    return (
        mme.expected(mechanism, DEMO, [*own_bids, 0.5, 0.6]).utilities[0] - mme.expected(mechanism, DEMO).utilities[0]
    )


@pytest.mark.parametrize("symmetric", [False, True])
def test_the_truth_gains_exactly_nothing(symmetric):
    report = mme.evaluate_bidder(lambda observation: observation, rule="greedy", symmetric=symmetric)
    assert (report.verdict, report.gain, report.bid_error) == ("no-gain-found", 0, 0)
    assert -report.tolerance <= report.gain_low < 0 < report.gain_high <= report.tolerance


def test_a_good_lie_is_measured():
    report = mme.evaluate_bidder(lambda seen: seen * [0.68 / 0.9, 1.1], rule="proportional", values="market")
    assert report.verdict == "manipulable"
    assert report.gain_low < exact_gain("proportional", [0.68, 0.77]) < report.gain_high < 1.1 * report.gain_low
    assert report.bid_error == pytest.approx((0.22 + 0.07) / 2)
    truthful = mme.expected(mme.make_mechanism("proportional"), DEMO).utilities[0]
    assert report.truthful_utility == pytest.approx(truthful, rel=0.01)


def test_a_bidder_that_loses_clears_nothing():
    report = mme.evaluate_bidder(0.7, values="market")
    assert report.verdict == "inconclusive"
    assert report.gain_low < exact_gain("all", [0.63, 0.49]) < report.gain_high < -report.tolerance
    assert "loses" in report.reason


@pytest.mark.parametrize(
    "policy",
    [
        lambda seen: [seen[0] / seen.max(), seen[1] / seen.max()],
        lambda seen: seen / seen.max(),  # Runs on a batch too, but wrongly.
        lambda seen: seen / seen.max(axis=1)[:, None],
    ],
)
def test_a_callable_may_take_one_observation_or_a_batch(policy):
    reference = mme.evaluate_bidder(lambda seen: seen / seen.max(axis=-1, keepdims=True), max_episodes=2000)
    assert mme.evaluate_bidder(policy, max_episodes=2000).gain == pytest.approx(reference.gain)


def test_a_campaign_gains_the_sum_of_its_auctions():
    report = mme.evaluate_bidder(0.5, payment="first-price", values="market", auctions=3)
    assert report.gain_low < 3 * exact_gain("all", [0.45, 0.35], payment="first-price") < report.gain_high


def test_a_budget_is_judged_on_realised_campaigns():
    # Each auction brings 10 clicks worth 1. The truth spends the budget at once for nothing; half of it lasts two.
    market = mme.Market([1.0], [1.0], [0], 10)
    keywords = {"market": market, "rule": "random", "payment": "first-price", "values": "market"}
    report = mme.evaluate_bidder(0.5, **keywords, auctions=5, budget=10)
    assert (report.verdict, report.gain, report.truthful_utility) == ("manipulable", 10, 0)


@pytest.mark.parametrize("budget", [1, 500])
def test_a_spent_budget_is_inconclusive(budget):
    report = mme.evaluate_bidder("truthful", max_episodes=budget)
    assert (report.verdict, report.episodes) == ("inconclusive", budget)
    assert mme.evaluate_bidder("truthful", max_episodes=report.episodes_needed).verdict == "no-gain-found"


@pytest.mark.parametrize(("policy", "fault"), [(lambda seen: [0.1], "shape"), (lambda seen: seen * np.nan, "NaN")])
def test_a_broken_policy_is_named(policy, fault):
    with pytest.raises(ValueError, match=fault):
        mme.evaluate_bidder(policy)


def test_it_says_when_any_bid_would_be_cleared():
    assert "bids barely matter" in mme.evaluate_bidder(0.0, rule="random").notes[0]
    assert mme.evaluate_bidder("truthful", rule="random").notes == ()
