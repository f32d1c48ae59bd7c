"""The three rewards against exact values, and the faces against each other."""

import numpy as np
import pytest
from support.env_play import BIDDER, CAMPAIGN, DEMO, SHORT, UNEVEN, sample, started, started_batch
from support.laws import assert_mean, assert_same_law, assert_same_mean

import mab_mech_env as mme
from mab_mech_env.ads.rules.registry import RULES
from mab_mech_env.envs.config import REWARDS

LIE = [0.35, 0.95]
TINY = SHORT | {"horizon": 6}
MECHANISMS = [
    ("all", "implicit"),
    ("all", "first-price"),
    ("all", "none"),
    ("random", "implicit"),
    ("proportional", "implicit"),
    ("highest-bid", "implicit"),
    ("greedy,explore=8", "implicit"),
    ("greedy,explore=8", "second-price"),
    ("oracle", "midr"),
]


def exact_utility(market, own_bids, advertiser=0, rule="all", **keywords):
    market = mme.load_market(market)
    bids = market.values.copy()
    if own_bids is not None:
        bids[market.ads_of(advertiser)] = own_bids
    return mme.expected(mme.make_mechanism(rule, **keywords), market, bids).utilities[advertiser]


@pytest.mark.parametrize("reward", REWARDS)
@pytest.mark.parametrize(("rule", "payment"), MECHANISMS)
def test_each_reward_has_the_exact_mean(rule, payment, reward):
    mechanism = {"rule": rule, "payment": payment, "delta": 0.3}
    exact = exact_utility(DEMO, LIE, **mechanism) - (reward == "paired") * exact_utility(DEMO, None, **mechanism)
    assert_mean(sample(LIE, 40_000, values="market", reward=reward, **mechanism)["reward"], exact, slack=1e-3)


@pytest.mark.parametrize("reward", REWARDS)
def test_exact_means_hold_for_scattered_ads_and_another_max_bid(reward):
    market, action = UNEVEN | {"values": [9, 7, 5, 6], "max_bid": 12}, np.array([0.2, 0.9, 0.1])
    exact = exact_utility(market, 12 * action, 1) - (reward == "paired") * exact_utility(market, None, 1)
    assert_mean(sample(action, market=market, advertiser=1, values="market", reward=reward)["reward"], exact)


def test_the_paired_reward_at_drawn_values_is_the_closed_form_loss():
    runs = sample([0.5, 0.5], reward="paired")
    errors = (0.5 - runs["observation"]) * [0.3, 0.8]
    loss = (1 - 0.1 / 1.9) * 900 / 2 * (np.sum(errors**2, axis=1) / 4 - errors.sum(axis=1) ** 2 / 16)
    assert_mean(runs["reward"] + loss, 0)


@pytest.mark.parametrize("rule", RULES)
def test_the_rewards_agree_under_every_rule(rule):
    def rewards(action, reward, seed):
        return sample(action, 6000, seed=seed, market=SHORT, rule=rule, delta=0.5, values="market", reward=reward)

    smoothed = rewards(LIE, "smoothed", 1)["reward"]
    assert_same_mean(rewards(LIE, "realized", 2)["reward"], smoothed)
    assert_same_mean(rewards(LIE, "paired", 3)["reward"], smoothed - rewards([0.9, 0.7], "smoothed", 4)["reward"])


def test_smoothing_removes_most_noise_and_pairing_the_rest_near_the_truth():
    realized, smoothed, paired = (
        sample(lambda values: 0.95 * values, values="market", reward=one)["reward"].std() for one in REWARDS
    )
    assert realized > 20 * smoothed > 100 * paired


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("rule", RULES)
def test_the_paired_reward_of_the_truth_is_exactly_zero(rule, symmetric):
    market = SHORT | {"max_bid": 3.7}
    keywords = {"market": market, "rule": rule, "reward": "paired", "symmetric": symmetric, "rival_values": "uniform"}
    env, observation = started(**keywords)
    assert env.step(observation)[1] == 0
    for env_id in (BIDDER, CAMPAIGN):
        assert not sample(lambda seen: seen[:, :2], 200, env_id, **keywords)["reward"].any()


@pytest.mark.parametrize("symmetric", [False, True])
def test_repeating_the_observation_bids_the_value_to_the_last_digit(symmetric):
    runs = sample(lambda seen: seen, 500, payment="first-price", symmetric=symmetric)
    assert runs["value"].min() > 0
    assert np.array_equal(runs["value"], runs["payment"])


