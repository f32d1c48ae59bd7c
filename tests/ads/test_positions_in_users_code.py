"""Users' rules and payments on several slots, and with updates."""

import numpy as np
import pytest
from support.laws import assert_same_law, assert_same_mean
from support.mechanism_cases import SMALL, SMALL_SLOTS, paired_gains
from support.users_rules import OwnGsp, OwnThompson

import mab_mech_env as mme

SURE = mme.Market([0.9, 0.6, 0.3], [1, 1, 1], [0, 1, 2], 10, positions=[1, 1])


def runs_of(rule, market=SURE, payment="none", episodes=4, **options):
    return mme.simulate(mme.make_mechanism(rule, payment=payment, **options), market, episodes=episodes)


class Recording(mme.ScoreRule):
    explore = 0

    def __init__(self):
        self.calls = []

    def weights(self, clicks, impressions, setting):
        self.calls.append((clicks, impressions))
        return np.ones(clicks.shape)


def test_weights_is_called_once_a_block_for_the_whole_batch_with_the_exposure_so_far():
    mechanism = mme.make_mechanism(Recording, payment="gsp", updates=3)  # Its constructor knows nothing of updates.
    mme.simulate(mechanism, SURE.replace(positions=[1, 0.5]), episodes=50)
    exposures = [exposure for _, exposure in mechanism.rule.calls if len(exposure) == 50]  # The others check the rows.
    assert [exposure[0].tolist() for exposure in exposures] == [[0, 0, 0], [3, 1.5, 0], [6, 3, 0]]


def test_on_one_slot_the_counts_stay_integers_and_no_block_is_empty():
    mechanism = mme.make_mechanism(Recording, updates=1000)
    mme.simulate(mechanism, SMALL, episodes=1)
    assert [counts.dtype for call in mechanism.rule.calls for counts in call] == [np.int64] * 2 * SMALL.horizon


def test_a_rule_that_trips_over_the_exposure_is_told_why():
    class Textbook(mme.ScoreRule):
        def weights(self, clicks, impressions, setting, rng):
            return rng.beta(1 + clicks, 1 + impressions - clicks)

    with pytest.raises(ValueError, match="some clicks exceed it"):
        runs_of(Textbook, SURE.replace(positions=[1, 0.3]), episodes=500, updates=3)


@pytest.mark.parametrize("rule", ["greedy", "thompson", Recording])
@pytest.mark.parametrize("updates", [0, -1, 2.5, "often"])
def test_bad_updates_are_refused(rule, updates):
    with pytest.raises(ValueError, match="updates must be a whole number"):
        mme.make_mechanism(rule, updates=updates)


@pytest.mark.parametrize("market", [SMALL, SMALL_SLOTS], ids=["one slot", "two slots"])
@pytest.mark.parametrize("updates", [1, 4])
def test_a_users_thompson_has_the_law_of_ours(updates, market):
    mine, ours = (runs_of(rule, market, "vcg", 20_000, updates=updates) for rule in (OwnThompson, "thompson"))
    assert_same_law(np.c_[mine.clicks, mine.impressions], np.c_[ours.clicks, ours.impressions])
    assert_same_mean(mine.payments, ours.payments)
    with pytest.raises(mme.NotExactError, match="draws its weights at random"):
        mme.expected(mme.make_mechanism(OwnThompson, payment="vcg", updates=updates), market)


def test_a_users_thompson_is_paired_as_tightly_as_ours():
    market = mme.load_market("retail")
    mine, ours = (
        paired_gains(mme.make_mechanism(rule, payment="gsp", updates=50), market, 0.98 * market.values[:8], 1000).std()
        for rule in (OwnThompson, "thompson")
    )
    assert mine < 1.5 * ours


def lottery(table):
    class Fixed(mme.TwoPhaseRule):
        explore = 0

        def probabilities(self, bids, clicks, impressions, setting):
            return np.broadcast_to(table, (len(bids), *np.shape(table)))

    return Fixed()


