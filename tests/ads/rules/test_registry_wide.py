"""What holds for every rule and payment in the registries."""

import pickle

import numpy as np
import pytest
from support.laws import ERRORS, assert_mean, standard_error
from support.mechanism_cases import CASES, MARKETS, RULE_SPECS, SMALL, fits, paired_gains, random_market

import mab_mech_env as mme
from mab_mech_env.ads.auction import AdAuction
from mab_mech_env.ads.mechanism import PAYMENTS
from mab_mech_env.ads.rules.registry import RULES, make_rule, rule_class

GUARANTEES = {spec: make_rule(spec).guarantee for spec in RULE_SPECS}
ON_SEVERAL = {spec: make_rule(spec).guarantee_on_several_slots or claim for spec, claim in GUARANTEES.items()}
CLAIMS_CMON = [
    *((spec, (1,)) for spec, claim in GUARANTEES.items() if claim != "not claimed"),
    *((spec, (1, 0.6, 0.3)) for spec, claim in ON_SEVERAL.items() if claim not in ("not claimed", "needs one slot")),
]
PLAYABLE = [(rule, slots) for rule in RULE_SPECS for slots, market in MARKETS.items() if fits(rule, "none", market)]
ONE_AD_EACH = [spec for spec, claim in GUARANTEES.items() if claim.startswith("one ad each")]

DEMO = mme.load_market("demo")
# rule: (options, market, advertiser 0's lie, its gain, the rounding of that figure, episodes)
LIES = {
    "highest-bid": ({}, DEMO, [0.0, 0.7], 4.992, 1e-3, 200_000),
    "quality-score": ({}, DEMO, [0.0, 0.7], 4.992, 1e-3, 200_000),
    "proportional": ({}, DEMO, [0.68, 0.77], 2.383, 1e-3, 50_000),
    "greedy": ({"explore": 8}, DEMO, [0.7 - 1e-9, 0.7], 9.815, 1e-3, 200_000),  # Just beside the tie.
    "bayes": ({}, DEMO, [0.0, 0.7], 4.992, 1e-3, 200_000),
    "ucb1": ({}, mme.Market([0.7, 0.8], [1, 0.5], [0, 0], 3), [1, 0.5], 0.15, 0, 50_000),
    "newcb": ({}, DEMO, [0.4, 0.8], 1.9, 0.05, 12_000),
}


def _truthful_payments(rule):
    kinds = {"implicit": object, "myerson": mme.TwoPhaseRule, "vcg": mme.ScoreRule}
    return [payment for payment, kind in kinds.items() if isinstance(make_rule(rule), kind)]


def test_every_payment_fits_some_rule():
    assert {payment for _, payment, _ in CASES} == set(PAYMENTS)


@pytest.mark.parametrize("rule", RULE_SPECS)
def test_a_rule_is_refused_on_several_slots_exactly_if_it_says_so(rule):
    assert fits(rule, "none", MARKETS["two slots"]) == (ON_SEVERAL[rule] != "needs one slot")


@pytest.mark.parametrize(("rule", "payment", "slots"), CASES)
def test_counts_are_ordered_and_money_adds_up(rule, payment, slots):
    mechanism, market = mme.make_mechanism(rule, payment=payment, delta=0.3), MARKETS[slots]
    runs = mme.simulate(mechanism, market, [2.0, 1.2, 0.4], episodes=500)
    assert runs.clicks.shape == runs.impressions.shape == (500, 3)
    assert runs.payments.shape == runs.utilities.shape == runs.resampled.shape == (500, 2)
    assert np.all((runs.clicks >= 0) & (runs.clicks <= runs.impressions))
    assert runs.clicks.dtype == runs.impressions.dtype == np.int64
    assert runs.impressions.max() <= market.horizon
    assert runs.impressions.sum(axis=1).max() <= market.horizon * len(market.positions)
    worth = runs.clicks * SMALL.values
    np.testing.assert_allclose(runs.utilities + runs.payments, np.c_[worth[:, 1], worth[:, 0] + worth[:, 2]], atol=1e-9)
    low, high = mechanism.payment.bounds(AdAuction(mechanism, market).setting)
    assert low - 1e-9 <= runs.payments.min() <= runs.payments.max() <= high + 1e-9


@pytest.mark.parametrize(("rule", "payment", "slots"), [case for case in CASES if case[1] not in ("midr", "none")])
def test_a_truthful_advertiser_never_loses(rule, payment, slots):
    runs = mme.simulate(mme.make_mechanism(rule, payment=payment), MARKETS[slots], episodes=1000)
    assert runs.utilities.min() >= -1e-12


