"""What rendered frames show."""

import gymnasium as gym
import numpy as np
import pytest
from support.env_play import BIDDER, CAMPAIGN, CERTAIN, DUEL, started, started_batch

import mab_mech_env as mme

LARGE = {"values": [0.5] * 200, "ctrs": [0.5] * 200, "owners": list(range(100)) * 2, "horizon": 10**9}


def frame(mode, action=(0.5,), **keywords):
    env, _ = started(render_mode=mode, **keywords)
    env.step(action)
    return env.render()


def test_text_worked_out_by_hand():
    assert [" ".join(line.split()) for line in frame("ansi", **CERTAIN).splitlines()] == [
        "rule highest-bid, payment first-price",
        "ad advertiser bid modified bid impressions clicks",
        "* ad 0 advertiser 0 0.5 0.5 10 10",
        "ad 1 advertiser 1 0.125 0.125 0 0",
        "advertiser 0: payment 5",
        "advertiser 1: payment 0",
    ]


def test_a_resampled_bidder_shows_its_shrunk_bid_and_rebate():
    envs, _ = started_batch(size=30, render_mode="ansi", delta=0.5)
    info = envs.step(np.full((30, 2), 0.8))[4]
    assert 0 < info["resampled"].sum() < 30
    for row, text in enumerate(envs.render()):
        title, _, first, *_, own, _ = text.splitlines()
        bid, modified, impressions, clicks = map(float, first.split()[-4:])
        assert title.endswith("delta 0.5")
        assert (bid, impressions, clicks) == (0.8, info["impressions"][row, 0], info["clicks"][row, 0])
        assert (modified < bid) == own.endswith("resampled") == info["resampled"][row]
        assert float(own.split()[3].rstrip(",")) == pytest.approx(info["payment"][row], rel=1e-3)


def test_a_large_market_shows_the_agents_ads_and_counts_the_rest():
    text = frame("ansi", (0.5, 0.5), market=LARGE, advertiser=99)
    assert "* ad 99 " in text
    assert "* ad 199 " in text
    assert "and 184 more ads" in text
    assert frame("rgb_array", (0.5, 0.5), market=LARGE, advertiser=99).shape[0] < 1000


def test_names_stay_distinct_and_cannot_drive_the_terminal():
    market = DUEL | {"ad_names": ["running shoes for men", "running shoes for kids"]}
    text = frame("ansi", market=market | {"advertiser_names": ["\x1b[2J", "two\nlines"]})
    assert "or men" in text
    assert "r kids" in text
    assert "\x1b" not in text
    assert len(text.splitlines()) == 6


def named(name):
    return frame("rgb_array", **CERTAIN | {"market": CERTAIN["market"] | {"ad_names": [name, "other"]}})


def test_a_wide_name_stays_in_its_column():
    changed = np.any(named("W" * 30) != named("i"), axis=(0, 2))
    assert 100 < np.flatnonzero(changed).max() < 166


@pytest.mark.parametrize("names", [("é", "ü"), ("ж", "я")], ids=["accents", "cyrillic"])
def test_letters_beyond_ascii_are_drawn(names):
    assert not np.array_equal(*map(named, names))


def test_a_longer_bar_means_a_higher_bid():
    blue = [np.all(frame("rgb_array", (bid,), **CERTAIN) == (158, 202, 233), axis=2).sum() for bid in (0, 0.05, 0.1)]
    assert 0 == blue[0] < blue[1] < blue[2]


def test_a_campaign_makes_a_film_of_one_size_that_codecs_take():
    env = gym.make(CAMPAIGN, auctions=3, render_mode="rgb_array_list")
    env.reset(seed=0)
    for _ in range(3):
        env.step([0.5, 0.5])
    height, width, _ = (film := np.stack(env.render())).shape[1:]
    assert (len(film), height % 16, width % 16) == (4, 0, 0)


def test_a_reset_clears_the_frame():
    env, _ = started(render_mode="ansi")
    env.step([0.5, 0.5])
    env.reset()
    assert "no auction yet" in env.render()


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_every_face_draws_the_same_auction(mode):
    keywords = CERTAIN | {"render_mode": mode, "symmetric": False}
    envs, sb3 = started_batch(size=2, **keywords)[0], mme.make_sb3_env(n_envs=2, **keywords)
    sb3.reset()
    for batch in (envs, sb3):
        batch.step(np.array([[0.25], [0.5]]))
    single = frame(mode, **CERTAIN)
    assert np.array_equal(envs.render()[1], single)
    assert np.array_equal(sb3.get_images()[1], single)
    assert len(sb3.render()) > len(single)

    parallel, games = mme.parallel_env(**keywords), mme.parallel_vec_env(1, **keywords)
    parallel.step(parallel.reset(seed=0)[0])
    games.step(games.reset(seed=0)[0])
    assert np.array_equal(parallel.render(), games.render()[0])
    assert np.shape(parallel.render()) == np.shape(single)


def test_nothing_is_drawn_without_a_mode():
    assert started(BIDDER)[0].render() is None
