"""The environments and ready bidders, as a program written against 1.0.0 uses them.

Edit this file only with an upgrade step in the changelog.
"""

import copy
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv

import mab_mech_env as mme

SAMPLES = Path(__file__).parents[1] / "data" / "format-1"
BIDDER, CAMPAIGN = "mab_mech_env/Bidder-v0", "mab_mech_env/Campaign-v0"
AGENTS = ["advertiser_0", "advertiser_1"]
INFO = {"clicks": np.int64, "impressions": np.int64, "value": np.float64, "payment": np.float64, "resampled": bool}

# Every impression is clicked, and the higher bid takes all 20 rounds at its own price.
SURE = {"values": [1.5, 0.5], "ctrs": [1, 1], "owners": [0, 1], "horizon": 20, "max_bid": 2}
DUEL = {"market": SURE, "rule": "highest-bid", "payment": "first-price", "values": "market"}
EVERY_SHARED_KEYWORD = DUEL | {
    "rule_kwargs": {"reserve": 0.25},
    "delta": 0.2,
    "ctrs": "market",
    "observe": ["values", "ctrs"],
    "reward": "paired",
    "reward_scale": 0.5,
    "symmetric": False,
    "render_mode": "ansi",
}
EVERY_KEYWORD = EVERY_SHARED_KEYWORD | {"advertiser": 0, "rival_values": "market", "rivals": "truthful"}


def bid(*fractions):
    return np.array(fractions, dtype=np.float32)


def first_step(action, **keywords):
    env = gym.make(BIDDER, **keywords)
    env.reset(seed=0)
    return env.step(action)


def assert_info(info, ads):
    for key in ("clicks", "impressions"):
        assert (info[key].dtype, info[key].shape) == (np.int64, (ads,))
    assert isinstance(info["value"], float)
    assert isinstance(info["payment"], float)
    assert isinstance(info["resampled"], bool)


def assert_batched_info(info, batch, ads):
    for key, dtype in INFO.items():
        assert (info[key].dtype, info[key].shape) == (dtype, (batch, ads) if dtype is np.int64 else (batch,))


@pytest.fixture(scope="module")
def model():
    return PPO("MlpPolicy", mme.make_sb3_env(n_envs=8, **DUEL), n_steps=8, batch_size=64, seed=0, device="cpu")


@pytest.mark.parametrize("name", [BIDDER, f"mab_mech_env:{BIDDER}"])
def test_one_auction_with_the_defaults(name):
    env = gym.make(name)
    assert env.observation_space == env.action_space == gym.spaces.Box(0, 1, (2,), np.float32)
    values, info = env.reset(seed=0)
    assert_info(info, 2)
    assert not any(np.any(info[key]) for key in INFO)
    after, reward, terminated, truncated, info = env.step(0.8 * values)
    assert_info(info, 2)
    assert (terminated, truncated, after.tolist()) == (True, False, values.tolist())
    assert reward == pytest.approx((info["value"] - info["payment"]) / 1000)
    assert info["payment"] == pytest.approx(0.8 * info["value"] * (-9 if info["resampled"] else 1), rel=1e-5)
    assert env.reset()[0].tolist() != values.tolist()
    assert env.reset(seed=0, options={})[0].tolist() == values.tolist()
    env.close()


@pytest.mark.parametrize(
    ("keywords", "action", "reward"),
    [
        ({}, 0.5, 10 / 40),
        ({"reward_scale": 1}, 0.5, 10),
        ({"reward_scale": 1}, 7, -10),
        ({"reward_scale": 1, "symmetric": True}, 0, 10),
        ({"reward_scale": 1, "advertiser": 1}, 1, -30),
        ({"reward_scale": 1, "payment": "second-price", "reward": "realized"}, 0.5, 20),
        ({"reward_scale": 1, "payment": "none", "rule": "random", "reward": "smoothed"}, 0.5, 15),
        ({"reward_scale": 1, "payment": "none", "rule": "linear", "reward": "paired"}, 0.25, -7.5),
        ({"reward_scale": 1, "payment": "implicit", "reward": "paired"}, 0.75, 0),
        ({"reward_scale": 1, "payment": "midr", "rule": "oracle", "reward": "paired"}, 0.75, 0),
        ({"reward_scale": 1, "rule": "greedy,explore=8"}, 0.5, 8),
        ({"reward_scale": 1, "rule": "greedy", "rule_kwargs": {"explore": 8}}, 0.5, 8),
    ],
)
def test_rewards(keywords, action, reward):
    assert first_step(bid(action), **DUEL | keywords)[1] == pytest.approx(reward)


