import numpy as np
import pytest
from support.users_rules import CappedFirstPrice, Laplace

import mab_mech_env as mme


@pytest.mark.parametrize("delta", [0, -0.1, 0.951, 1, np.nan, np.inf, "0.1", None, True])
def test_delta_outside_its_range_is_refused(delta):
    with pytest.raises(ValueError, match=r"delta must be a number in \(0, 0.95\]"):
        mme.make_mechanism("all", delta=delta)


@pytest.mark.parametrize(
    ("rule", "keywords", "message"),
    [
        ("gredy", {}, "unknown rule 'gredy'; did you mean 'greedy'"),
        ("UCB1", {}, "did you mean 'ucb1'"),
        ("all", {"explor": 5}, "rule all: unknown option 'explor'; did you mean 'explore'"),
        ("thompson", {"width": 5}, "rule thompson: unknown option 'width'"),
        ("all-dummy", {"explore": 5}, "unknown option 'explore'"),
        ("all", {"reserve": 0.1}, "unknown option 'reserve'"),
        ("all", {"explore": -1}, "explore must be a whole number"),
        ("all,explore=2.5", {}, "explore must be a whole number.*2.5"),
        ("thinned-softmax", {"explore": 0}, "explore must be a whole number of at least 1"),
        ("thinned-softmax", {"sharpness": 0}, "sharpness must be"),
        ("greedy", {"bonus": np.nan}, "bonus must be"),
        ("greedy", {"reserve": -1}, "reserve must be"),
        ("epsilon-greedy", {"epsilon": 1.1}, r"epsilon must be a number in \[0, 1\]"),
        ("newcb,width=wide", {}, "width must be"),
        ("subsample", {"inner": "newbc"}, "did you mean 'newcb'"),
        (5, {}, "rule must be"),
        ("pathlib:Path", {}, "must be a subclass of TwoPhaseRule"),
        (mme.ScoreRule, {}, "must define weights"),
        (Laplace(), {"explore": 5}, "already built"),
        ("all", {"payment": "frist-price"}, "did you mean 'first-price'"),
        ("all", {"payment": 5}, "payment must be"),
        ("all", {"payment": "pathlib:Path"}, "must be a subclass of Payment"),
        ("all", {"payment": "implicit,delta=0.2"}, "give delta by itself"),
        ("all", {"payment": "none,cap=1"}, "payment none: unknown option 'cap'"),
    ],
)
def test_bad_rules_payments_and_options_are_refused(rule, keywords, message):
    with pytest.raises(ValueError, match=message):
        mme.make_mechanism(rule, **keywords)


def test_the_default_is_the_papers_mechanism():
    assert repr(mme.make_mechanism()) == "Mechanism(rule='all', payment='implicit', delta=0.1)"


@pytest.mark.parametrize(
    ("rule", "options"),
    [("greedy", {"explore": 4, "bonus": 0.5}), ("subsample", {"inner": "subsample,inner=(ucb1,width=0.5)"})],
)
def test_a_mechanism_is_rebuilt_from_its_names(rule, options):
    mechanism = mme.make_mechanism(rule, payment=f"{CappedFirstPrice.__module__}:CappedFirstPrice,cap=2", **options)
    rebuilt = mme.make_mechanism(str(mechanism.rule), payment=str(mechanism.payment))
    assert repr(rebuilt.rule) == repr(mechanism.rule)
    assert "0.5" in repr(rebuilt.rule)
    assert rebuilt.payment.cap == 2


def test_a_keyword_overrides_the_same_option_in_a_spec():
    rule = mme.make_mechanism("greedy,explore=8,bonus=1", explore=4).rule
    assert (rule.explore, rule.bonus) == (4, 1)
