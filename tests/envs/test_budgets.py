"""Budgets that are kept, rivals' budgets, targets for the return on spend, and the bidder `pacing`."""

import gymnasium as gym
import numpy as np
import pytest
from support.env_play import BIDDER, CAMPAIGN, CERTAIN, started, started_batch

import mab_mech_env as mme

BUDGETS = [1e5, 5e5, 2e4, 2e3, 2e3, 2e3]
RETAIL = {"market": "retail", "rule": "thompson,updates=20", "payment": "gsp", "auctions": 48, "memory": True}
MARKETPLACE = RETAIL | {"overspend": False, "budget": BUDGETS[0], "rival_budgets": BUDGETS[1:], "rivals": "pacing"}


def test_the_last_charge_is_what_is_left_and_buys_that_share_of_the_clicks():
    env, _ = started(CAMPAIGN, auctions=6, budget=12, overspend=False, **CERTAIN)
    steps = [env.step([0.5]) for _ in range(3)]
    assert [(step[4]["payment"], step[4]["clicks"][0], step[1], step[2]) for step in steps] == [
        (5, 10, 2.5, False),
        (5, 10, 2.5, False),
        (2, 4, 1, True),
    ]
    assert steps[0][4]["clicks"].dtype == env.reset()[1]["clicks"].dtype == float


@pytest.mark.parametrize("keywords", [{"payment": "implicit"}, {"rule": "oracle", "payment": "midr"}], ids=str)
def test_nobody_overspends_even_with_rebates(keywords):
    games = mme.parallel_vec_env(2000, budget=[200, 70], overspend=False, delta=0.02, auctions=6, **keywords)
    games.reset(seed=0)
    spent, running = np.zeros((2, 2000)), np.ones(2000, dtype=bool)
    for _ in range(6):
        infos = games.step(dict.fromkeys(games.agents, np.ones((2000, 2))))[4].values()
        spent += running * np.array([info["payment"] for info in infos])
        running &= ~np.all(spent >= np.array([[200], [70]]) - 1e-9, axis=0)
        assert np.all(spent.max(axis=1) <= np.array([200, 70]) + 1e-9)
    assert spent[0].max() == pytest.approx(200)


@pytest.mark.parametrize("budgets", [3, [3], {1: 3}, {"1": 3}], ids=str)
def test_a_rival_leaves_once_its_budget_is_spent(budgets):
    env, seen = started(CAMPAIGN, auctions=5, rival_budgets=budgets, observe=["rival_bids"], **CERTAIN)
    steps = [env.step([0.0625]) for _ in range(5)]  # The rival pays 1.25 an auction.
    assert [step[4]["clicks"][0] for step in steps] == [0, 0, 6, 10, 10]
    assert [step[0][1] for step in steps[:3]] == [0.125, 0.125, 0]
    assert [step[2] for step in steps] == [False] * 4 + [True]
    assert np.array_equal(env.reset()[0], seen)


def test_rival_budgets_keep_their_numbers_beside_a_coalition():
    keywords = CERTAIN | {"market": mme.Market([0.1, 0.1, 0.2, 0.9], [1] * 4, [0, 1, 2, 3], 10), "advertiser": [0, 1]}
    env, _ = started(CAMPAIGN, rival_budgets={3: 5}, **keywords)
    assert [env.step([0.5, 0])[4]["clicks"][0] for _ in range(2)] == [4, 10]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"rival_budgets": [1, 2]}, "a list of 1 with one per rival"),
        ({"rival_budgets": {0: 5}}, "unknown rival '0'"),
        ({"rival_budgets": -1}, "rival_budgets must be"),
        ({"overspend": 0}, "overspend must be True or False"),
        ({"target_roas": 0}, "target_roas must be"),
        ({"target_roas": 2, "reward": "paired"}, "with target_roas only reward='realized'"),
        ({"target_roas": 2, "risk_aversion": 0.1}, "not both"),
    ],
)
def test_bad_terms_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        gym.make(CAMPAIGN, **keywords)


@pytest.mark.parametrize("target", [0.5, 2, 30])
@pytest.mark.parametrize("keywords", [{}, {"budget": 700, "overspend": False}], ids=str)
def test_rewards_add_up_to_the_value_maximisers_objective(target, keywords):
    envs, seen = started_batch(CAMPAIGN, 500, target_roas=target, auctions=6, reward_scale=0.5, delta=0.2, **keywords)
    totals, running = np.zeros((3, 500)), np.ones(500, dtype=bool)
    while running.any():
        seen, rewards, terminated, _, info = envs.step(np.minimum(2 * seen[:, :2], 1))
        assert seen in envs.observation_space
        totals += running * np.array([rewards, info["value"], info["payment"]])
        running &= ~terminated
    rewards, value, spend = totals
    assert spend.min() < 0
    factors = [1 if paid <= 0 else min(1, won / paid / target) ** 2 for won, paid in zip(value, spend, strict=True)]
    assert min(factors) < 1
    np.testing.assert_allclose(rewards, 0.5 * value * factors, atol=1e-9)


