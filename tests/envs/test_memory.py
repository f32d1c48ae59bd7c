"""Campaigns in which the mechanism keeps its counts."""

import json
import random
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support.env_play import BIDDER, CAMPAIGN, SHORT, started, started_batch
from support.laws import assert_mean, assert_same_law, assert_same_mean
from support.literal_game import Game
from support.literal_rules import LITERAL_RULES
from support.users_rules import OwnThompson

import mab_mech_env as mme

CAMPAIGNS = json.loads((Path(__file__).parents[1] / "data" / "reference-positions.json").read_text())["campaigns"]
NEWCOMER = {name: CAMPAIGNS[0][name] for name in ("market", "rule", "payment", "auctions", "memory")}
SLOTS = mme.Market([0.9, 0.5, 0.7], [0.4, 0.7, 0.9], [0, 1, 2], 7, positions=[1, 0.5])


def played(schedule, size=20_000, **keywords):
    """Every advertiser's (campaigns, auctions, ...) clicks, payments and rewards. Each has one ad."""
    games = mme.parallel_vec_env(size, values="market", reward_scale=1, **keywords)
    games.reset(seed=0)
    steps = [
        games.step({agent: np.full((size, 1), bid) for agent, bid in zip(games.agents, bids, strict=True)})
        for bids in schedule
    ]
    clicks, payments = (
        np.stack([np.column_stack([info[key] for info in step[4].values()]) for step in steps], 1)
        for key in ("clicks", "payment")
    )
    return clicks, payments, np.stack([np.column_stack(list(step[1].values())) for step in steps], 1)


@pytest.mark.parametrize("case", CAMPAIGNS, ids=lambda case: str([bids[0] for bids in case["bids"]]))
def test_reference_campaign(case):
    clicks, payments, _ = played(case["bids"], 60_000, **NEWCOMER)
    assert_mean(clicks.sum(axis=1), case["clicks"], slack=1e-3)
    assert_mean(payments.sum(axis=1), case["payments"], slack=1e-3)


def literal_campaign(rule, options, market, schedule, rng):
    """The clicks of each auction, and each ad's total under GSP."""
    game, clicks = Game(market, rng), []
    for bids in schedule:
        before = list(game.clicks)
        LITERAL_RULES[rule](game, dict(enumerate(bids)), **options)
        clicks += np.subtract(game.clicks, before).tolist()
        game.t, game.explores = 0, False
    return clicks + game.spent["gsp"]


@pytest.mark.parametrize("slots", [1, 2])
@pytest.mark.parametrize(
    ("rule", "options"),
    [
        ("greedy", {"explore": 3}),
        ("bayes", {"explore": 6, "updates": 3, "reserve": 0.3}),
        ("thompson", {"updates": 2}),
        ("ucb1", {"width": 0.1}),
        ("epsilon-greedy", {"epsilon": 0.4, "updates": 2}),
    ],
)
def test_law_against_plain_python(rule, options, slots):
    market, schedule = (
        SLOTS.replace(positions=SLOTS.positions[:slots]),
        [[1, 0.5, 0.2], [0.9, 0.5, 0.7], [0.4, 0.6, 0.7]],
    )
    rng = random.Random(0)
    literal = np.array([literal_campaign(rule, options, market, schedule, rng) for _ in range(1500)])
    keywords = {"market": market, "rule": rule, "rule_kwargs": options, "payment": "gsp"}
    clicks, payments, _ = played(schedule, 6000, auctions=3, memory=True, **keywords)
    assert_same_law(clicks.reshape(6000, -1), literal[:, :9])
    assert_same_mean(payments.sum(axis=1), literal[:, 9:])


def test_a_users_random_weights_remember_as_thompson_does():
    keywords = {"market": SLOTS, "payment": "vcg", "auctions": 3, "memory": True}
    mine, ours = (
        played([SLOTS.values] * 3, 8000, rule=rule, **keywords) for rule in (OwnThompson(), "thompson,updates=1")
    )
    assert_same_law(mine[0].reshape(8000, -1), ours[0].reshape(8000, -1))


