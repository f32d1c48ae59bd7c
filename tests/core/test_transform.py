import itertools

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from support.laws import assert_mean

import mab_mech_env as mme


def highest(bids):
    return np.arange(len(bids)) == np.argmax(bids)


def assign(bids):
    shares = np.zeros_like(bids)
    shares[linear_sum_assignment(bids, maximize=True)] = 1
    return shares


def repeated(allocate, bids, runs, **keywords):
    rng = np.random.default_rng(0)
    return [mme.transform(allocate, bids, seed=rng, **keywords) for _ in range(runs)]


@pytest.mark.parametrize("seed", range(6))
def test_it_calls_the_rule_once_on_scaled_bids_and_charges_the_original_ones(seed):
    bids, calls = np.array([[3.0, 1.0], [2.0, 5.0]]), []

    def allocate(modified):
        calls.append(modified.copy())
        modified[:] = 0  # Must reach neither the payments nor the caller's bids.
        return np.eye(2)

    result = mme.transform(allocate, bids, delta=0.5, seed=seed)
    (seen,) = calls
    np.testing.assert_allclose(seen, np.array([[3, 1], [2, 5]]) * result.factors[:, None])
    np.testing.assert_array_equal(result.factors < 1, result.resampled)
    np.testing.assert_allclose(result.payments, np.where(result.resampled, [-3, -5], [3, 5]))
    assert bids.tolist() == [[3, 1], [2, 5]]


def test_one_bidder_and_a_threshold():
    results = repeated(lambda bids: [bids[0] > 3], [8], 8000, delta=0.4)
    assert_mean([result.outcome[0] for result in results], 1 - 0.4 * (3 / 8) ** 0.6)
    assert_mean([result.payments[0] for result in results], 0.6 * 3**0.6 * 8**0.4)


@pytest.mark.parametrize("seed", range(6))
def test_numbers_functions_and_a_value_function_describe_the_same_types(seed):
    numbers, keywords = [0.5, 0.9, 0.7], {"delta": 0.5, "seed": seed}
    functions = [lambda winner, agent=agent: numbers[agent] * (winner == agent) for agent in range(3)]
    plain = mme.transform(highest, numbers, **keywords)
    for other in (
        mme.transform(lambda types: np.argmax([worth(i) for i, worth in enumerate(types)]), functions, **keywords),
        mme.transform(np.argmax, numbers, value=lambda agent, bid, winner: bid if winner == agent else 0, **keywords),
    ):
        assert other.outcome == plain.outcome.argmax()
        np.testing.assert_allclose(other.payments, plain.payments)


def test_it_is_the_bandit_mechanism_on_one_certain_click():
    results = repeated(highest, [0.5, 0.9, 0.7], 6000, delta=0.4)
    market = mme.Market([0.5, 0.9, 0.7], [1, 1, 1], [0, 1, 2], 1)
    exact = mme.expected(mme.make_mechanism("highest-bid", delta=0.4), market)
    assert_mean([result.outcome for result in results], exact.clicks)
    assert_mean([result.payments for result in results], exact.payments)


def test_the_rebate_is_bounded_by_the_realised_outcome_not_the_unmodified_one():
    # Bidder 0 loses at the submitted bids, yet is sometimes paid.
    assert min(result.payments[0] for result in repeated(highest, [0.5, 1], 200, delta=0.5)) == -0.5


class Scripted(np.random.Generator):
    """Hands `transform` chosen uniforms, which turns sampling into quadrature."""

    def __init__(self, uniforms):
        super().__init__(np.random.PCG64(0))
        self.uniforms = np.array(uniforms)

    def random(self, size):
        return self.uniforms


def test_payments_around_an_optimal_assignment_tend_to_vcg():
    values, nodes = np.array([[9.0, 4.0], [8.0, 6.0], [2.0, 3.0]]), 400
    welfare = (assign(values) * values).sum(axis=1)
    vcg = [
        max(np.delete(values, agent, axis=0)[[0, 1], order].sum() for order in ([0, 1], [1, 0]))
        - (welfare.sum() - welfare[agent])
        for agent in range(3)
    ]
    assert vcg == [5, 3, 0]
    delta, means = 1e-4, np.zeros(3)
    # With so small a δ, a rival is all but never resampled.
    for agent, node in itertools.product(range(3), range(nodes + 1)):
        uniforms = np.where(np.arange(3) == agent, delta * (node + 0.5) / nodes, 0.5)
        mass = delta / nodes if node < nodes else 1 - delta
        means[agent] += mass * mme.transform(assign, values, delta=delta, seed=Scripted(uniforms)).payments[agent]
    np.testing.assert_allclose(means, vcg, atol=values.max() / nodes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"delta": 0.96}, "delta must be"),
        ({"bids": []}, "one type per agent"),
        ({"bids": 0.5}, "one type per agent"),
        ({"bids": np.array(0.5)}, "one type per agent"),
        ({"bids": [0.5, -1]}, r"bids\[1\] must be finite and non-negative"),
        ({"bids": [np.nan, 1]}, r"bids\[0\] must be finite"),
        ({"bids": ["high", 1]}, r"bids\[0\] must be"),
        ({"allocate": "highest"}, "allocate must be a function"),
        ({"value": 3}, "value must be a function"),
        ({"allocate": lambda bids: 1}, r"outcome\[0\] must be numbers.*value="),
        ({"allocate": lambda bids: [1]}, r"outcome\[1\] must be numbers"),
        ({"allocate": lambda bids: [-1, 0]}, "agent 0's value of the outcome"),
        ({"value": lambda agent, bid, outcome: np.nan}, "agent 0's value of the outcome"),
        ({"value": lambda agent, bid, outcome: None}, "agent 0's value of the outcome.*None"),
        ({"value": lambda agent, bid, outcome: outcome}, "agent 0's value of the outcome"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        mme.transform(**{"allocate": highest, "bids": [0.5, 1]} | arguments)
