"""The paper's other applications, against literal versions."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from support.laws import assert_mean, assert_same_law

import mab_mech_env as mme
from mab_mech_env.domains.registry import DOMAINS
from mab_mech_env.testing import assert_truthful


@pytest.mark.parametrize("name", DOMAINS)
@pytest.mark.slow
def test_each_is_cleared_under_m_delta(name):
    (report,) = assert_truthful(mme.make_domain(name), advertiser=1)
    assert report.elsewhere is None


@pytest.mark.parametrize("name", ["assignment", "scheduling"])
@pytest.mark.slow
def test_each_greedy_baseline_is_caught(name):
    domain = mme.make_domain(name, allocation="greedy")
    report = mme.audit(domain)
    assert (report.verdict, report.fault) == ("manipulable", "rule")
    bids = np.where(domain.spec.owners == 0, np.resize(report.best_bids, domain.spec.n_items), domain.spec.values)
    lying, truthful = (mme.simulate(domain, bids=one, episodes=400_000).utilities[:, 0] for one in (bids, None))
    assert_mean(lying - truthful, report.gain, slack=report.gain_high - report.gain_low)


def welfare(name, **options):
    return mme.expected(mme.make_domain(name, payment="none", **options)).utilities.sum()


@pytest.mark.parametrize("shape", [(1, 3), (3, 2), (4, 4), (9, 7)])
def test_the_assignment_is_optimal(shape):
    for values in np.random.default_rng(0).random((5, *shape)):
        best = values[linear_sum_assignment(values, maximize=True)].sum()
        assert welfare("assignment", values=values) == pytest.approx(best)
        assert best / 2 <= welfare("assignment", values=values, allocation="greedy") <= best + 1e-12


def test_the_schedule_is_optimal():
    lengths = [1, 2, 3]
    for values in np.random.default_rng(0).random((5, 3, 5)):
        best = 0
        for ends in itertools.product(range(-1, 5), repeat=3):  # -1 leaves a job out.
            run = [(job, end) for job, end in enumerate(ends) if end >= 0]
            busy = [period for job, end in run for period in range(end - lengths[job] + 1, end + 1)]
            if len(set(busy)) == len(busy) and min(busy, default=0) >= 0:
                best = max(best, sum(values[job, end] for job, end in run))
        assert welfare("scheduling", values=values, lengths=lengths) == pytest.approx(best)


def test_the_router_serves_the_highest_waiting_bid():
    values, rates, rng = np.array([0.2, 0.9, 0.5]), np.array([0.6, 0.4, 0.5]), np.random.default_rng(1)

    def literal():
        waiting, sent = np.zeros((2, 3))
        for _ in range(4):
            waiting += rng.random(3) < rates
            if waiting.any():
                flow = np.argmax(values * (waiting > 0))
                waiting[flow] -= 1
                sent[flow] += 1
        return sent

    domain = mme.make_domain("routing", values=values, rates=rates, ticks=4, payment="none")
    assert_same_law(mme.simulate(domain, episodes=20_000).clicks, [literal() for _ in range(5000)])


def test_a_trees_chance_falls_exponentially_with_its_cost():
    costs = np.array([0.2, 0.5, 0.9])
    domain = mme.make_domain("spanning-tree", edges=[(0, 1), (1, 2), (0, 2)], values=costs, epsilon=3, payment="none")
    weights = np.exp(-3 * (costs.sum() - costs))  # A triangle's trees each leave one edge out.
    assert_mean(mme.simulate(domain, episodes=50_000).clicks, weights / weights.sum())


@pytest.mark.parametrize(
    ("name", "options", "fault"),
    [
        ("asignment", {}, "assignment"),
        ("assignment", {"values": [0.5, 0.4]}, "a row per agent"),
        ("assignment", {"allocation": "best"}, "allocation"),
        ("routing", {"allocation": "greedy"}, "allocation"),
        ("scheduling", {"lengths": [1, 9, 1]}, "lengths"),
        ("spanning-tree", {"edges": [(0, 1), (2, 3)], "values": [0.1, 0.2]}, "connect"),
    ],
)
def test_a_bad_instance_is_named(name, options, fault):
    with pytest.raises(ValueError, match=fault):
        mme.make_domain(name, **options)
