"""The PettingZoo environment and its batch."""

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo import ParallelEnv
from pettingzoo.test import api_test
from pettingzoo.utils import parallel_to_aec
from support.env_play import CERTAIN, UNEVEN, assert_shares_nothing, identical, scribble
from support.laws import assert_mean

import mab_mech_env as mme
from mab_mech_env.envs.config import REWARDS

FIRST, SECOND = AGENTS = ["advertiser_0", "advertiser_1"]
ACTIONS = {FIRST: [0.4], SECOND: [0.2, 0.9, 0.5]}
BUDGETED = CERTAIN | {"auctions": 4, "budget": [10, 100]}


def begun(seed=0, **keywords):
    env = mme.parallel_env(**{"market": UNEVEN} | keywords)
    env.reset(seed=seed)
    return env


def test_one_agent_per_advertiser_with_its_own_ads():
    env = mme.parallel_env(market=UNEVEN, values="market")
    observations, _ = env.reset(seed=0, options={"unknown": 1})
    assert isinstance(env, ParallelEnv)
    assert env.agents == env.possible_agents == AGENTS
    assert [env.action_space(agent).shape for agent in AGENTS] == [(1,), (3,)]
    np.testing.assert_allclose(np.concatenate(list(observations.values())), [0.7, 0.9, 0.5, 0.6])


def test_space_methods_return_the_same_object():
    env = begun()
    for method in (env.action_space, env.observation_space):
        assert method(FIRST) is method(FIRST)


def test_one_auction_ends_the_game_for_all():
    env = begun()
    step = env.step(ACTIONS)
    assert [list(part) for part in step] == [AGENTS] * 5
    assert all(step[2][agent] is True and step[3][agent] is False and type(step[1][agent]) is float for agent in AGENTS)
    assert env.agents == []
    with pytest.raises(gym.error.ResetNeeded):
        env.step({})


@pytest.mark.filterwarnings("ignore::UserWarning")  # Its advice against unequal spaces, and the like.
@pytest.mark.parametrize("keywords", [{}, {"auctions": 8, "budget": [4, 9]}], ids=str)
def test_it_converts_to_turn_taking(keywords):
    api_test(parallel_to_aec(mme.parallel_env(market=UNEVEN, **keywords)), num_cycles=30)


def test_an_agent_leaves_when_its_budget_is_spent_and_bids_nothing_after():
    env, actions = begun(**BUDGETED), {FIRST: [0.5], SECOND: [0.0625]}
    steps = [env.step({agent: actions[agent] for agent in env.agents}) for _ in range(4)]
    assert [step[1] for step in steps] == [{FIRST: 2.5, SECOND: 0}] * 2 + [{SECOND: 0.625}] * 2
    assert [step[2] for step in steps[1:]] == [{FIRST: True, SECOND: False}, {SECOND: False}, {SECOND: True}]
    assert all(list(part) == list(step[1]) for step in steps for part in step)
    assert env.agents == []
    env.reset()
    assert env.agents == AGENTS


def test_only_some_agents_need_have_a_budget():
    env = begun(**CERTAIN, budget=[None, 100])
    assert [env.observation_space(agent).shape for agent in AGENTS] == [(6,), (7,)]
    assert [env.step({FIRST: [1.0], SECOND: [0.0]})[2][FIRST] for _ in range(20)] == [False] * 19 + [True]


def test_callers_own_what_is_returned():
    env, twin = (mme.parallel_env(market=UNEVEN, auctions=5) for _ in range(2))
    scribble(env.reset(seed=0))
    kept = [twin.reset(seed=0)]
    for _ in range(3):
        step = env.step(ACTIONS)
        kept.append(twin.step(ACTIONS))
        assert identical(step, kept[-1])
        scribble(step)
        env.agents.clear()
    assert_shares_nothing(kept)
    assert env.possible_agents == AGENTS


