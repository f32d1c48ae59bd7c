"""Actions that multiply the value, and rewards that scale themselves."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO
from support.env_play import BIDDER, CAMPAIGN, started, started_batch

import mab_mech_env as mme

# The only advertiser gets ten clicks in each of two queries, and pays its bids.
ALONE = {
    "market": mme.Market([0.2, 0.05], [1, 1], [0, 0], 20, max_bid=100, queries=[0, 1]),
    "rule": "highest-bid",
    "payment": "first-price",
    "values": "market",
}


def bids_paid(action, /, **keywords):
    env, _ = started(**ALONE | keywords)
    return env.step(action)[4]["payment"] / 10


def test_multipliers_reach_from_a_hundredth_to_ten_times_and_are_fine_near_the_truth():
    assert bids_paid([0, 0], action="multiplier") == 0.25
    assert bids_paid([-1, 1], action="multiplier") == pytest.approx(0.002 + 0.5)
    assert bids_paid([-7], action="shared") == pytest.approx(0.0025)
    assert bids_paid(-0.05, action="shared") == pytest.approx(0.25 * 0.977, rel=1e-3)
    assert bids_paid([1], action="shared", market=ALONE["market"].replace(max_bid=1)) == pytest.approx(1 + 0.5)


@pytest.mark.parametrize("levels", [3, 7, 8])
def test_levels_rise_through_the_truth(levels):
    assert gym.make(BIDDER, action="shared", levels=levels).action_space == gym.spaces.Discrete(levels)
    multipliers = np.array([bids_paid(level, action="shared", levels=levels) for level in range(levels)]) / 0.25
    assert multipliers[[0, levels // 2, -1]] == pytest.approx([0.01, 1, 10])
    assert np.all(np.diff(multipliers) > 0)
    assert bids_paid([0, levels - 1], action="multiplier", levels=levels) == pytest.approx(0.502)


@pytest.mark.parametrize(
    ("action", "keywords", "message"),
    [
        (7, {"action": "shared", "levels": 7}, "whole number from 0 to 6"),
        (0.5, {"action": "shared", "levels": 7}, "whole number"),
        ([0, 0], {"action": "shared"}, "one multiplier for all"),
        ([0, np.nan], {"action": "multiplier"}, "finite"),
        ([0, 0], {"levels": 5}, "need action='shared'"),
        ([0, 0], {"action": "multipler"}, "did you mean 'multiplier'"),
        ([0, 0], {"reward_scale": "automatic"}, "or 'auto'"),
    ],
)
def test_bad_actions_and_keywords_are_refused(action, keywords, message):
    with pytest.raises(ValueError, match=message):
        bids_paid(action, **keywords)


@pytest.mark.parametrize("keywords", [{}, {"symmetric": True}, {"action": "multiplier"}, {"action": "shared"}], ids=str)
def test_action_of_gives_a_bidders_bids_in_the_environments_terms(keywords):
    env, _ = started(**ALONE, **keywords)
    assert env.step(env.action_of(0.3))[4]["payment"] == pytest.approx(2.5 * 0.3, rel=1e-2)


def test_a_function_is_judged_in_the_stated_action():
    report = mme.evaluate_bidder(lambda seen: -1.0, action="shared", max_episodes=500, **ALONE)
    assert report.gain == pytest.approx(0.99 * 2.5, rel=1e-5)
    assert mme.evaluate_bidder(lambda seen: 0, action="shared", levels=5, max_episodes=500, **ALONE).gain == report.gain


def test_a_rival_can_act_in_multipliers():
    rival = mme.make_bidder(lambda values: np.full(len(values), -1.0), action="multiplier")
    _, observation = started(rivals=rival, observe=["values", "rival_bids"])
    assert observation[2:] == pytest.approx([0.005, 0.006])


@pytest.mark.parametrize(
    ("algorithm", "keywords"),
    [
        (PPO, {"action": "multiplier"}),
        (PPO, {"action": "multiplier", "levels": 5}),
        (DQN, {"action": "shared", "levels": 7}),
    ],
)
def test_a_model_and_its_file_know_their_action(algorithm, keywords, tmp_path):
    model = algorithm("MlpPolicy", gym.make(BIDDER, **ALONE, **keywords), seed=0)
    model.save(tmp_path / "model.zip")
    env, observation = started(**ALONE, **keywords, reward_scale=1)
    earned = env.step(model.predict(observation, deterministic=True)[0])[1]
    for policy in (model, tmp_path / "model.zip"):
        assert mme.evaluate_bidder(policy, max_episodes=200, **ALONE).gain == pytest.approx(earned, abs=1e-5)


def test_a_model_behind_an_unknown_wrapper_must_fit_the_stated_action():
    env = gym.wrappers.RescaleAction(gym.make(BIDDER, action="multiplier"), np.float32(0), np.float32(1))
    with pytest.raises(ValueError, match="action space must be"):
        mme.evaluate_bidder(PPO("MlpPolicy", env), action="multiplier")


@pytest.mark.parametrize("market", ["demo", "retail", mme.load_market("ipinyou").replace(max_bid=1e6)], ids=str)
@pytest.mark.parametrize("env_id", [BIDDER, CAMPAIGN])
def test_an_automatic_scale_brings_rewards_near_one(env_id, market):
    keywords = {"market": market, "rule": "thompson,updates=10", "payment": "gsp", "values": "market"}
    envs, _ = started_batch(env_id, 500, action="shared", reward_scale="auto", **keywords)
    _, rewards, _, _, info = envs.step(np.full(500, -0.3))
    assert 0.3 < np.sqrt(np.mean(rewards**2)) < 3
    assert rewards == pytest.approx((info["value"] - info["payment"]) * envs.reward_scale)
    assert started(env_id, seed=5, reward_scale="auto", **keywords)[0].reward_scale == envs.reward_scale
