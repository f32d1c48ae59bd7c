"""`GainCallback` in plain Stable-Baselines3 training."""

import csv

import gymnasium as gym
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import configure
from support.env_play import BIDDER, CAMPAIGN, DUEL

import mab_mech_env as mme

FIRST_PRICE = {"market": DUEL, "rule": "highest-bid", "payment": "first-price", "rival_values": "uniform"}


def small_ppo(env, **options):
    settings = {"n_steps": 8, "batch_size": 8, "n_epochs": 1, "policy_kwargs": {"net_arch": [8]}} | options
    return PPO("MlpPolicy", env, seed=0, device="cpu", **settings)


def test_it_measures_at_the_start_on_schedule_and_at_the_end_and_logs_it(tmp_path):
    model, callback = small_ppo(mme.make_sb3_env(n_envs=4)), mme.GainCallback(every=40, episodes=200)
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(96, callback=callback)
    model.logger.close()
    assert [point.steps for point in callback.history] == [0, 64, 96]  # Updates come every 32 steps.
    with (tmp_path / "progress.csv").open() as file:
        last = list(csv.DictReader(file))[-1]
    assert (float(last["bidder/gain"]), float(last["bidder/bid_error"])) == callback.history[-1][1:]


@pytest.mark.parametrize("face", ["batch", "single", "elsewhere"])
def test_it_reports_money_whatever_the_reward_and_its_scale(face):
    keywords = FIRST_PRICE | {"reward_scale": 7.0, "symmetric": True}
    envs = {
        "batch": lambda: mme.make_sb3_env(n_envs=1, **keywords),
        "single": lambda: gym.make(BIDDER, **keywords),
        "elsewhere": lambda: mme.make_sb3_env(n_envs=1, market=DUEL),
    }
    model = small_ppo(envs[face](), policy_kwargs={"net_arch": []})
    with torch.no_grad():  # Half the value, which gains 500/12 with a spread under 70.
        model.policy.action_net.weight.fill_(0.5)
        model.policy.action_net.bias.fill_(-0.5)
    callback = mme.GainCallback(episodes=40_000, **(FIRST_PRICE if face == "elsewhere" else {}))
    model.learn(0, callback=callback)
    assert callback.history[0].gain == pytest.approx(500 / 12, abs=4.5 * 70 / 200)
    assert callback.history[0].bid_error == pytest.approx(0.25, abs=4.5 * 0.145 / 200)


def test_it_does_not_disturb_training():
    def weights(callback):
        model = small_ppo(mme.make_sb3_env(CAMPAIGN, n_envs=4, rivals="no-regret", budget=500))
        return model.learn(64, callback=callback).policy.parameters_to_vector().tolist()

    assert weights(None) == weights(mme.GainCallback(every=8, episodes=20))


def test_it_shows_ppo_learning_the_truth():
    envs = mme.make_sb3_env(n_envs=256, reward="paired", reward_scale=0.02)
    policy = {"net_arch": [32], "log_std_init": -1.0}
    model = small_ppo(envs, batch_size=512, n_epochs=4, gamma=0.0, learning_rate=5e-3, policy_kwargs=policy)
    model.learn(50_000, callback=(callback := mme.GainCallback(episodes=5000)))
    first, last = callback.history[0], callback.history[-1]
    assert last.bid_error < 0.1 < 0.2 < first.bid_error
    assert first.gain < 5 * last.gain < 0


def test_reused_it_measures_in_the_new_models_environment():
    callback = mme.GainCallback(episodes=500)
    small_ppo(mme.make_sb3_env(n_envs=1)).learn(0, callback=callback)
    small_ppo(mme.make_sb3_env(n_envs=1, rule="random", payment="none")).learn(0, callback=callback)
    assert callback.history[0].gain < 0 == callback.history[-1].gain


def test_bad_arguments_are_refused():
    for keywords in ({"every": 0}, {"episodes": 0}, {"rule": "gredy"}):
        with pytest.raises(ValueError, match=next(iter(keywords))):
            mme.GainCallback(**keywords)
    with pytest.raises(ValueError, match="give GainCallback the keywords"):
        small_ppo(gym.make("Pendulum-v1")).learn(0, callback=mme.GainCallback())
