"""`expected` where a wrong number would look plausible: jumps, ties, reserves and extreme δ."""

import numpy as np
import pytest
from scipy import stats
from support import brute_force
from support.literal_rules import softmax_chances
from support.users_rules import Laplace, OwnAll

import mab_mech_env as mme
from mab_mech_env.ads.rules.all_dummy import AllDummy

pytestmark = pytest.mark.filterwarnings("error")
each_delta = pytest.mark.parametrize("delta", [1e-6, 0.3, 0.95])


def assert_exact(mechanism, market, bids, clicks, payments):
    exact = mme.expected(mechanism, market, bids)
    allowed = 1e-6 * max(np.dot(bids, clicks), 1e-9)
    np.testing.assert_allclose(exact.clicks, clicks, rtol=0, atol=1e-6 * max(np.sum(clicks), 1e-9))
    np.testing.assert_allclose(exact.payments, payments, rtol=0, atol=allowed)


def coarse_case(rng, ads, advertisers):
    """Few distinct numbers, so that ties, zeros and bids at the reserve are common."""
    owners = rng.permutation(np.arange(ads) % advertisers)
    ctrs, quality = rng.choice([0.25, 0.5, 1], ads), rng.choice([0, 1, 1, 2, 3], ads)
    market = mme.Market(np.ones(ads), ctrs, owners, 9, max_bid=2, quality=quality)
    return market, rng.choice([0, 0.5, 1, 1, 1.5, 2], ads).tolist(), float(rng.choice([0, 0.3, 0.5, 1]))


@each_delta
@pytest.mark.parametrize(("ads", "advertisers", "cases"), [(3, 1, 30), (4, 2, 60), (5, 3, 12), (4, 4, 2)])
def test_fixed_scores_with_reserves_and_ties(ads, advertisers, cases, delta):
    rng = np.random.default_rng(ads)
    for _ in range(cases):
        market, bids, reserve = coarse_case(rng, ads, advertisers)
        quality = market.quality.tolist()
        truth = brute_force.score_rule(market, bids, delta, lambda *_, fixed=quality: fixed, reserve=reserve)
        assert_exact(mme.make_mechanism("quality-score", delta=delta, reserve=reserve), market, bids, *truth)


@each_delta
@pytest.mark.parametrize(
    ("rule", "rounds", "in_turn", "weigh"),
    [
        ("greedy", 6, True, lambda clicks, shown: [count / 2 for count in clicks]),
        (Laplace, 2, False, lambda clicks, shown: [(c + 1) / (n + 2) for c, n in zip(clicks, shown, strict=True)]),
    ],
)
def test_learned_scores_with_reserves_and_ties(rule, rounds, in_turn, weigh, delta):
    rng = np.random.default_rng(1)
    for _ in range(8):
        market, bids, reserve = coarse_case(rng, 3, 2)
        truth = brute_force.score_rule(market, bids, delta, weigh, rounds=rounds, in_turn=in_turn, reserve=reserve)
        assert_exact(mme.make_mechanism(rule, delta=delta, explore=rounds, reserve=reserve), market, bids, *truth)


def test_scores_that_tie_only_through_a_third_are_refused():
    market = mme.Market([1 - 1.5e-12, 1 - 0.8e-12, 1], [1, 1, 1], [0, 0, 0], 1)
    with pytest.raises(mme.NotExactError, match="tied"):
        mme.expected(mme.make_mechanism("highest-bid"), market)


def test_a_score_rule_is_exact_on_many_ads():
    bids = np.linspace(0, 1, 2001)
    wide = mme.expected(mme.make_mechanism("highest-bid"), mme.Market(bids, np.ones(2001), np.arange(2001) % 2, 9))
    leaders = mme.Market(bids[-2:], [1, 1], [1, 0], 9)
    clicks, payments = brute_force.score_rule(leaders, leaders.values, 0.1, lambda *_: [1, 1])
    np.testing.assert_allclose(wide.clicks, np.append(np.zeros(1999), clicks))
    np.testing.assert_allclose(wide.payments, payments)


MARKET = mme.Market([1, 1, 1], [0.9, 0.4, 0.7], [1, 0, 1], 20, max_bid=2)