@pytest.mark.parametrize("seed", [np.int64(3), 2**64 - 1], ids=repr)
def test_seeds_reproduce_across_an_unseeded_reset(seed):
    runs = [[env.step(ACTIONS), env.reset(), env.step(ACTIONS)] for env in (begun(seed), begun(int(seed)), begun(4))]
    assert identical(runs[0], runs[1])
    assert not identical(runs[0], runs[2])


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({SECOND: None}, "missing for advertiser_1"),
        ({"advertiser_7": [0.5]}, "'advertiser_7', which does not exist"),
        ({SECOND: [0.5]}, "advertiser_1 must have shape"),
        ({SECOND: [0.5, np.nan, 0.5]}, "advertiser_1 must be finite"),
        ({FIRST: ["high"]}, "advertiser_0 must be an array of numbers"),
    ],
    ids=["missing", "extra", "misshapen", "nan", "text"],
)
def test_a_bad_action_names_the_agent_and_leaves_the_state(batched, change, message):
    def shaped(actions):
        return {agent: [bids] * 2 if batched else bids for agent, bids in actions.items() if bids is not None}

    env, twin = (
        mme.parallel_vec_env(2, market=UNEVEN) if batched else mme.parallel_env(market=UNEVEN) for _ in range(2)
    )
    env.reset(seed=0)
    twin.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        env.step(shaped(ACTIONS | change))
    assert identical(env.step(shaped(ACTIONS)), twin.step(shaped(ACTIONS)))


@pytest.mark.parametrize(
    "keywords",
    [{"advertiser": 0}, {"rivals": 0.5}, {"rival_values": "uniform"}, {"observe": ["rival_bids"]}, {"budget": [1]}],
    ids=str,
)
def test_keywords_that_need_one_seat_are_refused(keywords):
    is_known = keywords.keys() <= {"observe", "budget"}
    with pytest.raises(ValueError if is_known else TypeError, match=next(iter(keywords))):
        mme.parallel_env(**keywords)


@pytest.mark.parametrize("reward", REWARDS)
def test_every_seats_reward_has_the_exact_mean(reward):
    mechanism, bids = mme.make_mechanism("proportional", delta=0.3), np.array([0.2, 0.4, 0.9, 0.5])
    games = mme.parallel_vec_env(
        20_000, market=UNEVEN, rule="proportional", delta=0.3, values="market", reward=reward, reward_scale=1
    )
    games.reset(seed=0)
    rewards = games.step({agent: np.tile(action, (20_000, 1)) for agent, action in ACTIONS.items()})[1]
    for seat, agent in enumerate(AGENTS):
        own_truth = np.where(np.equal(UNEVEN["owners"], seat), UNEVEN["values"], bids)
        utility, truthful = (mme.expected(mechanism, UNEVEN, one).utilities[seat] for one in (bids, own_truth))
        assert_mean(rewards[agent], utility - (reward == "paired") * truthful, slack=1e-4)


def test_each_row_of_the_batch_plays_as_the_pettingzoo_environment_does():
    bids = {FIRST: np.array([[1.0], [0.5], [0.0], [1.0]]), SECOND: np.array([[0.5], [0.0625], [1.0], [0.25]])}
    keywords = BUDGETED | {"budget": [10, 10]}
    games, singles = mme.parallel_vec_env(4, **keywords), [begun(**keywords) for _ in range(4)]
    games.reset(seed=0)
    for _ in range(10):
        observations, rewards, terminations, _, infos = step = games.step(bids)
        assert_shares_nothing(step)
        for row, env in enumerate(singles):
            seen, earned, ended, _, told = env.step({agent: bids[agent][row] for agent in env.agents})
            for agent in AGENTS:
                assert infos[agent]["active"][row] == (agent in seen)
                assert (rewards[agent][row], terminations[agent][row]) == (earned.get(agent, 0), ended.get(agent, 0))
            for agent in seen:
                assert np.array_equal(infos[agent]["final_obs"][row], seen[agent])
                assert identical({key: infos[agent][key][row] for key in told[agent]}, told[agent])
            seen = seen if env.agents else env.reset()[0]
            assert all(np.array_equal(observations[agent][row], seen[agent]) for agent in env.agents)


def test_the_batch_does_not_depend_on_its_list_of_agents():
    games = mme.parallel_vec_env(2)
    with pytest.raises(gym.error.ResetNeeded):
        games.step({})
    observations, _ = games.reset(seed=0)
    games.agents.pop()
    assert list(games.step(observations)[1]) == AGENTS
