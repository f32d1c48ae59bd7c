"""The auditor on plain functions, against closed forms and brute force."""

import numpy as np
import pytest
from support import functions
from support.laws import assert_mean

import mab_mech_env as mme
from mab_mech_env.testing import assert_truthful


def test_gsp_is_manipulable_by_exactly_392():
    report = mme.audit(functions.slots(functions.gsp))
    assert (report.verdict, report.gain, report.exact, report.fault) == ("manipulable", 392, True, "payment")
    assert report.truthful_utility == 1200
    assert 2 <= report.best_bids[0] < 4
    with pytest.raises(AssertionError, match="agent 0 is manipulable"):
        assert_truthful(functions.slots(functions.gsp))


def test_vcg_is_cleared():
    reports = assert_truthful(functions.slots(functions.vcg))
    assert [report.checks.mean_payment for report in reports] == [402, 398, 0]


def test_a_networks_mean_regret_matches_a_brute_force_grid():
    network = functions.Network()
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 201)] * 2), axis=-1).reshape(-1, 2)
    amounts, payments = network(grid)
    types = np.random.default_rng(0).choice(len(grid), 4000, replace=False)
    value = np.sum(grid[types] * amounts[types], axis=1)
    best = np.array([np.max(amounts @ grid[at] - payments[:, 0]) for at in types])
    regret = np.mean(best - value + payments[types, 0])
    assert 0.001 < regret / value.mean() < 0.003

    domain = mme.make_domain(network, values=[0.5, 0.5], owners=[0, 0], batched=True)
    assert mme.audit(domain, values="uniform").mean_gain == pytest.approx(regret, rel=0.1)


def test_the_optimal_menu_is_cleared_with_its_revenue():
    report = mme.audit(mme.make_domain(functions.menu, values=[0.5, 0.5], owners=[0, 0]), values="uniform")
    assert (report.verdict, report.mean_gain) == ("no-gain-found", 0)
    assert report.checks.mean_payment == pytest.approx((12 + 2 * np.sqrt(2)) / 27, abs=0.01)


@pytest.mark.parametrize("batched", [False, True])
def test_a_random_function_under_first_price(batched):
    report = mme.audit(mme.make_domain(functions.lottery, values=[0.8, 0.3], payment="first-price", batched=batched))
    (bid,) = report.best_bids
    assert report.verdict == "manipulable"
    assert report.gain_low <= (0.8 - bid) * bid <= report.gain_high
    assert (0.8 - bid) * bid > 0.95 * 0.16


def test_random_posted_prices_are_cleared():
    assert_truthful(mme.make_domain(functions.posted_price, values=[0.8, 0.3], batched=True))


def test_m_delta_charges_myersons_payment():
    # An item is won with chance κb, so its mean payment is κb²/2.
    domain = mme.make_domain(functions.lottery, values=[0.8, 0.3], payment="implicit", delta=0.4, batched=True)
    runs, kappa = mme.simulate(domain, episodes=200_000), 1 - 0.4 / 1.6
    assert_mean(runs.clicks, kappa * np.array([0.8, 0.3]))
    assert_mean(runs.payments, kappa * np.array([0.8, 0.3]) ** 2 / 2)
    assert_mean(runs.resampled, 0.4)
    assert runs.utilities.min() >= 0


def test_a_cycle_is_found_only_where_there_is_one():
    def backwards(bids):
        return 1 - bids

    cycle = mme.check_monotonicity(mme.make_domain(backwards, values=[0.5], payment="none"))
    assert (cycle.verdict, cycle.weight) == ("violated", pytest.approx(-1))
    assert mme.check_monotonicity(functions.slots(functions.gsp)).verdict == "no-violation-found"


def test_a_function_of_a_realistic_market():
    def per_click(bids, market):
        """The top bid × click rate takes every round, at its own bid."""
        return functions.highest(bids * market.ctrs) * market.ctrs * market.horizon

    rng = np.random.default_rng(0)
    market = mme.Market(rng.lognormal(0, 0.4, 48), rng.uniform(0.005, 0.02, 48), np.arange(48) % 4, 10**6, max_bid=20)
    scores = market.values * market.ctrs
    winner = int(market.owners[scores.argmax()])
    domain = mme.make_domain(per_click, market=market, max_amount=30_000, payment="first-price")
    report = mme.audit(domain, advertiser=winner)
    assert report.gain == pytest.approx(10**6 * (scores.max() - scores[market.owners != winner].max()), rel=1e-4)


def test_a_function_that_ignores_its_generator_is_still_judged_and_says_so():
    own = np.random.default_rng(0)

    def service(bids, rng):
        return functions.lottery(bids, own)

    report = mme.audit(mme.make_domain(service, values=[0.8], payment="first-price", batched=True))
    (bid,) = report.best_bids
    assert report.gain_low <= (0.8 - bid) * bid <= report.gain_high
    assert any("Pairing is lost" in note for note in report.notes)
    assert not mme.audit(functions.slots(functions.gsp)).notes
