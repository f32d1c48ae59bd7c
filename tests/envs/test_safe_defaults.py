"""Defaults and arguments under which a result would be silently wrong."""

import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import mab_mech_env as mme

BIDDER, CAMPAIGN = "mab_mech_env/Bidder-v0", "mab_mech_env/Campaign-v0"


def test_a_budget_is_a_cap():
    """Every impression is clicked, so ten clicks at a first price of 0.5 would cost 5."""
    market = mme.Market([0.75], [1], [0], 10)
    env = gym.make(CAMPAIGN, market=market, rule="highest-bid", payment="first-price", values="market", budget=1)
    env.reset(seed=0)
    _, _, terminated, _, info = env.step([0.5])
    assert (terminated, info["payment"], info["clicks"].tolist()) == (True, 1, [2])


def test_no_campaign_on_a_realistic_market_pays_more_than_its_budget():
    envs = gym.make_vec(CAMPAIGN, 64, market="retail", budget=5000, autoreset_mode="disabled", auctions=1)
    payments = envs.step(np.ones_like(envs.reset(seed=0)[0][:, :8]))[4]["payment"]
    assert payments.max() == 5000


def test_clicks_stay_whole_without_a_budget():
    env = gym.make(CAMPAIGN)
    assert env.step(env.reset(seed=0)[0][:2])[4]["clicks"].dtype == np.int64


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("as_file", [False, True])
def test_a_spec_with_a_market_a_path_or_arrays_survives_json(make, as_file, tmp_path):
    market = mme.load_market("search")
    mme.save_market(market, path := tmp_path / "search.toml")
    env = make(BIDDER, market=path if as_file else market, rivals=np.array([0.5, 0.4, 0.3]), advertiser=np.int64(0))
    twin = make(EnvSpec.from_json(env.spec.to_json()))
    first, second = (one.step(one.reset(seed=0)[0])[1] for one in (env, twin))
    assert first == second != 0


def test_another_librarys_predict_is_not_taken_for_sb3s():
    class Other:
        def predict(self, observations):
            return observations

    class Callable(Other):
        def __call__(self, observations):
            return 0.5 * observations

    with pytest.raises(ValueError, match="no SB3 model"):
        mme.evaluate_bidder(Other())
    assert mme.make_bidder(Callable())([0.5, 1]).tolist() == [0.25, 0.5]


def test_a_policy_on_the_symmetric_scale_is_not_clipped_in_silence():
    with pytest.raises(ValueError, match="symmetric=True"):
        mme.evaluate_bidder(lambda values: 2 * values - 1)
    with pytest.raises(ValueError, match="symmetric=True"):
        gym.make_vec(BIDDER, 50, rivals=lambda values: 2 * values - 1, rival_values="uniform").reset(seed=0)
    env = gym.make(BIDDER)
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="symmetric=True"):
        env.step([-0.6, 0.2])


def test_a_slight_overshoot_or_a_stated_scale_is_clipped():
    assert mme.make_bidder(lambda values: values - 0.125)([0, 0.5]).tolist() == [0, 0.375]
    assert mme.evaluate_bidder(lambda values: values - 1, symmetric=False, max_episodes=500).bid_error > 0.4


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda no: mme.audit("all", "demo", exact=no), "exact"),
        (lambda no: mme.check_monotonicity("all", "demo", exact=no), "exact"),
        (lambda no: mme.check_monotonicity("all", "demo", ex_post=no), "ex_post"),
        (lambda no: mme.benchmark({"rules": "all"}, learners=no), "learners"),
        (lambda no: mme.benchmark({"rules": "all"}, resume=no), "resume"),
    ],
)
def test_a_switch_takes_only_true_or_false(call, name):
    with pytest.raises(ValueError, match=f"{name} must be True or False"):
        call("no")


@pytest.mark.skipif(not Path("/proc").exists(), reason="Linux enforces these limits")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_the_memory_check_heeds_ulimit(limit):
    script = (
        f"import resource, mab_mech_env as mme; resource.setrlimit(resource.{limit}, (2 * 10**9,) * 2); "
        "mme.simulate('all', 'demo', episodes=25 * 10**6)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "would need 2.5 GB" in done.stderr
