import gymnasium as gym
import numpy as np
import pytest

import mab_mech_env as mme
from mab_mech_env.rules.registry import RULES, rule_class

MIXED = mme.Market([3, 0, 5, 2, 4], [0.3, 0.8, 1, 0, 0.5], [1, 0, 1, 2, 0], 40, max_bid=5).to_dict()


@pytest.mark.parametrize("rule", [name for name in RULES if issubclass(rule_class(name), mme.TwoPhaseRule)])
@pytest.mark.parametrize(
    "keywords",
    [{}, {"market": MIXED, "advertiser": 1, "symmetric": True, "delta": 0.5, "rivals": 0.7, "rival_values": "uniform"}],
)
def test_the_shortcut_plays_the_same_episodes_as_the_batch(rule, keywords):
    quick, plain = (gym.make("mab_mech_env/Bidder-v0", rule=rule, **keywords).unwrapped for _ in range(2))
    assert quick._solo is not None
    plain._solo, rng = None, np.random.default_rng(0)
    for episode in range(100):
        seen, _ = quick.reset(seed=None if episode else 0)
        assert np.array_equal(seen, plain.reset(seed=None if episode else 0)[0])
        action = np.where(rng.random(2) < 0.3, seen, rng.uniform(-1.3, 1.3, 2))
        ours, theirs = quick.step(action), plain.step(action)
        assert np.array_equal(ours[0], theirs[0])
        assert ours[1:4] == pytest.approx(theirs[1:4])
        assert ours[4].keys() == theirs[4].keys()
        for key, value in ours[4].items():
            assert type(value) is type(theirs[4][key])
            assert value == pytest.approx(theirs[4][key])
