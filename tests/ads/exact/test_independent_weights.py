"""The sum for score rules with independent weights, against enumeration and against simulation."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.laws import assert_mean

import mab_mech_env as mme
from mab_mech_env.ads.auction import AdAuction
from mab_mech_env.ads.clicks import click_source
from mab_mech_env.ads.exact.score_sums import ScoreSums
from mab_mech_env.ads.exact.sums import _Sum

DATA = Path(__file__).parents[2] / "data"


@pytest.mark.parametrize("payment", ["implicit", "second-price", "first-price", "none"])
@pytest.mark.parametrize("seed", range(24))
def test_it_equals_the_enumeration(seed, payment):
    rng = np.random.default_rng(seed)
    ads = int(rng.integers(1, 6))
    owners = np.unique(rng.integers(3, size=ads), return_inverse=True)[1]
    market = mme.Market(2 * rng.random(ads), rng.choice([0, 0.3, 0.6, 1], ads), owners, 40, max_bid=2)
    bids = rng.choice([0, 0.3, 0.6, 0.9, 1.8], ads) if seed % 2 else market.values  # The first are full of ties.
    options = {"explore": ads * int(rng.integers(4)), "reserve": rng.choice([0, 0.6]), "bonus": rng.choice([0, 0.2])}
    auction = AdAuction(mme.make_mechanism("greedy", payment=payment, delta=rng.choice([0.05, 0.7]), **options), market)
    (part,) = auction.driver.parts(click_source(market), np.inf)
    summed = ScoreSums(auction.driver, auction.pricing, part.source, bids).everyones(np.inf)
    for found, enumerated in zip(summed, _Sum(part, auction.pricing, bids, np.inf).means(), strict=True):
        assert found == pytest.approx(enumerated, abs=1e-9)


class Smoothed(mme.ScoreRule):
    exploration = "round-robin"

    def weights(self, clicks, impressions, setting):
        return (clicks + 1) / (impressions + 100)


@pytest.mark.parametrize(
    ("rule", "payment"), [("greedy", "implicit"), ("greedy,reserve=0.5", "implicit"), (Smoothed(), "second-price")]
)
def test_it_agrees_with_simulation_on_a_retail_market(rule, payment):
    mechanism, market = mme.make_mechanism(rule, payment=payment, delta=0.4), mme.load_market(DATA / "retail.toml")
    exact, runs = mme.expected(mechanism, market), mme.simulate(mechanism, market, episodes=40_000)
    one_win = market.best_welfare / 5000  # For advertisers who win too seldom to have a standard error.
    assert_mean(runs.payments, exact.payments, slack=one_win)
    assert_mean(runs.clicks, exact.clicks, slack=one_win)


@pytest.mark.parametrize("case", json.loads((DATA / "hard-cases.json").read_text())["cases"])
def test_known_lies_have_their_known_gain(case):
    mechanism = mme.make_mechanism(case["rule"], payment=case["payment"], delta=case["delta"])
    market = mme.load_market(case["market"])
    lying = mme.expected(mechanism, market, [*case["lie"], *market.values[len(case["lie"]) :]])
    assert lying.utilities[0] - mme.expected(mechanism, market).utilities[0] == pytest.approx(case["gain"], rel=2e-3)
