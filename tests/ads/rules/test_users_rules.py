import numpy as np
import pytest
from support.laws import assert_same_law
from support.mechanism_cases import SMALL, drawn
from support.users_rules import Laplace, OwnAll, OwnEpsilonGreedy

import mab_mech_env as mme


def two_phase(answer):
    class Mine(mme.TwoPhaseRule):
        smooth = True

        def probabilities(self, bids, clicks, impressions, setting):
            return answer(bids)

    return Mine()


def score(answer):
    class Mine(mme.ScoreRule):
        def weights(self, clicks, impressions, setting):
            return answer(clicks * 1.0)

    return Mine()


def sequential(answer):
    class Mine(mme.SequentialRule):
        def start(self, bids, setting, rng):
            return bids

        def select(self, state, t):
            return answer(state)

        def observe(self, state, ads, clicked):
            assert not clicked[ads < 0].any()

    return Mine()


def simulated(rule, market=SMALL, **keywords):
    return mme.simulate(mme.make_mechanism(rule, delta=0.4), market, **{"episodes": 50} | keywords)


ARRAY_FAULTS = [
    (lambda like: like[:, :2] * 0, "shape"),
    (lambda like: like[0] * 0, "shape"),
    (lambda like: 0.1, "shape"),
    (lambda like: like * np.nan, "NaN"),
    (lambda like: like + np.inf, "infinity"),
    (lambda like: like * 0 - 0.01, "negative"),
    (lambda like: None, "array of numbers"),
    (lambda like: like * 0j, "array of numbers"),
]
FAULTS = [
    *((two_phase(answer), f"probabilities.*{fault}") for answer, fault in ARRAY_FAULTS),
    *((score(answer), f"weights.*{fault}") for answer, fault in ARRAY_FAULTS),
    (two_phase(lambda bids: bids * 0 + 0.334), "sums to 1.002, more than 1"),
    (sequential(lambda bids: np.full(len(bids), 3)), "index 3 in round 0, out of range"),
    (sequential(lambda bids: np.full(len(bids), -2)), "index -2 in round 0, out of range"),
    (sequential(lambda bids: np.full(len(bids), np.nan)), "NaN"),
    (sequential(lambda bids: np.full(len(bids), 0.5)), "integer"),
    (sequential(lambda bids: np.zeros(bids.shape, dtype=int)), "shape"),
    (sequential(lambda bids: None), "shape"),
]


@pytest.mark.parametrize(("rule", "fault"), FAULTS)
def test_a_faulty_rule_is_named_with_its_fault(rule, fault):
    message, mechanism = f"rule Mine: .*{fault}", mme.make_mechanism(rule)

    def smoothed():
        auction, noise = drawn(mechanism, SMALL, 5)
        auction.mean_share(np.ones((5, 3)), noise, {}, 0)

    uses = [smoothed, lambda: simulated(rule)]
    if isinstance(rule, mme.TwoPhaseRule):
        uses.append(lambda: mme.expected(mechanism, SMALL))
    for use in uses:
        with pytest.raises(ValueError, match=message):
            use()


@pytest.mark.parametrize(
    "row", [np.full(3, 1 / 3, dtype=np.float32), [0.1, 0.2, 0.7 + 1e-15], [1 + 2e-16, -1e-17, 0], [True, False, False]]
)
def test_rounding_in_a_sum_of_one_is_no_fault(row):
    runs = simulated(two_phase(lambda bids: np.tile(row, (len(bids), 1))), SMALL.replace(horizon=10**9))
    assert np.all(runs.impressions.sum(axis=1) == 10**9)


def test_minus_one_skips_the_round():
    runs = simulated(sequential(lambda bids: np.arange(len(bids)) % 2 * 2 - 1))
    assert not runs.impressions[::2].any()
    assert np.all(runs.impressions[1::2] == [0, 12, 0])


