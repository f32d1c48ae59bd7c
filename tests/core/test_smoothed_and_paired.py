import numpy as np
import pytest
from support.laws import assert_mean, assert_same_mean
from support.mechanism_cases import (
    CASES,
    MARKETS,
    RULE_SPECS,
    SMALL,
    SMALL_SLOTS,
    UPDATE_SPECS,
    adds_something,
    drawn,
    fits,
    paired_gains,
)
from support.users_rules import CappedFirstPrice, Laplace, OwnAll, OwnEpsilonGreedy, OwnGsp, OwnImplicit, OwnThompson

import mab_mech_env as mme
from mab_mech_env.ads.auction import AdAuction
from mab_mech_env.core.estimates import SmoothedEstimates

USERS = [
    (OwnAll(), "implicit"),
    (Laplace(explore=3), "second-price"),
    (OwnEpsilonGreedy(), "implicit"),
    ("all", CappedFirstPrice()),
    ("thinned-softmax", OwnImplicit(delta=0.4)),
    ("ucb1", OwnImplicit(delta=0.4)),
]
USERS_ON_SLOTS = [(OwnAll(), "myerson"), (OwnThompson(), "vcg"), (OwnThompson(updates=4), "gsp"), ("greedy", OwnGsp())]
USERS_CASES = [*((*pair, "one slot") for pair in USERS), *((*pair, "two slots") for pair in USERS_ON_SLOTS)]
each_mechanism = pytest.mark.parametrize(("rule", "payment", "slots"), CASES + USERS_CASES, ids=str)
each_kind_of_mechanism = pytest.mark.parametrize(
    ("rule", "payment", "slots"), [case for case in CASES if adds_something(*case[:2])] + USERS_CASES, ids=str
)
LIE = np.array([2.0, 1.0, 0.7])  # Advertiser 1 overstates one ad and understates the other.
OWN = SMALL.ads_of(1)
BATCH = 10_000


@each_kind_of_mechanism
def test_smoothed_and_paired_estimates_are_unbiased(rule, payment, slots):
    mechanism, market = mme.make_mechanism(rule, payment=payment, delta=0.4), MARKETS[slots]
    auction, noise = drawn(mechanism, market, BATCH)
    bids = np.tile(LIE, (BATCH, 1))
    clicks, payments = auction.mean_share(bids, noise, {}, 1)
    gains, utilities = SmoothedEstimates(auction).paired(np.tile(SMALL.values[OWN], (BATCH, 1)), bids, noise, {}, 1)
    try:
        lying, truthful = (mme.expected(mechanism, market, these) for these in (LIE, None))
    except mme.NotExactError:
        lying = mme.simulate(mechanism, market, LIE, episodes=3 * BATCH, seed=1)
        truthful = mme.simulate(mechanism, market, episodes=3 * BATCH, seed=2)
        compare = assert_same_mean
    else:
        compare = assert_mean
    compare(clicks, lying.clicks[..., OWN])
    compare(payments, lying.payments[..., 1])
    compare(utilities, truthful.utilities[..., 1])
    compare(gains, lying.utilities[..., 1] - truthful.utilities[..., 1])


@pytest.mark.parametrize("rule", [*RULE_SPECS, *UPDATE_SPECS, OwnEpsilonGreedy()], ids=str)
def test_smoothed_estimates_are_unbiased_on_a_click_table(rule):
    mechanism, table = mme.make_mechanism(rule, delta=0.4), np.arange(36).reshape(3, 12) % 5 < 2
    auction, noise = drawn(mechanism, SMALL, BATCH, click_table=table)
    clicks, payments = auction.mean_share(np.tile(LIE, (BATCH, 1)), noise, {}, 1)
    runs = mme.simulate(mechanism, SMALL, LIE, episodes=3 * BATCH, seed=1, click_table=table)
    assert_same_mean(np.c_[clicks, payments], np.c_[runs.clicks[:, OWN], runs.payments[:, 1]])


@each_mechanism
def test_pairing_really_pairs(rule, payment, slots):
    mechanism = mme.make_mechanism(rule, payment=payment, delta=0.4)
    market = mme.Market([0.83, 0.59, 0.71], [0.4, 0.7, 0.9], [0, 1, 0], 30, positions=MARKETS[slots].positions)
    assert not paired_gains(mechanism, market, market.values[[0, 2]], 300).any()
    # Runs that had fallen out of step would differ by whole clicks, however small the lie.
    gains = paired_gains(mechanism, market, market.values[[0, 2]] * [1 + 1e-7, 1 - 1e-7], 300)
    assert np.mean(abs(gains) < 1e-4) > 0.99


