"""Everyone's smoothed rewards in one pass are those of one agent at a time."""

import numpy as np
import pytest

import mab_mech_env as mme
from mab_mech_env.ads import smoothing
from mab_mech_env.ads.drivers.two_phase import TwoPhaseDriver


def market(ads, positions):
    rng = np.random.default_rng(0)
    owners = rng.permutation(np.arange(ads) // 3)
    return mme.Market(rng.uniform(0, 0.4, ads), rng.uniform(0.005, 0.03, ads), owners, 10**5, positions=positions)


def rewards(**keywords):
    env = mme.parallel_env(**keywords)
    observations, _ = env.reset(seed=1)
    actions = {agent: values * (1, 0.6, 0, 1.5)[at % 4] for at, (agent, values) in enumerate(observations.items())}
    return list(env.step(actions)[1].values())


@pytest.mark.parametrize("positions", [[1], [1, 0.5, 0.2]])
@pytest.mark.parametrize("reward", ["paired", "smoothed"])
@pytest.mark.parametrize("payment", ["implicit", "first-price", "none"])
@pytest.mark.parametrize("rule", ["all", "all-dummy", "linear", "random", "proportional"])
def test_one_pass_agrees_with_a_pass_for_each(monkeypatch, rule, payment, reward, positions):
    keywords = {"market": market(36, positions), "rule": rule, "payment": payment, "reward": reward, "delta": 0.4}
    together = rewards(**keywords)
    monkeypatch.setattr(smoothing, "mean_shares", lambda *arguments: None)
    assert together == pytest.approx(rewards(**keywords), rel=1e-8, abs=1e-12)
    assert reward == "smoothed" or together[::4] == [0] * 3


def test_neither_a_step_nor_an_exact_sum_runs_the_rule_for_each_agent(monkeypatch):
    rows, averaged = [], TwoPhaseDriver.averaged

    def counted(self, chances, *rest):
        rows.append(len(chances))
        return averaged(self, chances, *rest)

    monkeypatch.setattr(TwoPhaseDriver, "averaged", counted)
    rewards(market=market(600, [1]), reward="paired")
    assert sum(rows) == 4
    mme.expected(mme.make_mechanism("all"), market(600, [1]))
    assert sum(rows) < 200  # The agents
