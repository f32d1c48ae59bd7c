"""The rows of a batch are independent auctions. A rule or a payment that mixes them is refused."""

import numpy as np
import pytest

import mab_mech_env as mme

DEMO = mme.load_market("demo").replace(horizon=60)


def lottery(function):
    class Mine(mme.TwoPhaseRule):
        smooth = True

        def probabilities(self, bids, clicks, impressions, setting):
            return function(bids + 1e-9, clicks, setting)

    return Mine()


def scores(function, updates=1):
    class Mine(mme.ScoreRule):
        def weights(self, clicks, impressions, setting):
            return function(clicks + 1.0)

    return Mine(updates=updates)


def random_scores(function):
    class Mine(mme.ScoreRule):
        def weights(self, clicks, impressions, setting, rng):
            return function(clicks + 1.0, rng)

    return Mine(updates=3)


def rounds(function):
    class Mine(mme.SequentialRule):
        def start(self, bids, setting, rng):
            return bids, rng

        def select(self, state, t):
            return function(*state)

        def observe(self, state, ads, clicked):
            pass

    return Mine()


def payment(charge=lambda outcome: 0.0 * outcome.resampled, **methods):
    members = {name: staticmethod(method) for name, method in methods.items()}
    return type("Mine", (mme.Payment,), {"charge": lambda self, outcome, setting: charge(outcome), **members})()


def drawn(chances, uniforms):
    return np.minimum(np.sum(uniforms > chances.cumsum(axis=1), axis=1), 3)


def shares(bids):
    return (bids + 1e-9) / (bids + 1e-9).sum(axis=1, keepdims=True)


def pooled_clicks(replay):
    clicks = replay.expected().clicks[:, replay.ads]
    return clicks / len(clicks), np.zeros(len(clicks))


MIXED = {
    "sum": ("probabilities", lottery(lambda bids, clicks, setting: bids / bids.sum()), "implicit"),
    "max": ("probabilities", lottery(lambda bids, clicks, setting: bids / bids.max() / 4), "none"),
    "counts": ("probabilities", lottery(lambda bids, clicks, setting: bids / (4 + clicks.mean(axis=0))), "none"),
    "weights": ("weights", scores(lambda clicks: clicks / clicks.sum(axis=0)), "gsp"),
    "blocks": ("weights", scores(lambda clicks: clicks + clicks.mean(), updates=4), "gsp"),
    "random weights": ("weights", random_scores(lambda clicks, rng: rng.gamma(clicks) + clicks.sum()), "gsp"),
    "rounds": ("", rounds(lambda bids, rng: drawn(bids / bids.sum(), rng.random((len(bids), 1)))), "none"),
    "charge": ("charge", "all", payment(lambda outcome: outcome.clicks[:, :2] / (1 + outcome.clicks.sum()))),
    "perturb": ("perturb", "all", payment(perturb=lambda uniforms: (uniforms / uniforms.max(), uniforms < 0))),
    "smoothed": ("smoothed", "all", payment(smoothed=pooled_clicks)),
}


@pytest.mark.parametrize("case", MIXED)
@pytest.mark.parametrize(
    "market", [DEMO, DEMO.replace(ctrs=DEMO.ctrs / 50, horizon=20_000, max_bid=20)], ids=["demo", "1%"]
)
def test_rows_that_affect_each_other_are_refused(case, market):
    method, rule, paid = MIXED[case]
    with pytest.raises(ValueError, match=f"Mine.*{method}.*rows must not affect each other"):
        mme.audit(mme.make_mechanism(rule, payment=paid), market, max_episodes=20_000)


@pytest.mark.parametrize(
    "ask",
    [
        lambda rule: mme.simulate(rule, "retail", episodes=2),
        lambda rule: mme.expected(rule, DEMO.replace(horizon=20)),
        lambda rule: mme.check_monotonicity(rule, DEMO),
        lambda rule: mme.find_counterexample(rule),
        lambda rule: mme.evaluate_bidder("truthful", rule=rule),
        lambda rule: mme.simulate(mme.make_mechanism("subsample", inner=rule), DEMO.replace(quality=[1, 2, 3, 4])),
    ],
)
def test_every_entry_point_refuses_a_sum_over_the_whole_batch(ask):
    with pytest.raises(ValueError, match="rows must not affect each other"):
        ask(lottery(lambda bids, clicks, setting: setting.quality * bids / (setting.quality * bids).sum()))


@pytest.mark.parametrize(
    "rule",
    [
        random_scores(lambda clicks, rng: clicks * rng.random(4)),
        rounds(lambda bids, rng: drawn(shares(bids), rng.random())),
    ],
)
def test_random_numbers_that_all_rows_share_are_refused(rule):
    with pytest.raises(ValueError, match="shares random numbers"):
        mme.simulate(rule, DEMO, episodes=10)


class PooledThompson(mme.ScoreRule):
    explore, updates = 0, 5

    def weights(self, clicks, impressions, setting, rng):
        return rng.beta(1 + clicks.sum(axis=0), 1 + (impressions - clicks).sum(axis=0), size=clicks.shape)


class PooledUcb(mme.ScoreRule):
    explore, updates = 0, 5

    def weights(self, clicks, impressions, setting):
        return (clicks + 1) / (impressions + 2) + np.sqrt(np.log(impressions.sum() + 2) / (impressions + 1))


@pytest.mark.parametrize(
    ("rule", "paid"),
    [
        (lottery(lambda bids, clicks, setting: np.tile(bids[0] / 4, (len(bids), 1))), "none"),
        (lottery(lambda bids, clicks, setting: np.tile(bids[-1] / 4, (len(bids), 1))), "none"),
        (PooledThompson(), "gsp"),
        (PooledUcb(), "gsp"),
        ("linear", payment(lambda outcome: outcome.clicks[:, :2] * outcome.bids.min())),
    ],
)
def test_faults_that_equal_rows_or_no_counts_would_hide_are_refused_in_one_simulation(rule, paid):
    with pytest.raises(ValueError, match="rows must not affect each other"):
        mme.simulate(mme.make_mechanism(rule, payment=paid), "demo", episodes=500)


@pytest.mark.parametrize("seed", range(10))
def test_sound_random_rules_are_not_refused(seed):
    rules = [
        random_scores(lambda clicks, rng: rng.pareto(0.5, clicks.shape)),
        random_scores(lambda clicks, rng: clicks * (rng.random(clicks.shape) < 0.003 * (1 + seed))),
        rounds(lambda bids, rng: np.where(rng.binomial(1, bids[:, 0]), bids.argmax(axis=1), -1)),
    ]
    bids = np.random.default_rng(seed).random(4)
    assert all(mme.simulate(rule, DEMO, bids, episodes=50, seed=seed).clicks.any() for rule in rules)


def test_a_rule_may_spawn_generators():
    """A search tries many bids on the same auctions, which takes a generator that pairs their rows."""
    rules = [
        random_scores(lambda clicks, rng: rng.spawn(2)[1].beta(clicks, 30)),
        rounds(lambda bids, rng: drawn(shares(bids), rng.spawn(1)[0].random((len(bids), 1)))),
    ]
    for rule in rules:
        assert mme.audit(mme.make_mechanism(rule, payment="first-price"), DEMO, max_episodes=20_000).gain > 0