def test_a_users_table_is_played_as_given():
    assert runs_of(lottery([[0.5, 0.5], [0.5, 0], [0, 0.2]])).clicks.tolist() == [[10, 5, 2]] * 4
    assert runs_of(lottery([[0], [1], [0]]), SURE.replace(positions=[1])).clicks.tolist() == [[0, 10, 0]] * 4


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ([[0.6, 0.6], [0, 0], [0, 0]], "an ad's row that sums to 1.2"),
        ([[0, 0.7], [0, 0.7], [0, 0]], "a slot's column that sums to 1.4"),
        (np.zeros((3, 3)), r"must return \(4, 3, 2\)"),
        (np.full((3, 2), -0.1), "negative"),
    ],
)
def test_a_bad_table_is_refused(table, message):
    with pytest.raises(ValueError, match=f"rule Fixed: probabilities.*{message}"):
        runs_of(lottery(table))


def selecting(ads):
    class Fixed(mme.SequentialRule):
        def start(self, bids, setting, rng):
            return len(bids)

        def select(self, batch, t):
            return np.broadcast_to(ads, (batch, *np.shape(ads)))

        def observe(self, batch, shown, clicked):
            assert shown.shape == clicked.shape == (batch, len(ads))
            assert not clicked[shown < 0].any()

    return Fixed()


def test_a_sequential_rule_fills_each_slot():
    assert runs_of(selecting([-1, 2])).clicks.tolist() == [[0, 0, 10]] * 4
    mine, ours = (runs_of(rule, SMALL_SLOTS, episodes=5000) for rule in (selecting([2, 0]), "oracle"))
    assert_same_law(mine.clicks, ours.clicks)


@pytest.mark.parametrize(("ads", "message"), [(1, r"must return \(batch, slots\)"), ([1, 1], "ad 1 in two slots")])
def test_a_bad_selection_is_refused(ads, message):
    with pytest.raises(ValueError, match=message):
        runs_of(selecting(ads))


@pytest.mark.parametrize("market", [SMALL, SMALL_SLOTS], ids=["one slot", "two slots"])
@pytest.mark.parametrize("rule", ["greedy,reserve=0.9", "bayes,updates=3", "ucb1,width=0.1", "epsilon-greedy"])
def test_a_users_payment_finds_the_prices(rule, market):
    mine, ours = (runs_of(rule, market, payment, 200) for payment in (OwnGsp(), "gsp"))
    np.testing.assert_allclose(mine.payments, ours.payments, atol=1e-12)


@pytest.mark.parametrize("market", [SMALL, SMALL_SLOTS], ids=["one slot", "two slots"])
@pytest.mark.parametrize("rule", ["all", "thinned-softmax", "greedy", "thompson,updates=3", "ucb1"])
def test_what_each_slot_sold_adds_up_and_is_a_copy(rule, market):
    class Watching(mme.Payment):
        def charge(self, outcome, setting):
            sales = outcome.sales
            assert sales.clicks.shape == (*outcome.clicks.shape, setting.n_slots)
            np.testing.assert_array_equal(sales.clicks.sum(axis=2), outcome.clicks)
            np.testing.assert_array_equal(sales.impressions.sum(axis=2), outcome.impressions)
            assert np.all((sales.free_clicks <= sales.clicks) & (sales.clicks <= sales.impressions))
            assert sales.impressions.sum(axis=1).max() <= setting.horizon
            top_slot = setting.per_advertiser(sales.clicks[:, :, 0] * 1.0)
            sales.clicks[:] = 0
            return top_slot

    runs = runs_of(rule, market, Watching(), 300)
    assert 0 < runs.payments.sum() <= runs.clicks.sum()


def test_a_rule_may_set_updates_itself():
    rule = Recording()
    rule.updates = 3
    mme.simulate(mme.make_mechanism(rule), SMALL, episodes=1)
    assert len(rule.calls) == 3
