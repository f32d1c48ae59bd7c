import numpy as np
import pytest
from support.mechanism_cases import RULE_SPECS, drawn

import mab_mech_env as mme
from mab_mech_env.ads.rules.registry import RULES, make_rule

pytestmark = pytest.mark.filterwarnings("error")

DEMO = mme.load_market("demo").replace(horizon=20)
MARKETS = {
    "one ad": mme.Market([0.7], [0.5], [0], 20),
    "one advertiser": DEMO.replace(owners=[0, 0, 0, 0]),
    "owners out of order": DEMO.replace(owners=[2, 0, 1, 0]),
    "one round": DEMO.replace(horizon=1),
    "fewer rounds than ads": DEMO.replace(horizon=3),
    "rates of 0 and 1": DEMO.replace(ctrs=[0, 1, 1, 0]),
    "no clicks": DEMO.replace(ctrs=[0] * 4),
    "bids of 0 and 1": DEMO.replace(values=[0, 1, 0, 1]),
    "no bids": DEMO.replace(values=[0] * 4),
    "everything 1": DEMO.replace(values=[1] * 4, ctrs=[1] * 4),
    "a large max_bid": DEMO.replace(values=[900, 1e3, 0, 7], max_bid=1e3),
}
TWO_PHASE = [name for name in RULES if isinstance(make_rule(name), mme.TwoPhaseRule)]


def _assert_sound(mechanism, market):
    runs = mme.simulate(mechanism, market, episodes=100)
    assert np.all((runs.clicks >= 0) & (runs.clicks <= runs.impressions))
    assert runs.impressions.sum(axis=1).max() <= market.horizon
    assert not runs.clicks[:, market.ctrs == 0].any()
    np.testing.assert_array_equal(runs.clicks[:, market.ctrs == 1], runs.impressions[:, market.ctrs == 1])
    assert np.all(np.isfinite(runs.payments) & (runs.utilities >= 0))
    auction, noise = drawn(mechanism, market, 20)
    clicks, payments = auction.mean_share(np.tile(market.values, (20, 1)), noise, {}, 0)
    assert np.all((clicks >= 0) & (clicks <= market.horizon * (1 + 1e-12)))
    assert np.isfinite(payments).all()
    return runs


@pytest.mark.parametrize("rule", RULE_SPECS)
@pytest.mark.parametrize("delta", [1e-6, 0.95])
def test_degenerate_markets_run(rule, delta):
    for market in MARKETS.values():
        _assert_sound(mme.make_mechanism(rule, delta=delta), market)


@pytest.mark.parametrize("rule", TWO_PHASE)
@pytest.mark.parametrize("horizon", [10**9, 10**15])
def test_two_phase_rules_run_at_any_horizon(rule, horizon):
    runs = _assert_sound(mme.make_mechanism(rule), DEMO.replace(horizon=horizon))
    assert runs.clicks.sum(axis=1).mean() > 0.1 * horizon


@pytest.mark.parametrize("rule", ["random", "all", "proportional", "greedy", "ucb1", "thompson", "newcb", "subsample"])
def test_rules_without_skips_fill_every_round(rule):
    for market in MARKETS.values():
        runs = mme.simulate(mme.make_mechanism(rule), market, episodes=50)
        assert np.all(runs.impressions.sum(axis=1) == market.horizon)


@pytest.mark.parametrize("rule", ["all", "greedy", "thinned-softmax"])
def test_exploration_may_take_the_whole_horizon(rule):
    runs = _assert_sound(mme.make_mechanism(rule, explore=20), DEMO)
    assert np.all(runs.impressions.sum(axis=1) == 20)


@pytest.mark.parametrize("rule", ["highest-bid", "oracle", "quality-score"])
def test_ties_go_to_the_lowest_index(rule):
    market = mme.Market([0.2, 0.5, 0.5, 0.5], [1] * 4, [0, 2, 1, 0], 5)
    runs = mme.simulate(mme.make_mechanism(rule, payment="none"), market, episodes=1)
    assert runs.impressions.tolist() == [[0, 5, 0, 0]]


def test_the_rounding_of_a_shrunken_bid_does_not_break_a_tie():
    market = mme.Market([0.3, 0.9], [0.9, 0.3], [0, 0], 5)
    runs = mme.simulate(mme.make_mechanism("oracle", delta=0.95), market, episodes=2000)
    assert np.all(runs.impressions == [5, 0])


@pytest.mark.parametrize(("bids", "shown"), [([3, 2.9], [5, 0]), ([2.9, 2.9], [0, 0]), ([3, 3], [0, 5])])
def test_a_reserve_is_money_per_click_and_meeting_it_is_enough(bids, shown):
    market = mme.Market([1, 1], [0.1, 1], [0, 1], 5, max_bid=7)
    runs = mme.simulate(mme.make_mechanism("oracle", payment="none", reserve=3), market, bids, episodes=1)
    assert runs.impressions.tolist() == [shown]


@pytest.mark.parametrize(
    ("spec", "ads", "horizon", "rounds"),
    [
        ("all", 4, 1000, 100),
        ("all", 4, 1001, 101),
        ("all", 4, 1, 1),
        ("all-dummy", 4, 1000, 1),
        ("greedy", 4, 1000, 4 * 40),
        ("greedy", 4, 4000, 4 * 100),  # Exact cubes, which floating-point powers miss.
        ("greedy", 1, 10**15, 10**10),
        ("greedy", 4, 7, 4),
        ("greedy", 4, 3, 0),
        ("greedy,explore=11", 4, 1000, 8),
        ("thinned-softmax", 4, 1000, 250),
        ("thinned-softmax", 1, 1000, 100),
        ("thinned-softmax", 1, 10**15, 10**10),
        ("thinned-softmax", 4, 3, 1),
    ],
)
def test_rounds_of_exploration(spec, ads, horizon, rounds):
    market = mme.Market([1] * ads, [1] * ads, [0] * ads, horizon)
    assert make_rule(spec).rounds_of_exploration(market.horizon, market.n_ads) == rounds
