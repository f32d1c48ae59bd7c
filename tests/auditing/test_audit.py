import json
from pathlib import Path

import numpy as np
import pytest
from support.planted import Blend, OneBadAd, SecondSeatOnly, exact_gain, twenty_ads

import mab_mech_env as mme
from mab_mech_env.testing import assert_truthful

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "reference-values.json").read_text())


@pytest.mark.parametrize("case", REFERENCE["best_gain"]["cases"], ids=lambda case: case["rule"])
@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.slow
def test_it_finds_the_best_lie_and_blames_the_rule(case, exact):
    mechanism = mme.make_mechanism(case["rule"], **case["rule_kwargs"])
    report = mme.audit(mechanism, "demo", exact=exact)
    gain = exact_gain(mechanism, "demo", report)
    assert (report.verdict, report.fault, report.cycle.verdict) == ("manipulable", "rule", "violated")
    assert gain >= 0.95 * case["gain"]
    assert report.gain_low < gain < report.gain_high
    assert report.exact == exact
    assert (report.gain_high - report.gain_low < 0.005) == exact


@pytest.mark.parametrize(
    ("rule", "keywords", "market"),
    [
        ("all", {"delta": 0.1}, "demo"),
        ("all", {"delta": 0.01}, "demo"),
        ("all", {}, "low-ctr"),
        ("thinned-softmax", {}, "demo"),
        ("greedy", {"payment": "second-price"}, "one-ad-each"),
        ("oracle", {"payment": "midr"}, "demo"),
    ],
)
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_truthful_mechanisms_are_cleared(rule, keywords, market, seed):
    report = mme.audit(mme.make_mechanism(rule, **keywords), market, exact=False, seed=seed, advertiser=seed)
    assert report.verdict == "no-gain-found"
    assert report.gain_low <= 0
    assert report.gain_high <= report.tolerance == pytest.approx(1e-3 * report.click_value)
    assert "not a proof" in report.reason
    assert report.fault is None


@pytest.mark.parametrize(
    ("rule", "market"), [("greedy", "low-ctr"), ("ucb1", mme.load_market("demo").replace(horizon=30))]
)
@pytest.mark.slow
def test_slow_and_noisy_cases_get_a_verdict(rule, market):
    assert mme.audit(mme.make_mechanism(rule), market, exact=False).verdict != "inconclusive"


def test_it_finds_a_gain_of_a_fifth_of_a_percent():
    mechanism = mme.make_mechanism(Blend(0.178))
    report = mme.audit(mechanism, "demo", exact=False)
    assert report.verdict == "manipulable"
    assert exact_gain(mechanism, "demo", report) / report.click_value == pytest.approx(0.002, rel=0.03)


@pytest.mark.slow
def test_it_finds_the_one_ad_in_twenty_that_must_move():
    report = mme.audit(mme.make_mechanism(OneBadAd(explore=0)), twenty_ads(), exact=False)
    assert report.verdict == "manipulable"
    assert abs(report.best_bids[13] - 0.31) < 0.02


def test_first_price_is_blamed_on_the_payment():
    report = mme.audit(mme.make_mechanism("all", payment="first-price"), "demo", exact=False)
    assert (report.verdict, report.fault) == ("manipulable", "payment")


def test_regret_over_drawn_values_matches_the_first_price_auction():
    market = mme.Market([0.5, 0.5], [1, 1], [0, 1], 1)
    mechanism = mme.make_mechanism("highest-bid", payment="first-price")
    report = mme.audit(mechanism, market, values="uniform", rival_values="uniform")
    assert report.mean_gain_low < 1 / 12 < report.mean_gain_high < 0.1
    assert report.mean_gain == pytest.approx(1 / 12, rel=0.02)
    assert report.gain_low < report.values[0] ** 2 / 4 < report.gain_high
    assert report.values[0] > 0.99
    assert report.best_bids == pytest.approx([0.5], abs=0.02)


def test_a_truthful_mechanism_has_no_regret_at_drawn_values():
    report = mme.audit(mme.make_mechanism("all"), "demo", values="uniform")
    assert report.verdict == "no-gain-found"
    assert report.mean_gain_high <= report.tolerance


@pytest.mark.parametrize("budget", [1, 2, 50, 1000, 100_000])
@pytest.mark.parametrize("values", ["market", "uniform"])
def test_a_spent_budget_is_inconclusive(budget, values):
    report = mme.audit(mme.make_mechanism("all"), "demo", exact=False, max_episodes=budget, values=values, max_gain=1e6)
    assert report.verdict == "inconclusive"
    assert report.episodes <= budget < report.episodes_needed
    assert f"{report.episodes_needed:,}" in report.reason
    assert not report.within_max_gain


def test_the_episodes_needed_do_settle_it():
    def run(budget):
        return mme.audit(mme.make_mechanism("all"), "demo", exact=False, max_episodes=budget)

    assert run(run(1000).episodes_needed).verdict == "no-gain-found"


def test_a_small_budget_still_catches_a_gross_lie_and_is_kept():
    report = mme.audit(mme.make_mechanism("all", payment="first-price"), "demo", exact=False, max_episodes=20_000)
    assert report.verdict == "manipulable"
    assert report.episodes <= 20_000


