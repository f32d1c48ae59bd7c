"""The native batch, under each autoreset mode."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers
from support.env_play import (
    BIDDER,
    CAMPAIGN,
    CERTAIN,
    INFO_KEYS,
    assert_shares_nothing,
    identical,
    scribble,
    started_batch,
)

both = pytest.mark.parametrize("env_id", [BIDDER, CAMPAIGN])
every_mode = pytest.mark.parametrize("mode", list(AutoresetMode), ids=lambda mode: mode.value)

# The rows spend their budget after 1, 2 and 4 auctions, and the last runs out of auctions.
STAGGERED = CERTAIN | {"auctions": 5, "budget": 10}
BIDS = np.array([[1.0], [0.5], [0.25], [0.0]], dtype=np.float32)


def advance(envs, actions):
    step = envs.step(actions)
    if envs.metadata["autoreset_mode"] is AutoresetMode.DISABLED and step[2].any():
        return step, envs.reset(options={"reset_mask": step[2].copy()})
    return step, None


@both
def test_make_vec_gives_the_native_batch_with_same_step_autoreset(env_id):
    envs = gym.make_vec(env_id, 3)
    assert type(envs).__module__ == "mab_mech_env.envs.vector"
    assert envs.autoreset_mode is AutoresetMode.SAME_STEP
    assert envs.single_observation_space == gym.make(env_id).observation_space
    assert envs.action_space.shape == (3, 2)


def test_each_instance_keeps_its_own_mode():
    spellings = ["next-step", "same_step", "Disabled"]
    batches = [gym.make_vec(BIDDER, 2, autoreset_mode=mode) for mode in spellings]
    modes = [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP, AutoresetMode.DISABLED]
    assert [envs.metadata["autoreset_mode"] for envs in batches] == modes
    assert [envs.autoreset_mode for envs in batches] == modes


@every_mode
@pytest.mark.parametrize(
    ("env_id", "keywords"), [(BIDDER, CERTAIN), (CAMPAIGN, STAGGERED)], ids=["auction", "campaign"]
)
def test_it_matches_gymnasiums_own_vectoriser_step_for_step(mode, env_id, keywords):
    native = gym.make_vec(env_id, 4, autoreset_mode=mode, **keywords)
    reference = gym.vector.SyncVectorEnv([lambda: gym.make(env_id, **keywords)] * 4, autoreset_mode=mode)
    assert identical(native.reset(seed=0), reference.reset(seed=0))
    for _ in range(12):
        (ours, our_reset), (theirs, their_reset) = advance(native, BIDS), advance(reference, BIDS)
        assert identical(our_reset, their_reset)
        assert identical(ours[:4], theirs[:4])
        assert [part.dtype for part in ours[:4]] == [part.dtype for part in theirs[:4]]
        assert set(ours[4]) == set(theirs[4])
        ended = ours[2] & (mode is AutoresetMode.SAME_STEP)
        for key in INFO_KEYS:
            assert identical(ours[4][key][~ended], theirs[4][key][~ended])
            assert identical(ours[4][f"_{key}"], theirs[4][f"_{key}"])
        if ended.any():
            assert all(identical(ours[4][key], theirs[4][key]) for key in ("final_obs", "_final_obs", "_final_info"))
            for key in INFO_KEYS:
                assert identical(ours[4]["final_info"][key][ended], theirs[4]["final_info"][key][ended])
                assert identical(ours[4]["final_info"][f"_{key}"], ended)


def test_same_step_gives_the_old_values_as_final_and_the_steps_results_at_the_top():
    envs, first = started_batch()
    second, rewards, terminated, _, info = envs.step(first)
    assert terminated.all()
    assert np.all(first != second)
    assert np.array_equal(np.stack(info["final_obs"]), first)
    assert all(np.array_equal(info[key], info["final_info"][key]) for key in INFO_KEYS)
    np.testing.assert_allclose(rewards, (info["value"] - info["payment"]) / 1000)


def test_next_step_spends_every_second_call_on_a_reset():
    envs, first = started_batch(autoreset_mode="next-step")
    played, waited = envs.step(first), envs.step(first)
    assert np.array_equal(played[0], first)
    assert played[2].all()
    assert np.all(waited[0] != first)
    assert not np.any([waited[1], waited[2], waited[4]["value"]])


def test_a_masked_reset_leaves_the_other_rows_alone():
    keywords = {"ctrs": "uniform", "rival_values": "uniform", "rivals": "random", "observe": ["ctrs", "rival_bids"]}
    envs, _ = started_batch(CAMPAIGN, 4, autoreset_mode="disabled", **keywords)
    before, mask = envs.step(np.full((4, 2), 0.5))[0], np.array([True, False, False, True])
    after, info = envs.reset(options={"reset_mask": mask})
    assert np.array_equal(after[~mask], before[~mask])
    assert np.all(after[mask] != before[mask])
    assert np.array_equal(info["_clicks"], mask)


def test_disabled_refuses_to_step_a_finished_row():
    envs, _ = started_batch(CAMPAIGN, 4, autoreset_mode="disabled", **STAGGERED)
    envs.step(BIDS)
    with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
        envs.step(BIDS)


@every_mode
def test_stepping_before_the_first_reset_raises(mode):
    with pytest.raises(gym.error.ResetNeeded):
        gym.make_vec(BIDDER, 2, autoreset_mode=mode).step(np.zeros((2, 2)))


@pytest.mark.parametrize("mask", [[1, 0], [True], [[True, False]]], ids=str)
def test_a_bad_mask_is_refused(mask):
    with pytest.raises(ValueError, match="reset_mask"):
        started_batch(size=2)[0].reset(options={"reset_mask": mask})


@both
@pytest.mark.parametrize("seed", [np.int64(3), 2**64 - 1, [1, 2, 3]], ids=repr)
def test_seeds_reproduce_and_rows_differ(env_id, seed):
    (envs, first), (twin, again) = (started_batch(env_id, 3, seed) for _ in range(2))
    assert np.array_equal(first, again)
    assert len(np.unique(first[:, :2])) == 6
    assert identical([envs.step(first[:, :2]), envs.reset()], [twin.step(first[:, :2]), twin.reset()])
    assert not np.array_equal(first, started_batch(env_id, 3, seed=0)[1])


@every_mode
@pytest.mark.parametrize(
    ("env_id", "keywords"), [(BIDDER, CERTAIN), (CAMPAIGN, STAGGERED)], ids=["auction", "campaign"]
)
def test_callers_own_what_is_returned(mode, env_id, keywords):
    (envs, first), (twin, _) = (started_batch(env_id, 4, autoreset_mode=mode, **keywords) for _ in range(2))
    scribble(first)
    kept = []
    for _ in range(4):
        returned = advance(envs, BIDS)
        kept.append(advance(twin, BIDS))
        assert identical(returned, kept[-1])
        scribble(returned)
    assert_shares_nothing(kept)


@both
def test_one_bad_row_raises_and_leaves_the_state(env_id):
    (envs, _), (twin, _) = started_batch(env_id, 2), started_batch(env_id, 2)
    for actions in ([[0.5, 0.5], [0.5, np.nan]], [0.5, 0.5], np.zeros((3, 2))):
        with pytest.raises(ValueError, match="action must"):
            envs.step(actions)
    assert identical(envs.step(np.ones((2, 2))), twin.step(np.ones((2, 2))))


@pytest.mark.parametrize("mode", ["next-step", "same-step"])
def test_episode_statistics(mode):
    if mode == "same-step" and tuple(map(int, gym.__version__.split(".")[:2])) < (1, 4):
        pytest.skip("Gymnasium's wrapper miscounts under same-step before 1.4")
    envs = wrappers.RecordEpisodeStatistics(gym.make_vec(CAMPAIGN, 4, autoreset_mode=mode, **STAGGERED))
    envs.reset(seed=0)
    for _ in range(12):
        envs.step(BIDS)
    episodes = set(zip(envs.length_queue, envs.return_queue, strict=True))
    assert episodes == {(1, -2.5), (2, 5), (4, 20), (5, 0)}


def test_observation_wrappers_work_under_next_step():
    envs = wrappers.NormalizeObservation(gym.make_vec(BIDDER, 1000, autoreset_mode="next-step"))
    envs.reset(seed=0)
    assert envs.step(np.zeros((1000, 2)))[0].std() == pytest.approx(1, abs=0.01)


def test_wrappers_for_single_environments_need_the_sync_mode():
    with pytest.raises(gym.error.Error, match="wrappers"):
        gym.make_vec(BIDDER, 2, wrappers=[gym.wrappers.ClipAction])
    envs = gym.make_vec(
        BIDDER, 2, "sync", {"autoreset_mode": AutoresetMode.SAME_STEP}, wrappers=[gym.wrappers.ClipAction]
    )
    envs.reset(seed=0)
    assert all(envs.step(np.ones((2, 2)))[2].all() for _ in range(2))


@pytest.mark.parametrize("keywords", [{"num_envs": 0}, {"num_envs": 2, "autoreset_mode": "sometimes"}], ids=str)
def test_bad_batch_arguments_are_refused(keywords):
    with pytest.raises(ValueError, match=list(keywords)[-1]):
        gym.make_vec(BIDDER, **keywords)
