import numpy as np
import pytest
from hypothesis import HealthCheck, given, reject, seed, settings
from hypothesis import strategies as st
from support.laws import assert_mean
from support.mechanism_cases import PAIRS, SLOT_PAIRS
from support.users_rules import Laplace, OwnAll

import mab_mech_env as mme
from mab_mech_env._base.plugins import option_names
from mab_mech_env.ads.rules.registry import RULES, make_rule, rule_class

EPISODES = 6000
TWO_PHASE = {name for name in RULES if isinstance(make_rule(name), mme.TwoPhaseRule)}
CASES = [
    *((rule, payment) for rule, payment in PAIRS if rule in TWO_PHASE and payment not in ("none", "first-price")),
    *((rule, payment) for rule in ("all", "greedy") for payment in ("none", "first-price")),
    *((rule, "first-price") for rule in ("shortlist", "thinned-softmax")),
    *((f"subsample:{inner}", "implicit") for inner in ("all", "greedy", "quality-score", "thinned-softmax")),
    ("subsample:oracle", "first-price"),
    (OwnAll, "implicit"),
    (Laplace, "implicit"),
    (Laplace, "second-price"),
]
# On several slots, a score rule has no exact sum under M_δ.
SLOT_CASES = [
    (rule, payment)
    for rule, payment in SLOT_PAIRS
    if rule in TWO_PHASE and payment not in ("none", "first-price")
    if payment != "implicit" or not isinstance(make_rule(rule), mme.ScoreRule)
]
# Coarse grids make ties, zeros and bids at the reserve common.
fractions = st.sampled_from([0.5, 1.0, 0.25, 0.75, 0.0]) | st.floats(0.05, 1)


@st.composite
def auctions(draw, rule, payment, has_slots):
    ads, horizon = draw(st.sampled_from([3, 2, 4, 1])), draw(st.sampled_from([7, 4, 9, 2, 1]))
    max_bid = draw(st.sampled_from([1.0, 3.0]))

    def per_ad(elements):
        return np.array(draw(st.lists(elements, min_size=ads, max_size=ads)))

    owners = np.unique(per_ad(st.integers(0, 2)), return_inverse=True)[1]
    values, bids = max_bid * per_ad(fractions), max_bid * per_ad(fractions)
    market = mme.Market(values, per_ad(fractions), owners, horizon, max_bid=max_bid, quality=per_ad(fractions))
    table = per_ad(st.lists(st.booleans(), min_size=horizon, max_size=horizon)) if draw(st.booleans()) else None
    if payment == "myerson":
        market, table = market.replace(horizon=horizon + 8), None
    if has_slots:
        market, table = market.replace(positions=draw(st.sampled_from([[1, 0.5], [1, 1, 0.25], [1, 0.7, 0.6]]))), None

    name = rule.removeprefix("subsample:") if isinstance(rule, str) else rule
    known, options = option_names(rule_class(name) if isinstance(name, str) else name), {}
    if "explore" in known:
        options["explore"] = draw(st.integers(1, min(horizon, 4)))
    if "reserve" in known and payment != "midr":
        options["reserve"] = max_bid * draw(st.sampled_from([0.25, 0, 0.5, 0.6]))
    if "updates" in known and payment in ("gsp", "vcg", "second-price"):
        options["updates"] = draw(st.sampled_from([2, 1, 3]))
    if name != rule:
        name, options = "subsample", {"inner": make_rule(name, **options)}
    return mme.make_mechanism(name, payment=payment, delta=draw(st.floats(0.2, 0.7)), **options), market, bids, table


@pytest.mark.parametrize(
    ("rule", "payment", "has_slots"), [*((*case, False) for case in CASES), *((*case, True) for case in SLOT_CASES)]
)
def test_expected_is_the_mean_of_simulate(rule, payment, has_slots):
    @seed(0)
    @settings(max_examples=12, deadline=None, database=None, suppress_health_check=list(HealthCheck))
    @given(auctions(rule, payment, has_slots))
    def compare(auction):
        mechanism, market, bids, table = auction
        try:
            exact = mme.expected(mechanism, market, bids, click_table=table)
        except mme.NotExactError:
            reject()
        runs = mme.simulate(mechanism, market, bids, episodes=EPISODES, click_table=table)
        # An outcome too rare to be sampled moves the mean but not the standard error. The slack also pays
        # for making thousands of comparisons.
        slack = 10 * market.horizon / EPISODES
        assert_mean(runs.clicks, exact.clicks, slack=slack)
        assert_mean(runs.impressions, exact.impressions, slack=slack)
        assert_mean(runs.payments, exact.payments, slack=slack * market.max_bid / mechanism.delta)
        assert_mean(runs.utilities, exact.utilities, slack=slack * market.max_bid / mechanism.delta)

    compare()
