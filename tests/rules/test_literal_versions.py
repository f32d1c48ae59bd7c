"""The batched rules and kernels against plain round-by-round Python."""

import numpy as np
import pytest
from scipy import stats
from support.core_checks import check_law
from support.laws import LEVEL
from support.literal import LITERAL_RULES, literal_runs
from support.mechanism_cases import SMALL

import mab_mech_env as mme
from mab_mech_env._base.streams import beta_at

VARIANTS = [
    "all,explore=5",
    "all,explore=0",
    "thinned-softmax,explore=6,sharpness=0.8",
    "greedy,explore=7,bonus=0.3,reserve=0.9",
    "highest-bid,reserve=1.2",
    "quality-score,exponent=2,reserve=0.5",
    "oracle,reserve=1.6",
    "epsilon-greedy,epsilon=0.5",
    "ucb1,width=0.1",
    "newcb,width=0.05",
    "subsample,inner=(newcb,width=0.05)",
    "subsample,inner=quality-score",
    "subsample,inner=oracle",
    "subsample,inner=(all,explore=3)",
]
TABLE = (
    (1, 0, 0, 1, 1, 0, 0, 0, 1, 0, 0, 0),
    (0, 1, 1, 0, 1, 1, 0, 1, 0, 0, 1, 1),
    (1, 1, 0, 0, 0, 1, 1, 1, 1, 1, 0, 1),
)


@pytest.mark.parametrize("spec", [*LITERAL_RULES, *VARIANTS])
def test_law_on_click_rates(spec):
    check_law(spec)


@pytest.mark.parametrize("spec", [*LITERAL_RULES, "all,explore=5", "newcb,width=0.05", "subsample,inner=greedy"])
def test_law_on_a_click_table(spec):
    check_law(spec, table=TABLE, episodes=1500)


@pytest.mark.parametrize("spec", ["newcb,width=0.02", "newcb,width=0.3", "ucb1,width=0.3", "thompson"])
def test_kernels_law_over_a_longer_auction(spec):
    check_law(spec, payment="none", market=SMALL.replace(horizon=60), bids=(1.5, 0.6, 1.9), episodes=1200)


def _random_case(rng, ads):
    horizon = int(rng.integers(1, 50))
    market = mme.Market(np.ones(ads), np.zeros(ads), np.arange(ads) % 2, horizon, quality=rng.integers(0, 3, ads))
    # Bids on a coarse grid make ties and zeros common.
    return market, rng.integers(0, 6, ads) / 5, rng.random((ads, horizon)) < rng.random((ads, 1))


def _assert_equal_on_tables(rule, options, payment, most_ads):
    rng, mechanism = np.random.default_rng(0), mme.make_mechanism(rule, payment=payment, **options)
    for _ in range(80):
        market, bids, table = _random_case(rng, int(rng.integers(1, most_ads + 1)))
        runs = mme.simulate(mechanism, market, bids, episodes=1, click_table=table)
        clicks, impressions, payments, _ = literal_runs(
            rule, options, market, bids, episodes=1, payment=payment, table=table
        )
        np.testing.assert_array_equal(runs.impressions, impressions)
        np.testing.assert_array_equal(runs.clicks, clicks)
        np.testing.assert_allclose(runs.payments, payments, atol=1e-12)


@pytest.mark.parametrize("width", [0, 0.02, 0.3, 8])
@pytest.mark.parametrize(("rule", "most_ads"), [("ucb1", 5), ("newcb", 2)])  # With two ads, newcb draws nothing.
def test_confidence_kernels_equal_plain_python_on_tables(rule, most_ads, width):
    _assert_equal_on_tables(rule, {"width": width}, "first-price", most_ads)


def test_epsilon_greedy_without_exploration_equals_plain_python_on_tables():
    _assert_equal_on_tables("epsilon-greedy", {"epsilon": 0}, "first-price", 5)


@pytest.mark.parametrize("reserve", [0, 0.4])
@pytest.mark.parametrize(
    ("rule", "options"),
    [("greedy", {}), ("greedy", {"bonus": 0.2}), ("oracle", {}), ("highest-bid", {}), ("quality-score", {})],
)
def test_score_rules_and_second_prices_equal_plain_python_on_tables(rule, options, reserve):
    _assert_equal_on_tables(rule, options | {"reserve": reserve}, "second-price", 5)


@pytest.mark.parametrize("shapes", [(1, 1), (1, 40), (7, 1), (2, 2), (3, 900), (5000, 2000)])
def test_thompsons_sampler_isbeta_at(shapes):
    keys = np.random.default_rng(0).integers(0, 2**64, 4000, dtype=np.uint64)
    with np.errstate(over="ignore"):  # The keyed stream wraps around by design.
        samples = [beta_at(key, *shapes) for key in keys]
    assert stats.kstest(samples, stats.beta(*shapes).cdf).pvalue > LEVEL