def test_every_seat_shares_the_confidence():
    mechanism = mme.make_mechanism(SecondSeatOnly())
    together = mme.audit(mechanism, "demo", advertiser=None, seed=3)
    alone = mme.audit(mechanism, "demo", advertiser=1, seed=3, confidence=0.975)
    assert [report.verdict for report in together] == ["no-gain-found", "manipulable"]
    assert (together[1].gain_low, together[1].confidence) == (pytest.approx(alone.gain_low), 0.95)


@pytest.mark.parametrize("delta", [0.1, 1e-6])
def test_checks_of_truthful_play(delta):
    market = mme.Market([0.5], [1.0], [0], 100)  # `random` always gets 100 clicks, so V = 50.
    checks = mme.audit(mme.make_mechanism("random", delta=delta), market).checks
    assert checks.individually_rational
    assert checks.no_positive_transfers
    assert checks.payment_std == pytest.approx(50 * np.sqrt((1 - delta) / delta), rel=1e-3)
    assert checks.rebate_chance == pytest.approx(delta, rel=1e-3)
    assert checks.largest_rebate == pytest.approx(50 * (1 / delta - 1))


def test_the_checks_can_fail():
    paid_to_play = mme.audit(mme.make_mechanism(SecondSeatOnly()), "demo", advertiser=1).checks
    assert not paid_to_play.no_positive_transfers
    assert not mme.audit(mme.make_mechanism("oracle", payment="midr"), "demo").checks.individually_rational


def test_a_seat_without_clicks_is_pointed_out():
    mechanism = mme.make_mechanism("highest-bid", payment="second-price")
    report = mme.audit(mechanism, "demo", advertiser=1)
    assert "no click value" in report.notes[0]
    assert report.tolerance == pytest.approx(1e-5 * 0.9 * 0.3 * 1000)


def test_no_verdict_reads_the_guarantee():
    class Boastful(Blend):
        guarantee = "ex post"

    assert mme.audit(mme.make_mechanism(Boastful(1.0)), "demo").verdict == "manipulable"


def test_a_users_sequential_rule_and_payment_are_audited():
    class Coin(mme.SequentialRule):
        def start(self, bids, setting, rng):
            return bids, rng

        def select(self, state, t):
            bids, rng = state
            return np.where(rng.random(len(bids)) < bids[:, 0], 0, -1)

        def observe(self, state, ads, clicked):
            pass

    class Half(mme.Payment):
        def charge(self, outcome, setting):
            return setting.per_advertiser(outcome.bids * outcome.clicks) / 4

    # Utility is 3·b·(0.2 − b/4), at its highest for b = 0.4.
    report = mme.audit(mme.make_mechanism(Coin(), payment=Half()), mme.Market([0.2], [1], [0], 3))
    assert (report.verdict, report.fault) == ("manipulable", "payment")
    bid = report.best_bids[0]
    assert bid == pytest.approx(0.4, abs=0.05)
    assert report.gain_low < 3 * bid * (0.2 - bid / 4) - 0.09 < report.gain_high


def test_seeds_reproduce():
    first, again, other = (
        mme.audit(mme.make_mechanism("proportional"), "demo", exact=False, max_episodes=10**5, seed=seed)
        for seed in (1, 1, 2)
    )
    assert first.gain == again.gain != other.gain


@pytest.mark.parametrize(
    "keywords",
    [{"advertiser": 2}, {"confidence": 1}, {"tolerance": -1}, {"max_episodes": 0}, {"values": "normal"}, {"seed": -1}],
)
def test_bad_arguments_are_named(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        mme.audit(mme.make_mechanism("all"), "demo", **keywords)


@pytest.mark.slow
def test_assert_truthful():
    assert len(assert_truthful("all")) == 2
    with pytest.raises(AssertionError, match="advertiser 1 is manipulable"):
        assert_truthful(SecondSeatOnly())
    proportional = mme.make_mechanism("proportional")
    assert assert_truthful(proportional, advertiser=0, max_gain="1.1%")[0].verdict == "manipulable"
    with pytest.raises(AssertionError, match=r"within 2\.3"):
        assert_truthful(proportional, advertiser=0, max_gain=2.3)


@pytest.mark.parametrize(("max_bid", "exact"), [(5000, True), (1e9, True), (5000, False)])
def test_overbids_that_only_look_free_do_not_hide_the_real_lie(max_bid, exact):
    market, mechanism = mme.load_market("demo").replace(max_bid=max_bid), mme.make_mechanism("highest-bid")
    report = mme.audit(mechanism, market, exact=exact, max_episodes=6_000_000)
    assert report.verdict == "manipulable"
    assert exact_gain(mechanism, market, report) > 0.95 * 4.992


def test_an_overbid_that_does_pay_is_found():
    market = mme.load_market("demo").replace(max_bid=50)
    report = mme.audit(mme.make_mechanism("linear", payment="none"), market, exact=False, max_episodes=200_000)
    assert (report.verdict, report.best_bids.tolist()) == ("manipulable", [50, 50])


def test_a_market_without_value_is_cleared_and_the_report_is_plain_data():
    report = mme.audit(mme.make_mechanism("highest-bid"), mme.load_market("demo").replace(values=[0] * 4), advertiser=1)
    assert json.loads(json.dumps(report.to_dict()))["verdict"] == "no-gain-found"
