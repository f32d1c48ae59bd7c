import itertools

import numpy as np
import pytest
from scipy import stats
from support.core_checks import check_law
from support.laws import LEVEL, assert_mean
from support.mechanism_cases import random_market

import mab_mech_env as mme
from mab_mech_env.core.m_delta import mean_factor, resample


@pytest.mark.parametrize(
    ("rule", "payment"),
    [
        ("all", "first-price"),
        ("proportional", "none"),
        ("oracle", "midr"),
        ("greedy", "second-price"),
        ("greedy,explore=4,bonus=0.2,reserve=1.3", "second-price"),
    ],
)
def test_law_against_the_literal_version(rule, payment):
    check_law(rule, payment=payment)


@pytest.mark.parametrize("delta", [1e-6, 0.1, 0.95])
def test_the_factor_of_a_resampled_advertiser_has_its_law(delta):
    factors, resampled = resample(np.random.default_rng(0).random(20_000) * delta, delta)
    assert resampled.all()
    assert factors.min() > 0
    assert stats.kstest(factors, lambda factor: factor ** (1 - delta)).pvalue > LEVEL
    assert_mean(1 - delta + delta * factors, mean_factor(delta), slack=0)


def test_an_advertiser_resampled_to_a_factor_of_one_still_gets_the_rebate():
    factors, resampled = resample(np.array([0.0, 0.1]), 0.1)
    assert (factors.tolist(), resampled.tolist()) == ([1, 1], [True, False])


@pytest.mark.parametrize("delta", [1e-6, 0.1, 0.5, 0.95])
def test_one_bidder_and_a_threshold(delta):
    bid, threshold = 0.8, 0.3
    mechanism, market = (
        mme.make_mechanism("highest-bid", reserve=threshold, delta=delta),
        mme.Market([bid], [1], [0], 1),
    )
    exact = mme.expected(mechanism, market)
    assert exact.clicks[0] == pytest.approx(1 - delta * (threshold / bid) ** (1 - delta), rel=1e-9)
    assert exact.payments[0] == pytest.approx((1 - delta) * threshold ** (1 - delta) * bid**delta, rel=1e-8)


def first_price_utility(value, bid, rival_bids):
    """The mean utility of the last bidder over the rows of `rival_bids`."""
    mechanism, bidders = mme.make_mechanism("highest-bid", payment="first-price"), rival_bids.shape[1] + 1
    market = mme.Market([value] * bidders, [1] * bidders, range(bidders), 1)
    return np.mean([mme.simulate(mechanism, market, [*row, bid], episodes=1).utilities[0, -1] for row in rival_bids])


@pytest.mark.parametrize("bidders", [2, 3])
def test_first_price_against_uniform_rivals(bidders):
    # Only the highest rival matters; these are the midpoints of 50 equally likely ranges of its value.
    highest = ((np.arange(50) + 0.5) / 50) ** (1 / (bidders - 1))
    rivals, shade = np.outer(highest, np.ones(bidders - 1)), (bidders - 1) / bidders
    value = 0.88
    for rival_bids, best in ((rivals, value**bidders * shade ** (bidders - 1) / bidders), (shade * rivals, None)):
        utilities = [first_price_utility(value, shade * value + step, rival_bids) for step in (-0.15, 0, 0.15)]
        assert np.argmax(utilities) == 1
        assert utilities[1] == pytest.approx(best or value**bidders / bidders, abs=value / bidders / 100)


@pytest.mark.parametrize("bidders", [2, 4])
def test_equilibrium_revenue_is_the_same_under_first_and_second_price(bidders):
    values = np.random.default_rng(0).random((600, bidders))
    market = mme.Market([1] * bidders, [1] * bidders, range(bidders), 1)
    for payment, shade in (("first-price", (bidders - 1) / bidders), ("second-price", 1)):
        mechanism = mme.make_mechanism("highest-bid", payment=payment)
        revenues = [mme.simulate(mechanism, market, shade * row, episodes=1).payments.sum() for row in values]
        assert_mean(revenues, (bidders - 1) / (bidders + 1))


@pytest.mark.parametrize(("payment", "delta"), [("second-price", 0.1), ("midr", 1e-6), ("implicit", 1e-6)])
def test_oracle_payments_are_vcg(payment, delta):
    # Ad 1 wins, at 0.56 a round. Its owner's other ad does not set the price: the rival's 0.3 does.
    market = mme.load_market("demo").replace(ctrs=[0.5, 0.8, 0.6, 0.4])
    exact = mme.expected(mme.make_mechanism("oracle", payment=payment, delta=delta), market)
    np.testing.assert_allclose(exact.payments, [300, 0], atol=2e-3)


@pytest.mark.parametrize("payment", ["second-price", "midr"])
def test_oracle_is_truthful_and_individually_rational(payment):
    rng, mechanism = np.random.default_rng(0), mme.make_mechanism("oracle", payment=payment, delta=0.3)
    for _ in range(10):
        market = random_market(rng, [0, 0, 1, 2], 10)
        truthful = mme.expected(mechanism, market).utilities
        assert truthful.min() >= -1e-12
        for lie in rng.random((10, 2)):
            assert mme.expected(mechanism, market, [*lie, *market.values[2:]]).utilities[0] <= truthful[0] + 1e-12


def test_midr_is_individually_rational_only_in_expectation():
    assert mme.simulate(mme.make_mechanism("oracle", payment="midr"), "demo").utilities.min() < 0


@pytest.mark.parametrize("options", [{}, {"bonus": 0.7}, {"reserve": 0.3}])
def test_greedy_with_second_price_and_one_ad_each_is_truthful_ex_post(options):
    rng, mechanism = np.random.default_rng(0), mme.make_mechanism("greedy", payment="second-price", **options)
    for _ in range(10):
        market, table = random_market(rng, [0, 1, 2], 15), rng.random((3, 15)) < 0.6
        bids = [market.values[0], *np.linspace(0, 1, 11)]
        truthful, *lying = (
            mme.simulate(mechanism, market, [bid, *market.values[1:]], episodes=1, click_table=table).utilities[0, 0]
            for bid in bids
        )
        assert truthful >= max(0, *lying) - 1e-12


@pytest.mark.parametrize(
    ("rule", "payment"),
    [
        *itertools.product(["all", "newcb", "subsample"], ["second-price", "gsp", "vcg", "midr"]),
        *itertools.product(["ucb1", "thompson,updates=1", "greedy,updates=2", "subsample"], ["myerson", "midr"]),
        ("greedy", "midr"),
        ("oracle,reserve=0.1", "midr"),
    ],
)
def test_a_rule_and_a_payment_that_do_not_fit_are_refused_by_name(rule, payment):
    with pytest.raises(ValueError, match=f"payment {payment} .*rule {rule} "):
        mme.make_mechanism(rule, payment=payment)