class ScribblingAll(OwnAll):
    def probabilities(self, bids, clicks, impressions, setting):
        chances = super().probabilities(bids, clicks, impressions, setting)
        bids[:], clicks[:], impressions[:] = 0, 99, 99
        return chances


class ScribblingLaplace(Laplace):
    def weights(self, clicks, impressions, setting):
        weights = super().weights(clicks, impressions, setting)
        clicks[:], impressions[:] = 99, 99
        return weights


class ScribblingEpsilonGreedy(OwnEpsilonGreedy):
    def start(self, bids, setting, rng):
        state = super().start(bids.copy(), setting, rng)
        bids[:] = 0
        return state

    def observe(self, state, ads, clicked):
        super().observe(state, ads, clicked)
        ads[:], clicked[:] = 0, True


@pytest.mark.parametrize("scribbler", [ScribblingAll, ScribblingLaplace, ScribblingEpsilonGreedy])
def test_a_rule_that_writes_to_its_inputs_changes_nothing(scribbler):
    def results(rule):
        runs = simulated(rule)
        auction, noise = drawn(mme.make_mechanism(rule), SMALL, 20)
        return runs.payments, runs.impressions, *auction.mean_share(np.ones((20, 3)), noise, {}, 1)

    for scribbled, clean in zip(results(scribbler()), results(scribbler.__base__()), strict=True):
        np.testing.assert_array_equal(scribbled, clean)


def test_a_rule_sees_only_public_facts_and_cannot_change_them():
    seen = []

    class Curious(OwnAll):
        def probabilities(self, bids, clicks, impressions, setting):
            seen.append((bids, setting))
            return 0 * bids

    mme.simulate(mme.make_mechanism(Curious(explore=5), payment="none"), SMALL, episodes=1)
    ((bids, setting),) = seen
    assert bids.tolist() == [[0.9, 0.5, 0.65]]
    assert (setting.horizon, setting.explore, setting.max_bid) == (12, 5, 2)
    assert not {"values", "ctrs"} & set(dir(setting))
    for array in (setting.owners, setting.quality):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(AttributeError):
        setting.horizon = 1


def test_the_mechanism_runs_a_rule_once_on_bids_shrunk_by_advertiser():
    calls = []
    runs = simulated(two_phase(lambda bids: calls.append(bids.copy()) or 0 * bids), episodes=500)
    (seen,) = [bids for bids in calls if len(bids) == 500]  # The other calls check the rows.
    factors = seen * SMALL.max_bid / SMALL.values
    np.testing.assert_allclose(factors[:, 0], factors[:, 2])
    np.testing.assert_array_equal(factors < 1, runs.resampled[:, SMALL.owners])


@pytest.mark.parametrize("table", [None, np.arange(36).reshape(3, 12) % 5 < 2])
@pytest.mark.parametrize(
    ("own", "built_in"), [(OwnAll(explore=4), "all,explore=4"), (OwnEpsilonGreedy(), "epsilon-greedy")]
)
def test_a_users_copy_of_a_rule_has_its_law(own, built_in, table):
    first, second = (
        simulated(rule, episodes=10_000, seed=seed, click_table=table) for seed, rule in enumerate((own, built_in))
    )
    assert_same_law(np.hstack([first.clicks, first.payments]), np.hstack([second.clicks, second.payments]))


def test_round_robin_gives_its_remainder_to_the_second_phase():
    class InTurn(mme.TwoPhaseRule):
        exploration = "round-robin"

        def probabilities(self, bids, clicks, impressions, setting):
            return np.tile([1, 0, 0], (len(bids), 1))

    assert np.all(simulated(InTurn(explore=8)).impressions == [8, 2, 2])
    InTurn.exploration = "round robin"
    with pytest.raises(ValueError, match="did you mean 'round-robin'"):
        simulated(InTurn())


def test_an_error_in_a_users_code_is_not_disguised():
    with pytest.raises(ZeroDivisionError):
        simulated(two_phase(lambda bids: 1 / 0))
