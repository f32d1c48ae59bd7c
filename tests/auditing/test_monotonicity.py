import itertools

import numpy as np
import pytest
from support.planted import Rotation

import mab_mech_env as mme
from mab_mech_env.ads.rules.registry import RULES, rule_class
from mab_mech_env.auditing.karp import minimum_mean_cycle

MONOTONE = [name for name in RULES if rule_class(name).guarantee in ("ex post", "stochastically")]


def mean_weight(weights, cycle):
    return np.mean([weights[here, there] for here, there in zip(cycle, np.roll(cycle, -1), strict=True)])


@pytest.mark.parametrize("seed", range(60))
def test_karp_agrees_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    nodes = rng.integers(2, 7)
    weights = rng.integers(-2, 4, (nodes, nodes)).astype(float) if seed % 2 else rng.normal(size=(nodes, nodes))
    cycles = (cycle for length in range(2, nodes + 1) for cycle in itertools.permutations(range(nodes), length))
    found = minimum_mean_cycle(weights)
    assert len(set(found)) == len(found) >= 2
    assert mean_weight(weights, found) == pytest.approx(min(mean_weight(weights, cycle) for cycle in cycles))


def exact_weight(mechanism, market, cycle, click_table=None):
    own = market.ads_of(0)
    clicks = []
    for own_bids in cycle:
        bids = market.values.copy()
        bids[own] = own_bids
        clicks.append(mme.expected(mechanism, market, bids, click_table=click_table).clicks[own])
    return np.sum(cycle * (clicks - np.roll(clicks, -1, axis=0)))


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("ads", [2, 5])
@pytest.mark.slow
def test_a_rule_that_passes_every_two_cycle_is_caught(exact, ads):
    market = mme.Market([0.5] * ads, [1] * ads, [0] * ads, 100)
    mechanism = mme.make_mechanism(Rotation(explore=0), payment="none")
    pairs = np.random.default_rng(0).random((100, 2, ads))
    assert min(exact_weight(mechanism, market, pair) for pair in pairs) > 0

    cycle = mme.check_monotonicity(mechanism.rule, market, exact=exact)
    assert cycle.verdict == "violated"
    assert len(cycle.bids) >= 3
    assert cycle.weight == pytest.approx(exact_weight(mechanism, market, cycle.bids))
    assert cycle.regret_floor == pytest.approx(-cycle.weight / len(cycle.bids))
    assert cycle.regret_floor >= 6.4  # The square's corners: 100 · (2 · 0.15 − 2 · 0.02) / 4 = 6.5.


@pytest.mark.parametrize("rule", MONOTONE)
def test_no_monotone_rule_is_accused(rule):
    for subject in (rule, mme.make_mechanism(rule)):
        cycle = mme.check_monotonicity(subject, "demo", exact=False, max_episodes=400_000)
        assert (cycle.verdict, cycle.regret_floor) == ("no-violation-found", 0)
        assert cycle.episodes <= 400_000


@pytest.mark.slow
def test_the_interval_covers_the_weight_of_a_whole_mechanisms_cycle():
    mechanism, market = mme.make_mechanism("greedy,explore=8", delta=0.3), mme.load_market("demo")
    cycle = mme.check_monotonicity(mechanism, market, exact=False)
    assert cycle.weight_low < exact_weight(mechanism, market, cycle.bids) < cycle.weight_high < 0


def test_all_is_not_monotone_on_a_fixed_table():
    market, table = mme.Market([1, 1, 1], [0.5] * 3, [0, 0, 1], 2), [[1, 0], [0, 1], [0, 0]]
    rule = mme.make_mechanism("all", explore=1).rule
    cycle = mme.check_monotonicity(rule, market, click_table=table)
    assert cycle.verdict == "violated"
    assert cycle.regret_floor >= 1 / 18 - 1e-9  # The 2-cycle of (0, 0) and (1, 1) weighs −1/9.
    assert mme.check_monotonicity(rule, market).verdict == "no-violation-found"


@pytest.mark.parametrize("horizon", [2, 40])
@pytest.mark.slow
def test_the_ex_post_mode_finds_its_own_table(horizon):
    market = mme.Market([1, 1, 1], [0.5] * 3, [0, 0, 1], horizon)
    cycle = mme.check_monotonicity("all", market, ex_post=True, exact=False, max_episodes=10**6)
    assert cycle.verdict == "violated"
    weight = exact_weight(mme.make_mechanism("all", payment="none"), market, cycle.bids, cycle.click_table)
    assert cycle.weight_low < weight < cycle.weight_high
    assert cycle.episodes <= 10**6
    assert mme.check_monotonicity("linear", market, ex_post=True).verdict == "no-violation-found"


def test_a_table_too_large_to_hold_is_refused():
    with pytest.raises(ValueError, match="ads × horizon"):
        mme.check_monotonicity("all", "low-ctr", ex_post=True)
