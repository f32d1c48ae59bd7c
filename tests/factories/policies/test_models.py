"""A policy is judged as it acts."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import ClipAction, NormalizeObservation, RescaleAction
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.policies import BaseModel
from stable_baselines3.common.vec_env import VecNormalize
from support.env_play import BIDDER, CAMPAIGN, started

import mab_mech_env as mme


def truthful_behind_a_normaliser():
    """Its one linear layer undoes the normaliser."""
    env = VecNormalize(mme.make_sb3_env(n_envs=64, seed=0), norm_reward=False)
    model = PPO("MlpPolicy", env, n_steps=2, batch_size=128, policy_kwargs={"net_arch": []}, seed=0).learn(128)
    with torch.no_grad():
        model.policy.action_net.weight[:] = torch.diag(torch.tensor(np.sqrt(env.obs_rms.var + env.epsilon)))
        model.policy.action_net.bias[:] = torch.tensor(env.obs_rms.mean)
    return model


def test_a_truthful_model_behind_a_normaliser_is_not_accused():
    model = truthful_behind_a_normaliser()
    count = model.get_env().obs_rms.count
    report = mme.evaluate_bidder(model, payment="first-price")
    assert (report.verdict, report.bid_error < 1e-6) == ("no-gain-found", True)
    assert model.get_env().obs_rms.count == count


def test_a_zip_that_has_lost_its_normaliser_is_refused_until_that_is_attached(tmp_path):
    model = truthful_behind_a_normaliser()
    model.save(tmp_path / "model.zip")
    model.get_env().save(tmp_path / "statistics.pkl")
    loaded = PPO.load(tmp_path / "model.zip")
    for policy in (tmp_path / "model.zip", loaded):
        with pytest.raises(ValueError, match="saw normalised observations behind VecNormalize"):
            mme.make_bidder(policy)
    with pytest.warns(UserWarning, match="trained behind VecNormalize"):
        mme.make_bidder(PPO.load(tmp_path / "model.zip", env=mme.make_sb3_env(n_envs=64)))
    loaded.set_env(VecNormalize.load(tmp_path / "statistics.pkl", mme.make_sb3_env(n_envs=64)))
    assert mme.make_bidder(loaded)([0.2, 0.9]) == pytest.approx([0.2, 0.9], abs=1e-6)


def test_a_zip_that_may_have_lost_one_gives_a_warning(tmp_path):
    env = VecNormalize(mme.make_sb3_env(n_envs=4, seed=0), norm_obs=False)
    model = PPO("MlpPolicy", env, n_steps=2, batch_size=8).learn(8)
    model.save(tmp_path / "model.zip")
    with pytest.warns(UserWarning, match="If norm_obs was on"):
        assert mme.make_bidder(tmp_path / "model.zip")([0.2, 0.9]) == pytest.approx(mme.make_bidder(model)([0.2, 0.9]))


@pytest.mark.filterwarnings("error")
def test_an_off_policy_zip_without_a_normaliser_is_taken_as_it_is(tmp_path):
    SAC("MlpPolicy", mme.make_sb3_env(n_envs=2), buffer_size=50).learn(10).save(tmp_path / "model.zip")
    assert mme.make_bidder(tmp_path / "model.zip")([0.2, 0.9]).shape == (2,)


def test_a_probes_policy_keeps_its_normaliser(tmp_path):
    report = mme.probe(payment="first-price", auctions=3, steps=1000, max_episodes=300)
    report.save_policy(tmp_path / "policy.zip")
    seen = started(CAMPAIGN, auctions=3)[1]
    acted = report.policy.predict(report.policy.get_env().normalize_obs(2 * seen - 1), deterministic=True)[0]
    for policy in (report.policy, tmp_path / "policy.zip"):
        assert mme.make_bidder(policy)(seen) == pytest.approx((acted + 1) / 2, abs=1e-6)


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (lambda env: RescaleAction(env, np.float32(0), np.float32(10)), "action space.*from 0 to 10, cannot be known"),
        (lambda env: RescaleAction(env, np.float32(-2), np.float32(2)), "cannot be known"),
        (ClipAction, "from -inf to inf"),
        (NormalizeObservation, "observation space.*cannot be known"),
        (lambda env: gym.wrappers.TimeAwareObservation(gym.wrappers.TimeLimit(env, 5), flatten=False), "got Dict"),
        (lambda env: gym.make("CartPole-v1"), "cannot be known"),
    ],
)
def test_a_space_of_unknown_scale_is_refused_in_one_line(wrap, message):
    env = wrap(gym.make(BIDDER))
    with pytest.raises(ValueError, match=message) as caught:
        mme.evaluate_bidder(BaseModel(env.observation_space, env.action_space))
    assert "\n" not in str(caught.value)


def test_discrete_actions_are_refused_by_name(tmp_path):
    env = gym.wrappers.TransformAction(gym.make(BIDDER), lambda one: [one / 4] * 2, gym.spaces.Discrete(5))
    model = DQN("MlpPolicy", env, buffer_size=10)
    model.save(tmp_path / "dqn.zip")
    for policy in (model, tmp_path / "dqn.zip"):
        with pytest.raises(ValueError, match=r"action space must be a flat Box.*got Discrete"):
            mme.make_bidder(policy)


@pytest.mark.parametrize("kind", [torch.float32, torch.float64])
def test_a_bare_module_is_judged_without_its_dropout_and_left_as_it_was(kind):
    module = torch.nn.Sequential(torch.nn.Linear(2, 2, bias=False), torch.nn.Dropout(0.5)).to(kind)
    with torch.no_grad():
        module[0].weight[:] = torch.eye(2) / 2
    mine, ready = (mme.evaluate_bidder(one, payment="first-price", max_episodes=2000) for one in (module, 0.5))
    assert mine.gain == pytest.approx(ready.gain)
    assert all(part.training for part in module.modules())


def test_a_module_of_the_wrong_size_is_named():
    with pytest.raises(ValueError, match="takes 3 numbers, but this bidder observes 2"):
        mme.evaluate_bidder(torch.nn.Linear(3, 2))


@pytest.mark.heavy
@pytest.mark.parametrize("name", ["CrossQ", "ARS", "TQC", "TRPO"])
def test_contributed_algorithms_load(name, tmp_path):
    import sb3_contrib

    options = {"buffer_size": 10} if name in ("CrossQ", "TQC") else {"zero_policy": False} if name == "ARS" else {}
    model = getattr(sb3_contrib, name)("MlpPolicy", gym.make(BIDDER, symmetric=True), seed=0, **options)
    model.save(tmp_path / "model.zip")
    acted = model.predict(np.array([-0.6, 0.8], dtype=np.float32), deterministic=True)[0]
    assert mme.make_bidder(tmp_path / "model.zip")([0.2, 0.9]) == pytest.approx((acted + 1) / 2, abs=1e-6)


def test_a_callbacks_keyword_changes_only_itself():
    keywords = {"payment": "first-price", "advertiser": 1, "market": "skewed", "auctions": 2}
    model = PPO("MlpPolicy", mme.make_sb3_env(CAMPAIGN, n_envs=4, **keywords), n_steps=2, batch_size=8, seed=0)
    callbacks = [
        mme.GainCallback(episodes=200, **given) for given in ({"values": "market"}, keywords | {"values": "market"}, {})
    ]
    model.learn(8, callback=callbacks)
    assert callbacks[0].history == callbacks[1].history != callbacks[2].history
