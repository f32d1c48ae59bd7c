import numpy as np
import pytest
from scipy import stats

from mab_mech_env.auditing.intervals import ConfidenceSequence
from mab_mech_env.auditing.truthful_play import _MeanPayment
from mab_mech_env.auditing.verifier import Evidence, Gate, Question, SampleStream, verify


def rare_jackpot(rng, count):
    """Mean 0, and skewed as a rebate is."""
    return np.where(rng.random(count) < 0.002, 0.998, -0.002)


@pytest.mark.parametrize(
    ("draw", "low", "high", "mean"),
    [
        (rare_jackpot, -0.002, 0.998, 0),
        (lambda rng, count: -rare_jackpot(rng, count), -1, 1, 0),
        (lambda rng, count: rng.choice([-1.0, 1.0], count), -1, 1, 0),
        (lambda rng, count: 3 + rng.random(count), 3, 4, 3.5),
    ],
)
@pytest.mark.parametrize("centre", [0, 0.5, 3.6])
def test_the_interval_holds_at_every_look_at_once(draw, low, high, mean, centre):
    rng, runs, risk, missed = np.random.default_rng(0), 300, 0.2, 0
    for _ in range(runs):
        sequence, ever = ConfidenceSequence(low, high, risk, centre), False
        for count in (1, 2, 5, 20, 100, 100, 300, 1000, 3000):
            sequence.add(draw(rng, count))
            bottom, top = sequence.interval()
            ever |= not bottom <= mean <= top
        missed += ever
    assert missed <= risk * runs


def test_the_payments_that_only_centre_the_interval_are_checked_too():
    with pytest.raises(ValueError, match="a sample of 2 lies outside the bounds"):
        _MeanPayment(0, 1, 0.05).add(np.array([2.0, *[0.5] * 99]))


def test_a_normal_interval_fails_on_those_samples():
    rng = np.random.default_rng(0)
    samples = rare_jackpot(rng, (300, 100))
    assert np.mean(abs(samples.mean(axis=1)) > 1.96 * stats.sem(samples, axis=1)) > 0.5


def test_the_interval_is_within_a_small_factor_of_the_normal_one_on_large_samples():
    sequence, count = ConfidenceSequence(-100, 100, 0.05), 10**6
    sequence.add(np.random.default_rng(0).normal(size=count) * 10)
    low, high = sequence.interval()
    assert 1.96 < (high - low) / 2 / (10 / count**0.5) < 4.5


def test_a_sample_outside_the_bounds_is_refused():
    with pytest.raises(ValueError, match="outside the bounds"):
        ConfidenceSequence(0, 1, 0.05).add(np.array([0.5, 1.1]))


@pytest.mark.parametrize(
    ("low", "high", "must_match", "verdict"),
    [
        (0.1, 5, False, "manipulable"),
        (1e-12, 0.5, False, "no-gain-found"),
        (-9, 1, False, "no-gain-found"),
        (-9, 1, True, "inconclusive"),
        (-1, 1, True, "no-gain-found"),
        (-0.1, 1.1, False, "inconclusive"),
    ],
)
def test_verdicts(low, high, must_match, verdict):
    assert Question(1.0, must_match).verdict(Evidence((low + high) / 2, low, high, 1e-9)) == verdict


def test_the_forecast_budget_settles_the_question():
    rng = np.random.default_rng(0)
    source, question = SampleStream(lambda count: rng.uniform(-1, 1, count), -1, 1, 1), Question(0.02)
    cut = verify(source, question, 0.05, 2000)
    assert (cut.episodes, question.verdict(cut)) == (2000, "inconclusive")
    assert question.verdict(verify(source, question, 0.05, cut.needed)) == "no-gain-found"


def test_gates_are_money_or_a_percentage():
    assert [Gate.parse(gate).money(200) for gate in (3, "3", " 0.5% ")] == [3, 3, 1]
    for bad in ("much", "-1%", "nan", -2):
        with pytest.raises(ValueError, match="max_gain"):
            Gate.parse(bad)