def paced(bidder, ads, size=200, **keywords):
    """(auctions, campaigns) payments and values. A campaign that has ended adds nothing."""
    envs, seen = started_batch(CAMPAIGN, size, values="market", **keywords)
    bidder, running, steps = mme.make_bidder(bidder, ads=ads), np.ones(size, dtype=bool), []
    for _ in range(keywords["auctions"]):
        seen, _, terminated, _, info = envs.step(bidder(seen))
        steps.append(running * np.array([info["payment"], info["value"]]))
        running &= ~terminated
    return np.transpose(steps, (1, 0, 2))


@pytest.mark.parametrize("observe", [["values"], ["ctrs", "rival_bids"]], ids=str)
def test_pacing_spends_a_binding_budget_evenly(observe):
    payments, _ = paced("pacing", 2, payment="first-price", auctions=40, budget=5000, overspend=False, observe=observe)
    np.testing.assert_allclose(payments.reshape(4, 10, -1).sum(axis=1).mean(axis=1), 1250, rtol=0.2)
    assert payments.sum(axis=0).min() > 0.98 * 5000


def test_pacing_makes_a_budget_last_that_one_auction_can_nearly_halve():
    payments, _ = paced("pacing", 8, size=20, budget=2e4, overspend=False, **RETAIL)
    assert payments[0].mean() > 0.3 * 2e4
    assert np.median(payments[24:].sum(axis=0)) > 0.2 * 2e4


def test_pacing_bids_the_truth_while_its_budget_does_not_bind():
    report = mme.evaluate_bidder("pacing", payment="first-price", auctions=5, budget=1e6, max_episodes=300)
    assert report.bid_error == report.gain == 0


@pytest.mark.parametrize("target", [0.8, 1.25, 3])
@pytest.mark.parametrize("whose", ["its own", "the campaign's"])
def test_pacing_comes_close_to_a_target(whose, target):
    bidder, keywords = (
        (f"pacing,target_roas={target}", {}) if whose == "its own" else ("pacing", {"target_roas": target})
    )
    market = mme.load_market("demo").replace(max_bid=2)
    payments, values = paced(bidder, 2, market=market, payment="first-price", auctions=40, **keywords).sum(axis=1)
    np.testing.assert_allclose(values / payments, target, rtol=0.03)


def test_a_value_maximiser_gains_by_overbidding_under_a_truthful_mechanism():
    keywords = {"market": "one-ad-each", "rule": "oracle", "payment": "vcg", "rival_values": "uniform"}
    report = mme.evaluate_bidder("pacing", auctions=20, target_roas=1, advertiser=1, max_episodes=3000, **keywords)
    assert report.verdict == "manipulable"


def test_pacing_beats_the_truth_in_a_marketplace_on_budgets():
    assert mme.evaluate_bidder("pacing", values="market", max_episodes=400, **MARKETPLACE).gain_low > 0


def test_nobody_overspends_in_that_marketplace_and_most_spend_it_all():
    games = mme.parallel_vec_env(50, values="market", budget=BUDGETS, overspend=False, **RETAIL)
    bidders = {
        agent: mme.make_bidder("pacing", ads=games.action_space(agent).shape[0]) for agent in games.possible_agents
    }
    seen, spent = games.reset(seed=0)[0], np.zeros((6, 50))
    running = np.ones(50, dtype=bool)
    while running.any():
        seen, *_, infos = games.step({agent: bidder(seen[agent]) for agent, bidder in bidders.items()})
        spent += running * np.array([info["payment"] for info in infos.values()])
        running &= seen["advertiser_0"][:, -2] < 1  # A game that is over has begun again.
    shares = spent.T / BUDGETS
    assert shares.max() <= 1 + 1e-12
    assert np.median(shares) > 0.9


def test_pacing_rivals_act_as_the_bidder_does_when_it_is_called_on_a_budget_that_opens_at_the_truth():
    keywords = CERTAIN | {"market": mme.Market([0.6, 0.9], [1, 1], [0, 1], 10), "auctions": 12}
    env, _ = started(CAMPAIGN, rivals="pacing", rival_budgets=60, **keywords)
    everyone, pacing = mme.parallel_env(budget=[None, 60], **keywords), mme.make_bidder("pacing", ads=1)
    for _ in range(2):
        seen, won = everyone.reset(seed=0)[0], []
        while everyone.agents:
            actions = {agent: pacing(seen[agent]) if agent == "advertiser_1" else [0.6] for agent in everyone.agents}
            seen, *_, infos = everyone.step(actions)
            won.append(infos["advertiser_0"]["clicks"][0])
        assert [env.step([0.6])[4]["clicks"][0] for _ in won] == pytest.approx(won)
        assert 0 < sum(won) < 120
        env.reset()


def test_pacing_says_what_it_needs():
    with pytest.raises(ValueError, match="pacing needs a campaign"):
        gym.make(BIDDER, rivals="pacing").reset()
    with pytest.raises(ValueError, match="ads="):
        mme.make_bidder("pacing")(started(CAMPAIGN, budget=5)[1])