@each_delta
@pytest.mark.parametrize("bids", [[1.8, 1.0, 0.3], [2, 1e-3, 0], [1e-4, 2, 1e-5]])
def test_proportional(bids, delta):
    def chances(modified, clicks, shown):
        return modified / modified.sum(axis=1, keepdims=True)

    truth = brute_force.smooth_rule(MARKET, bids, delta, chances, pieces=45)
    assert_exact(mme.make_mechanism("proportional", delta=delta), MARKET, bids, *truth)


@each_delta
def test_a_users_smooth_rule(delta):
    class Softmax(mme.TwoPhaseRule):
        smooth = True

        def probabilities(self, bids, clicks, impressions, setting=None):
            powers = np.exp(4 * bids * (clicks + 1) / (impressions + 2))
            return powers / (1 + powers.sum(axis=1, keepdims=True))

    rule, bids = Softmax(explore=2), [1.8, 1.0, 0.3]
    truth = brute_force.smooth_rule(MARKET, bids, delta, rule.probabilities, rounds=2, pieces=14)
    assert_exact(mme.make_mechanism(rule, delta=delta), MARKET, bids, *truth)


@each_delta
def test_enumerating_a_users_copy_of_all_gives_the_closed_form(delta):
    exact = mme.expected(mme.make_mechanism("all", explore=3, delta=delta), MARKET)
    assert_exact(
        mme.make_mechanism(OwnAll(explore=3), delta=delta), MARKET, MARKET.values, exact.clicks, exact.payments
    )


def test_an_exploration_that_skips_rounds_is_enumerated_whole():
    class Enumerated(AllDummy):
        smooth = True

        def probabilities(self, *arguments):  # No longer known to be affine.
            return super().probabilities(*arguments)

    exact = mme.expected(mme.make_mechanism("all-dummy"), MARKET)
    assert_exact(mme.make_mechanism(Enumerated), MARKET, MARKET.values, exact.clicks, exact.payments)


@each_delta
def test_thinned_softmax(delta):
    def chances(modified, clicks, shown):
        return sum(
            np.outer(
                np.prod([stats.binom.pmf(k, n, x) for k, n, x in zip(kept, clicks, modified.T, strict=True)], axis=0),
                softmax_chances(kept, 2, 1.5),
            )
            for kept in np.ndindex(*clicks + 1)
        )

    bids = [1.8, 1.0, 0.3]
    truth = brute_force.smooth_rule(MARKET, bids, delta, chances, rounds=2, pieces=9)
    assert_exact(mme.make_mechanism("thinned-softmax", explore=2, sharpness=1.5, delta=delta), MARKET, bids, *truth)


class Step(mme.TwoPhaseRule):
    explore = 0

    def __init__(self, threshold, jump):
        self.threshold, self.jump = threshold, jump

    def probabilities(self, bids, clicks, impressions, setting):
        return 0.5 + self.jump * (bids > self.threshold)


class FalselySmoothStep(Step):
    smooth = True


ONE_AD = mme.Market([1], [1], [0], 1)


def test_a_rule_that_may_jump_is_summed_only_where_the_bids_stay_put():
    with pytest.raises(mme.NotExactError, match=r"Step.*smooth = True"):
        mme.expected(mme.make_mechanism(Step(0.3, 0.25)), ONE_AD)
    assert mme.expected(mme.make_mechanism(Step(0.3, 0.25), payment="first-price"), ONE_AD).payments == [0.75]


@each_delta
def test_a_jump_that_is_declared_smooth_is_refused_or_too_small_to_matter(delta):
    rng, refused = np.random.default_rng(0), 0
    for threshold, jump in zip(rng.random(200), 10 ** rng.uniform(-5, -2, 200), strict=True):
        try:
            exact = mme.expected(mme.make_mechanism(FalselySmoothStep(threshold, jump), delta=delta), ONE_AD)
        except mme.NotExactError:
            refused += 1
        else:
            assert exact.clicks[0] == pytest.approx(0.5 + jump * (1 - delta * threshold ** (1 - delta)), abs=5e-7)
            assert exact.payments[0] == pytest.approx(jump * (1 - delta) * threshold ** (1 - delta), abs=5e-7)
    assert refused
