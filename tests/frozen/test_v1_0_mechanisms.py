"""Built-in mechanisms, as a program written against 1.0.0 uses them. Never edit this file."""

import numpy as np
import pytest

import mab_mech_env as mme

# Every impression is clicked, so most outcomes have a closed form.
SURE = mme.Market([0.8, 0.4], [1, 1], [0, 1], 20, quality=[1, 1.5])


def assert_mean(samples, mean):
    error = samples.std(axis=0) / len(samples) ** 0.5
    assert np.all(np.abs(samples.mean(axis=0) - mean) <= 6 * error + 1e-6)


def test_a_mechanisms_fields():
    default = mme.make_mechanism()
    assert (str(default.rule), str(default.payment), default.delta) == ("all", "implicit", 0.1)
    given = mme.make_mechanism(rule="greedy", payment="first-price", delta=0.95)
    assert (str(given.rule), str(given.payment), given.delta) == ("greedy", "first-price", 0.95)
    again = mme.make_mechanism(given.rule, payment=given.payment)
    assert mme.expected(again, SURE).payments == pytest.approx(mme.expected(given, SURE).payments)
    assert isinstance(default.rule.guarantee, str)


@pytest.mark.parametrize(
    ("rule", "options", "impressions"),
    [
        ("random", {}, [10, 10]),
        ("random", {"explore": 4}, [10, 10]),
        ("linear", {}, [8, 4]),
        ("linear", {"explore": 10}, [9, 7]),
        ("all", {}, [11.8, 8.2]),
        ("all", {"explore": 10}, [11, 9]),
        ("all-dummy", {}, [1 / 3 + 19 * 7 / 15, 1 / 3 + 19 / 3]),
        ("proportional", {}, [40 / 3, 20 / 3]),
        ("proportional", {"explore": 2}, [13, 7]),
        ("highest-bid", {}, [20, 0]),
        ("highest-bid", {"explore": 4, "reserve": 0.9}, [2, 2]),
        ("quality-score", {}, [20, 0]),
        ("quality-score", {"exponent": 2, "explore": 4, "reserve": 0.1}, [2, 18]),
        ("greedy", {}, [15, 5]),
        ("greedy", {"explore": 4, "bonus": 0.5, "reserve": 0.1}, [18, 2]),
        ("oracle", {}, [20, 0]),
        ("oracle", {"explore": 4, "reserve": 0.1}, [18, 2]),
        ("subsample", {"inner": "linear"}, [8, 4]),
    ],
)
def test_two_phase_rules(rule, options, impressions):
    written = ",".join([rule, *(f"{name}={value}" for name, value in options.items())])
    mechanism = mme.make_mechanism(rule, payment="none", **options)
    assert mme.expected(mechanism, SURE).impressions == pytest.approx(impressions)
    assert_mean(mme.simulate(mme.make_mechanism(written, payment="none"), SURE, episodes=2000).clicks, impressions)


def test_thinned_softmax():
    # One round of exploration keeps a click on ad 0, a click on ad 1, or none.
    chances, kept, alpha = np.array([0.4, 0.2, 0.4]), np.array([[1, 0], [0, 1], [0, 0]]), 1 / 17
    softmax = 2.0**kept / np.sum(2.0**kept, axis=1, keepdims=True)
    later = chances @ ((1 - alpha) * np.log1p(softmax) + alpha * kept)
    mechanism = mme.make_mechanism("thinned-softmax", payment="none", explore=1, sharpness=1)
    assert mme.expected(mechanism, SURE).impressions == pytest.approx(0.5 + 19 * later)
    first, second = mme.expected(mme.make_mechanism("thinned-softmax"), SURE).impressions
    assert first > second


@pytest.mark.parametrize(
    ("rule", "options", "impressions"),
    [
        ("epsilon-greedy", {"epsilon": 0}, [19, 1]),
        ("epsilon-greedy", {}, [18.1, 1.9]),
        ("ucb1", {"width": 1e-6}, [19, 1]),
        ("newcb", {"width": 8}, [10, 10]),
        ("subsample", {}, [10, 10]),
        ("subsample,inner=(ucb1,width=0.000001)", {}, [19, 1]),
        ("subsample", {"inner": mme.make_mechanism("highest-bid").rule}, [20, 0]),
    ],
)
def test_sequential_rules_and_subsample(rule, options, impressions):
    runs = mme.simulate(mme.make_mechanism(rule, payment="none", **options), SURE, episodes=500)
    assert_mean(runs.impressions, impressions)


def test_thompson():
    runs = mme.simulate(mme.make_mechanism("thompson", payment="none"), SURE, [0.8, 0], episodes=5)
    assert runs.impressions.tolist() == [[20, 0]] * 5


