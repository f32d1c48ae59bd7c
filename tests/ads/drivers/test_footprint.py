"""What running a rule loads, and how much memory it takes."""

import json
import subprocess
import sys
import tracemalloc

import pytest
from support.mechanism_cases import SMALL
from support.users_rules import OwnEpsilonGreedy

import mab_mech_env as mme
from mab_mech_env.ads.rules.registry import RULES, make_rule


def in_a_new_process(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_numba_loads_only_when_a_kernel_runs():
    loaded = in_a_new_process("""
import json, sys
import mab_mech_env as mme
from mab_mech_env.ads.rules.registry import RULES
for mechanism in map(mme.make_mechanism, RULES.keys() - {"shortlist"}):
    if isinstance(mechanism.rule, mme.TwoPhaseRule) and not isinstance(mechanism.rule, mme.ScoreRule):
        mme.simulate(mechanism, "demo", episodes=2)
mme.expected(mme.make_mechanism("all"), "demo")
before = "numba" in sys.modules
mme.simulate(mme.make_mechanism("ucb1"), "demo", episodes=2)
print(json.dumps([before, "numba" in sys.modules]))
""")
    assert loaded == [False, True]


def peak_bytes(rule, horizon):
    mechanism, market = mme.make_mechanism(rule), SMALL.replace(horizon=horizon)
    mme.simulate(mechanism, SMALL, episodes=2)  # Imports and compilation are not counted.
    tracemalloc.start()
    try:
        mme.simulate(mechanism, market, episodes=2)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("rule", RULES)
def test_memory_does_not_grow_with_the_horizon(rule):
    horizon = 10**9 if isinstance(make_rule(rule), mme.TwoPhaseRule) else 10**5
    assert peak_bytes(rule, horizon) < peak_bytes(rule, 100) + 20_000


def test_memory_does_not_grow_with_the_horizon_for_a_users_sequential_rule():
    assert peak_bytes(OwnEpsilonGreedy(), 2000) < peak_bytes(OwnEpsilonGreedy(), 100) + 10_000
