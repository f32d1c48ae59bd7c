"""Ready bidders, as baselines and as rivals."""

import gymnasium as gym
import numpy as np
import pytest
from support.env_play import BIDDER, CAMPAIGN, DEMO, DUEL, identical, rollout, sample, started, started_batch
from support.laws import assert_mean

import mab_mech_env as mme

# Against a uniform rival, shading by f earns 500·f(1−f)·E[v²] in this auction: most at 0.5.
FIRST_PRICE = {"market": DUEL, "rule": "highest-bid", "payment": "first-price"}


def rival_bids(rivals, **keywords):
    return started(rivals=rivals, observe=["rival_bids"], **keywords)[1][2:]


@pytest.mark.parametrize(
    ("bidder", "options", "bids"),
    [
        ("truthful", {}, [0.25, 0.75]),
        ("shading", {}, [0.2, 0.6]),
        ("shading", {"factor": 0.5}, [0.125, 0.375]),
        ("shading,factor=0.5", {}, [0.125, 0.375]),
        (2, {}, [0.5, 1]),
    ],
)
def test_shading_bidders_take_one_observation_or_a_batch(bidder, options, bids):
    act = mme.make_bidder(bidder, **options)
    np.testing.assert_allclose(act([0.25, 0.75]), bids)
    np.testing.assert_allclose(act([[0.25, 0.75]] * 3), [bids] * 3)
    assert act([0.25, 0.75]) in gym.make(BIDDER).action_space


def test_ads_says_where_the_values_end():
    env, observation = started(CAMPAIGN, reward="paired")
    assert env.step(mme.make_bidder("truthful", ads=2)(observation))[1] == 0


def test_the_random_bidder_is_uniform_and_seeded():
    bids, again, other = (mme.make_bidder("random", seed=seed)(np.zeros((5000, 2))) for seed in (1, 1, 2))
    assert_mean(bids, 0.5)
    assert_mean(bids < 0.1, 0.1)
    assert np.array_equal(bids, again)
    assert not np.array_equal(bids, other)


@pytest.mark.parametrize(
    ("bidder", "gain"), [("truthful", 0), (0.5, 500 / 12), ("shading", 80 / 3), ("random", -125 / 3)]
)
def test_baselines_score_their_closed_form_gain(bidder, gain):
    report = mme.evaluate_bidder(
        bidder, rival_values="uniform", confidence=1 - 1e-5, max_episodes=100_000, **FIRST_PRICE
    )
    assert report.gain_low <= gain <= report.gain_high < report.gain_low + 10


def shortfall(factors, chances):
    """The share of the best factor's utility that a mix of factors gives up."""
    return 1 - chances @ (factors * (1 - factors)) / 0.25


@pytest.mark.parametrize("reward_scale", [1e-6, 1e3])
def test_the_no_regret_bidder_approaches_the_best_factor_at_any_reward_scale(reward_scale):
    bidder = mme.make_bidder("no-regret")
    envs, observations = started_batch(size=200, rival_values="uniform", reward_scale=reward_scale, **FIRST_PRICE)
    shortfalls = []
    for _ in range(1000):
        shortfalls.append(shortfall(bidder.factors, bidder.probabilities))
        actions = bidder(observations)
        following, rewards, *_ = envs.step(actions)
        bidder.learn(observations, actions, rewards)
        observations = following
    assert shortfalls[0] == pytest.approx(0.4)
    assert np.mean(shortfalls) < 0.07
    assert shortfalls[-1] < 0.04
    assert abs(bidder.factors[bidder.probabilities.argmax()] - 0.5) < 0.11
    assert mme.evaluate_bidder(bidder, rival_values="uniform", max_episodes=50_000, **FIRST_PRICE).gain_low > 35


def test_the_no_regret_bidder_learns_one_auction_at_a_time_and_from_losses():
    bidder = mme.make_bidder("no-regret", grid=5)
    for _ in range(3000):
        action = bidder([0.8])
        bidder.learn([0.8], action, -100 - abs(action[0] - 0.6))
    assert bidder.probabilities[3] > 0.85


def test_the_no_regret_bidder_finds_the_truth_under_a_truthful_mechanism():
    bidder = mme.make_bidder("no-regret", grid=5)
    envs, observations = started_batch(size=200, reward="paired")
    for _ in range(200):
        actions = bidder(observations)
        following, rewards, *_ = envs.step(actions)
        bidder.learn(observations, actions, rewards)
        observations = following
    assert bidder.probabilities[-1] > 0.8


def test_zero_values_teach_the_no_regret_bidder_nothing():
    bidder = mme.make_bidder("no-regret")
    for _ in range(100):
        bidder.learn([0, 0], [0, 0], 5.0)
    np.testing.assert_allclose(bidder.probabilities, 1 / 11)


