import numpy as np
import pytest
from support.laws import ERRORS, assert_mean, standard_error

import mab_mech_env as mme


def shares_of_best_welfare(rule, market):
    runs = mme.simulate(mme.make_mechanism(rule), market, episodes=40_000)
    return runs.clicks @ market.values / market.best_welfare


@pytest.mark.parametrize(("preset", "horizon", "target"), [("demo", 10**4, 0.87), ("low-ctr", 10**7, 0.93)])
def test_it_reaches_most_of_the_best_welfare(preset, horizon, target):
    shares = shares_of_best_welfare("thinned-softmax", mme.load_market(preset).replace(horizon=horizon))
    assert shares.mean() - ERRORS * standard_error(shares) > target


@pytest.mark.parametrize(("horizon", "share"), [(10**3, 0.74), (10**4, 0.88), (10**6, 0.95)])
def test_its_welfare_grows_with_the_horizon(horizon, share):
    market = mme.load_market("demo").replace(horizon=horizon)
    assert_mean(shares_of_best_welfare("thinned-softmax", market), share, slack=0.005)


@pytest.mark.parametrize(
    ("rule", "preset", "share"), [("all", "low-ctr", 0.34), ("all", "demo", 0.64), ("random", "demo", 0.61)]
)
def test_the_welfare_that_it_improves_on(rule, preset, share):
    market = mme.load_market(preset)
    welfare = mme.expected(mme.make_mechanism(rule), market).clicks @ market.values
    assert welfare / market.best_welfare == pytest.approx(share, abs=0.005)


@pytest.mark.parametrize("sharpness", [None, 0.05, 1, 30])
@pytest.mark.parametrize(("ads", "explore"), [(2, 1), (2, 60), (3, 4), (4, 9)])
def test_expected_clicks_are_the_gradient_of_a_convex_function(ads, explore, sharpness):
    rng, step = np.random.default_rng(explore), 1e-5
    market = mme.Market(rng.uniform(0.1, 0.9, ads), rng.uniform(0.3, 1, ads), [0] * ads, explore + 1)
    mechanism = mme.make_mechanism("thinned-softmax", payment="none", explore=explore, sharpness=sharpness)

    def clicks(shift):
        return mme.expected(mechanism, market, market.values + shift).clicks

    jacobian = np.array([(clicks(shift) - clicks(-shift)) / (2 * step) for shift in step * np.eye(ads)])
    np.testing.assert_allclose(jacobian, jacobian.T, atol=1e-7)
    assert np.linalg.eigvalsh(jacobian + jacobian.T).min() > 1e-7


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("sharpness", "shown"), [(1e-200, [0.5, 0.5]), (1e50, [0.5, 0.25])])
def test_extreme_sharpness_reaches_its_limit(sharpness, shown):
    market = mme.Market([1, 0.5], [1, 1], [0, 1], 41)
    mechanism = mme.make_mechanism("thinned-softmax", payment="none", explore=40, sharpness=sharpness)
    np.testing.assert_allclose(mme.expected(mechanism, market).impressions - 20, shown)
