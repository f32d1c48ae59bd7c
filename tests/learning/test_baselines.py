"""The baselines, and comparisons of one bidder with another."""

import numpy as np
import pytest
from support.env_play import CAMPAIGN, MARKETPLACE, started, started_batch

import mab_mech_env as mme

# Under ALL with first prices, a bid b wins clicks that are affine in b. `expected` then gives the best bid.
LOTTERY = {"rule": "all", "payment": "first-price", "values": "market", "market": "one-ad-each"}
RETAIL = {
    **{"market": "retail", "rule": "thompson,updates=20", "payment": "gsp", "values": "market", "auctions": 48},
    **{"memory": True, "budget": 1e5, "rival_budgets": [5e5, 2e4, 2e3, 2e3, 2e3], "rivals": "pacing"},
}


def bought(bids):
    return 100 * bids, 100 * bids**2


def exact_utility(multiplier):
    market = mme.load_market("one-ad-each")
    bids = market.values * [multiplier, 1, 1, 1]
    return mme.expected(mme.make_mechanism("all", payment="first-price"), market, bids).utilities[0]


@pytest.mark.parametrize("auctions", [None, 3])
def test_a_gain_over_another_bidder_is_the_difference_of_their_utilities(auctions):
    report = mme.evaluate_bidder(0.5, against=0.8, auctions=auctions, **LOTTERY)
    exact = (auctions or 1) * (exact_utility(0.5) - exact_utility(0.8))
    assert (report.verdict, report.against) == ("better", "bidding 0.8 of the value")
    assert report.gain_low <= exact <= report.gain_high
    assert report.gain == pytest.approx(exact, abs=4.5 * report.standard_error)
    assert report.utility == pytest.approx((auctions or 1) * exact_utility(0.5), rel=0.01)
    assert mme.evaluate_bidder(0.8, against=0.5, auctions=auctions, **LOTTERY).verdict == "worse"


def test_a_bidder_ties_with_itself():
    report = mme.evaluate_bidder(0.7, against=0.7, **LOTTERY)
    assert (report.verdict, report.gain, report.standard_error) == ("tied", 0, 0)


def test_the_standard_error_is_the_spread_of_the_gain_over_seeds():
    reports = [mme.evaluate_bidder(0.5, payment="first-price", seed=seed, max_episodes=300) for seed in range(60)]
    stated = np.mean([report.standard_error for report in reports])
    assert np.std([report.gain for report in reports]) == pytest.approx(stated, rel=4.5 / 120**0.5)


def test_the_best_constant_is_the_best_bid():
    best = max(map(exact_utility, np.linspace(0.01, 1, 100)))
    env, seen = started(**LOTTERY)
    assert exact_utility((env.action_of("constant") / seen).item()) == pytest.approx(best, rel=0.002)


def test_the_best_constant_depends_on_the_budget():
    """Bidding m of a value of 1 earns 100·m·(1 − m) in an auction and costs 100·m², so ten allow m = √(B / 1000)."""

    domain = mme.make_domain(bought, values=[1], max_amount=100, batched=True)
    keywords = {"domain": domain, "values": "market", "auctions": 10, "budget": "between,low=10,high=160"}
    env, _ = started(CAMPAIGN, **keywords)
    for budget in (10, 40, 160):
        env.reset(options={"budget": budget})
        assert env.action_of("constant") == pytest.approx([(budget / 1000) ** 0.5], rel=0.03)


def test_hindsight_beats_every_constant_where_values_drift():
    """A bid b on a value v earns 100·b·(v − b). The best spends in proportion to v², and so needs the whole path."""
    domain = mme.make_domain(bought, values=[0.5], max_bid=5, max_amount=500, batched=True)
    keywords = {"domain": domain, "values": "market", "auctions": 6, "budget": 6, "drift": 0.5}
    envs, seen = started_batch(CAMPAIGN, 4000, **keywords)
    values = 5 * np.array([seen[:, 0], *(envs.step(np.zeros((4000, 1)))[0][:, 0] for _ in range(5))], float)
    best = 100 * np.sqrt(0.06 * np.sum(values**2, axis=0)) - 6
    report = mme.evaluate_bidder("hindsight", against="constant", max_episodes=1100, **keywords)
    assert report.utility == pytest.approx(best.mean(), abs=4.5 * best.std() / 800**0.5)
    assert report.gain > 4.5 * report.standard_error


def test_a_simulated_baseline_is_no_rival():
    with pytest.raises(ValueError, match="can be no rivals"):
        started(rivals="constant")


@pytest.mark.parametrize("bidder", ["pacing", "pid"])
def test_a_controller_spends_its_budget_over_the_whole_day(bidder):
    envs = mme.make_sb3_env(MARKETPLACE, 16, seed=0, symmetric=False)
    envs.reset()
    for _ in range(44):
        seen = envs.step(envs.action_of(bidder))[0]
    left = seen[:, envs.observation_fields["budget_left"]]
    assert np.mean((left > 0) & (left < 0.15)) > 0.7


@pytest.mark.slow
def test_pacing_beats_the_best_constant_and_a_campaigns_interval_is_narrow():
    assert mme.evaluate_bidder("pacing", against="constant", **RETAIL).verdict == "better"
    report = mme.evaluate_bidder("pacing", **RETAIL)
    assert report.gain_high - report.gain_low < 0.05 * report.gain
