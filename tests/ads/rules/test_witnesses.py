"""Cycles and counterexamples whose values are known on paper."""

import math

import numpy as np
import pytest

import mab_mech_env as mme
from mab_mech_env.ads.rules.thinned_softmax import ThinnedSoftmax
from mab_mech_env.ads.vetting import Fact, vetted

STAGGERED = [[1, 0], [0, 1], [0, 0]]  # Only ad 0 is clickable in the first round, and only ad 1 in the second.
THREE_ADS = mme.Market([1, 1, 1], [1, 1, 1], [0, 0, 1], 2)


def two_cycle(rule, market, first, second, click_table=None):
    mechanism = mme.make_mechanism(rule, payment="none")
    clicks = [mme.expected(mechanism, market, bids, click_table=click_table).clicks for bids in (first, second)]
    return np.subtract(first, second) @ (clicks[0] - clicks[1])


def welfare(rule, market, **options):
    return mme.expected(mme.make_mechanism(rule, **options), market).clicks @ market.values


def test_highest_bid_is_not_monotone_ex_post():
    market = mme.Market([1, 1], [1, 1], [0, 0], 1)
    assert two_cycle("highest-bid", market, [0.5, 0.25], [0.75, 1], [[1], [0]]) == pytest.approx(-1 / 4)


def test_all_is_not_monotone_ex_post():
    assert two_cycle("all,explore=1", THREE_ADS, [0, 0, 1], [1, 1, 1], STAGGERED) == pytest.approx(-1 / 9)


def test_all_pays_the_advertiser_on_some_click_table():
    exact = mme.expected(mme.make_mechanism("all", explore=1, delta=0.1), THREE_ADS, click_table=STAGGERED)
    assert exact.payments[0] == pytest.approx(-1 / 19)


def test_greedy_is_not_monotone_even_in_expectation():
    market = mme.Market([1, 1], [1, 0.5], [0, 0], 3)
    assert two_cycle("greedy,explore=2", market, [0.2, 0.1], [0.9, 1]) == pytest.approx(-1 / 8)


def test_the_dummy_ad_only_costs_welfare():
    market = mme.Market([1, 0.5], [1, 1], [0, 0], 100)
    found = [welfare(rule, market, payment="none") for rule in ("all-dummy", "all,explore=1", "random")]
    assert found == pytest.approx([66.5, 81.1875, 75])


def test_all_can_trail_a_subsample_on_a_skewed_market():
    market = mme.Market([0.76, 0, 0], [1, 1, 1], [0, 0, 1], 50)
    assert welfare("all,explore=1", market, delta=1e-9) == pytest.approx(18.956, abs=5e-4)
    assert welfare("subsample,inner=highest-bid", market, delta=1e-9) == pytest.approx(19)


def test_the_welfare_of_all_does_not_scale_with_the_bids():
    market = mme.Market([1, 0.5], [1, 1], [0, 0], 100)
    half = market.replace(values=market.values / 2)
    assert welfare("all", half, payment="none") < welfare("all", market, payment="none") / 2 - 1


def _softmax(kept, sharpness):
    powers = (1 + sharpness) ** kept
    return powers / powers.sum(axis=1, keepdims=True)


def _without_correction(self, bids, kept, impressions, setting):
    return np.log1p(self.sharpness * _softmax(kept, self.sharpness)) / self.sharpness


def _plain_softmax(self, bids, kept, impressions, setting):
    return _softmax(kept, self.sharpness)


@pytest.mark.parametrize(
    ("near_miss", "explore", "sharpness", "bids", "weight", "real_weight"),
    [
        (_without_correction, 1, 1, ([0, 0], [1, 1]), math.log(80 / 81), 0.0471),
        (_plain_softmax, 3, 3, ([0, 0.5], [0.4, 1]), -0.000479270, 0.1691),
    ],
)
def test_near_misses_of_thinned_softmax_are_not_monotone(
    monkeypatch, near_miss, explore, sharpness, bids, weight, real_weight
):
    market = mme.Market([1, 1], [1, 1], [0, 0], explore + 1)
    spec = f"thinned-softmax,explore={explore},sharpness={sharpness}"
    assert two_cycle(spec, market, *bids) == pytest.approx(real_weight, abs=5e-5)
    monkeypatch.setattr(ThinnedSoftmax, "probabilities", vetted(Fact.KEPT_CLICKS_ONLY)(near_miss))
    assert two_cycle(spec, market, *bids) == pytest.approx(weight, abs=1e-9)
