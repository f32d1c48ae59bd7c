"""What RL libraries ask of an environment, beyond the checkers."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test
from support.env_play import BIDDER, CAMPAIGN, CERTAIN, DEMO, UNEVEN, identical, started, started_batch

import mab_mech_env as mme

MAKERS = [partial(gym.make, BIDDER), partial(gym.make_vec, CAMPAIGN, 2), mme.make_sb3_env, mme.parallel_env]
LOOSE = DEMO | {"max_bid": 2}


@pytest.mark.parametrize("make", MAKERS)
def test_an_unknown_keyword_is_a_type_error_in_torchrls_words(make):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        make(frameskip=1)


@pytest.mark.parametrize("symmetric", [False, True])
def test_the_state_is_everyones_observation(symmetric):
    keywords = {"market": UNEVEN, "auctions": 3, "symmetric": symmetric}
    env, games = mme.parallel_env(**keywords), mme.parallel_vec_env(4, **keywords)
    assert np.array_equal(np.concatenate(list(env.reset(seed=0)[0].values())), env.state())
    assert np.array_equal(np.hstack(list(games.reset(seed=0)[0].values())), games.state())
    assert env.state() in env.state_space
    for agent in env.possible_agents:
        assert env.observation_spaces[agent] is env.observation_space(agent)
        assert env.action_spaces[agent] is env.action_space(agent)


def test_an_action_for_an_agent_that_has_finished_is_ignored():
    def second_step(extra):
        env = mme.parallel_env(budget=[1, None], **CERTAIN)
        env.reset(seed=0)
        env.step({"advertiser_0": [0.5], "advertiser_1": [0.1]})
        return env.step({"advertiser_1": [0.1], **extra})

    assert identical(second_step({"advertiser_0": [np.nan]}), second_step({}))


def test_finished_agents_can_be_kept_until_all_have_finished():
    env = mme.parallel_env(budget=[1, None], auctions=3, overspend=True, keep_finished=True, **CERTAIN)
    env.reset(seed=0)
    steps = [env.step({"advertiser_0": [0.5], "advertiser_1": [0.1]}) for _ in range(3)]
    assert [(step[1]["advertiser_0"], step[2]["advertiser_0"]) for step in steps] == [
        (2.5, False),
        (0, False),
        (0, True),
    ]
    assert not env.agents
    parallel_api_test(env, num_cycles=10)


@pytest.mark.parametrize("values", ["uniform", "market"])
def test_a_reset_sets_own_values_in_money_for_one_episode(values):
    env, _ = started(CAMPAIGN, market=LOOSE, values=values, auctions=2)
    assert env.reset(options={"values": [1.5, 0.5]})[0][:2].tolist() == [0.75, 0.25]
    seen, _, _, _, info = env.step([0.5, 0.5])
    assert (seen[:2].tolist(), info["value"]) == ([0.75, 0.25], info["clicks"] @ [1.5, 0.5])
    after = env.reset()[0][:2]
    assert after.tolist() != [0.75, 0.25]
    assert values == "uniform" or after == pytest.approx([0.45, 0.35])


def test_everyones_values_move_the_rivals_bids_too():
    env, usual = started(values="market", observe=["rival_bids"], rivals=0.5)
    assert env.reset(options={"values": [0, 1, 0.5, 0.25]})[0].tolist() == [0, 1, 0.25, 0.125]
    assert np.array_equal(env.reset()[0], usual)


def test_batches_and_parallel_games_take_values():
    envs, first = started_batch(size=2, autoreset_mode="disabled")
    rows = [[0.25, 0.5], [0.75, 1]]
    assert envs.reset(options={"values": rows, "reset_mask": np.array([False, True])})[0].tolist() == [
        first[0].tolist(),
        rows[1],
    ]
    assert envs.reset(options={"values": rows[0]})[0].tolist() == [rows[0]] * 2
    sb3 = mme.make_sb3_env(n_envs=2, symmetric=False)
    sb3.set_options([{"values": row} for row in rows])
    assert sb3.reset().tolist() == rows
    env = mme.parallel_env()
    assert [one.tolist() for one in env.reset(options={"values": np.ravel(rows)})[0].values()] == rows
    assert env.reset(options={"values": {"advertiser_1": rows[0]}})[0]["advertiser_1"].tolist() == rows[0]


def test_chosen_values_reach_the_truthful_twin():
    env, _ = started(CAMPAIGN, rule="bayes", payment="gsp", memory=True, reward="paired")
    env.reset(options={"values": [0.75, 0.25]})
    assert [env.step([0.75, 0.25])[1] for _ in range(3)] == [0] * 3


@pytest.mark.parametrize(("values", "message"), [([1], "2 or 4 numbers"), ([0.5, 3], "max_bid"), ([0, np.nan], "NaN")])
def test_bad_values_are_refused_and_change_nothing(values, message):
    (env, _), (twin, _) = started(), started()
    with pytest.raises(ValueError, match=message):
        env.reset(seed=5, options={"values": values})
    assert identical(env.step([0.5, 0.5]), twin.step([0.5, 0.5]))


@pytest.mark.parametrize("make", [MAKERS[0], MAKERS[1], MAKERS[3]])
def test_an_unknown_option_is_said_to_be_ignored(make):
    with pytest.warns(UserWarning, match="ignores the options 'valeus'; it knows 'values'"):
        make().reset(options={"valeus": [0.5, 0.5]})


@pytest.mark.parametrize("make", [mme.make_sb3_env, partial(gym.make_vec, BIDDER, 2, vectorization_mode="sync")])
def test_setting_a_keyword_is_said_to_have_no_effect(make):
    envs = make()
    with pytest.warns(UserWarning, match="setting delta has no effect"):
        envs.set_attr("delta", 0.5)
    envs.set_attr("my_own", 7)
    assert set(envs.get_attr("my_own")) == {7}


def test_setting_an_attribute_of_some_environments_says_that_they_share_it():
    with pytest.warns(UserWarning, match="for every environment"):
        mme.make_sb3_env(n_envs=3).set_attr("my_own", 7, indices=[1])