def test_every_form_of_a_market(tmp_path):
    path = tmp_path / "market.toml"
    mme.save_market(mme.Market(**SURE), path)
    for market in (SURE, mme.Market(**SURE), path, str(path)):
        assert first_step(bid(0.5), **DUEL | {"market": market})[4]["payment"] == 20
    assert gym.make(BIDDER, market="skewed").action_space.shape == (5,)


def test_delta():
    envs = gym.make_vec(BIDDER, 4000, delta=0.5)
    assert envs.step(envs.reset(seed=0)[0])[4]["resampled"].mean() == pytest.approx(0.5, abs=0.05)


def test_observations():
    keywords = {"values": "market", "observe": ["rival_bids", "values", "ctrs"]}
    plain = np.array([0.9, 0.7, 0.3, 0.8, 0.6, 0.4, 0.5, 0.6])
    assert gym.make(BIDDER, **keywords).reset(seed=0)[0] == pytest.approx(plain)
    env = gym.make(BIDDER, symmetric=True, **keywords)
    assert env.observation_space == gym.spaces.Box(-1, 1, (8,), np.float32)
    assert env.action_space == gym.spaces.Box(-1, 1, (2,), np.float32)
    assert env.reset(seed=0)[0] == pytest.approx(2 * plain - 1, abs=1e-6)


@pytest.mark.parametrize(("keyword", "drawn"), [("values", [0, 1]), ("ctrs", [2, 3, 4, 5]), ("rival_values", [6, 7])])
def test_what_is_drawn_at_a_reset(keyword, drawn):
    sources = {"values": "market", "ctrs": "market", "rival_values": "market", keyword: "uniform"}
    observations, _ = gym.make_vec(BIDDER, 2000, observe=("values", "ctrs", "rival_bids"), **sources).reset(seed=0)
    assert np.flatnonzero(np.ptp(observations, axis=0)).tolist() == drawn
    assert observations[:, drawn].mean() == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    ("rivals", "bids"),
    [
        ("truthful", [0.7, 0.5, 0.6]),
        ("shading", [0.56, 0.4, 0.48]),
        ("shading,factor=0.5", [0.35, 0.25, 0.3]),
        (mme.make_bidder("shading", factor=0.5), [0.35, 0.25, 0.3]),
        (1.5, [1, 0.75, 0.9]),
        ([0.1, 0.2, 0.3], [0.1, 0.2, 0.3]),
        ([0.9, 0.1, 0.2, 0.3], [0.1, 0.2, 0.3]),
        (np.square, [0.49, 0.25, 0.36]),
        ({1: 0.5, 3: np.square}, [0.35, 0.5, 0.36]),
        ({"2": "shading"}, [0.7, 0.4, 0.6]),
    ],
)
def test_rivals(rivals, bids):
    env = gym.make(BIDDER, market="one-ad-each", rivals=rivals, observe=["values", "rival_bids"])
    assert env.reset(seed=0)[0][1:] == pytest.approx(bids)


@pytest.mark.parametrize(("rivals", "most"), [("random", 1), ("no-regret", 0.25)])
def test_rivals_that_bid_at_random(rivals, most):
    envs = gym.make_vec(BIDDER, 500, rivals=rivals, observe=["values", "rival_bids"], **DUEL)
    observations, _ = envs.reset(seed=0)
    bids = envs.step(observations[:, :1])[0][:, 1]
    assert 0 <= bids.min() < most / 2 < bids.max() <= most


def test_a_model_as_a_bidder_and_as_a_rival(model, tmp_path):
    model.save(tmp_path / "model.zip")
    action = (model.predict(bid(-0.5), deterministic=True)[0] + 1) / 2
    for form in (model, tmp_path / "model.zip", str(tmp_path / "model.zip")):
        assert mme.make_bidder(form)([0.25]) == pytest.approx(action)
        env = gym.make(BIDDER, rivals=form, observe=["values", "rival_bids"], **DUEL)
        assert env.reset(seed=0)[0][1:] == pytest.approx(action)


