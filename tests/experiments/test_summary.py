"""`summarize` agrees with exact values, and gives an error only where the sample supports one."""

import tracemalloc

import numpy as np
import pytest

import mab_mech_env as mme
from mab_mech_env.experiments import summary as module
from mab_mech_env.experiments.accounts import Tally
from mab_mech_env.experiments.summary import planned_episodes, summarize
from mab_mech_env.factories.subjects import as_domain

DEMO = mme.load_market("demo")
ALL = mme.make_mechanism("all")


def assert_near(estimate, truth):
    assert abs(estimate.mean - truth) <= 4.5 * estimate.se + 1e-9


@pytest.mark.parametrize(
    ("rule", "payment"),
    [("all", "implicit"), ("greedy,explore=8", "second-price"), ("oracle", "midr"), ("linear", "first-price")],
)
def test_means_agree_with_exact_values(rule, payment):
    mechanism, bids = mme.make_mechanism(rule, payment=payment), [0.5, 0.7, 0.5, 0.9]
    found, exact = summarize(mechanism, DEMO, bids, episodes=20_000), mme.expected(mechanism, DEMO, bids)
    assert_near(found.total.value, DEMO.values @ exact.clicks)
    assert_near(found.welfare_share, DEMO.values @ exact.clicks / 560)
    assert_near(found.total.payment, exact.payments.sum())
    for seat, account in enumerate(found.advertisers):
        assert_near(account.clicks, exact.clicks[DEMO.ads_of(seat)].sum())
        assert_near(account.payment, exact.payments[seat])
        assert_near(account.utility, exact.utilities[seat])


def test_rebates_of_a_rule_that_ignores_bids():
    found = summarize(mme.make_mechanism("random", delta=0.2), DEMO, episodes=20_000)
    assert_near(found.advertisers[0].rebate_chance, 0.2)
    assert_near(found.total.rebate_chance, 1 - 0.8**2)
    assert_near(found.advertisers[0].rebate_size, 4 * 250 * (0.27 + 0.56))
    assert found.notes == ()


def test_blocks_merge_to_the_plain_mean_and_error():
    rng = np.random.default_rng(0)
    clicks, values, payments = rng.normal([[[1e9]], [[5]], [[0]]], 1, (3, 1000, 2))
    tally = Tally(2, max_bid=7.0)
    for rows in (slice(0, 1), slice(1, 400), slice(400, 1000)):
        tally.add(clicks[rows], values[rows], payments[rows], payments[rows] < 0)
    first, _, total = tally.accounts(0.5, may_rebate=True)
    for estimate, sample in [
        (first.clicks, clicks[:, 0]),
        (first.rebate_size, -payments[payments[:, 0] < 0, 0]),
        (total.utility, (values - payments).sum(axis=1)),
    ]:
        assert estimate == pytest.approx((sample.mean(), sample.std(ddof=1) / np.sqrt(len(sample))))


def test_errors_match_the_spread_between_seeds():
    revenues = [summarize(ALL, DEMO, episodes=500, seed=seed).total.payment for seed in range(200)]
    means, errors = np.array(revenues).T
    assert means.std(ddof=1) / errors.mean() == pytest.approx(1, abs=4 / np.sqrt(2 * 200))


@pytest.mark.parametrize(
    ("rule", "market", "delta"),
    [("all", "retail", 0.1), ("all", "demo", 1e-9), ("random", "demo", 0.1), ("greedy,explore=8", "demo", 0.02)],
)
def test_smoothing_settles_a_revenue_that_rebates_swamp(rule, market, delta):
    mechanism = mme.make_mechanism(rule, delta=delta)
    exact, found = mme.expected(mechanism, market), summarize(mechanism, market, episodes=2000, smooth=True)
    assert found.total.payment.se <= 0.05 * abs(exact.payments.sum()) + 1e-9
    assert_near(found.total.payment, exact.payments.sum())
    for account, payment, utility in zip(found.advertisers, exact.payments, exact.utilities, strict=True):
        assert_near(account.payment, payment)
        assert_near(account.utility, utility)
    assert "smoothed" in found.notes[0]


def test_rebates_that_were_never_sampled_give_no_error_rather_than_zero():
    found = summarize(mme.make_mechanism("all", delta=1e-9), DEMO, episodes=2000)
    for account in (found.total, *found.advertisers):
        assert account.payment.se is account.utility.se is account.rebate_chance.se is account.rebate_size.mean is None
        assert account.value.se > 0
    assert "Rebates are too rarely sampled" in found.notes[0]


def test_small_advertisers_do_not_vouch_for_the_revenue():
    resampled = np.zeros((1000, 2), dtype=bool)
    resampled[:50, 1] = True
    values = np.random.default_rng(0).normal([1000, 1], 0.1, (1000, 2))
    tally = Tally(2, max_bid=1.0)
    tally.add(values, values, values * np.where(resampled, -19, 1), resampled)
    large, small, total = tally.accounts(0.05, may_rebate=True)
    assert small.payment.se > 0
    assert large.payment.se is total.payment.se is None


def test_a_few_auctions_that_missed_the_resampling_give_no_error_for_welfare():
    # Losing the slot after resampling is the main source of spread, and 20 auctions seldom show it.
    assert summarize(mme.make_mechanism("oracle"), "low-ctr", episodes=20).total.value.se is None


def test_what_cannot_vary_has_an_error_of_zero():
    found = summarize(mme.make_mechanism("all", payment="first-price"), DEMO, episodes=100)
    assert found.total.utility == found.total.rebate_chance == (0, 0)
    assert found.notes == ()


def test_one_auction_and_a_worthless_market():
    found = summarize(ALL, DEMO.replace(ctrs=[0] * 4), episodes=1)
    assert (found.total.value, found.welfare_share) == ((0, None), (None, None))
    assert "1 auction cannot" in found.notes[0]


@pytest.mark.parametrize("scale", [2.0**-600, 2.0**45])
def test_money_of_any_size(scale):
    scaled = summarize(ALL, DEMO.replace(values=DEMO.values * scale, max_bid=scale), episodes=500)
    assert np.divide(scaled.total.payment, scale) == pytest.approx(summarize(ALL, DEMO, episodes=500).total.payment)


def test_memory_does_not_grow_with_the_episodes(monkeypatch):
    monkeypatch.setattr(module, "_CELLS_PER_BLOCK", 4000)

    def peak(episodes):
        tracemalloc.start()
        summarize(ALL, DEMO, episodes=episodes)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(50_000) < 1.5 * peak(5000)


@pytest.mark.parametrize(
    ("rule", "least", "most"), [("all", 100_000, 100_000), ("ucb1", 100, 300), ("thompson", 10, 30)]
)
def test_default_episodes_follow_the_cost_at_ten_million_rounds(rule, least, most):
    assert least <= planned_episodes(as_domain(mme.make_mechanism(rule), "low-ctr"), None) <= most
