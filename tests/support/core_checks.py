"""The two checks that must catch a wrong M_δ, shared with the tests that plant errors in it."""

import functools

import numpy as np
from support.laws import assert_mean, assert_same_law, assert_same_mean
from support.literal import literal_runs
from support.mechanism_cases import REFERENCE, SMALL

import mab_mech_env as mme
from mab_mech_env._base.plugins import parse_spec

BIDS = (1.5, 1.2, 1.9)


def check_reference_case(case):
    mechanism = mme.make_mechanism(case["rule"], delta=case["delta"], **case["rule_kwargs"])
    runs = mme.simulate(mechanism, mme.Market(**REFERENCE["market"]), case["bids"], episodes=150_000)
    assert_mean(runs.clicks, case["clicks"])
    assert_mean(runs.payments, case["payments"])


@functools.cache
def _literal(spec, payment, delta, market, bids, table, episodes):
    rule, options = parse_spec(spec)
    if "inner" in options:
        inner, inner_options = parse_spec(options["inner"])
        options = {"inner": inner, **inner_options}
    return literal_runs(rule, options, market, bids, episodes=episodes, payment=payment, delta=delta, table=table)


def check_law(spec, *, payment="implicit", delta=0.4, market=SMALL, bids=BIDS, table=None, episodes=4000):
    clicks, impressions, payments, flags = _literal(spec, payment, delta, market, bids, table, episodes)
    mechanism = mme.make_mechanism(spec, payment=payment, delta=delta)
    runs = mme.simulate(mechanism, market, bids, episodes=4 * episodes, click_table=table)
    is_lottery = isinstance(mechanism.rule, mme.TwoPhaseRule) and not isinstance(mechanism.rule, mme.ScoreRule)
    if is_lottery and len(market.positions) > 1:  # Only the means are specified.
        assert_same_mean(np.c_[runs.impressions, runs.clicks, runs.payments], np.c_[impressions, clicks, payments])
        return
    assert_same_law(np.hstack([runs.impressions, runs.resampled]), np.hstack([impressions, flags]))
    if len(np.unique(payments.round(7), axis=0)) > episodes / 4:  # Too many to compare one by one.
        assert_same_mean(runs.payments, payments)
        edges = np.quantile(np.vstack([runs.payments, payments]), [0.1, 0.3, 0.5, 0.7, 0.9], axis=0)[:, None] + 1e-6
        ours, payments = (np.sum(sample > edges, axis=0) for sample in (runs.payments, payments))
    else:
        ours = runs.payments
    assert_same_law(np.hstack([runs.clicks, ours]), np.hstack([clicks, payments]))
