"""Bad arguments raise a ValueError that says what is wrong, and `expected` says when it cannot be exact."""

import numpy as np
import pytest
from support.users_rules import CappedFirstPrice, OwnEpsilonGreedy

import mab_mech_env as mme
from mab_mech_env.ads.payments.explicit import FirstPrice

ALL = mme.make_mechanism("all")


@pytest.mark.parametrize("function", [mme.simulate, mme.expected])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bids": [0.1, 0.2]}, "bids must have length 4"),
        ({"bids": [0.1, np.nan, 0.1, 0.1]}, r"bids\[1\].*NaN"),
        ({"bids": [0.1, 0.1, -0.1, 0.1]}, r"bids\[2\].*-0.1"),
        ({"bids": [0.1, 0.1, 0.1, 1.5]}, r"bids\[3\].*max_bid = 1.*1.5"),
        ({"bids": np.ones((2, 4))}, "bids must be a list"),
        ({"bids": "high"}, "bids must be an array"),
        ({"click_table": np.ones((1000, 4))}, r"click_table.*\(4, 1000\).*\(1000, 4\)"),
        ({"click_table": np.full((4, 1000), 0.5)}, "click_table must be 0 or 1, got 0.5"),
        ({"click_table": np.full((4, 1000), np.nan)}, "click_table must be 0 or 1"),
        ({"mechanism": 42}, "make_mechanism"),
        ({"mechanism": mme.make_mechanism("all", explore=1001)}, "explore must be at most the horizon, 1000, got 1001"),
        ({"mechanism": mme.make_mechanism("greedy", explore=1001)}, "explore must be at most the horizon"),
        ({"mechanism": mme.make_mechanism("subsample,inner=(all,explore=1001)")}, "explore must be at most"),
        ({"market": "demi"}, "demo"),
    ],
)
def test_bad_arguments(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(**{"mechanism": ALL, "market": "demo"} | arguments)


@pytest.mark.parametrize(
    ("name", "value"), [("episodes", 0), ("episodes", 2.5), ("episodes", True), ("seed", -1), ("seed", "0")]
)
def test_bad_sampling_arguments(name, value):
    with pytest.raises(ValueError, match=f"{name} must be a whole number"):
        mme.simulate(ALL, "demo", **{name: value})


class SharedScale(mme.ScoreRule):
    exploration = "round-robin"

    def weights(self, clicks, impressions, setting):
        return clicks / (1 + clicks.sum(axis=1, keepdims=True))


class SquaredFirstPrice(FirstPrice):
    def charge(self, outcome, setting):
        return super().charge(outcome, setting) ** 2 / setting.horizon


@pytest.mark.parametrize(
    ("rule", "payment", "message"),
    [
        ("ucb1", "none", "round by round"),
        ("subsample", "implicit", "round by round"),
        (OwnEpsilonGreedy(), "implicit", "round by round"),
        ("all", CappedFirstPrice(), "CappedFirstPrice"),
        ("all", SquaredFirstPrice(), "SquaredFirstPrice"),
        ("thinned-softmax", "implicit", "too many terms"),
        (SharedScale(explore=1000), "implicit", "too many terms"),
    ],
)
def test_expected_refuses_what_it_cannot_sum(rule, payment, message):
    with pytest.raises(mme.NotExactError, match=message):
        mme.expected(mme.make_mechanism(rule, payment=payment), "demo")


@pytest.mark.parametrize(
    ("rule", "payment"), [("oracle", "midr"), ("proportional", "implicit"), ("subsample,inner=all", "implicit")]
)
def test_expected_refuses_a_sum_that_is_exponential_in_the_advertisers(rule, payment):
    market = mme.Market(np.ones(200), np.ones(200), np.arange(200) // 2, 10)
    with pytest.raises(mme.NotExactError, match="too many terms"):
        mme.expected(mme.make_mechanism(rule, payment=payment), market)


def test_expected_refuses_a_polynomial_of_huge_degree_before_seeking_its_nodes(monkeypatch):
    monkeypatch.delattr("mab_mech_env.ads.exact.quadrature.for_polynomial")
    with pytest.raises(mme.NotExactError, match="too many terms"):
        mme.expected(mme.make_mechanism("thinned-softmax"), mme.Market([1], [1], [0], 10**7))
