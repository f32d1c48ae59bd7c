"""What Stable-Baselines3 asks of a `VecEnv`, and of an environment that it vectorises itself."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C, PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize
from support.env_play import BIDDER, CAMPAIGN, CERTAIN, INFO_KEYS, assert_shares_nothing, identical, sample

import mab_mech_env as mme

both = pytest.mark.parametrize("env_id", [BIDDER, CAMPAIGN])
STAGGERED = CERTAIN | {"auctions": 5, "budget": 10, "symmetric": True}
BIDS = np.array([[1.0], [0.0], [-0.5], [-1.0]], dtype=np.float32)


@both
def test_actions_are_float32_in_minus_one_to_one_unless_told_otherwise(env_id):
    assert mme.make_sb3_env(env_id).action_space == gym.spaces.Box(-1, 1, (2,), np.float32)
    assert mme.make_sb3_env(f"mab_mech_env:{env_id}", symmetric=False).action_space.low.tolist() == [0, 0]


def test_it_matches_sb3s_own_vectoriser_step_for_step():
    ours = mme.make_sb3_env(CAMPAIGN, n_envs=4, **STAGGERED)
    theirs = DummyVecEnv([lambda: gym.make(CAMPAIGN, **STAGGERED)] * 4)
    assert identical([ours.reset(), ours.reset_infos], [theirs.reset(), theirs.reset_infos])
    for _ in range(12):
        step, reference = ours.step(BIDS), theirs.step(BIDS)
        assert identical(step, reference)
        assert [part.dtype for part in step[:3]] == [part.dtype for part in reference[:3]]


def test_each_environment_gets_a_fresh_info_with_the_terminal_observation():
    envs = mme.make_sb3_env(n_envs=3, seed=0)
    first = envs.reset()
    steps = [envs.step(first), envs.step(first)]
    assert_shares_nothing([first, steps])
    for info, values in zip(steps[0][3], first, strict=True):
        assert set(info) == INFO_KEYS | {"terminal_observation", "TimeLimit.truncated"}
        assert info["TimeLimit.truncated"] is False
        assert np.array_equal(info["terminal_observation"], values)


def test_seed_only_takes_effect_at_the_next_reset_and_only_once():
    envs, twin = (mme.make_sb3_env(n_envs=3, seed=1) for _ in range(2))
    first = envs.reset()
    twin.reset()
    assert envs.seed(1) == [1, 2, 3]
    assert identical(envs.step(first), twin.step(first))
    assert np.array_equal(envs.reset(), first)
    assert not np.array_equal(envs.reset(), first)


def test_attributes_and_methods():
    envs = mme.make_sb3_env(n_envs=3)
    envs.set_attr("label", "mine")
    assert envs.get_attr("label", [0, 2]) == ["mine", "mine"]
    assert envs.get_attr("render_mode") == [None] * 3
    assert envs.env_is_wrapped(gym.Wrapper) == [False] * 3
    assert not envs.has_attr("compute_reward")
    with pytest.raises(AttributeError):
        envs.get_attr("missing")
    with pytest.raises(AttributeError):
        envs.env_method("missing")


def test_bad_use_is_refused():
    envs = mme.make_sb3_env(n_envs=2)
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(np.zeros((2, 2)))
    envs.reset()
    with pytest.raises(ValueError, match="finite"):
        envs.step(np.full((2, 2), np.nan))
    with pytest.raises(ValueError, match="did you mean 'mab_mech_env/Bidder-v0'"):
        mme.make_sb3_env("mab_mech_env/Bider-v0")
    with pytest.raises(ValueError, match="n_envs"):
        mme.make_sb3_env(n_envs=0)


@both
def test_make_vec_env_takes_the_id_and_its_render_mode(env_id):
    envs = make_vec_env(env_id, n_envs=2, seed=0)
    envs.reset()
    envs.step(np.zeros((2, 2)))
    assert envs.render_mode == "rgb_array"
    assert envs.render().shape[2] == 3


def test_the_monitor_counts_campaigns():
    envs = VecMonitor(mme.make_sb3_env(CAMPAIGN, n_envs=4, **STAGGERED))
    envs.reset()
    episodes = [info["episode"] for _ in range(6) for info in envs.step(BIDS)[3] if "episode" in info]
    assert {(one["l"], one["r"]) for one in episodes} == {(1, -2.5), (2, 5), (4, 20), (5, 0)}


def test_rebates_arrive_whole_and_clipping_them_would_reward_a_lie():
    truth, shaded = (sample(lambda values, f=f: f * values, 100_000, delta=0.01)["reward"] for f in (1.0, 0.7))
    limit = 10 * truth.std()  # VecNormalize's default.
    gains = np.minimum(shaded, limit) - np.minimum(truth, limit)
    assert gains.mean() > 4.5 * gains.std() / len(gains) ** 0.5

    envs = VecNormalize(mme.make_sb3_env(n_envs=2000, delta=0.01, seed=0), norm_obs=False, clip_reward=np.inf)
    assert envs.step(envs.reset())[1].max() > 10


@both
@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        (PPO, {"n_steps": 8, "batch_size": 32, "n_epochs": 1}),
        (A2C, {}),
        (SAC, {"learning_starts": 32, "buffer_size": 256}),
    ],
    ids=["ppo", "a2c", "sac"],
)
def test_training_runs_and_a_seed_reproduces_it(env_id, algorithm, options):
    def trained(seed):
        envs = mme.make_sb3_env(env_id, n_envs=8)
        model = algorithm("MlpPolicy", envs, seed=seed, policy_kwargs={"net_arch": [8]}, device="cpu", **options)
        return evaluate_policy(model.learn(64), VecMonitor(envs), n_eval_episodes=8)

    assert trained(0) == trained(0) != trained(1)
