"""Lottery rules on several slots."""

import itertools

import numpy as np
import pytest
from support.laws import assert_mean
from support.literal_rules import softmax_chances

import mab_mech_env as mme
from mab_mech_env._base.streams import new_keys
from mab_mech_env.ads.drivers.rounding import rounded_table
from mab_mech_env.ads.rules import thinned_softmax


def random_table(rng, ads, slots, full):
    """A mixture of placements, in which every slot is `full` or else often empty."""
    table = np.zeros((ads, slots))
    for share in rng.dirichlet(np.ones(5)):
        table[rng.permutation(ads)[:slots], np.arange(slots)] += share * (rng.random(slots) < (1 if full else 0.7))
    return table


@pytest.mark.parametrize("full", [True, False])
@pytest.mark.parametrize("rounds", [1, 2, 7, 10**15])
@pytest.mark.parametrize(("ads", "slots"), [(2, 2), (4, 4), (9, 3)])
def test_rounding_keeps_the_means_and_can_be_scheduled(ads, slots, rounds, full):
    rng = np.random.default_rng(ads)
    table = random_table(rng, ads, slots, full)
    counts = rounded_table(np.tile(table, (20_000, 1, 1)), rounds, new_keys(rng, 20_000))
    assert counts.min() >= 0
    assert max(counts.sum(axis=1).max(), counts.sum(axis=2).max()) <= rounds
    assert_mean(counts - np.floor(rounds * table), rounds * table % 1, slack=1e-3 if rounds < 10 else 1)
    if full and rounds < 10:
        assert np.all(counts.sum(axis=1) == rounds)


@pytest.mark.parametrize(
    ("rule", "top", "sharers"),
    [("random", [1 / 3] * 3, 2), ("proportional", [0.6, 0.3, 0.1], 2), ("linear", [0.2, 0.1, 0.1 / 3], 3)],
)
def test_the_lower_slots_go_evenly_to_the_ads_that_miss_the_top(rule, top, sharers):
    market, top = mme.Market([0.6, 0.3, 0.1], [1, 1, 1], [0, 1, 2], 100, positions=[1, 0.5]), np.array(top)
    exact = mme.expected(mme.make_mechanism(rule, payment="none"), market)
    assert exact.clicks == pytest.approx(100 * (top + 0.5 * (1 - top) / sharers))


@pytest.mark.parametrize("kept", [[0, 0, 0, 0, 0], [3, 0, 7, 7, 1], [400, 2, 390, 0, 1]])
@pytest.mark.parametrize("slots", [2, 5])
def test_thinned_softmax_equals_its_definition_by_sets(kept, slots):
    setting = mme.Setting(10**4, np.arange(5), 1000, 1.0, np.ones(5), positions=np.ones(slots))
    rule = thinned_softmax.ThinnedSoftmax(sharpness=0.3)
    (table,) = rule.probabilities(None, np.array([kept]), None, setting)
    literal = [softmax_chances(kept, 1000, 0.3, slot) for slot in range(1, slots + 1)]
    np.testing.assert_allclose(table.T, literal, atol=1e-12)


def test_thinned_softmax_copes_with_weights_that_would_overflow():
    chances = thinned_softmax.inclusion_chances(np.array([[0, -5000.0, -9000, -5000]]), 3)
    np.testing.assert_allclose(chances[0].T, [[1, 0, 0, 0], [1, 0.5, 0, 0.5], [1, 1, 0, 1]], atol=1e-9)


def least_curvature(explore, sharpness, positions, bids):
    """The least eigenvalue of the Jacobian of expected clicks, which must be symmetric."""
    ads = len(bids)
    market = mme.Market(bids, np.linspace(1, 0.8, ads), np.zeros(ads), explore + 1, positions=positions)
    mechanism = mme.make_mechanism("thinned-softmax", payment="none", explore=explore, sharpness=sharpness)
    moves = itertools.product((1e-4, -1e-4), np.eye(ads))
    up, down = np.split(np.array([mme.expected(mechanism, market, bids + size * ad).clicks for size, ad in moves]), 2)
    jacobian = (up - down) / 2e-4
    np.testing.assert_allclose(jacobian, jacobian.T, atol=1e-7)
    return np.linalg.eigvalsh(jacobian)[0]


@pytest.mark.parametrize("seed", range(12))
def test_thinned_softmax_is_the_gradient_of_a_convex_function(seed):
    rng = np.random.default_rng(seed)
    ads = int(rng.integers(2, 6))
    positions = [1, *np.sort(rng.random(rng.integers(1, ads)))[::-1]]
    assert least_curvature(int(rng.integers(1, 6)), rng.lognormal(), positions, rng.uniform(0.01, 0.99, ads)) > -1e-8


def test_it_is_not_without_the_quadratic_term(monkeypatch):
    monkeypatch.setattr(thinned_softmax, "correction_share", lambda explore, sharpness: 0.0)
    assert least_curvature(1, 1, [1, 0.3], np.full(3, 0.5)) < -1e-4


@pytest.mark.parametrize(("rule", "share"), [("thinned-softmax", 0.957), ("random", 0.526)])
def test_welfare_at_low_click_rates(rule, share):
    market = mme.load_market("low-ctr").replace(positions=[1, 0.6, 0.4])
    runs = mme.simulate(mme.make_mechanism(rule, payment="none"), market, episodes=4000)
    assert_mean(runs.clicks @ market.values / market.best_welfare, share, slack=5e-4)


@pytest.mark.parametrize("payment", ["implicit", "myerson"])
@pytest.mark.parametrize(("rule", "advertiser"), [("all", 0), ("all", 1), ("thinned-softmax", 2)])
@pytest.mark.slow
def test_the_truthful_lotteries_are_cleared_on_search(rule, advertiser, payment):
    report = mme.audit(mme.make_mechanism(rule, payment=payment), "search", advertiser=advertiser)
    assert (report.verdict, report.elsewhere, report.checks.individually_rational) == ("no-gain-found", None, True)
