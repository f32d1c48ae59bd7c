"""Exact values, computed apart from this package, and known results."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.laws import assert_mean

import mab_mech_env as mme

REFERENCE = json.loads((Path(__file__).parents[2] / "data" / "reference-positions.json").read_text())
RETAIL = mme.load_market("retail")


@pytest.mark.parametrize("case", REFERENCE["auctions"], ids=lambda case: f"{case['rule']}-{case['payment']}")
def test_reference_auction(case):
    auction = (mme.make_mechanism(case["rule"], payment=case["payment"]), case["market"], case["bids"])
    exact, runs = mme.expected(*auction), mme.simulate(*auction, episodes=8000)
    for name in ("clicks", "payments"):
        np.testing.assert_allclose(getattr(exact, name), case[name], atol=1e-6, rtol=0)
        assert_mean(getattr(runs, name), case[name])


def three_bidders(second_slot):
    return mme.Market([10, 4, 2], [1, 1, 1], [0, 1, 2], 200, max_bid=10, positions=[1, second_slot / 200])


@pytest.mark.parametrize(("payment", "paid"), [("gsp", 800), ("second-price", 800), ("vcg", 600)])
def test_the_example_of_edelman_ostrovsky_and_schwarz(payment, paid):
    exact = mme.expected(mme.make_mechanism("highest-bid", payment=payment), three_bidders(100))
    assert exact.payments == pytest.approx([paid, 200, 0])


@pytest.mark.parametrize("exact", [True, False])
def test_the_audit_finds_their_lie_under_gsp_and_none_under_vcg(exact):
    gsp, vcg = (
        mme.audit(mme.make_mechanism("oracle", payment=payment), three_bidders(199), exact=exact)
        for payment in ("gsp", "vcg")
    )
    assert (gsp.verdict, gsp.fault, vcg.verdict) == ("manipulable", "payment", "no-gain-found")
    assert gsp.gain == pytest.approx(392)
    assert 2 <= gsp.best_bids[0] < 4


def test_vcg_with_oracle_charges_each_seller_its_harm_to_the_others():
    def welfare(worths):
        return RETAIL.horizon * np.sort(worths)[::-1][:3] @ RETAIL.positions

    exact, worths = mme.expected(mme.make_mechanism("oracle", payment="vcg"), RETAIL), RETAIL.values * RETAIL.ctrs
    for seller in range(RETAIL.n_advertisers):
        others = RETAIL.owners != seller
        assert exact.payments[seller] == pytest.approx(
            welfare(worths[others]) - RETAIL.values @ (exact.clicks * others)
        )
    assert RETAIL.values @ exact.clicks == pytest.approx(RETAIL.best_welfare)


@pytest.mark.parametrize("rule", ["random", "all", "thinned-softmax", "greedy", "thompson,updates=5", "ucb1,updates=2"])
def test_slots_beyond_the_ads_stay_empty(rule):
    market = mme.Market([0.9, 0.5], [0.3, 0.8], [0, 1], 60, positions=[1, 0.5])
    two, four = (
        mme.simulate(mme.make_mechanism(rule), one, episodes=50)
        for one in (market, market.replace(positions=[1, 0.5, 0.2, 0.1]))
    )
    np.testing.assert_array_equal(two.payments, four.payments)


@pytest.mark.parametrize(
    ("rule", "payment"), [("all", "myerson"), ("thinned-softmax", "implicit"), ("thompson,updates=30", "vcg")]
)
def test_the_longest_horizon_keeps_every_count_within_it(rule, payment):
    market = RETAIL.replace(horizon=10**15)
    runs = mme.simulate(mme.make_mechanism(rule, payment=payment), market, episodes=30)
    assert runs.impressions.max() <= market.horizon
    assert 2.9 * market.horizon < runs.impressions.sum(axis=1).min()
    assert runs.impressions.sum(axis=1).max() <= 3 * market.horizon
    assert runs.utilities.min() >= 0