def test_ready_bidders():
    values = bid(0.5, 1)
    assert mme.make_bidder("truthful")(values) == pytest.approx([0.5, 1])
    assert mme.make_bidder("shading")(values) == pytest.approx([0.4, 0.8])
    assert mme.make_bidder("shading", factor=0.5, ads=1)(values) == pytest.approx([0.25])
    assert mme.make_bidder(0.5)([values, values]).tolist() == [[0.25, 0.5]] * 2
    for seeded in (int, np.random.default_rng):
        first, same, other = (mme.make_bidder("random", seed=seeded(n))(values).tolist() for n in (1, 1, 2))
        assert first == same != other


def test_the_no_regret_bidder_learns():
    assert len(mme.make_bidder("no-regret").factors) == 11
    bidder, values = mme.make_bidder("no-regret", grid=3), np.ones((100, 1))
    assert bidder.factors == pytest.approx([0, 0.5, 1])
    for _ in range(20):
        bids = bidder(values)
        bidder.learn(values, bids, -np.abs(bids[:, 0] - 0.5))
    bidder.learn(observation=[1.0], action=[0.5], reward=0.0)
    assert bidder.probabilities.sum() == pytest.approx(1)
    assert bidder.probabilities[1] > 0.6


@pytest.mark.parametrize("name", [BIDDER, CAMPAIGN])
def test_rendering(name):
    frames = {}
    for mode in ("ansi", "rgb_array"):
        env = gym.make(name, render_mode=mode)
        env.step(env.reset(seed=0)[0][:2])
        frames[mode] = env.render()
        assert mode in env.metadata["render_modes"]
    assert "ad 3" in frames["ansi"]
    assert (frames["rgb_array"].dtype, frames["rgb_array"].shape[2:]) == (np.uint8, (3,))


def test_a_copy_continues_identically():
    env = gym.make(CAMPAIGN, rivals="random")
    env.step(env.reset(seed=0)[0][:2])
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    observation = env.step(bid(0.5, 0.5))[0].tolist()
    assert [one.step(bid(0.5, 0.5))[0].tolist() for one in copies] == [observation] * 2


@pytest.mark.parametrize(
    ("keywords", "length"),
    [
        ({}, 20),
        ({"auctions": 3, "budget": None}, 3),
        ({"budget": 30, "overspend": True}, 2),
        (EVERY_KEYWORD | {"auctions": 1}, 1),
    ],
)
def test_a_campaigns_length(keywords, length):
    env = gym.make(CAMPAIGN, **DUEL | keywords)
    env.reset(seed=0)
    steps = [env.step(bid(0.5)) for _ in range(length)]
    assert [step[2:4] for step in steps] == [(False, False)] * (length - 1) + [(True, False)]
    assert_info(steps[-1][4], 1)


def test_a_campaigns_observation():
    env = gym.make(CAMPAIGN, auctions=4, budget=80, **DUEL)
    assert env.observation_space == gym.spaces.Box(0, 1, (7,), np.float32)
    assert env.reset(seed=0)[0] == pytest.approx([0.75, 0, 0, 0, 0.5, 1, 0.5])
    assert env.step(bid(0.5))[0] == pytest.approx([0.75, 0.5, 1, 1, 2 / 3, 0.75, 3 / 7])


def test_a_batch_takes_every_keyword():
    envs = gym.make_vec(BIDDER, num_envs=3, **EVERY_KEYWORD)
    assert (envs.num_envs, envs.metadata["autoreset_mode"]) == (3, AutoresetMode.SAME_STEP)
    assert (envs.single_observation_space.shape, envs.single_action_space.shape) == ((3,), (1,))
    assert (envs.observation_space.shape, envs.action_space.shape) == ((3, 3), (3, 1))
    assert_batched_info(envs.reset(seed=[1, 2, 3])[1], 3, 1)
    observations, rewards, terminated, truncated, info = envs.step(bid([0], [0.5], [1]))
    assert (observations.dtype, terminated.tolist(), truncated.tolist()) == (np.float32, [True] * 3, [False] * 3)
    assert rewards == pytest.approx([0, 5, -5])
    assert_batched_info(info, 3, 1)
    assert all(info[f"_{key}"].all() for key in INFO)
    assert [type(frame) for frame in envs.render()] == [str] * 3
    envs.close()