@pytest.mark.parametrize(("rule", "slots"), PLAYABLE)
def test_truthful_utility_is_zero_or_the_click_value_over_delta(rule, slots):
    runs = mme.simulate(mme.make_mechanism(rule, delta=0.3), MARKETS[slots], episodes=2000)
    worth = (runs.clicks * SMALL.values) @ np.eye(2)[SMALL.owners]
    assert runs.utilities.min() >= 0
    np.testing.assert_allclose(runs.utilities, runs.resampled * worth / 0.3, atol=1e-12)


@pytest.mark.parametrize(("rule", "slots"), PLAYABLE)
def test_a_seed_fixes_the_runs_of_a_mechanism_and_of_its_pickle(rule, slots):
    mechanism = mme.make_mechanism(rule)
    first, again, other = (
        mme.simulate(built, MARKETS[slots], episodes=200, seed=seed)
        for built, seed in ((mechanism, 1), (pickle.loads(pickle.dumps(mechanism)), 1), (mechanism, 2))
    )
    np.testing.assert_array_equal(first.payments, again.payments)
    assert not np.array_equal(first.payments, other.payments)


@pytest.mark.parametrize(("rule", "payment", "slots"), CASES)
def test_the_unit_of_money_changes_nothing_else(rule, payment, slots):
    def runs(unit):
        market = MARKETS[slots].replace(values=SMALL.values * unit, max_bid=2 * unit)
        reserve = {"reserve": make_rule(rule).reserve * unit} if "reserve" in rule else {}
        return mme.simulate(mme.make_mechanism(rule, payment=payment, **reserve), market, episodes=100)

    plain, in_cents = runs(1), runs(128)
    np.testing.assert_array_equal(in_cents.clicks, plain.clicks)
    np.testing.assert_allclose(in_cents.payments, 128 * plain.payments)


@pytest.mark.parametrize(
    ("rule", "positions", "payment"),
    [
        (rule, positions, payment)
        for rule, positions in CLAIMS_CMON
        for payment in _truthful_payments(rule)
        if payment == "implicit" or rule not in ("highest-bid", "quality-score", "bayes")  # Priced as `greedy` is.
    ],
)
def test_a_rule_that_claims_cmon_has_no_profitable_lie(rule, positions, payment):
    rng = np.random.default_rng(0)
    for owners in ([0, 1], [1, 2, 0], [1, 0]) if rule in ONE_AD_EACH else ([0, 0], [0, 1, 0], [1, 0, 0, 0]):
        market = random_market(rng, owners, 12, positions)
        mechanism = mme.make_mechanism(rule, payment=payment, delta=rng.uniform(0.05, 0.6))
        own = market.ads_of(0)
        near = np.clip(market.values[own] + rng.normal(0, 0.1, (4, len(own))), 0, 1)
        for lie in [*near, *rng.random((4, len(own))), np.zeros(len(own)), np.ones(len(own))]:
            bids = market.values.copy()
            bids[own] = lie
            try:
                lying, truthful = (mme.expected(mechanism, market, these).utilities[0] for these in (bids, None))
            except mme.NotExactError:
                gains = paired_gains(mechanism, market, lie, 4000)
                assert gains.mean() <= ERRORS * standard_error(gains) + 1e-12
            else:
                assert lying <= truthful + 1e-6 * market.best_welfare


@pytest.mark.parametrize("rule", [name for name in RULES if name in ONE_AD_EACH])
def test_a_rule_for_one_ad_each_has_a_lie_on_record(rule):
    options, market, lie, gain, rounding, episodes = LIES[rule]
    gains = paired_gains(mme.make_mechanism(rule, **options), market, lie, episodes)
    margin = ERRORS * standard_error(gains)
    assert gains.mean() > margin
    assert gains.mean() == pytest.approx(gain, abs=margin + rounding)


def test_ucb1_is_not_monotone_on_two_slots():
    market = mme.Market([0, 0.5, 0.1], [1, 0.8, 0.8], [0, 1, 2], 5, positions=[1, 0.5])
    for bid, exposure in ((0, 2.454), (0.1, 2.241)):  # With a click rate of 1, the mean clicks are the exposure.
        runs = mme.simulate(mme.make_mechanism("ucb1", payment="none"), market, [bid, 0.5, 0.1], episodes=100_000)
        assert_mean(runs.clicks[:, 0], exposure, slack=5e-4)


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_describes_itself(rule):
    assert "__doc__" in vars(rule_class(rule))
    assert rule_class(rule).__doc__
    assert str(make_rule(rule)) == rule


@pytest.mark.parametrize("name", RULES)
def test_a_subclass_that_changes_nothing_gets_the_same_answers(name):
    def answers(kind):
        mechanism = mme.make_mechanism(kind())
        sampled = mme.simulate(mechanism, SMALL, episodes=50).payments
        try:
            return sampled, mme.expected(mechanism, SMALL).payments
        except mme.NotExactError:
            return sampled, None

    parent = rule_class(name)
    np.testing.assert_equal(answers(type("Mine", (parent,), {})), answers(parent))
