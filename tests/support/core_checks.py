"""The two checks that must catch a wrong M_δ, shared with the tests that plant errors in it."""

import functools

import numpy as np
from support.laws import assert_mean, assert_same_law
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
    assert_same_law(np.hstack([runs.impressions, runs.resampled]), np.hstack([impressions, flags]))
    assert_same_law(np.hstack([runs.clicks, runs.payments]), np.hstack([clicks, payments]))