def one_row_ended(mode):
    """A batch in which the first row has just spent its budget, and the second has spent nothing."""
    envs = gym.make_vec(CAMPAIGN, 2, autoreset_mode=mode, budget=10, overspend=True, **DUEL)
    start, _ = envs.reset(seed=0)
    observations, _, terminated, _, info = envs.step(bid([0.5], [0]))
    assert terminated.tolist() == [True, False]
    return envs, start, observations, info


@pytest.mark.parametrize("mode", ["same-step", AutoresetMode.SAME_STEP])
def test_same_step_autoreset(mode):
    _, start, observations, info = one_row_ended(mode)
    assert observations[0].tolist() == start[0].tolist()
    assert info["final_obs"][0][1] == 0.5
    assert info["payment"][0] == info["final_info"]["payment"][0] == 20
    assert info["_final_obs"].tolist() == info["_final_info"].tolist() == [True, False]


@pytest.mark.parametrize("mode", ["next-step", AutoresetMode.NEXT_STEP])
def test_next_step_autoreset(mode):
    envs, start, observations, _ = one_row_ended(mode)
    assert (envs.metadata["autoreset_mode"], observations[0, 1]) == (AutoresetMode.NEXT_STEP, 0.5)
    observations, rewards, terminated, _, _ = envs.step(bid([0.5], [0.5]))
    assert observations[0].tolist() == start[0].tolist()
    assert (rewards.tolist(), terminated.tolist()) == ([0, 0.25], [False, True])


@pytest.mark.parametrize("mode", ["disabled", AutoresetMode.DISABLED])
def test_disabled_autoreset(mode):
    envs, start, before, _ = one_row_ended(mode)
    observations, _ = envs.reset(options={"reset_mask": np.array([True, False])})
    assert observations.tolist() == [start[0].tolist(), before[1].tolist()]
    assert envs.step(bid([0.5], [0.5]))[1].tolist() == [0.25, 0.25]


def test_gymnasiums_own_vectoriser():
    same_step = {"autoreset_mode": AutoresetMode.SAME_STEP}
    envs = gym.make_vec(BIDDER, 2, "sync", same_step, wrappers=[gym.wrappers.ClipAction], **DUEL)
    envs.reset(seed=0)
    assert envs.step(bid([0.5], [0]))[1].tolist() == [0.25, 0]