@pytest.mark.parametrize(
    ("payment", "paid"),
    [("first-price", [16, 0]), ("second-price", [8, 0]), ("none", [0, 0]), ("midr", [2, 0])],
)
def test_payments(payment, paid):
    mechanism = mme.make_mechanism("oracle", payment=payment, delta=0.5)
    assert mme.expected(mechanism, SURE).payments == pytest.approx(paid, abs=1e-4)
    assert_mean(mme.simulate(mechanism, SURE, episodes=4000).payments, paid)


def test_the_implicit_payment_and_the_fields_of_runs():
    mechanism, market = mme.make_mechanism("all", payment="implicit", delta=0.25), mme.load_market("demo")
    runs = mme.simulate(mechanism, market)
    assert runs.clicks.shape == runs.impressions.shape == (10_000, 4)
    assert runs.payments.shape == runs.utilities.shape == runs.resampled.shape == (10_000, 2)
    assert (runs.clicks.dtype, runs.impressions.dtype, runs.resampled.dtype) == (np.int64, np.int64, bool)
    worth = (runs.clicks * market.values).reshape(-1, 2, 2).sum(axis=2)
    assert np.allclose(runs.payments, np.where(runs.resampled, -3 * worth, worth))
    assert np.allclose(runs.utilities, worth - runs.payments)
    assert_mean(runs.resampled, 0.25)
    exact = mme.expected(mechanism, "demo")
    for field in ("clicks", "impressions", "payments", "utilities"):
        assert_mean(getattr(runs, field), getattr(exact, field))


def test_bids_by_position_and_by_keyword():
    mechanism, bids = mme.make_mechanism("highest-bid", payment="first-price"), [0.1, 0.2]
    for result in (
        mme.expected(mechanism, SURE, bids),
        mme.expected(mechanism=mechanism, market=SURE.to_dict(), bids=np.array(bids)),
        mme.simulate(mechanism, SURE, bids, episodes=1),
        mme.simulate(mechanism=mechanism, market=SURE.to_dict(), bids=np.array(bids), episodes=1),
    ):
        assert result.payments.ravel() == pytest.approx([0, 4])
        assert result.utilities.ravel() == pytest.approx([0, 4])


@pytest.mark.parametrize("seeded", [int, np.random.default_rng])
def test_a_seed_repeats_a_simulation(seeded):
    mechanism = mme.make_mechanism("all")
    first, same, other = (mme.simulate(mechanism, "demo", episodes=20, seed=seeded(n)).clicks for n in (1, 1, 2))
    assert np.array_equal(first, same)
    assert not np.array_equal(first, other)


def test_a_click_table():
    market, table = mme.Market([1, 1, 1], [1, 1, 1], [0, 0, 1], 2), [[1, 0], [0, 1], [0, 0]]
    mechanism = mme.make_mechanism("all", explore=1)
    exact = mme.expected(mechanism, market, click_table=table)
    assert exact.payments[0] == pytest.approx(-1 / 19, abs=1e-5)
    assert_mean(mme.simulate(mechanism, market, click_table=np.array(table)).clicks, exact.clicks)


def test_transform_runs_the_allocation_once():
    seen, bids = [], np.linspace(1, 2, 100)

    def give_to_all(scaled):
        seen.append(np.array(scaled))
        return np.ones(len(scaled))

    result = mme.transform(allocate=give_to_all, bids=bids, delta=0.25, seed=np.random.default_rng(0))
    assert len(seen) == 1
    assert seen[0] == pytest.approx(bids * result.factors)
    assert result.outcome.tolist() == [1] * 100
    assert 0 < result.resampled.sum() < 100
    assert np.array_equal(result.factors < 1, result.resampled)
    assert result.payments == pytest.approx(np.where(result.resampled, -3 * bids, bids))


@pytest.mark.parametrize(
    ("bids", "outcome", "keywords"),
    [
        ([3.0, 8.0], [2, 1], {}),
        ([np.array([6.0, 1.0]), np.array([5.0, 8.0])], np.eye(2), {"seed": 0}),
        ([lambda outcome: 3 * outcome, lambda outcome: 4 * outcome], 2, {"seed": 1}),
        ([3.0, 2.0], "sold", {"seed": None, "value": lambda agent, bid, outcome: 2 * (agent + 1) * bid}),
    ],
)
def test_every_form_of_a_bid_in_transform(bids, outcome, keywords):
    result = mme.transform(lambda scaled: outcome, bids, **keywords)
    assert result.payments == pytest.approx(np.where(result.resampled, -9, 1) * [6, 8])
