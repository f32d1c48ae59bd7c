import numpy as np
import pytest
from support.laws import assert_mean
from support.mechanism_cases import SMALL, SMALL_SLOTS

import mab_mech_env as mme
from mab_mech_env.ads.auction import AdAuction


@pytest.mark.parametrize(
    ("market", "rule", "spread"),
    [
        ("demo", "all", 8.4),
        ("demo", "thinned-softmax", 20),
        ("low-ctr", "all", 59),
        ("low-ctr", "thinned-softmax", 5500),
    ],
)
def test_it_is_thirty_times_steadier_than_m_delta_and_nobody_loses(market, rule, spread):
    steady, lottery = (
        mme.simulate(mme.make_mechanism(rule, payment=payment), market, episodes=episodes)
        for payment, episodes in (("myerson", 10_000), ("implicit", 100_000))
    )
    assert steady.payments[:, 0].std() == pytest.approx(spread, rel=0.06)
    assert lottery.payments[:, 0].std() > 30 * steady.payments[:, 0].std()
    assert steady.utilities.min() >= 0
    assert not steady.resampled.any()


@pytest.mark.parametrize("rule", ["oracle", "quality-score,reserve=0.9", "greedy,explore=3"])
@pytest.mark.parametrize("positions", [[1], [1, 0.6]])
def test_with_one_ad_each_its_mean_is_vcgs_over_the_later_rounds(rule, positions):
    market = SMALL.replace(owners=[0, 1, 2], positions=positions)
    vcg = mme.expected(mme.make_mechanism(rule, payment="vcg"), market)
    myerson = mme.expected(mme.make_mechanism(rule, payment="myerson,holdout=2"), market.replace(horizon=12 + 6))
    assert myerson.payments == pytest.approx(vcg.payments)


def test_its_mean_holds_at_low_click_rates_with_a_single_turn_held_out():
    mechanism = mme.make_mechanism("all", payment="myerson,holdout=1")
    assert_mean(mme.simulate(mechanism, "retail", episodes=5000).payments, mme.expected(mechanism, "retail").payments)


def test_it_does_not_mend_a_rule_that_is_not_monotone():
    report = mme.audit(mme.make_mechanism("proportional", payment="myerson"), "search", max_episodes=5000)
    assert (report.verdict, report.fault) == ("manipulable", "rule")


@pytest.mark.parametrize(("explore", "rounds"), [(0, 4), (40, 4), (41, 8), (100, 12), (995, 4)])
def test_the_default_holdout_is_a_tenth_of_the_exploration_in_whole_turns(explore, rounds):
    auction = AdAuction(mme.make_mechanism("all", payment="myerson", explore=explore), mme.load_market("demo"))
    assert auction.setting.holdout == rounds


@pytest.mark.parametrize(("rule", "payment"), [("all,explore=10", "myerson"), ("random", "myerson,holdout=5")])
def test_a_horizon_that_is_too_short_is_refused(rule, payment):
    with pytest.raises(ValueError, match=r"payment myerson.*horizon of 12 is too short"):
        mme.simulate(mme.make_mechanism(rule, payment=payment), SMALL_SLOTS)


def test_no_holdout_and_a_click_table_are_refused():
    with pytest.raises(ValueError, match="holdout must be a whole number of at least 1"):
        mme.make_mechanism("all", payment="myerson,holdout=0")
    with pytest.raises(ValueError, match=r"myerson.*no click table"):
        mme.simulate(mme.make_mechanism("all", payment="myerson"), SMALL, click_table=np.ones((3, 12)))