@pytest.mark.parametrize(("env_id", "keywords"), [(BIDDER, {}), (CAMPAIGN, {"auctions": 5})])
def test_a_no_regret_rival_learns_its_best_reply_and_forgets_it_when_reseeded(env_id, keywords):
    # Its value is 1, so its bid is its factor; the agent bids uniformly.
    market, rival = DUEL | {"values": [0.5, 1.0]}, mme.make_bidder("no-regret")
    envs, first = started_batch(
        env_id, 200, rivals=rival, observe=["rival_bids"], **FIRST_PRICE | {"market": market} | keywords
    )
    agent = mme.make_bidder("random", ads=1, seed=1)
    for _ in range(400):
        seen = envs.step(agent(first))[0]
    assert shortfall(seen[:, 1], np.full(200, 1 / 200)) < 0.1
    assert np.array_equal(envs.reset(seed=0)[0], first)
    np.testing.assert_allclose(rival.probabilities, 1 / 11)


@pytest.mark.parametrize(
    ("rivals", "bids"),
    [
        ("truthful", [0.5, 0.6]),
        (0.5, [0.25, 0.3]),
        (0, [0, 0]),
        (1.8, [0.9, 1]),
        ("shading,factor=0.5", [0.25, 0.3]),
        (mme.make_bidder("shading"), [0.4, 0.48]),
        ([0.1, 0.2], [0.1, 0.2]),
        (np.array([0.9, 0.9, 0.1, 0.2]), [0.1, 0.2]),
        ({1: 0.5}, [0.25, 0.3]),
        (lambda values: values**2, [0.25, 0.36]),
        (lambda values: [values[1], 7], [0.6, 1]),
    ],
)
def test_each_form_of_rivals(rivals, bids):
    np.testing.assert_allclose(rival_bids(rivals), bids, rtol=1e-6)


def test_fixed_bids_are_money_and_policies_see_fractions_whatever_the_agents_scale():
    market = DEMO | {"values": [9, 7, 5, 6], "max_bid": 10}
    np.testing.assert_allclose(rival_bids([1, 2], market=market), [0.1, 0.2], rtol=1e-6)
    np.testing.assert_allclose(rival_bids(np.square, market=market, symmetric=True), [-0.5, -0.28], rtol=1e-6)


def test_a_dict_leaves_the_other_rivals_truthful():
    seen = started(market="one-ad-each", advertiser=1, rivals={3: 0.5, 0: np.square}, observe=["rival_bids"])[1]
    np.testing.assert_allclose(seen[1:], [0.81, 0.5, 0.3], rtol=1e-6)


@pytest.mark.parametrize("rivals", [0.5, [0.25, 0.3], lambda values: values / 2], ids=["factor", "fixed", "policy"])
def test_rivals_bids_are_the_ones_in_the_auction(rivals):
    exact = mme.expected(mme.make_mechanism("proportional"), "demo", [0.4, 0.4, 0.25, 0.3])
    assert_mean(sample([0.4, 0.4], rule="proportional", rivals=rivals)["clicks"], exact.clicks[:2])


def test_a_random_rival_bids_afresh_in_each_auction_and_what_is_shown_is_what_is_played():
    envs, seen = started_batch(CAMPAIGN, 100, rivals="random", observe=["rival_bids"], **FIRST_PRICE)
    for _ in range(25):
        following, _, _, _, info = envs.step(np.full((100, 1), 0.5))
        assert np.array_equal(info["impressions"][:, 0] > 0, seen[:, 1] <= 0.5)
        assert np.all(following[:, 1] != seen[:, 1])
        seen = following


def test_a_policy_that_repeats_its_values_is_the_truthful_rival():
    runs = [rollout(gym.make(CAMPAIGN, rival_values="uniform", rivals=one), 0) for one in ("truthful", lambda v: v)]
    assert identical(*runs)


@pytest.mark.parametrize(
    ("rivals", "message"),
    [
        ("truthfull", "did you mean 'truthful'"),
        (-1, "shading factor"),
        (float("nan"), "shading factor"),
        (None, "a policy must be"),
        ([0.5], "each of the 2 rival ads"),
        ([0.5, 1.5], "max_bid"),
        ({0: 0.5}, "unknown rival '0'"),
        ("no-regret,grid=1", "grid"),
        ("shading,factr=1", "did you mean 'factor'"),
        ("absent.zip", "no policy file"),
        (lambda values: [0.5], r"shape \(2,\)"),
        (lambda values: values * np.nan, "finite"),
    ],
)
def test_bad_rivals_are_refused(rivals, message):
    with pytest.raises(ValueError, match=message):
        started(rivals=rivals)
