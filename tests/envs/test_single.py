"""What Gymnasium, Minari and rl-zoo3 ask of a single environment."""

import inspect
import json
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from support.env_play import (
    BIDDER,
    CAMPAIGN,
    CERTAIN,
    INFO_KEYS,
    assert_shares_nothing,
    identical,
    play,
    rollout,
    scribble,
    started,
)

both = pytest.mark.parametrize("env_id", [BIDDER, CAMPAIGN])


def test_an_auction_worked_out_by_hand():
    env, observation = started(**CERTAIN)
    assert observation.tolist() == [0.75]
    info = {"clicks": [10], "impressions": [10], "value": 7.5, "payment": 2.5, "resampled": False}
    assert identical(env.step([0.25]), ([0.75], 5.0, True, False, info))


@pytest.mark.parametrize(("env_id", "length"), [(BIDDER, 1), (CAMPAIGN, 20)])
def test_episodes_end_by_termination_with_plain_python_types(env_id, length):
    env = gym.make(env_id)
    env.reset(seed=0)
    steps = [env.step([0.5, 0.5]) for _ in range(length)]
    assert [step[2] for step in steps] == [False] * (length - 1) + [True]
    assert all(step[3] is False and type(step[2]) is bool and type(step[1]) is float for step in steps)
    assert gym.spec(env_id).max_episode_steps is None


@both
def test_stepping_outside_an_episode_asks_for_a_reset(env_id):
    env = gym.make(env_id, **({"auctions": 1} if env_id == CAMPAIGN else {})).unwrapped
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0.5, 0.5])
    env.reset(seed=0)
    env.step([0.5, 0.5])
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0.5, 0.5])


@both
def test_nothing_returned_is_shared_between_calls(env_id):
    assert_shares_nothing(rollout(gym.make(env_id), seed=0))


@both
def test_callers_may_overwrite_what_is_returned(env_id):
    env, twin = (gym.make(env_id, observe=["ctrs", "rival_bids"], render_mode="ansi") for _ in range(2))
    scribble(env.reset(seed=0))
    twin.reset(seed=0)
    scribble(env.step([0.2, 0.3]))
    twin.step([0.2, 0.3])
    assert env.render() == twin.render()
    assert identical([env.reset(), *play(env)], [twin.reset(), *play(twin)])


@both
def test_the_action_is_left_as_it_was(env_id):
    action = np.array([-3.0, 7.0])
    started(env_id)[0].step(action)
    assert action.tolist() == [-3, 7]


@both
@pytest.mark.parametrize("symmetric", [False, True])
def test_spaces_have_width_even_where_the_values_are_fixed(env_id, symmetric):
    env, _ = started(env_id, values="market", observe=["values", "ctrs", "rival_bids"], symmetric=symmetric)
    for space in (env.observation_space, env.action_space):
        assert (space.dtype, set(space.low), set(space.high)) == (np.float32, {-1 if symmetric else 0}, {1})


@pytest.mark.parametrize("observe", [["values", "ctrs", "rival_bids"], ["rival_bids", "ctrs"]])
def test_observed_fields_come_in_one_order(observe):
    keywords = {"values": "market", "observe": observe, "rivals": 0.5, "advertiser": 1}
    expected = np.array([0.5, 0.6, 0.3, 0.8, 0.6, 0.4, 0.45, 0.35])
    np.testing.assert_allclose(started(**keywords)[1], expected, atol=1e-7)
    np.testing.assert_allclose(started(symmetric=True, **keywords)[1], 2 * expected - 1, atol=1e-7)


@both
def test_an_unseeded_reset_continues_the_seeded_stream(env_id):
    (env, first), (twin, _) = started(env_id, seed=5), started(env_id, seed=5)
    second = env.reset()
    assert identical(second, twin.reset())
    assert not identical(second[0], first)


def test_unseeded_environments_differ():
    assert not identical(gym.make(BIDDER).reset(), gym.make(BIDDER).reset())


@both
@pytest.mark.parametrize("seed", [np.int32(7), np.int64(7), np.uint64(2**64 - 1), 2**64 - 1], ids=repr)
def test_numpy_integers_and_64_bit_seeds(env_id, seed):
    assert identical(rollout(gym.make(env_id), seed), rollout(gym.make(env_id), int(seed)))


@both
def test_the_registration_is_plain_data(env_id):
    spec = gym.spec(env_id)
    assert isinstance(spec.entry_point, str)
    assert isinstance(spec.vector_entry_point, str)
    assert len(json.dumps(spec.kwargs)) < 200


def test_the_long_id_needs_no_import_even_in_fresh_workers():
    script = f"""
import gymnasium as gym
workers = gym.vector.AsyncVectorEnv([lambda: gym.make("mab_mech_env:{BIDDER}")], context="spawn")
print(workers.reset(seed=4)[0][0].tolist())
workers.close()
print(gym.make_vec("mab_mech_env:{CAMPAIGN}", 3).reset(seed=0)[0].shape)
"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert printed.splitlines() == [str(started(seed=4)[1].tolist()), "(3, 10)"]


@both
def test_names_that_other_libraries_reserve_are_free(env_id):
    env, _ = started(env_id)
    assert "episode" not in env.step([0.5, 0.5])[4]
    assert not hasattr(env, "compute_reward")


@both
def test_reset_and_step_give_infos_of_one_form_for_minari(env_id):
    def form(info):
        return {key: (type(value), np.shape(value), np.asarray(value).dtype) for key, value in info.items()}

    env = gym.make(env_id)
    at_reset, at_step = env.reset(seed=0)[1], env.step([0.5, 0.5])[4]
    assert form(at_reset) == form(at_step)
    assert set(at_step) == INFO_KEYS


@both
def test_reseeding_each_episode_forgets_the_past_as_minari_needs(env_id):
    used = gym.make(env_id, rivals="no-regret")
    rollout(used, seed=1, steps=50)
    assert identical(rollout(used, seed=2), rollout(gym.make(env_id, rivals="no-regret"), seed=2))


@both
def test_it_is_an_ordinary_environment_as_rl_zoo_needs(env_id):
    env = gym.wrappers.RecordEpisodeStatistics(gym.spec(env_id).make(render_mode=None))
    assert isinstance(env.unwrapped, gym.Env)
    assert {"seed", "options"} <= set(inspect.signature(env.unwrapped.reset).parameters)
    steps = [step for step in rollout(env, seed=0, steps=20) if len(step) == 5]
    last = steps[-1][4]["episode"]
    assert last["r"] == pytest.approx(sum(step[1] for step in steps[-last["l"] :]))


def test_a_vector_environment_does_not_write_into_the_metadata_of_others():
    gym.make_vec(BIDDER, 2, vectorization_mode="sync")
    assert "autoreset_mode" not in gym.make(CAMPAIGN).metadata


@both
@pytest.mark.parametrize("symmetric", [False, True])
def test_finite_actions_outside_the_box_are_clipped(env_id, symmetric):
    (env, _), (twin, _) = (started(env_id, symmetric=symmetric) for _ in range(2))
    assert identical(env.step([-1e30, 1e308]), twin.step([-1 if symmetric else 0, 1]))


@both
@pytest.mark.parametrize(
    "action", [[np.nan, 0.5], [np.inf, 0.5], [0.5], [0.5] * 3, [[0.5, 0.5]], 0.5, None, "ab", [0.5, None], {}], ids=repr
)
def test_a_bad_action_raises_and_leaves_the_state(env_id, action):
    (env, _), (twin, _) = started(env_id), started(env_id)
    with pytest.raises(ValueError, match="action must"):
        env.step(action)
    assert identical(play(env), play(twin))
