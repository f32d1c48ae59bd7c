"""A search that cannot see a lie must not clear the mechanism."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.laws import assert_mean
from support.planted import exact_gain

import mab_mech_env as mme
from mab_mech_env.auditing.auctions import tilted
from mab_mech_env.core.rays import mean_along_ray

HARD = json.loads((Path(__file__).parents[1] / "data" / "hard-cases.json").read_text())["cases"]


def mechanism_of(case):
    return mme.make_mechanism(case["rule"], payment=case["payment"], delta=case["delta"])


@pytest.mark.parametrize("case", HARD[1:])
@pytest.mark.slow
def test_hard_lies_are_found_exactly(case):
    report = mme.audit(mechanism_of(case), case["market"])
    assert (report.verdict, report.resolution, report.exact) == ("manipulable", 0, True)
    assert exact_gain(mechanism_of(case), case["market"], report) >= 0.9 * case["gain"]


@pytest.mark.parametrize("case", HARD)
def test_a_coarse_search_clears_no_hard_case(case):
    report = mme.audit(mechanism_of(case), case["market"], exact=False, max_episodes=600_000, max_gain=case["gain"] / 2)
    assert report.verdict != "no-gain-found"
    assert not report.within_max_gain


def test_a_lie_that_needs_a_rare_resampling_is_found_by_sampling():
    report = mme.audit(mechanism_of(HARD[4]), HARD[4]["market"], exact=False)
    assert report.verdict == "manipulable"
    assert report.click_value == pytest.approx(mme.audit(mechanism_of(HARD[4]), HARD[4]["market"]).click_value, rel=0.1)


@pytest.mark.slow
def test_a_smaller_tolerance_or_a_larger_budget_buys_a_finer_search():
    def run(**keywords):
        return mme.audit(mme.make_mechanism("greedy"), "one-ad-each", advertiser=1, exact=False, **keywords)

    coarse, fine = run(tolerance=0.5), run(tolerance=0.002)
    assert (coarse.verdict, fine.verdict) == ("no-gain-found", "no-gain-found")
    assert 0 < fine.resolution <= 0.002 < coarse.resolution <= 0.5
    assert fine.search["episodes"] > coarse.search["episodes"]

    starved, fed = (run(tolerance=1e-7, max_episodes=budget) for budget in (5 * 10**6, 3 * 10**7))
    assert (starved.verdict, starved.search["finished"]) == ("inconclusive", True)
    assert "could hide a gain" in starved.reason
    assert fed.resolution < starved.resolution
    assert starved.episodes_needed > 5 * 10**6


def test_the_gate_needs_a_search_as_fine_as_its_limit():
    report = mme.audit(mme.make_mechanism("all"), "demo", exact=False, max_gain=1e-7, max_episodes=5 * 10**6)
    assert report.gain_high <= 1e-7 < report.resolution
    assert not report.within_max_gain


def test_an_unpaired_function_is_not_cleared_by_its_own_noise():
    own = np.random.default_rng(0)

    def service(bids, rng):
        """Posted prices, except that a tenth of the price is the bid: shading gains about 0.4% of the value."""
        prices = own.random(bids.shape)
        return bids >= prices, (bids >= prices) * (0.9 * prices + 0.1 * bids)

    report = mme.audit(mme.make_domain(service, values=[0.8], batched=True), max_episodes=2 * 10**6)
    assert report.verdict != "no-gain-found"


@pytest.mark.parametrize("chances", [[1e-4, 0, 1e-4], [-0.01, -0.01, -0.01]])
def test_tilted_coins_keep_their_law_once_weighed(chances):
    coins, weights = tilted(np.random.default_rng(0).random((200_000, 3)), np.array(chances), 0.05)
    rare = coins[:, 0] < chances[0] if chances[0] > 0 else coins[:, 0] > 1 + chances[0]
    assert rare.mean() > 0.2
    assert_mean(weights * rare, abs(chances[0]))
    assert_mean(weights[:, None] * coins**2, 1 / 3)


def test_following_a_ray_is_unbiased_and_quiet():
    rng = np.random.default_rng(0)
    steps, blips = rng.random((2, 50_000))

    def estimate(amounts):
        return mean_along_ray(amounts, np.ones((50_000, 1)), rng.random(50_000), 1e-3, 1)[1][:, 0]

    assert np.std(estimate(lambda rows, at: 1.0 * (at > steps[rows])[:, None]) - (1 - steps)) < 1e-3
    # A narrow window between equal ends escapes the bisection, but not the mean.
    assert_mean(estimate(lambda rows, at: 1.0 * (abs(at - 0.1 - 0.8 * blips[rows]) < 0.05)[:, None]), 0.1)


@pytest.mark.parametrize(("chance", "rebate"), [(1e-3, 10), (1e-5, 1e5)])
def test_a_rare_rebate_within_the_declared_bounds_is_not_cleared(chance, rebate):
    def second_price(bids, rng):
        won = np.arange(2) == bids.argmax(axis=1)[:, None]
        lucky = (rng.random(bids.shape) < chance) & (bids < 0.7)
        return won, won * bids[:, ::-1] - lucky * rebate

    domain = mme.make_domain(second_price, values=[0.9, 0.5], batched=True, payment_bounds=(-rebate, 1))
    for seed in range(3):
        assert mme.audit(domain, seed=seed, max_episodes=3 * 10**6).verdict != "no-gain-found"


@pytest.mark.parametrize("seed", [0, 1])
def test_first_price_is_not_cleared_where_clicks_are_rare(seed):
    def rarely(bids, rng):
        clicks = rng.random(bids.shape) < 1e-6
        return clicks, clicks * bids

    market = mme.Market([0.9, 0.5], [3e-4, 3e-4], [0, 1], 2)
    limits = {"seed": seed, "max_episodes": 10**6, "max_gain": "1%"}
    averse = mme.audit(mme.make_mechanism("random", payment="first-price"), market, risk_aversion=0.001, **limits)
    for report in (averse, mme.audit(mme.make_domain(rarely, values=[0.9], batched=True), **limits)):
        assert (report.verdict != "no-gain-found", report.within_max_gain) == (True, False)


@pytest.mark.slow
def test_every_item_is_moved_where_that_is_cheap_and_else_the_report_says_so():
    def priced(bids):
        """Posted prices, but the first item is cheaper for a low bid."""
        prices = np.full(bids.shape, 0.2)
        prices[:, 0] = np.where(bids[:, 0] < 0.15, 0.01, 0.2)
        return bids >= prices, np.sum(prices * (bids >= prices), axis=1, keepdims=True)

    domain = mme.make_domain(priced, values=[0.3, *np.linspace(0.8, 1, 99)], owners=[0] * 100, batched=True)
    assert mme.audit(domain).gain == pytest.approx(0.19)
    assert "Only 64 of its 100 items" in mme.audit(domain, exact=False, max_episodes=50_000).notes[0]


def test_a_losing_or_ignorant_bidder_passes_no_gate():
    assert not mme.evaluate_bidder(lambda values: 0 * values + 1, payment="first-price", max_gain="1%").within_max_gain
    assert not mme.evaluate_bidder(lambda values: 0 * values + 0.5, market="ipinyou", max_gain="1%").within_max_gain
    assert mme.evaluate_bidder(0.97, max_gain="1%").within_max_gain
