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