@pytest.mark.parametrize("reward", REWARDS)
def test_info_is_the_realised_auction_whatever_the_reward(reward):
    runs = sample(LIE, values="market", reward=reward, reward_scale=0.01, delta=0.25)
    exact = mme.expected(mme.make_mechanism(delta=0.25), "demo", [*LIE, 0.5, 0.6])
    np.testing.assert_allclose(runs["value"], runs["clicks"] @ [0.9, 0.7])
    np.testing.assert_allclose(runs["payment"], runs["clicks"] @ LIE * np.where(runs["resampled"], -3, 1))
    assert_mean(runs["resampled"], 0.25)
    assert_mean(runs["clicks"], exact.clicks[:2])
    assert_mean(runs["impressions"], exact.impressions[:2])


def test_the_default_scale_is_one_over_the_horizon_and_max_bid():
    runs = sample(LIE, 50, market=SHORT | {"max_bid": 5}, reward_scale=None)
    np.testing.assert_allclose(runs["reward"], (runs["value"] - runs["payment"]) / 200)


def test_drawn_values_and_click_rates_are_uniform_and_in_force():
    runs = sample(LIE, rule="random", ctrs="uniform", rival_values="uniform", observe=["rival_bids", "ctrs", "values"])
    seen = runs["observation"]
    assert_mean(seen, 0.5)
    assert_mean(seen < 0.2, 0.2)
    assert_mean((seen[:, 1:] - 0.5) * (seen[:, :-1] - 0.5), 0)
    assert_mean((runs["clicks"] - 250 * seen[:, 2:4]) * seen[:, 2:4], 0)
    np.testing.assert_allclose(runs["value"], np.sum(runs["clicks"] * seen[:, :2], axis=1), rtol=1e-6)


def outcomes(runs):
    return np.column_stack([runs["clicks"], runs["impressions"], runs["resampled"]])


@pytest.mark.parametrize("rule", ["all", "greedy", "thinned-softmax", "subsample", "ucb1"])
def test_the_single_environment_the_batch_and_simulate_have_one_law(rule):
    keywords = {"market": TINY, "rule": rule, "delta": 0.4, "values": "market"}
    env, _ = started(**keywords)
    infos = [(env.step(LIE)[4], env.reset())[0] for _ in range(2500)]
    single = outcomes({key: np.array([info[key] for info in infos]) for key in infos[0]})
    batch = outcomes(sample(LIE, seed=1, **keywords))
    runs = mme.simulate(mme.make_mechanism(rule, delta=0.4), TINY, [*LIE, 0.5, 0.6], episodes=20_000, seed=2)
    assert_same_law(single, batch)
    assert_same_law(batch, np.column_stack([runs.clicks[:, :2], runs.impressions[:, :2], runs.resampled[:, 0]]))
    # Draws are made ahead of time, and none may serve twice.
    assert_same_law(np.column_stack([single[1::2, -1], single[::2, -1]]), batch[:, -1].reshape(-1, 2))


def test_the_sb3_batch_and_the_parallel_batch_have_that_law_too():
    keywords = {"market": TINY, "delta": 0.4, "values": "market"}
    batch = outcomes(sample(LIE, **keywords))
    envs = mme.make_sb3_env(n_envs=5000, seed=1, **keywords)
    envs.reset()
    infos = envs.step(np.tile(2 * np.array(LIE) - 1, (5000, 1)))[3]
    assert_same_law(batch, outcomes({key: np.array([info[key] for info in infos]) for key in infos[0]}))
    games = mme.parallel_vec_env(20_000, **keywords)
    actions = games.reset(seed=2)[0] | {"advertiser_0": np.tile(LIE, (20_000, 1))}
    assert_same_law(batch, outcomes(games.step(actions)[4]["advertiser_0"]))


@pytest.mark.parametrize("reward", REWARDS)
@pytest.mark.parametrize("rule", ["all", "greedy", "thompson"])
def test_a_campaign_of_one_auction_has_the_law_of_the_single_auction(rule, reward):
    keywords = {"market": TINY, "rule": rule, "delta": 0.4, "reward": reward, "rival_values": "uniform"}
    once, campaign = sample(LIE, **keywords), sample(LIE, env_id=CAMPAIGN, seed=1, auctions=1, **keywords)
    assert_same_law(outcomes(once), outcomes(campaign))
    assert_same_mean(once["reward"], campaign["reward"])
    assert_same_mean(once["reward"] ** 2, campaign["reward"] ** 2)
    assert campaign["_final_obs"].all()


def test_the_mechanism_starts_afresh_in_each_auction_of_a_campaign():
    envs, _ = started_batch(CAMPAIGN, 20_000, market=TINY, delta=0.4, values="market")
    first, second = (outcomes(envs.step(np.tile(LIE, (20_000, 1)))[4]) for _ in range(2))
    assert_same_law(first, second)
    assert_mean((first - first.mean(axis=0)) * (second - second.mean(axis=0)), 0)