def saved_spec(name):
    return EnvSpec.from_json((SAMPLES / f"env-spec-{name}.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("name", "observed", "rewards"), [("bidder", [0.5, 1, 1, -0.75], [5]), ("campaign", [0.75, 0], [10, 5])]
)
def test_a_saved_spec_plays(name, observed, rewards):
    for env in (gym.make(saved_spec(name)), gym.make(EnvSpec.from_json(gym.make(saved_spec(name)).spec.to_json()))):
        assert env.reset(seed=0)[0][: len(observed)] == pytest.approx(observed)
        middle = (env.action_space.low + env.action_space.high) / 2
        steps = [env.step(middle) for _ in rewards]
        assert [step[1] for step in steps] == pytest.approx(rewards)
        assert steps[-1][2]


@pytest.mark.parametrize(("name", "reward"), [("bidder", 5), ("campaign", 10)])
def test_a_saved_spec_makes_a_batch(name, reward):
    envs = gym.make_vec(saved_spec(name), 2)
    envs.reset(seed=0)
    assert envs.step((envs.action_space.low + envs.action_space.high) / 2)[1] == pytest.approx([reward] * 2)


@pytest.mark.parametrize(("name", "rewards"), [("bidder-vector", [10, 0, 10]), ("campaign-vector", [10, 10, 0])])
def test_a_saved_vector_spec_plays(name, rewards):
    envs = gym.make_vec(saved_spec(name))
    assert (envs.num_envs, envs.metadata["autoreset_mode"]) == (3, AutoresetMode.NEXT_STEP)
    envs.reset(seed=0)
    assert [envs.step(bid([0.5], [0.5], [0.5]))[1][0] for _ in rewards] == pytest.approx(rewards)


def test_the_defaults_for_sb3():
    env = mme.make_sb3_env()
    assert isinstance(env, VecEnv)
    assert env.observation_space == env.action_space == gym.spaces.Box(-1, 1, (2,), np.float32)
    assert (env.num_envs, env.reset().shape) == (256, (256, 2))
    first, same, other = (mme.make_sb3_env(BIDDER, 2, seed=seed).reset().tolist() for seed in (1, 1, 2))
    assert first == same != other


def test_sb3_takes_every_keyword():
    env = mme.make_sb3_env(id=CAMPAIGN, n_envs=2, auctions=1, budget=None, **EVERY_KEYWORD)
    start = env.reset()
    observations, rewards, dones, infos = env.step(bid([0.5], [1]))
    assert rewards == pytest.approx([5, -5])
    assert (dones.tolist(), observations.tolist()) == ([True, True], start.tolist())
    assert infos[0].keys() >= INFO.keys()
    assert (infos[0]["payment"], infos[0]["terminal_observation"][3]) == (20, 0.5)
    env.close()


def test_a_parallel_auction():
    env = mme.parallel_env(**EVERY_SHARED_KEYWORD)
    assert isinstance(env, pettingzoo.ParallelEnv)
    observations, infos = env.reset(seed=0, options=None)
    assert env.agents == env.possible_agents == AGENTS
    assert [observations[agent].tolist() for agent in AGENTS] == [[0.75, 1, 1], [0.25, 1, 1]]
    assert (env.observation_space(AGENTS[1]).shape, env.action_space(AGENTS[1]).shape) == ((3,), (1,))
    _, rewards, terminations, truncations, infos = env.step({AGENTS[0]: bid(0.5), AGENTS[1]: bid(0.25)})
    assert rewards == pytest.approx({AGENTS[0]: 5, AGENTS[1]: 0})
    assert (terminations, truncations) == (dict.fromkeys(AGENTS, True), dict.fromkeys(AGENTS, False))
    assert_info(infos[AGENTS[0]], 1)
    assert env.agents == []
    assert "ad 1" in env.render()
    env.close()


@pytest.mark.parametrize(
    ("keywords", "lengths"),
    [({"auctions": 3}, [3, 3]), ({"budget": [30, None]}, [2, 20]), ({"auctions": 9, "budget": 30}, [2, 5])],
)
def test_a_parallel_campaign(keywords, lengths):
    env, played = mme.parallel_env(**DUEL, **keywords), []
    env.reset(seed=0)
    actions = {AGENTS[0]: bid(0.5), AGENTS[1]: bid(0.25)}
    while env.agents:
        played += env.step({agent: actions[agent] for agent in env.agents})[1]
    assert [played.count(agent) for agent in AGENTS] == lengths


def test_parallel_games_in_a_batch():
    games = mme.parallel_vec_env(2, **EVERY_SHARED_KEYWORD)
    observations, _ = games.reset(seed=0)
    assert (games.num_envs, games.possible_agents, observations[AGENTS[0]].shape) == (2, AGENTS, (2, 3))
    assert (games.observation_space(AGENTS[1]).shape, games.action_space(AGENTS[1]).shape) == ((3,), (1,))
    _, rewards, terminations, truncations, infos = games.step({AGENTS[0]: bid([0.5], [1]), AGENTS[1]: bid([0], [0])})
    assert rewards[AGENTS[0]] == pytest.approx([5, -5])
    assert (terminations[AGENTS[1]].tolist(), truncations[AGENTS[1]].tolist()) == ([True] * 2, [False] * 2)
    assert_batched_info(infos[AGENTS[0]], 2, 1)


def test_a_batch_of_parallel_campaigns():
    games = mme.parallel_vec_env(num_envs=2, auctions=2, budget=[10, None], **DUEL)
    start, _ = games.reset(seed=0)
    actions = {AGENTS[0]: bid([0.5], [0]), AGENTS[1]: bid([0.25], [0.25])}
    games.step(actions)
    observations, rewards, _, _, infos = games.step(actions)
    assert (infos[AGENTS[0]]["active"].tolist(), rewards[AGENTS[0]][0]) == ([False, True], 0)
    assert infos[AGENTS[1]]["final_obs"][0][1] == 0.25
    assert observations[AGENTS[1]].tolist() == start[AGENTS[1]].tolist()
