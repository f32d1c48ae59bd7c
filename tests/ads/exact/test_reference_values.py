"""Stored exact values and the closed forms for M_δ around ALL."""

import numpy as np
import pytest
from support.core_checks import check_reference_case
from support.laws import assert_mean
from support.mechanism_cases import REFERENCE, random_market

import mab_mech_env as mme

MARKET = mme.Market(**REFERENCE["market"])
each_case = pytest.mark.parametrize("case", REFERENCE["expected"], ids=lambda case: f"{case['rule']}-{case['delta']}")


def test_the_reference_market_is_the_demo():
    assert mme.load_market("demo") == MARKET


@each_case
def test_simulate_agrees_with_the_reference(case):
    check_reference_case(case)


@each_case
def test_expected_matches_the_reference(case):
    exact = mme.expected(
        mme.make_mechanism(case["rule"], delta=case["delta"], **case["rule_kwargs"]), MARKET, case["bids"]
    )
    np.testing.assert_allclose(exact.clicks, case["clicks"], rtol=0, atol=1e-5)
    np.testing.assert_allclose(exact.payments, case["payments"], rtol=0, atol=1e-5)


@pytest.mark.parametrize("case", REFERENCE["best_gain"]["cases"], ids=lambda case: case["rule"])
def test_the_best_lies_gain_what_the_reference_says(case):
    mechanism = mme.make_mechanism(case["rule"], **case["rule_kwargs"])
    first, second = case["at"]
    # Utility jumps where two own scores tie, so look on both sides.
    utilities = [mme.expected(mechanism, MARKET, [first, second + step, 0.5, 0.6]).utilities[0] for step in (0, 1e-9)]
    assert max(utilities) - mme.expected(mechanism, MARKET).utilities[0] == pytest.approx(case["gain"], abs=5e-4)


def closed_forms(market, bids, delta, explore):
    """Expected clicks, payments, each advertiser's loss against the truth, and truthful welfare."""
    ads, horizon = market.n_ads, market.horizon
    slope = (1 - delta / (2 - delta)) * (horizon - explore)

    def quadratic(z):
        return slope / 2 * (np.bincount(market.owners, z**2) / ads - np.bincount(market.owners, z) ** 2 / ads**2)

    declared, worth = bids * market.ctrs, market.values * market.ctrs
    clicks = market.ctrs * (horizon + slope * (declared - declared.mean())) / ads
    return clicks, quadratic(declared), quadratic(declared - worth), horizon * worth.mean() + slope * worth.var()


@pytest.mark.parametrize("delta", [1e-6, 0.1, 0.95])
@pytest.mark.parametrize(
    ("owners", "horizon", "explore"),
    [([0], 10, 3), ([0, 0, 0], 50, 1), ([1, 0, 2, 0, 1], 10**9, 10**8), (np.arange(1500) % 150, 10**12, 10**5)],
)
def test_expected_has_the_closed_forms_of_all_at_any_size(owners, horizon, explore, delta):
    rng = np.random.default_rng(0)
    market, bids = random_market(rng, owners, horizon), rng.random(len(owners))
    mechanism = mme.make_mechanism("all", delta=delta, explore=explore)
    clicks, payments, losses, welfare = closed_forms(market, bids, delta, explore)
    exact, truthful = mme.expected(mechanism, market, bids), mme.expected(mechanism, market)
    alone = mme.expected(mechanism, market, np.where(market.owners == 0, bids, market.values))
    rounding = 1e-9 * horizon / len(owners)
    np.testing.assert_allclose(exact.clicks, clicks, rtol=1e-9)
    np.testing.assert_allclose(exact.payments, payments, rtol=0, atol=rounding)
    assert truthful.utilities[0] - alone.utilities[0] == pytest.approx(losses[0], abs=rounding)
    assert truthful.clicks @ market.values == pytest.approx(welfare, rel=1e-9)


@pytest.mark.parametrize(("horizon", "delta"), [(40, 0.5), (10**9, 0.3), (1000, 0.95)])
def test_simulate_has_the_closed_forms_of_all(horizon, delta):
    market, bids = mme.Market([0.9, 0.1, 0.6], [1, 0.3, 0.8], [1, 0, 1], horizon), np.array([1, 0.2, 0.1])
    runs = mme.simulate(mme.make_mechanism("all", delta=delta), market, bids, episodes=200_000)
    clicks, payments, _, _ = closed_forms(market, bids, delta, horizon // 10)
    assert_mean(runs.clicks, clicks)
    assert_mean(runs.payments, payments)
    assert_mean(runs.resampled, delta)