@pytest.mark.parametrize("rule", [*RULE_SPECS, *UPDATE_SPECS, OwnThompson(updates=4)], ids=str)
def test_a_rows_estimate_does_not_depend_on_the_other_rows(rule):
    auction, noise = drawn(mme.make_mechanism(rule), SMALL_SLOTS if fits(rule, "none", SMALL_SLOTS) else SMALL, 40)
    bids, rows = np.random.default_rng(0).uniform(0, 2, (40, 3)), np.array([31, 2, 2, 17])
    for whole, part in zip(
        auction.mean_share(bids, noise, {}, 1), auction.mean_share(bids[rows], noise.take(rows), {}, 1), strict=True
    ):
        np.testing.assert_allclose(part, whole[rows], atol=1e-12)


@pytest.mark.parametrize(("rule", "ratio"), [("all", 5000), ("proportional", 300), ("highest-bid", 10)])
def test_pairing_removes_most_of_the_variance(rule, ratio):
    market, mechanism = mme.load_market("demo"), mme.make_mechanism(rule)
    lie = market.values * [0.7, 0.7, 1, 1]
    independent = sum(mme.simulate(mechanism, market, bids).utilities[:, 0].var() for bids in (lie, None))
    assert independent > ratio * paired_gains(mechanism, market, lie[:2], 10_000).var()


@each_kind_of_mechanism
def test_every_paired_sample_is_inside_the_gain_range(rule, payment, slots):
    rng, batch = np.random.default_rng(0), 300

    def extremes(*shape):
        return rng.choice([0, 1e-3, 0.5, 1, 1, rng.random()], shape)

    for trial in range(12):
        market = MARKETS[slots].replace(values=2 * extremes(3), ctrs=extremes(3))
        mechanism = mme.make_mechanism(rule, payment=payment, delta=(1e-6, 0.4, 0.95)[trial % 3])
        auction, noise = drawn(mechanism, market, batch, seed=trial)
        seat = trial % 2
        own = market.ads_of(seat)

        lie = 2 * extremes(3)
        gains, _ = SmoothedEstimates(auction).paired(
            np.tile(market.values[own], (batch, 1)), np.tile(lie, (batch, 1)), noise, {}, seat
        )
        low, high = AdAuction(mechanism, market).spec.bounds.gain(seat, market.values[own], lie)
        assert low - 1e-9 <= gains.min() <= gains.max() <= high + 1e-9

        gains, _ = SmoothedEstimates(auction).paired(
            2 * extremes(batch, len(own)), 2 * extremes(batch, 3), noise, {}, seat
        )
        low, high = AdAuction(mechanism, market).spec.bounds.gain(seat, None, np.full(3, 2.0))
        assert low - 1e-9 <= gains.min() <= gains.max() <= high + 1e-9


@pytest.mark.parametrize("payment", ["implicit", "first-price", "second-price", "myerson", "midr", "none"])
def test_the_gain_range_shrinks_with_the_click_rates(payment):
    mechanism, markets = mme.make_mechanism("oracle", payment=payment), (SMALL, SMALL.replace(ctrs=SMALL.ctrs / 1000))
    wide, narrow = (AdAuction(mechanism, market).spec.bounds.gain(1, SMALL.values[OWN], LIE) for market in markets)
    assert wide[0] < 0 < wide[1]
    np.testing.assert_allclose(narrow, np.divide(wide, 1000))


@each_mechanism
def test_mean_noise_is_exact_or_not_offered(rule, payment, slots):
    mechanism, market = mme.make_mechanism(rule, payment=payment, delta=0.4), MARKETS[slots]
    auction = AdAuction(mechanism, market)
    noise = auction.mean_noise()
    if noise is None:
        assert (rule, payment) not in [("all", "implicit"), ("all", "myerson"), ("oracle", "vcg")]
        return
    clicks, payments = auction.mean_share(LIE[None], noise, {}, 1)
    exact = mme.expected(mechanism, market, LIE)
    np.testing.assert_allclose([*clicks[0], *payments], [*exact.clicks[OWN], exact.payments[1]], atol=1e-9)