@pytest.mark.parametrize("rule", ["greedy,explore=3", "ucb1,updates=2"])
def test_rows_that_restart_explore_again_while_the_others_do_not(rule):
    keywords = {
        "market": SLOTS.replace(ctrs=[1, 1, 1], positions=[1]),
        "rule": rule,
        "payment": "gsp",
        "values": "market",
    }
    envs, _ = started_batch(CAMPAIGN, 2, memory=True, autoreset_mode="disabled", **keywords)
    alone, _ = started(CAMPAIGN, memory=True, **keywords)
    first, second = (alone.step([0.9]) for _ in range(2))
    assert first[4]["clicks"] != second[4]["clicks"]
    envs.step(np.full((2, 1), 0.9))
    envs.reset(options={"reset_mask": np.array([False, True])})
    seen, rewards, *_ = envs.step(np.full((2, 1), 0.9))
    np.testing.assert_allclose(seen, [second[0], first[0]])
    np.testing.assert_allclose(rewards, [second[1], first[1]])


@pytest.mark.parametrize(
    ("rule", "estimate"),
    [
        ("bayes,prior=0.2,strength=5", lambda clicks, shown: (clicks + 1) / (shown + 5)),
        ("thompson,updates=2", lambda clicks, shown: (clicks + 1) / (shown + 2)),
        ("ucb1", lambda clicks, shown: clicks / np.maximum(shown, 1)),
    ],
)
def test_the_bidder_sees_the_estimate_for_its_own_ads(rule, estimate):
    env, seen = started(CAMPAIGN, market=SHORT, rule=rule, memory=True)
    counts = np.zeros((2, 2))
    for _ in range(4):
        np.testing.assert_allclose(seen[2:4], estimate(*counts), rtol=1e-6)
        seen, _, _, _, info = env.step([0.9, 0.6])
        counts += info["clicks"], info["impressions"]
    np.testing.assert_allclose(env.reset()[0][2:4], estimate(0, 0), rtol=1e-6)


def test_the_paired_reward_counts_what_an_early_overbid_earns_later():
    rewards = played(CAMPAIGNS[1]["bids"], reward="paired", **NEWCOMER)[2][:, :, 0]
    truthful, lying = (0.5 * case["clicks"][0] - case["payments"][0] for case in CAMPAIGNS[:2])
    assert_mean(rewards.sum(axis=1), lying - truthful)
    assert rewards[:, 0].mean() < 0 < rewards[:, 1:].mean(axis=0).min()


@pytest.mark.parametrize("carried", [{"memory": True}, {"rival_budgets": 15, "overspend": False}], ids=str)
@pytest.mark.parametrize("payment", ["gsp", "implicit"])
def test_smoothed_rewards_have_the_realised_means_and_the_truth_is_paired_with_itself(payment, carried):
    keywords = {"market": SHORT, "rule": "thompson,updates=3", "payment": payment, "delta": 0.4, "auctions": 4}
    keywords |= carried | {"rivals": "random", "rival_values": "uniform", "reward_scale": 1}

    def returns(reward, shade, seed):
        envs, seen = started_batch(CAMPAIGN, 4000, seed, reward=reward, **keywords)
        totals = np.zeros((2, 4000))
        for step in range(8):
            envs.np_random.random()
            seen, rewards, *_ = envs.step(shade * seen[:, :2])
            totals[step // 4] += rewards
        return totals.ravel()

    lying = returns("realized", 0.6, 0)
    assert_same_mean(returns("smoothed", 0.6, 1), lying)
    assert_same_mean(returns("paired", 0.6, 2), lying - returns("realized", 1, 3))
    assert not returns("paired", 1, 4).any()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"rule": "all"}, "memory needs a ranking rule.*rule all"),
        ({"rule": "newcb"}, "rule newcb is not one"),
        ({"rule": "greedy", "payment": "myerson"}, "myerson cannot replay"),
        ({"rule": "ucb1", "market": SHORT | {"horizon": 3}}, "one round for each ad"),
        ({"domain": "assignment"}, "assignment keeps no counts"),
        ({"rule": "bayes", "memory": "yes"}, "memory must be True or False"),
    ],
)
def test_what_cannot_remember_is_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        gym.make(CAMPAIGN, **{"memory": True} | keywords)


def test_a_single_auction_takes_no_memory():
    with pytest.raises(TypeError, match="memory is among the keywords of mab_mech_env/Campaign-v0"):
        gym.make(BIDDER, rule="bayes", memory=True)
