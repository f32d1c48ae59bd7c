"""The batched rules and kernels against plain round-by-round Python."""

import numpy as np
import pytest
from support.core_checks import check_law
from support.literal import literal_runs
from support.literal_rules import LITERAL_RULES
from support.mechanism_cases import SMALL, fits

import mab_mech_env as mme

VARIANTS = [
    "all,explore=5",
    "all,explore=0",
    "thinned-softmax,explore=6,sharpness=0.8",
    "shortlist,explore=6,sharpness=8",
    "thompson,prior=0.1,strength=3",
    "thompson,prior=0.9,strength=30",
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


@pytest.mark.parametrize("reserve", [0, 0.4])
@pytest.mark.parametrize(
    ("rule", "options"),
    [
        ("greedy", {"updates": 3}),
        ("greedy", {"explore": 0, "updates": 100}),
        ("bayes", {"updates": 7, "prior": 0.2}),
        ("ucb1", {"width": 0.3}),
        ("ucb1", {"width": 0.02, "updates": 4}),
        ("epsilon-greedy", {"epsilon": 0, "updates": 5}),
    ],
)
def test_blocks_and_their_prices_equal_plain_python_on_tables(rule, options, reserve):
    _assert_equal_on_tables(rule, options | {"reserve": reserve}, "gsp", 5)


@pytest.mark.parametrize("payment", ["gsp", "vcg"])
@pytest.mark.parametrize("rule", ["highest-bid", "quality-score"])
def test_ranks_and_prices_equal_plain_python_among_many_ads_and_ties(rule, payment):
    """The positions are all but 1, so every impression is clicked; and VCG still tells them apart."""
    rng = np.random.default_rng(0)
    for _ in range(150):
        ads, reserve = int(rng.integers(1, 14)), float(rng.choice([0, 0.4]))
        owners = np.unique(rng.integers(rng.integers(1, 5), size=ads), return_inverse=True)[1]
        positions = 1 - 1e-7 * np.cumsum([0, *rng.integers(3, size=rng.integers(1, 5))])
        market = mme.Market(np.ones(ads), np.ones(ads), owners, 2, quality=rng.integers(0, 3, ads), positions=positions)
        bids = rng.integers(0, 6, ads) / 5
        runs = mme.simulate(mme.make_mechanism(rule, payment=payment, reserve=reserve), market, bids, episodes=1)
        clicks, _, payments, _ = literal_runs(rule, {"reserve": reserve}, market, bids, episodes=1, payment=payment)
        np.testing.assert_array_equal(runs.clicks, clicks)
        np.testing.assert_allclose(runs.payments, payments, atol=1e-12, rtol=0)


FOUR_ADS = mme.Market(
    [1.8, 1, 1.3, 0.7],
    [0.4, 0.7, 0.9, 0.6],
    [1, 0, 1, 2],
    13,
    max_bid=2,
    quality=[0.5, 1.5, 1, 1],
    positions=[1, 0.6, 0.3],
)
FOUR_BIDS = (1.5, 1.2, 1.9, 0.8)
LEARNERS = [
    "greedy,explore=4,updates=3,reserve=0.9",
    "bayes,updates=4,prior=0.8,strength=1",
    "quality-score,explore=3",
    "thompson,updates=3,reserve=0.9",
    "ucb1,width=0.1,updates=2",
    "epsilon-greedy,epsilon=0.5,updates=3",
]


@pytest.mark.parametrize("spec", [spec for spec in LITERAL_RULES if fits(spec, "implicit", FOUR_ADS)])
def test_law_on_several_slots(spec):
    check_law(spec, market=FOUR_ADS, bids=FOUR_BIDS, episodes=2500)


@pytest.mark.parametrize(
    ("spec", "payment"),
    [
        *((spec, payment) for spec in LEARNERS for payment in ("gsp", "vcg")),
        ("thompson", "vcg"),
        ("ucb1,width=0.1", "gsp"),
        ("epsilon-greedy,epsilon=0.3", "vcg"),
    ],
)
def test_law_of_prices_on_several_slots(spec, payment):
    check_law(spec, payment=payment, market=FOUR_ADS, bids=FOUR_BIDS, episodes=1500)


@pytest.mark.parametrize("spec", [*LEARNERS, "thompson"])
def test_law_of_prices_on_one_slot(spec):
    check_law(spec, payment="gsp", episodes=2000)


@pytest.mark.parametrize("spec", ["subsample,inner=(thompson,updates=3)", "subsample,inner=(bayes,updates=3)"])
def test_law_of_updates_inside_subsample(spec):
    check_law(spec, episodes=2000)


@pytest.mark.parametrize("slots", [1, 3])
@pytest.mark.parametrize(
    "spec", ["all,explore=3", "thinned-softmax,explore=5,sharpness=2", "proportional", "greedy,explore=4,reserve=0.9"]
)
def test_law_of_myerson(spec, slots):
    market = FOUR_ADS.replace(horizon=20, positions=FOUR_ADS.positions[:slots])
    payment = "myerson,holdout=2" if slots == 1 else "myerson"
    check_law(spec, payment=payment, market=market, bids=FOUR_BIDS, episodes=1200)


def test_law_of_long_blocks_at_low_click_rates():
    market = FOUR_ADS.replace(ctrs=FOUR_ADS.ctrs / 10, horizon=1201)
    check_law("thompson,updates=3", payment="vcg", market=market, bids=FOUR_BIDS, episodes=400)
