"""Users' callables, SB3 models and saved policies as bidders."""

import json
import zipfile

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, PPO, SAC, TD3
from support.env_play import BIDDER, CAMPAIGN, started

import mab_mech_env as mme
from mab_mech_env.factories.policies.policy_files import zipped_policy

VALUES = np.random.default_rng(0).random((5, 2), dtype=np.float32)


def linear_model(env, slope, offset=0.0):
    """A PPO model whose action is `slope` times its first two inputs, plus `offset`."""
    model = PPO("MlpPolicy", env, policy_kwargs={"net_arch": []}, n_steps=64, device="cpu")
    with torch.no_grad():
        model.policy.action_net.weight.copy_(slope * torch.eye(*model.policy.action_net.weight.shape))
        model.policy.action_net.bias.fill_(offset)
    return model


@pytest.mark.parametrize(
    "function",
    [
        lambda seen: seen / 2,
        lambda seen: [seen[0], seen[1] / 2],
        lambda seen: seen / seen.sum(),
        lambda seen: seen[::-1],
        lambda seen: np.full(2, float(seen[0])),
        lambda seen: np.multiply(seen, 0.5, out=seen),
    ],
    ids=["either", "indexing", "summing", "reversing", "scalar", "in-place"],
)
@pytest.mark.parametrize("rows", [1, 2, 5])
def test_a_callable_for_one_observation_is_never_fooled_by_a_batch(function, rows):
    values = VALUES[:rows].copy()
    np.testing.assert_allclose(mme.make_bidder(function)(values), [function(row.copy()) for row in values])
    assert np.array_equal(values, VALUES[:rows])


def test_a_callable_for_batches_gets_them():
    np.testing.assert_allclose(mme.make_bidder(lambda seen: seen[:, ::-1])(VALUES), VALUES[:, ::-1])


def test_an_error_in_a_callable_is_not_hidden():
    with pytest.raises(ZeroDivisionError):
        mme.make_bidder(lambda seen: 1 / 0)(VALUES)


@pytest.mark.parametrize("scale", ["unit", "symmetric", "rescaled actions"])
def test_a_model_is_used_on_the_scale_that_it_was_trained_on(scale):
    env = gym.make(BIDDER, symmetric=scale == "symmetric")
    if scale == "rescaled actions":
        env = gym.wrappers.RescaleAction(env, np.float32(-1), np.float32(1))
    halving = {"unit": (0.5, 0), "symmetric": (0.5, -0.5), "rescaled actions": (1, -1)}[scale]
    np.testing.assert_allclose(mme.make_bidder(linear_model(env, *halving))(VALUES), VALUES / 2, atol=1e-6)


@pytest.mark.parametrize("symmetric", [False, True])
def test_a_model_that_repeats_its_values_is_exactly_truthful(symmetric):
    report = mme.evaluate_bidder(linear_model(gym.make(BIDDER, symmetric=symmetric), 1), max_episodes=2000)
    assert (report.gain, report.bid_error) == (0, 0)


@pytest.mark.parametrize("algorithm", [PPO, A2C, SAC, TD3])
def test_a_saved_model_bids_as_it_did(algorithm, tmp_path):
    options = {"buffer_size": 10} if algorithm in (SAC, TD3) else {}
    model = algorithm("MlpPolicy", mme.make_sb3_env(n_envs=1), policy_kwargs={"net_arch": [8]}, seed=0, **options)
    model.save(tmp_path / "bidder")
    expected = (model.predict(2 * VALUES - 1, deterministic=True)[0] + 1) / 2
    for path in (tmp_path / "bidder.zip", str(tmp_path / "bidder")):
        np.testing.assert_allclose(mme.make_bidder(path)(VALUES), expected, atol=1e-6)


@pytest.mark.parametrize("env_id", [BIDDER, CAMPAIGN])
@pytest.mark.parametrize("trained_in", [BIDDER, "same"])
def test_a_saved_model_serves_as_a_rival(env_id, trained_in, tmp_path):
    model = linear_model(gym.make(env_id if trained_in == "same" else BIDDER, symmetric=True), 0.5, -0.5)
    (path := tmp_path / "rival.zip").write_bytes(zipped_policy(model, {"rule": "all"}))
    seen = started(env_id, rivals=str(path), observe=["rival_bids"])[1]
    np.testing.assert_allclose(seen[2:4], [0.25, 0.3], atol=1e-6)


def test_a_model_for_another_seat_is_refused():
    model = linear_model(gym.make(CAMPAIGN), 1)
    with pytest.raises(ValueError, match="trained to observe 10 numbers and bid on 2 ads"):
        mme.evaluate_bidder(model)
    with pytest.raises(ValueError, match="has 1"):
        started(market="one-ad-each", rivals=linear_model(gym.make(BIDDER), 1))


def test_files_that_are_not_policies_are_refused_before_anything_is_unpickled(tmp_path):
    (tmp_path / "text.zip").write_text("not a zip")
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as archive:
        archive.writestr("notes.txt", "a zip, but no model")
    with zipfile.ZipFile(tmp_path / "newer.zip", "w") as archive:
        archive.writestr("mab_mech_env.json", json.dumps({"format": 2}))
    for name, message in [("text", "not a saved"), ("other", "not a saved"), ("newer", "format 2")]:
        with pytest.raises(ValueError, match=message):
            mme.make_bidder(tmp_path / f"{name}.zip")


@pytest.mark.heavy
def test_a_recurrent_model_remembers_within_a_campaign_only(tmp_path):
    from sb3_contrib import RecurrentPPO

    model = RecurrentPPO("MlpLstmPolicy", mme.make_sb3_env(CAMPAIGN, n_envs=1), seed=0)
    model.save(tmp_path / "recurrent")
    bidder, observation = mme.make_bidder(tmp_path / "recurrent.zip"), started(CAMPAIGN)[1]
    first, second = bidder(observation), bidder(observation)
    assert not np.array_equal(first, second)
    assert np.array_equal(mme.make_bidder(bidder)(observation), first)
    with pytest.raises(ValueError, match="recurrent policy cannot be a rival"):
        gym.make(CAMPAIGN, rivals=model)
